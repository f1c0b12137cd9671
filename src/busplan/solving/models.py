"""Models solved level by level, each level holding those before it."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from busplan.solving.levels import Holds, Level, alone, as_level, value_of
from busplan.solving.network import Plan
from busplan.solving.search import Search
from busplan.study.models import Model
from busplan.study.settings import Solver

STATUSES = ("optimal", "near_optimal", "unproved", "time_limit")
# The end of the time limit is kept for choosing among equal plans, which is done to within this gap.
SEARCH_SHARE, TIES_GAP = 0.9, 0.005
# Among equal plans, a trip gets a larger bus only if that spares this much crowding for each place more.
LEAST_CROWDING = {"excess": 1, "places": 0.001}


class Answer(NamedTuple):
    """`gap` is the widest of the levels'. `total_gap` is the same, as a share of each level's value plus its target."""

    plan: Plan
    status: str
    gap: float
    total_gap: float
    seconds: float


def solve_models(search: Search, models: Sequence[Model]) -> dict[str, Answer]:
    """These models share one search, so one's plans and bounds often settle another's levels."""
    network, solver, last_moment = search.network, search.solver, search.deadline
    search.deadline -= (1 - SEARCH_SHARE) * solver.time_limit_seconds
    levels = {model.name: [as_level(network, level) for level in model.levels] for model in models}
    seconds = dict.fromkeys(levels, 0.0)
    ways = [_search_levels] * bool(search.loads) + [_prove_levels] * (
        not search.loads or solver.accept_gap <= solver.gap
    )
    for solve_levels in ways:
        # What is known of single goals carries over to their sums, so those come first.
        for name in sorted(levels, key=lambda name: len(levels[name][0])):
            started = time.monotonic()
            solve_levels(search, levels[name])
            seconds[name] += time.monotonic() - started

    sizes = {f"minutes:{name}": places for name, places in zip(network.types, network.capacity, strict=True)}
    ties = [as_level(network, level) for level in ({"minutes": 1}, {"in_use": 1}, sizes, LEAST_CROWDING)]
    breaks_ties = search.loads is not None and network.penalise == "over"

    def best(name: str) -> tuple[Plan, dict[str, float]]:
        order = levels[name] + (ties if breaks_ties else ties[:1])
        return min(search.plans.values(), key=lambda each: [value_of(level, each[1]) for level in order])

    search.deadline, done = last_moment, set()
    for model in models if breaks_ties else ():
        (plan, scores), goals = best(model.name), sorted(model.goals | {"minutes", "buses"})
        if (key := (plan.sum(axis=1).tobytes(), *goals)) not in done:
            done.add(key)
            search.retype(
                plan, ties, tuple((alone(goal), scores[goal]) for goal in goals if goal in scores), Solver(gap=TIES_GAP)
            )
    return {name: _answer(search, levels[name], *best(name), solver, seconds[name]) for name in levels}


def _search_levels(search: Search, levels: Sequence[Level]) -> None:
    """The earlier levels are first taken to be 0, as they often are. One search then settles them all."""
    hoped = tuple((level, 0.0) for level in levels[:-1])
    if not any(search.tried.least(level, hoped[:number]) for number, level in enumerate(levels[:-1])):
        search.improve(levels[-1], hoped)
    held: Holds = ()
    for level in levels:
        search.improve(level, held)
        held += ((level, search.best(level, held)[1]),)


def _prove_levels(search: Search, levels: Sequence[Level]) -> None:
    """Each level is one integer solve to the gap, and again while it breaks load rows."""
    held: Holds = ()
    for level in levels:
        if search.working.program.choices and search.is_open(level, held):
            search.relax(level, held)
        search.branch(level, held)
        held += ((level, search.best(level, held)[1]),)


def _answer(
    search: Search, levels: Sequence[Level], plan: Plan, scores: dict[str, float], solver: Solver, seconds: float
) -> Answer:
    held = tuple((level, value_of(level, scores)) for level in levels)
    gaps = [search.gaps(level, held[:number], value) for number, (level, value) in enumerate(held)]
    gap, total_gap = map(max, zip(*gaps, strict=True))
    status = "time_limit" if search.is_cut_short else "unproved"
    status = "optimal" if gap <= solver.gap else "near_optimal" if total_gap <= solver.accept_gap else status
    return Answer(plan, status, gap, total_gap, seconds)

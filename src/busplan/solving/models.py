"""Models solved level by level, each level holding those before it."""

import logging
import math
import time
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from busplan.solving.levels import Holds, Level, alone, as_level, gap_of, value_of
from busplan.solving.network import Plan
from busplan.solving.scores import targets
from busplan.solving.search import Search
from busplan.study.models import Model
from busplan.study.settings import Solver

log = logging.getLogger(__name__)

# The end of the time limit is kept for choosing among equal plans, which is done to within this gap.
SEARCH_SHARE, TIDY_GAP = 0.9, 0.005
# Among equal plans, a trip gets a larger bus only if that spares this much crowding for each place more.
LEAST_CROWDING = {"excess": 1, "places": 0.001}


class Answer(NamedTuple):
    """`gap` is the widest of the levels'. `total_gap` is the same, as a share of each level's value plus its target."""

    plan: Plan
    status: str
    gap: float
    total_gap: float
    seconds: float


def solve(search: Search, models: Sequence[Model], solver: Solver, label: str) -> dict[str, Answer]:
    """These models share one search. Those still far from their bounds get a harder round, or as many as it takes."""
    network, last_moment = search.network, search.deadline
    search.deadline -= (1 - SEARCH_SHARE) * solver.time_limit_seconds
    levels = {model.name: [as_level(network, level) for level in model.levels] for model in models}
    sizes = {f"minutes:{name}": places for name, places in zip(network.types, network.capacity, strict=True)}
    ties = [as_level(network, level) for level in ({"minutes": 1}, {"in_use": 1}, sizes, LEAST_CROWDING)]
    is_tidied = search.loads is not None and network.penalise == "over" and len(network.types) > 1
    seconds, accepted, aims = dict.fromkeys(levels, 0.0), max(solver.gap, solver.accept_gap), targets(network)
    ended: set[str] = set()

    def answer(name: str) -> Answer:
        order = levels[name] + (ties if is_tidied else ties[:1])
        plan, scores = min(search.plans.values(), key=lambda each: [value_of(level, each[1]) for level in order])
        held = tuple((level, value_of(level, scores)) for level in levels[name])
        bounds = [(value, search.facts.least(of, held[:n]), value_of(of, aims)) for n, (of, value) in enumerate(held)]
        gap = max(gap_of(value, bound) for value, bound, _ in bounds)
        total_gap = max(gap_of(value + target, bound + target) for value, bound, target in bounds)
        is_near = accepted > solver.gap and (total_gap <= accepted or name in ended)
        status = "optimal" if gap <= solver.gap else "near_optimal" if is_near else "time_limit"
        return Answer(plan, status, gap, total_gap, seconds[name])

    for effort in range(2) if accepted > solver.gap else count():
        for name in [name for name in levels if not effort or answer(name).status == "time_limit"]:
            if effort:
                log.info("%s: narrowing a gap of %.2f%% in %s", label, 100 * answer(name).total_gap, name)
            started = time.monotonic()
            descend(search, levels[name], (), effort, solver.gap, accepted if effort else solver.gap)
            seconds[name] += time.monotonic() - started
            ended |= {name} if effort and time.monotonic() < search.deadline else set()
        if time.monotonic() > search.deadline or all(answer(name).status == "optimal" for name in levels):
            break
    search.deadline, done = last_moment, set()
    for model in models if is_tidied else ():
        plan, goals = answer(model.name).plan, sorted(model.goals | {"minutes", "buses"})
        if (key := (plan.sum(axis=1).tobytes(), *goals)) not in done:
            done.add(key)
            types, kept = search.of_types(plan), search.plans[plan.tobytes()][1]
            held = tuple((alone(goal), kept[goal]) for goal in goals if goal in kept)
            search.keep(descend(types, ties, held, 0, TIDY_GAP, TIDY_GAP))
    return {name: answer(name) for name in levels}


def descend(search: Search, levels: Sequence[Level], kept: Holds, effort: int, gap: float, enough: float) -> Plan:
    """Search each level that is not within `enough` of its bound, nor at a value where a search has `tried` and ended.

    Levels that may be zero are first taken to be, since a plan for a later level then settles them all.
    """

    def is_open(level: Level, held: Holds) -> bool:
        return search.gap(level, held) > enough and search.gap(level, held, search.tried[effort]) > gap / 2

    for is_hopeful in (True, False):
        held, level_effort = kept, effort
        for number, level in enumerate(levels, 1):
            is_by_type = is_open(level, held) and any(goal.startswith("minutes") for goal, _ in level)
            if is_by_type:
                search.retype(search.best(alone("bus_minutes"), ())[0], level, held, gap)
            if is_open(level, held):
                search.relax(level, held)
                if is_hopeful and number < len(levels) and search.facts.least(level, held) < 1e-6:
                    held += ((level, 0.0),)
                    continue
            if is_open(level, held):
                search.improve(level, held, level_effort, gap)
            if is_by_type and search.gap(level, held) > enough:
                search.retype(search.best(level, held)[0], level, held, gap)
            if (value := search.best(level, held)[1]) == math.inf:
                break
            # Work on later levels is lost when this one improves.
            level_effort = 0 if search.gap(level, held) > enough else level_effort
            held += ((level, value),)
        else:
            break
    return search.best(levels[-1], held[:-1])[0]

"""Models solved level by level, each level holding those before it."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from busplan.solving.levels import Holds, Level, alone, as_level, value_of
from busplan.solving.network import Network, Plan
from busplan.solving.search import ScoredPlan, Search
from busplan.study.models import Model
from busplan.study.settings import Solver

STATUSES = ("optimal", "near_optimal", "unproved", "time_limit")
# The search has this share of the time limit. The rest is kept for choosing among equal plans.
SEARCH_SHARE = 0.9
# Equal plans are told apart to within this gap.
TIES_GAP = 0.005
# Among equal plans, a trip gets a larger bus only if that spares this much crowding for each place more.
LEAST_CROWDING = {"excess": 1, "places": 0.001}


class Answer(NamedTuple):
    """A model's plan, and how far it may be from the best.

    `gap` is the widest of the levels'. `total_gap` is the same, as a share of each level's value plus its target.
    """

    plan: Plan
    status: str
    gap: float
    total_gap: float
    seconds: float


def solve_models(search: Search, models: Sequence[Model]) -> dict[str, Answer]:
    """Find each model's plan. The models share one search, so one's plans and bounds often settle another's levels."""
    network = search.network
    levels = {model.name: [as_level(network, level) for level in model.levels] for model in models}

    last_moment = search.deadline
    search.deadline -= (1 - SEARCH_SHARE) * search.solver.time_limit_seconds
    seconds = _solve_levels(search, levels)
    search.deadline = last_moment

    tie_breakers = _tie_breakers(network)
    if search.loads and network.penalise == "over":
        _choose_types_again(search, models, levels, tie_breakers)
    else:
        tie_breakers = tie_breakers[:1]

    answers = {}
    for name, own_levels in levels.items():
        best = _best_plan(search, own_levels + tie_breakers)
        answers[name] = _answer(search, own_levels, best, seconds[name])
    return answers


def _solve_levels(search: Search, levels: Mapping[str, Sequence[Level]]) -> dict[str, float]:
    """Work on the levels of every model, and give the seconds that each model took."""
    methods = []
    if search.loads:
        methods.append(_search_levels)
    # With load rows a proof is slow, so it is made only where the study will accept no wider gap.
    wants_proof = search.solver.accept_gap <= search.solver.gap
    if not search.loads or wants_proof:
        methods.append(_prove_levels)

    # What is known of single goals carries over to their sums, so models that begin with one goal come first.
    names = sorted(levels, key=lambda name: len(levels[name][0]))
    seconds = dict.fromkeys(levels, 0.0)
    for method in methods:
        for name in names:
            started = time.monotonic()
            method(search, levels[name])
            seconds[name] += time.monotonic() - started
    return seconds


def _search_levels(search: Search, levels: Sequence[Level]) -> None:
    """Look for a good plan at each level in turn, with limited work."""
    # The earlier levels often end at 0. Unless one is known not to, a single search with them held there settles all.
    earlier = levels[:-1]
    held_at_zero = tuple((level, 0.0) for level in earlier)
    ended_above_zero = (search.tried.least(level, held_at_zero[:number]) > 0 for number, level in enumerate(earlier))
    if not any(ended_above_zero):
        search.improve(levels[-1], held_at_zero)

    held: Holds = ()
    for level in levels:
        search.improve(level, held)
        held += ((level, search.best(level, held).value),)


def _prove_levels(search: Search, levels: Sequence[Level]) -> None:
    """Solve each level in turn to the solver's gap, however much work that takes."""
    held: Holds = ()
    for level in levels:
        if search.working.program.choices and search.is_open(level, held):
            # The relaxation finds most of the load rows and choices that the integer solve will need.
            search.relax(level, held)
        search.branch(level, held)
        held += ((level, search.best(level, held).value),)


def _tie_breakers(network: Network) -> list[Level]:
    """The levels that choose among a model's equal plans, in order."""
    least_shortfall = {"minutes": 1}
    fewest_buses = {"in_use": 1}
    shortfall_of_small_buses = {
        f"minutes:{name}": places for name, places in zip(network.types, network.capacity, strict=True)
    }
    in_order = (least_shortfall, fewest_buses, shortfall_of_small_buses, LEAST_CROWDING)
    return [as_level(network, weights) for weights in in_order]


def _choose_types_again(
    search: Search, models: Sequence[Model], levels: Mapping[str, list[Level]], tie_breakers: list[Level]
) -> None:
    """Give each model's trips the vehicle types that do best on the tie breakers, with no goal made worse."""
    done = set()
    for model in models:
        best = _best_plan(search, levels[model.name] + tie_breakers)
        goals = sorted(model.goals | {"minutes", "buses"})
        trips_and_goals = (best.plan.sum(axis=1).tobytes(), *goals)
        if trips_and_goals in done:
            continue
        done.add(trips_and_goals)
        no_worse = tuple((alone(goal), best.scores[goal]) for goal in goals if goal in best.scores)
        search.retype(best.plan, tie_breakers, no_worse, Solver(gap=TIES_GAP))


def _best_plan(search: Search, levels: Sequence[Level]) -> ScoredPlan:
    """Of all the plans found, the best on the first level, then on the second, and so on."""
    return min(search.plans.values(), key=lambda found: [value_of(level, found.scores) for level in levels])


def _answer(search: Search, levels: Sequence[Level], best: ScoredPlan, seconds: float) -> Answer:
    held = tuple((level, value_of(level, best.scores)) for level in levels)
    gaps = [search.gaps(level, held[:number], value) for number, (level, value) in enumerate(held)]
    gap = max(each.own for each in gaps)
    total_gap = max(each.total for each in gaps)
    if gap <= search.solver.gap:
        status = "optimal"
    elif total_gap <= search.solver.accept_gap:
        status = "near_optimal"
    elif search.is_cut_short:
        status = "time_limit"
    else:
        status = "unproved"
    return Answer(best.plan, status, gap, total_gap, seconds)

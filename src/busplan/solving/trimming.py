"""Taking out trips that the load rows asked for in an early round, and that no rider needs any more."""

import time

import numpy as np

from busplan.demand.loads import LoadCheck
from busplan.solving.network import Network, Plan, Rows, Wholes
from busplan.solving.scores import deviations, weights
from busplan.study.models import Model

# Each check is a query, and the first few find nearly all that there is to gain.
MOST_CHECKS = 12


def overfilled(network: Network, loads: LoadCheck, plan: Plan) -> Wholes:
    """The lines that overfill, and could be given more places."""
    needed = network.places_for(loads.peaks(plan.sum(axis=1)).riders)
    return np.flatnonzero(np.minimum(needed, network.most_places) > plan @ network.capacity)


def trim(network: Network, pair_rows: Rows, loads: LoadCheck, model: Model, plan: Plan, deadline: float) -> Plan:
    """Drop trips, longest first, while the pair rows hold, nothing overfills and the model prefers it."""

    def rank(plan: Plan) -> list[float]:
        goals = deviations(network, plan)
        levels = (weights(network, level) for level in model.levels)
        return [round(sum(weight * goals.get(goal, 0) for goal, weight in level.items()), 6) for level in levels]

    checks = iter(range(MOST_CHECKS))

    def may_go_on() -> bool:
        return next(checks, None) is not None and time.monotonic() < deadline

    def drop(plan: Plan, thinner: dict[int, Wholes]) -> Plan:
        """Try them all at once, since that mostly works, and halve the list where it does not."""
        trial = plan.copy()
        trial[list(thinner)] = list(thinner.values())
        if pair_rows.are_met(trial @ network.capacity) and not overfilled(network, loads, trial).size:
            return trial if rank(trial) < rank(plan) else plan
        if len(thinner) > 1 and may_go_on():
            items, half = list(thinner.items()), len(thinner) // 2
            return drop(drop(plan, dict(items[:half])), dict(items[half:]))
        return plan

    while may_go_on():
        thinner = _thinner_mixes(network, pair_rows, loads, plan)
        trimmed = drop(plan, thinner) if thinner else plan
        if trimmed is plan:
            break
        plan = trimmed
    return plan


def _thinner_mixes(network: Network, pair_rows: Rows, loads: LoadCheck, plan: Plan) -> dict[int, Wholes]:
    """The lines that would carry their own riders with one step less of service, and that service."""
    thinner = np.array([network.thinned(line, mix) for line, mix in enumerate(plan)])
    trips, fewer = plan.sum(axis=1), thinner.sum(axis=1)
    needed = np.maximum(network.places_for(loads.peaks(trips, alone=fewer).riders), pair_rows.needs)
    can_drop = (fewer < trips) & (thinner @ network.capacity >= needed)
    return {int(line): thinner[line] for line in np.argsort(-network.cycle_minutes, kind="stable") if can_drop[line]}

"""Choosing among equal plans the one that asks for the fewest and the smallest buses beyond the fleet.

To a model, one bus too many is as bad as another. A planner reads "short by 160 articulated buses" as what to buy.
"""

from itertools import permutations

import numpy as np

from busplan.solving.network import Network, Plan, Rows
from busplan.solving.scores import deviations, fleet_minutes

MOST_PASSES = 3


def downsize(network: Network, rows: Rows, plan: Plan, goals: frozenset[str]) -> Plan:
    """Hand trips to another type where that eases a shortfall or frees a whole bus, and none of `goals` suffers.

    Each line keeps its trips, and so its riders. The plan meets `rows` before and after; they must cover its loads.
    """
    shared = rows.open_shared(rows.needs)
    scores, capacity, bounds = deviations(network, plan), network.capacity, network.bounds

    def asks_for(plan: Plan, scores: dict[str, float]) -> list[float]:
        by_type = [scores[f"minutes:{name}"] for name in network.types]
        return np.round([sum(by_type), fleet_minutes(network, plan).sum(), capacity @ by_type], 6).tolist()

    for _ in range(MOST_PASSES):
        before = plan
        for giver, taker in permutations(np.argsort(-capacity, kind="stable").tolist(), 2):
            for line in np.flatnonzero(plan[:, giver] > bounds.low[:, giver]).tolist():
                if not scores[f"minutes:{network.types[giver]}"] and not network.whole_buses:
                    break
                spare = _spare_places(plan @ capacity, line, rows, shared)
                most = min(plan[line, giver] - bounds.low[line, giver], bounds.high[line, taker] - plan[line, taker])
                if capacity[giver] > capacity[taker]:
                    most = min(most, spare // (capacity[giver] - capacity[taker]))
                # The most first: with whole buses, one trip alone seldom frees a bus.
                for trips in range(most, 0, -1):
                    trial = plan.copy()
                    trial[line, [giver, taker]] += (-trips, trips)
                    tried = deviations(network, trial)
                    is_no_worse = all(tried.get(goal, 0) <= scores.get(goal, 0) + 1e-8 for goal in goals)
                    if is_no_worse and asks_for(trial, tried) < asks_for(plan, scores):
                        plan, scores = trial, tried
                        break
        if plan is before:
            break
    return plan


def _spare_places(places: Plan, line: int, rows: Rows, shared: list[tuple[tuple[int, ...], int]]) -> int:
    in_shared = (places[list(lines)].sum() - needed for lines, needed in shared if line in lines)
    return int(min([places[line] - rows.needs[line], *in_shared]))

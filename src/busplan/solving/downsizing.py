"""Choosing among equal plans the one that asks for the fewest and the smallest buses beyond the fleet.

To a model, one bus too many is as bad as another. A planner reads "short by 160 articulated buses" as what to buy.
"""

from itertools import permutations

import numpy as np

from busplan.solving.network import Network, Plan, Rows
from busplan.solving.scores import deviations

MOST_PASSES = 3


def downsize(network: Network, rows: Rows, plan: Plan, goals: frozenset[str]) -> Plan:
    """Hand trips from a type that is short to another, while `rows` hold and none of `goals` suffers.

    Each line keeps its trips, and so its riders. The plan must meet `rows`, and they must cover its loads.
    """
    shared = rows.open_shared(rows.needs)
    scores, capacity, bounds = deviations(network, plan), network.capacity, network.bounds

    def shortfall(scores: dict[str, float]) -> tuple[float, float]:
        by_type = [scores[f"minutes:{name}"] for name in network.types]
        return round(sum(by_type), 6), round(float(capacity @ by_type), 6)

    for _ in range(MOST_PASSES):
        before = plan
        for short, other in permutations(np.argsort(-capacity, kind="stable").tolist(), 2):
            for line in np.flatnonzero(plan[:, short] > bounds.low[:, short]).tolist():
                if not scores[f"minutes:{network.types[short]}"]:
                    break
                spare = _spare_places(plan @ capacity, line, rows, shared)
                most = min(plan[line, short] - bounds.low[line, short], bounds.high[line, other] - plan[line, other])
                if capacity[short] > capacity[other]:
                    most = min(most, spare // (capacity[short] - capacity[other]))
                # The most first: with whole buses, one trip alone seldom frees a bus.
                for trips in range(most, 0, -1):
                    trial = plan.copy()
                    trial[line, [short, other]] += (-trips, trips)
                    tried = deviations(network, trial)
                    is_no_worse = all(tried.get(goal, 0) <= scores.get(goal, 0) + 1e-8 for goal in goals)
                    if is_no_worse and shortfall(tried) < shortfall(scores):
                        plan, scores = trial, tried
                        break
        if plan is before:
            break
    return plan


def _spare_places(places: Plan, line: int, rows: Rows, shared: list[tuple[tuple[int, ...], int]]) -> int:
    in_shared = (places[list(lines)].sum() - needed for lines, needed in shared if line in lines)
    return int(min([places[line] - rows.needs[line], *in_shared]))

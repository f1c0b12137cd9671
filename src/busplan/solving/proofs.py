"""Lower bounds that HiGHS has proved, and what follows from them. Most levels then need no solve.

A bound stays true while rows only rise, and for any level that holds at least as much as it held.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from busplan.solving.highs import Held, slack
from busplan.solving.network import Network
from busplan.study.models import Level


@dataclass(frozen=True)
class Proof:
    level: Level
    held: tuple[Held, ...]
    bound: float


class Proofs:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._proofs: list[Proof] = []

    def add(self, level: Level, held: Sequence[Held], bound: float) -> None:
        self._proofs.append(Proof(level, tuple(held), bound))

    def bound(self, level: Level, held: Sequence[Held]) -> float:
        known = [proof for proof in self._proofs if all(_follows(condition, held) for condition in proof.held)]
        alone = self._by_goal(known)
        bounds = [sum(weight * alone.get(goal, 0.0) for goal, weight in level.items())]
        for proof in known:
            # As much of the proved sum as fits into this level, and the goals' own bounds for what is left.
            share = min(level.get(goal, 0.0) / weight for goal, weight in proof.level.items())
            left = {goal: weight - share * proof.level.get(goal, 0.0) for goal, weight in level.items()}
            bounds.append(share * proof.bound + sum(weight * alone.get(goal, 0.0) for goal, weight in left.items()))
        return max(bounds)

    def _by_goal(self, known: list[Proof]) -> dict[str, float]:
        alone: dict[str, float] = {}
        for proof in known:
            if len(proof.level) == 1:
                ((goal, weight),) = proof.level.items()
                alone[goal] = max(alone.get(goal, 0.0), proof.bound / weight)
        network = self._network
        if network.penalise == "over" and not network.whole_buses and alone.get("buses", 0.0) > 1e-6:
            # Once the fleet is surely exceeded, each bus more is so many bus-minutes more.
            at_least = (float(network.buses.sum()) + alone["buses"]) * network.minutes
            alone["bus_minutes"] = max(alone.get("bus_minutes", 0.0), at_least)
        return alone


def _follows(condition: Held, held: Sequence[Held]) -> bool:
    """Whether every plan that meets `held` meets the condition. Goals are never negative."""
    level, value = condition
    at_zero = {goal for other, limit in held if limit == 0 for goal in other}
    rest = {goal: weight for goal, weight in level.items() if goal not in at_zero}
    return not rest or any(
        rest.keys() <= other.keys()
        and max(weight / other[goal] for goal, weight in rest.items()) * limit <= value + slack(value)
        for other, limit in held
    )

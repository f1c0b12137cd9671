"""Priority levels, and what is known of each: one model's work often settles another's."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from busplan.solving.network import Network
from busplan.solving.scores import IN_MINUTES

# Goals and their weights, the largest being 1.
Level = tuple[tuple[str, float], ...]
# An earlier level, and the value that it may not exceed.
Held = tuple[Level, float]
Holds = tuple[Held, ...]


def as_level(network: Network, weights: Mapping[str, float]) -> Level:
    """A type that does not run in this period is never short."""
    scaled = {
        goal: weight / network.minutes if network.normalise and goal.partition(":")[0] in IN_MINUTES else weight
        for goal, weight in weights.items()
        if goal.partition(":")[2] in ("", *network.types)
    }
    return tuple((goal, weight / max(scaled.values())) for goal, weight in sorted(scaled.items()))


def alone(goal: str) -> Level:
    return ((goal, 1.0),)


def value_of(level: Level, deviations: Mapping[str, float]) -> float:
    return round(sum(weight * deviations[goal] for goal, weight in level), 6)


def slack(value: float) -> float:
    """Room for floating-point error, far below any difference between two plans."""
    return 1e-6 + 1e-10 * abs(value)


def gap_of(value: float, bound: float) -> float:
    """A difference within HiGHS's own tolerance is none."""
    return 0.0 if value * (1 - 1e-6) <= bound + 1e-5 else 1 - bound / value


class Fact(NamedTuple):
    """With these levels held, no plan is below `bound`."""

    level: Level
    held: Holds
    bound: float


class Facts(list[Fact]):
    def __init__(self, network: Network) -> None:
        self._network = network

    def least(self, level: Level, held: Holds) -> float:
        """The highest bound that carries over to this level and these held ones."""
        network = self._network

        def known(level: Level) -> float:
            apt = (
                fact for fact in self if fact.level == level and all(self._is_held(each, held) for each in fact.held)
            )
            return max([0.0, *(fact.bound for fact in apt)])

        def of_goal(goal: str) -> float:
            found = known(alone(goal))
            if goal == "budget":
                found = max(found, known(alone("bus_minutes")) - network.budget_minutes)
            if goal == "in_use":
                found = max(found, known(alone("bus_minutes")) / network.minutes)
            if goal in ("buses", "minutes") and network.penalise == "over":
                short = of_goal("in_use") - network.buses.sum()
                found = max(found, short * (network.minutes if goal == "minutes" else 1))
            unit = network.minutes if goal.startswith("minutes") else 1 if goal in ("buses", "in_use") else 0
            return unit * float(np.ceil(found / unit - 1e-6)) if unit and network.whole_buses else found

        return max(known(level), sum(weight * of_goal(goal) for goal, weight in level))

    def _is_held(self, wanted: Held, held: Holds) -> bool:
        """Whether every plan that keeps to `held` keeps to `wanted`."""
        most: dict[str, float] = {}
        for level, value in held:
            most |= {goal: min(value / weight, most.get(goal, math.inf)) for goal, weight in level}
        most["buses"] = min(most.get("buses", math.inf), most.get("minutes", math.inf) / self._network.minutes)
        level, value = wanted
        at_most = min(dict(held).get(level, math.inf), sum(weight * most.get(goal, math.inf) for goal, weight in level))
        return at_most <= value + 1e-9

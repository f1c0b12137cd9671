"""What less crowding costs: in waiting with the buses at hand, and in buses. Fractions of trips are allowed."""

import numpy as np

from busplan.solving.levels import Holds, alone, as_level
from busplan.solving.network import Floats, Network
from busplan.solving.search import Search

# What it keeps within; its mean wait, excess riders and buses.
Point = tuple[str, float, float, float]
# Each point takes a rider who does not fit to be as bad as so many minutes of waiting.
WORTHS = (0.01, 30, 100, 400, 10_000)


def trips_for_least_waiting(network: Network) -> Floats:
    """The square-root rule: with the whole fleet in use, waiting is least if trips go with √(riders / cycle)."""
    weights = np.sqrt(network.boardings / network.cycle_minutes)
    fleet_minutes = network.buses.sum() * network.minutes
    return weights * fleet_minutes / max(weights @ network.cycle_minutes, 1e-9)


def curves(search: Search) -> list[Point]:
    """What less crowding costs in waiting, within the fleet and within the budget too.

    No plan beats a point on both counts. A limit that no plan can keep has no points.
    """
    network = search.network
    if not network.spread.trips.any():
        return []
    in_fleet = _curve(search, ["minutes"])
    # A budget that covers the whole fleet limits nothing more.
    is_ample = network.budget_minutes >= network.buses.sum() * network.minutes
    in_budget = in_fleet if is_ample else _curve(search, ["budget", "minutes"])
    return [("budget", *point) for point in in_budget] + [("fleet", *point) for point in in_fleet]


def _curve(search: Search, limits: list[str]) -> list[tuple[float, float, float]]:
    """The distinct points at which these goals are met: each is a mean wait, excess riders and buses."""
    network = search.network
    riders = max(float(network.boardings.sum()), 1e-9)
    held = tuple((alone(goal), 0.0) for goal in limits)
    points = []
    for worth in WORTHS:
        level = as_level(network, {"waiting": 1, "excess": worth})
        if search.relax(level, held) is None:
            break
        wait = round(_reached(search, "waiting") / riders, 4)
        points.append((wait, round(_reached(search, "excess"), 2), round(_reached(search, "in_use"), 2)))
    return list(dict.fromkeys(points))


def buses_for_todays_crowding(search: Search) -> float | None:
    """The fewest buses that crowd no more than today, going least beyond the fleet."""
    held: Holds = ((alone("crowding"), 0.0),)
    if search.relax(alone("minutes"), held) is None:
        return None
    held += ((alone("minutes"), _reached(search, "minutes") + 1e-3),)
    if search.relax(alone("in_use"), held) is None:
        return None
    return round(_reached(search, "in_use"), 2)


def _reached(search: Search, goal: str) -> float:
    """A goal's value in the last solve."""
    return search.working.program.goals[goal].value()

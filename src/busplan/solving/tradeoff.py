"""What less crowding costs: in waiting with the buses at hand, and in buses. Fractions of trips are allowed."""

from busplan.solving.levels import Holds, alone, as_level
from busplan.solving.search import Search

# What it keeps within; its mean wait, excess riders and buses.
Point = tuple[str, float, float, float]
# Each point takes a rider who does not fit to be as bad as so many minutes of waiting.
WORTHS = (0.01, 30, 100, 400, 10_000)


def curves(search: Search) -> list[Point]:
    """No plan beats a point on both counts. A limit that no plan can keep has no points."""
    network, points = search.network, []
    for within, goals in (("fleet", ("minutes",)), ("budget", ("budget", "minutes"))):
        held = tuple((alone(goal), 0.0) for goal in goals)
        for worth in WORTHS if network.spread.trips.any() else ():
            if search.relax(as_level(network, {"waiting": 1, "excess": worth}), held) is None:
                break
            waiting, excess, buses = (
                search.working.program.goals[goal].value() for goal in ("waiting", "excess", "in_use")
            )
            wait = waiting / max(float(network.boardings.sum()), 1e-9)
            points.append((within, round(wait, 4), round(excess, 2), round(buses, 2)))
    return sorted(dict.fromkeys(points), key=lambda point: point[0])


def buses_for_todays_crowding(search: Search) -> float | None:
    """The fewest that crowd no more than today, going least beyond the fleet."""
    held: Holds = ((alone("crowding"), 0.0),)
    if search.relax(alone("minutes"), held) is None:
        return None
    held += ((alone("minutes"), search.working.program.goals["minutes"].value() + 1e-3),)
    return (
        None
        if search.relax(alone("in_use"), held) is None
        else round(search.working.program.goals["in_use"].value(), 2)
    )

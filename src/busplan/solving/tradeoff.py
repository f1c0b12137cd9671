"""What less crowding costs: in waiting with the buses at hand, and in buses."""

from busplan.solving.levels import Holds, alone, as_level
from busplan.solving.models import descend
from busplan.solving.scores import deviations
from busplan.solving.search import Search

# What it keeps within; its mean wait, excess riders and buses.
Point = tuple[str, float, float, float]
# Each point takes a rider who does not fit to be as bad as so many minutes of waiting.
WORTHS = (0.01, 10, 30, 100, 300, 10_000)
GAP = 0.01


def curves(search: Search) -> list[Point]:
    """Points are best blends of options, so no plan beats one on both counts. Limits that no plan keeps have none."""
    network, points, names = search.network, [], list(search.frame.program.totals)
    for within, goals in (("budget", ("budget", "minutes")), ("fleet", ("minutes",))):
        held: Holds = tuple((alone(goal), 0.0) for goal in goals)
        for worth in WORTHS if network.spread.trips.any() else ():
            relaxed = search.relax(as_level(network, {"waiting": 1, "excess": worth}), held)
            if relaxed is None or not relaxed.holds:
                break
            total = dict(zip(names, (relaxed.parts @ relaxed.blend.amounts).tolist(), strict=True))
            buses = sum(total[f"buses:{name}"] for name in network.types)
            wait = total["waiting"] / max(float(network.boardings.sum()), 1e-9)
            points.append((within, round(wait, 4), round(total["excess"], 2), round(buses, 2)))
    return list(dict.fromkeys(points))


def buses_for_todays_crowding(search: Search) -> float | None:
    """The buses of a plan that crowds no more than today, goes least beyond the fleet, and then takes fewest."""
    levels = [alone("crowding"), alone("minutes"), alone("bus_minutes")]
    found = deviations(search.network, descend(search, levels, (), 0, GAP, GAP))
    return None if found["crowding"] > 1e-5 else found["in_use"]

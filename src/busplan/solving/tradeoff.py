"""What less crowding costs: in waiting with the buses at hand, and in buses."""

from busplan.solving.levels import alone, as_level
from busplan.solving.search import Search

# What it keeps within; its mean wait, excess riders and buses.
Point = tuple[str, float, float, float]
# Each point takes a rider who does not fit to be as bad as so many minutes of waiting.
WORTHS = (0.01, 30, 100, 400, 10_000)


def curves(search: Search) -> list[Point]:
    """Points are best blends of options, so no plan beats one on both counts. Limits that none can keep have none."""
    network, points, names = search.network, [], list(search.frame.program.totals)
    for within, goals in (("budget", ("budget", "minutes")), ("fleet", ("minutes",))):
        held = tuple((alone(goal), 0.0) for goal in goals)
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
    """Of the best blend that crowds no more than today, and goes least beyond the fleet."""
    held = ((alone("crowding"), 0.0),)
    short = search.relax(alone("minutes"), held)
    fewest = short and short.holds and search.relax(alone("in_use"), (*held, (alone("minutes"), short.bound + 1e-3)))
    return round(fewest.bound, 2) if fewest and fewest.holds else None

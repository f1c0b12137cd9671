"""A sweep's table as files for people."""

from pathlib import Path
from typing import Any

import polars as pl

from busplan.problems import counted
from busplan.report.pages import write_page
from busplan.report.words import buses_of, is_more

AXES = {"fleet": ("buses_owned", "Buses owned"), "demand": ("demand_scale", "Demand, as a multiple of that counted")}
CROWDING = {
    "Least waiting": "excess_riders",
    "Least service": "least_service_excess_riders",
    "Today’s trips": "current_excess_riders",
}
# Title, axis, the column of each curve, and whether the axis starts at zero.
CHARTS = [
    ("Shortfall", "Buses short", {"Least service": "buses_short"}, True),
    ("Waiting", "Mean wait, minutes", {"Least waiting": "mean_wait_minutes"}, True),
    ("Crowding", "Riders who will not fit", CROWDING, True),
    ("Smallest fleet with room on the average bus", "Buses", {"Least service": "smallest_fleet"}, False),
]


def write_sweep(study: str, rows: pl.DataFrame, varied: str, folder: Path, cache: Path) -> None:
    rows.write_parquet(folder / "sweep.parquet")
    x, x_title = AXES[varied]
    curves = [
        {"title": title, "x": x, "x_title": x_title, "y_title": y_title, "series": series, "from_zero": from_zero}
        for title, y_title, series, from_zero in (CHARTS if varied == "demand" else CHARTS[:-1])
    ]
    parts = rows.partition_by("period")
    write_page(
        "sweep.html",
        folder / "sweep.html",
        cache,
        study=study,
        month=rows["month"][0],
        note=rows["note"][0],
        varied=varied,
        answer=days_answer(rows),
        by_period=_at_counted_demand(rows).unique("period", keep="first", maintain_order=True).to_dicts(),
        periods=[
            {"name": part["period"][0], "sentences": sweep_sentences(part), "rows": part.to_dicts()} for part in parts
        ],
        data={"charts": curves, "rows": [part.to_dicts() for part in parts]},
    )


def days_answer(rows: pl.DataFrame) -> list[str]:
    """The buses to ask for, and why: the fewest with which no period need crowd more than today."""
    periods = _at_counted_demand(rows).unique("period", keep="first", maintain_order=True).to_dicts()
    scale = periods[0]["demand_scale"]
    demand = "" if scale == 1 else f" at {scale:.0%} of the demand"
    if lacking := [row for row in periods if row["fleet_to_ask_for"] is None]:
        return [f"There is no number of buses to ask for{demand}.", *map(_why_none, lacking)]
    busiest = max(periods, key=lambda row: row["fleet_to_ask_for"])
    buses = busiest["fleet_to_ask_for"]
    fewest = "the fewest found" if "time_limit" in rows["status"] else "the fewest"
    when = " all day" if len(periods) > 1 else ""
    said = [f"Ask for {counted(buses, 'bus', 'buses')}{demand}: {fewest} that crowd no more than today{when}."]
    if len(periods) > 1:
        said.append(f"No period takes more than {busiest['period']}.")
    of_type = buses - busiest["buses_owned"] + busiest["type_buses"]
    if of_type < buses:
        said.append(f"That is {of_type:,} {busiest['vehicle_type']}, and the other types as they are.")
    riders = counted(busiest["asked_fleet_excess_riders"], "rider")
    today = busiest["current_excess_riders"]
    return [*said, f"With a plan that minds crowding, {riders} will not fit, against {today:,.0f} with today's trips."]


def _why_none(row: dict[str, Any]) -> str:
    start = f"In {row['period']},"
    buses = buses_of(row["vehicle_type"])
    if row["smallest_fleet"] is None:
        return f"{start} no number of {buses} was found that leaves room on every line's average bus."
    if row["current_excess_riders"] is None:
        return f"{start} today's crowding is not known. Give each line its current_trips in lines.csv."
    return f"{start} no number of {buses} was found that crowds no more than today. Try another type, or wider bounds."


def _at_counted_demand(rows: pl.DataFrame) -> pl.DataFrame:
    """Or else at the nearest that was swept."""
    nearest = rows.sort((pl.col("demand_scale") - 1).abs(), maintain_order=True)["demand_scale"][0]
    return rows.filter(demand_scale=nearest)


def sweep_sentences(rows: pl.DataFrame) -> list[str]:
    """For one period's rows, at the demand nearest to that counted."""
    points = _at_counted_demand(rows).sort("buses_owned").to_dicts()
    is_stopped = "time_limit" in rows["status"]
    stopped = "The time limit stopped some of these plans, so fewer buses may do. Raise solver.time_limit_seconds."
    return [_smallest_fleet(points[0], is_stopped), *[stopped] * is_stopped, *_crowding(points), *_growth(rows)]


def _growth(rows: pl.DataFrame) -> list[str]:
    """How much demand the fleet can take, if that was varied."""
    if rows["demand_scale"].n_unique() == 1:
        return []
    fleet, fitting = f"The fleet of {rows['buses_owned'][0]:,}", rows.filter("fits_fleet")["demand_scale"].to_list()
    if not fitting:
        return [f"{fleet} is short at every demand swept."]
    beyond = [scale for scale in rows["demand_scale"] if scale > max(fitting)]
    end = f"but not at {min(beyond):.0%}" if beyond else "the most that was swept"
    return [f"{fleet} has room on the average bus at {max(fitting):.0%} of the demand, {end}."]


def _crowding(points: list[dict[str, Any]]) -> list[str]:
    fitting = [point for point in points if point["excess_riders"] is not None]
    if not fitting:
        return []
    first, today = fitting[0], fitting[0]["current_excess_riders"]
    said = (
        f"Single buses can still overfill. With "
        f"{counted(first['buses_owned'], 'bus', 'buses')} and the least waiting, "
        f"{counted(first['excess_riders'], 'rider')} will not fit, against {today:,.0f} with today's trips."
    )
    if not is_more(first["excess_riders"], today) or len(points) == 1:
        return [said]
    enough = next((point for point in fitting if not is_more(point["excess_riders"], today)), None)
    if enough is None:
        return [said, "At every size swept, the plan that waits least crowds more than today."]
    return [
        said,
        "That plan does not mind crowding. The first size swept at which even it "
        f"crowds no more than today is {enough['buses_owned']:,} buses.",
    ]


def _smallest_fleet(row: dict[str, Any], is_stopped: bool) -> str:
    demand = "" if row["demand_scale"] == 1 else f" at {row['demand_scale']:.0%} of the demand"
    room, buses = f"room on every line's average bus{demand}", buses_of(row["vehicle_type"])
    if row["smallest_fleet"] is None and is_stopped:
        return f"No fleet was found with {room}."
    if row["smallest_fleet"] is None:
        return f"No number of {buses} leaves {room}: another type, or a bound, falls short."
    of_type = row["smallest_fleet"] - row["buses_owned"] + row["type_buses"]
    others = f": {of_type:,} {row['vehicle_type']}, and the other types as they are"
    size = counted(row["smallest_fleet"], "bus", "buses") + others * (of_type < row["smallest_fleet"])
    return f"The smallest fleet{' found' * is_stopped} with {room} has {size}."

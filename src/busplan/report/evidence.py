"""What the report draws for a change: its line's counted buses and departures, all on the timetable's clock."""

import polars as pl

from busplan.results.month import Month
from busplan.study.periods import DAY_MINUTES, Period

LINE = ["period", "line"]
WAY = [*LINE, "direction"]


def line_hours(month: Month) -> pl.DataFrame:
    """The minutes at which each period `begins` and `ends` on each line. A feed may write a line's 00:30 as 24:30."""
    stated = {name: Period(**month.manifest["settings"]["periods"][name]) for name in month.manifest["periods"]}
    rows = [(name, period.first_minute, period.minutes) for name, period in stated.items()]
    periods = pl.DataFrame(rows, ["period", "first_minute", "minutes"], orient="row")
    today = month.table("departures").filter(plan="today").group_by(LINE).agg(usual=pl.median("start_minute"))
    lines = month.table("service").select(LINE).join(periods, "period", maintain_order="left")
    lines = lines.join(today, LINE, "left", maintain_order="left")
    middle = pl.col("first_minute") + pl.col("minutes") / 2
    begins = pl.col("first_minute") + _whole_days(pl.col("usual") - middle).fill_null(0)
    return lines.select(*LINE, begins=begins, ends=begins + pl.col("minutes"))


def counted_buses(month: Month) -> pl.DataFrame:
    """One row for each period, line and direction, with lists of its timed buses as a change's reason counts them."""
    sizes = month.table("fleet").select("period", current_vehicle_type="vehicle_type", type_places="capacity")
    types = month.table("lines").unique(LINE, keep="first").select(*LINE, "current_vehicle_type")
    buses = month.table("counted_trips").drop_nulls(["start_minute", "peak_load"])
    buses = buses.join(month.table("spread").filter(pl.col("counted_trips") > 0), WAY, "semi")
    buses = buses.join(line_hours(month), LINE).join(types, LINE).join(sizes, ["period", "current_vehicle_type"])
    middle = (pl.col("begins") + pl.col("ends")) / 2
    buses = buses.with_columns(
        minute=pl.col("start_minute") + _whole_days(middle - pl.col("start_minute")),
        load=pl.col("peak_load") * month.manifest["settings"]["demand"]["scale"],
        places=pl.coalesce("places", "type_places"),
    )
    by_way = buses.sort(*WAY, "date", "minute", "load").group_by(WAY, maintain_order=True)
    # Two decimals keep a bus that left one second after a change's hours outside them.
    return by_way.agg(
        dates="date",
        minutes=pl.col("minute").round(2),
        loads=pl.col("load").round(2),
        places="places",
        are_overfull=pl.col("load") > pl.col("places"),
        stops="peak_stop_id",
    )


def line_departures(month: Month) -> pl.DataFrame:
    """One row for each plan, kind of day, line and direction. A plan has only the lines that it changes."""
    departures = month.table("departures")
    changed = departures.join(month.table("timetable_changes"), ["plan", "days", "line"], "semi")
    shown = pl.concat([departures.filter(plan="today"), changed])
    way = ["plan", "days", "line", "direction"]
    by_way = shown.sort(*way, "start_minute").group_by(way, maintain_order=True)
    return by_way.agg(minutes="start_minute", minutes_today="current_start_minute")


def decided_lines(month: Month) -> pl.DataFrame:
    """The planner's list by line and period, as `advised_lines` has the advice. It has no crowding line by line."""
    departures = month.table("departures")
    sizes = month.table("fleet").select("period", "vehicle_type", places="capacity")
    by_line = departures.group_by("plan", *LINE)
    running = by_line.agg(each_way=pl.len() / pl.n_unique("direction"), buses=pl.n_unique("block"))
    today = running.filter(plan="today").select(*LINE, each_way_today="each_way")
    decided = running.filter(plan="decided").drop("plan")

    changes = month.table("timetable_changes").filter(plan="decided")
    retyping = changes.filter(pl.col("vehicle_type") != pl.col("current_vehicle_type"))
    retyped = departures.join(retyping, ["plan", "days", "line"], "semi").drop_nulls("change_rank")
    new_types = retyped.group_by(LINE).agg(new_type=pl.col("vehicle_type").mode().min())

    lines = month.table("advised_lines").filter(pl.col("days").is_in(month.table("decisions")["days"].to_list()))
    lines = lines.drop("buses", "places")
    for part in (today, decided, new_types):
        lines = lines.join(part, LINE, "left", maintain_order="left")
    gained = pl.col("each_way").fill_null(0) - pl.col("each_way_today").fill_null(0)
    lines = lines.with_columns(
        trips=(pl.col("current_trips") + gained).clip(0),
        vehicle_type=pl.coalesce("new_type", "current_vehicle_type"),
        peak_load="current_peak_load",
        excess_riders=pl.lit(None, pl.Float64),
    )
    lines = lines.join(sizes, ["period", "vehicle_type"], maintain_order="left")
    return lines.select(month.table("advised_lines").columns)


def _whole_days(minutes: pl.Expr) -> pl.Expr:
    """The nearest multiple of a day, in minutes."""
    return DAY_MINUTES * (minutes / DAY_MINUTES).round()

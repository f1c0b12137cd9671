"""Which rows are one trip, and when it ran, from the time at each stop."""

from collections.abc import Iterable

import polars as pl

from busplan.cleaning.corrections import report_spellings
from busplan.findings import Findings
from busplan.reading.shapes import Shape
from busplan.reading.spelling import usual_spellings
from busplan.study.periods import DAY_SECONDS, Period

# A trip id that comes again after so long is another trip's.
LONGEST_PAUSE = 4 * 3600
CLOCK = pl.col("clock")


def with_one_direction_a_trip(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Before trips are told apart, since a row under another direction would be a trip of its own."""
    direction = pl.col("direction")
    names = usual_spellings(rows, pl.len())
    rows = rows.join(names, on=["line", "direction"], how="left", maintain_order="left")
    rows = rows.with_columns(is_rare=pl.len().over("line", "usual") <= (pl.len().over("line") / 50).clip(1))
    if rows.select((pl.col("is_rare") & pl.col("usual").is_not_null()).any()).item():
        usual = pl.col("usual").filter(~pl.col("is_rare"))
        trips = pl.when(usual.n_unique() == 1).then(usual.first()).over("line", "date", "trip_id", "trip_start")
        is_stray = pl.col("is_rare") & direction.is_not_null() & pl.col("trip_id").is_not_null()
        rows = rows.with_columns(usual=pl.coalesce(pl.when(is_stray).then(trips), "usual"))
        # Among means with no stop numbers, a lone row belongs with the rows around it.
        before, after = (pl.col("usual").shift(by).over("file", "line") for by in (1, -1))
        is_lone = (
            (pl.len().over("line", "usual") == 1) & pl.col("trip_id").is_null() & pl.col("stop_sequence").is_null()
        )
        around = pl.when(is_lone & direction.is_not_null() & (before == after).fill_null(True)).then(
            pl.coalesce(before, after)
        )
        rows = rows.with_columns(usual=pl.coalesce(around, "usual"))
    report_spellings(rows.filter(direction != pl.col("usual")), findings)
    return rows.with_columns(direction="usual").drop("usual", "is_rare")


def with_trips(rows: pl.DataFrame, shape: Shape) -> pl.DataFrame:
    """Adds `trip`, a number, and `clock`, seconds that go on rising past midnight."""
    key = ["line", "direction", "pattern", "period", "date", "trip_id", "trip_start", "trip_start_day"]
    if shape.is_door_log and not any(rows[day].count() for day in ("date", "stop_time_day", "trip_start_day")):
        # With no day anywhere, files are most likely days.
        key.append("file")
    rows = rows.with_columns(trip=pl.struct(key).hash())
    if (rows["stop_time"] == 0).any():
        # Far from the trip's other times, midnight stands for a time that is missing.
        is_by_day = pl.col("stop_time").is_between(2 * 3600, 22 * 3600).any().over("trip")
        is_real = (pl.col("stop_time") != 0) | ~is_by_day
        rows = rows.with_columns(pl.when(is_real).then(pl.col("stop_time", "stop_time_day")))
    time, day = pl.col("stop_time").cast(pl.Int64), pl.col("stop_time_day").cast(pl.Int64)
    is_next_day = time.max().over("trip") - time > DAY_SECONDS / 2
    rows = rows.with_columns(clock=time + DAY_SECONDS * day.fill_null(is_next_day.cast(pl.Int64)))
    # A row with no time stays beside the one before it.
    near = CLOCK.forward_fill().backward_fill().over("trip") if rows["clock"].null_count() else CLOCK
    rows = rows.with_columns(near=near).sort("trip", "near", maintain_order=True)
    is_later = (pl.col("near").diff() > LONGEST_PAUSE).fill_null(False) & pl.col("trip_id").is_not_null()
    is_new = pl.col("trip").ne_missing(pl.col("trip").shift()) | (
        is_later & (shape.is_door_log or not shape.has("date"))
    )
    return rows.with_columns(trip=is_new.cum_sum())


def runs_along_the_stops(rows: pl.DataFrame, periods: Iterable[Period]) -> bool:
    """Whether stop_time is the time of day at each stop, and not the dwell there or the time since the start."""
    steps = rows.drop_nulls(["clock", "stop_sequence"]).sort("trip", "stop_sequence", "clock")
    step = CLOCK.diff().filter(pl.col("trip").diff() == 0)
    is_in_hours = pl.any_horizontal((CLOCK - each.start_seconds) % DAY_SECONDS < each.minutes * 60 for each in periods)
    return bool(steps.select(((step > 0).sum() > 5 * (step < 0).sum()) & is_in_hours.any()).item())


def with_trip_times(rows: pl.DataFrame, start: pl.Expr, end: pl.Expr) -> pl.DataFrame:
    """Fill in the start and the end of each trip from these moments on its `clock`, where the rows lack them."""
    is_dated, is_trip = pl.col("stop_time_day").count().over("trip") > 0, pl.col("trip_id").is_not_null()
    filled = {}
    for name, moment in (("trip_start", start), ("trip_end", end)):
        is_missing = pl.col(name).is_null() & is_trip
        if f"{name}_unread" in rows:
            is_missing &= pl.col(f"{name}_unread").is_null()
        seconds, day = (moment % DAY_SECONDS).cast(pl.Int32), (moment // DAY_SECONDS).cast(pl.Int32).cast(pl.Date)
        filled[name] = (
            pl.when(is_missing).then(pl.when(is_dated).then(seconds).otherwise(moment.cast(pl.Int32))).otherwise(name)
        )
        # A time that the rows give is on the day that brings it nearest.
        nearest = ((moment - pl.col(name)) / DAY_SECONDS).round().cast(pl.Int32).cast(pl.Date)
        filled[f"{name}_day"] = pl.coalesce(f"{name}_day", pl.when(is_dated & is_trip).then(pl.coalesce(nearest, day)))
    return rows.with_columns(**filled)

"""Which rows are one trip, and when it ran, from the time at each stop."""

from collections.abc import Iterable
from typing import Literal

import polars as pl

from busplan.cleaning.placing import running_minutes
from busplan.reading.shapes import Shape
from busplan.study.periods import DAY_SECONDS, Period

# A trip id that comes again after so long is another trip's. Set by judgement.
LONGEST_PAUSE = 4 * 3600
# A driver signs in, or out, within so long of opening the doors at the terminal. Set by judgement.
SIGN_IN_SECONDS = 15 * 60
# A time of day rises along a trip at least so many times as often as it falls. Set by judgement.
RISES_PER_FALL = 5
TRIP = ["line", "direction", "pattern", "period", "date", "trip_id", "trip_start", "trip_start_day", "run"]
CLOCK = pl.col("clock")


def with_rows_before_sign_in(rows: pl.DataFrame, is_door_log: bool) -> pl.DataFrame:
    """Riders who board with no trip yet are of the bus's next trip, and those who only alight, of its last."""
    rows = rows.with_columns(
        time=pl.col("stop_time")
        + DAY_SECONDS * pl.coalesce("stop_time_day", "trip_start_day", "date").cast(pl.Int64).fill_null(0)
    )
    has_bus = pl.col("vehicle_id").is_not_null() & pl.col("time").is_not_null()
    is_loose = has_bus & pl.col("trip_id").is_null()
    if not rows.select(is_loose.any() & pl.col("trip_id").is_not_null().any()).item():
        return rows.drop("time")
    facts = [*TRIP, "trip_end", "trip_end_day", *(["stop_sequence"] if is_door_log else [])]
    known = (
        rows.filter(has_bus, ~is_loose)
        .sort("time", "file", "row")
        .select("vehicle_id", "time", pl.col(*facts, "stop_id", "stop_time").name.suffix("_near"))
    )
    loose, boards = rows.filter(is_loose).sort("time"), pl.col("boardings").fill_null(0) > 0
    sides: dict[Literal["forward", "backward"], pl.Expr] = {"forward": boards, "backward": ~boards}
    loose = pl.concat(
        loose.filter(side).join_asof(
            known, on="time", by="vehicle_id", strategy=way, tolerance=SIGN_IN_SECONDS, check_sortedness=False
        )
        for way, side in sides.items()
    )
    belongs = pl.col("trip_id_near").is_not_null()
    # Standing at the terminal is no part of the running time.
    stands = (
        belongs
        & (pl.col("stop_id") == pl.col("stop_id_near"))
        & ((pl.col("stop_time") - pl.col("stop_time_near")).abs() <= SIGN_IN_SECONDS)
    )
    loose = loose.with_columns(
        *(pl.when(belongs).then(f"{name}_near").otherwise(name).alias(name) for name in facts),
        stop_time=pl.when(stands).then("stop_time_near").otherwise("stop_time"),
    )
    return pl.concat([rows.filter(~is_loose), loose.select(rows.columns)]).drop("time").sort("file", "row")


def with_trips(rows: pl.DataFrame, shape: Shape) -> pl.DataFrame:
    """Adds `trip`, a number, and `clock`, seconds that go on rising past midnight."""
    key = [*TRIP]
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
    return rows.with_columns(trip=is_new.cum_sum().cast(pl.Int64))


def trip_ends(rows: pl.DataFrame, *facts: pl.Expr) -> pl.DataFrame:
    """One row per `trip`, as `directions` and `legs` take them. The rows are in order along each trip."""
    day = pl.coalesce("trip_start_day", "date").cast(pl.Int64).fill_null(0)
    trips = rows.group_by("trip", maintain_order=True).agg(
        pl.col("file", "row", "line", "direction", "pattern", "trip_id", "scheduled_id").first(),
        *facts,
        stops="stop_id",
        bus=pl.coalesce("vehicle_id", "block_id").first(),
        start=(pl.col("trip_start") + DAY_SECONDS * day).first(),
        seconds=(60 * running_minutes()).max().round().cast(pl.Int64),
        first_number=pl.col("stop_sequence").min(),
        last_number=pl.col("stop_sequence").max(),
    )
    is_trip = pl.col("trip_id").is_not_null()
    return trips.with_columns(is_trip=is_trip, end=pl.when(is_trip).then(pl.col("start") + pl.col("seconds")))


def runs_along_the_stops(rows: pl.DataFrame, periods: Iterable[Period]) -> bool:
    """Whether stop_time is the time of day at each stop, and not the dwell there or the time since the start."""
    # Several buses may still share a trip here, so the first at each stop stands for it.
    steps = rows.drop_nulls(["clock", "stop_sequence"]).sort("trip", "stop_sequence", "clock")
    steps = steps.filter(pl.struct("trip", "stop_sequence").rle_id().is_first_distinct())
    step = CLOCK.diff().filter(pl.col("trip").diff() == 0)
    is_in_hours = pl.any_horizontal(each.covers(CLOCK) for each in periods)
    return bool(steps.select(((step > 0).sum() > RISES_PER_FALL * (step < 0).sum()) & is_in_hours.any()).item())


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

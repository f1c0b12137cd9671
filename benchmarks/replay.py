"""A written timetable replayed on the single trips of other days.

It reads the public files and the written departures itself, and imports nothing of busplan. A trip counted at minute t
meets f times today's departures near t, so it has f times its places, and its riders wait today's wait over f.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

PLACES = 70
PERIODS = {f"from_{hour:02}": f"{hour:02}:00-{hour + 3:02}:00" for hour in range(6, 21, 3)}
WAY = ["line", "direction"]


class Ratios(NamedTuple):
    """Each as a multiple of today's, but `moved`, which is a share of today's departures."""

    crowding: float
    waiting: float
    running_minutes: float
    blocks: float
    moved: float


def single_trips(file: Path) -> pl.DataFrame:
    """Of Salvador, Geneva or Davis: each trip's period, minute, riders, largest load and places."""
    rows = pl.read_csv(file, schema_overrides={"line": pl.String}) if file.suffix == ".csv" else pl.read_parquet(file)
    if "peak_load" in rows:
        clock = pl.col("trip_start").str.extract_groups(r"(\d+):(\d\d)").struct
        minute = 60 * clock.field("1").cast(int) + clock.field("2").cast(int)
        trips = rows.select(*WAY, minute=minute, riders="boardings", load="peak_load", places="capacity")
    elif "pt_sequence" in rows:
        on_board = (pl.col("n-boardings") - pl.col("n-alighting")).sort_by("pt_sequence").cum_sum()
        trips = rows.group_by("trip_id", line="route_short_name", direction="direction_id").agg(
            minute=_minute(pl.min("start_trip")), riders=pl.sum("n-boardings"), load=on_board.max(), places=PLACES
        )
    else:
        trips = rows.group_by("trip_id", *WAY).agg(
            minute=_minute(pl.min("stop_time")), riders=pl.sum("boardings"), load=pl.max("load"), places=PLACES
        )
    hour = (pl.col("minute") // 180 * 3).cast(int).cast(pl.String).str.zfill(2)
    trips = trips.select(pl.col(WAY).cast(pl.String), pl.col("minute", "riders", "load", "places").cast(float))
    return trips.with_columns(period="from_" + hour).filter(pl.col("period").is_in(list(PERIODS))).drop_nulls()


def _minute(moment: pl.Expr) -> pl.Expr:
    return moment.dt.hour().cast(int) * 60 + moment.dt.minute() + moment.dt.second() / 60


def replay(today: pl.DataFrame, advised: pl.DataFrame, files: Sequence[Path], places: dict[str, int]) -> Ratios:
    """The two timetables are as `busplan timetable` writes them. `places` are by vehicle type."""
    trips = pl.concat(map(single_trips, files))
    todays, new = (rows.sort("start_minute").partition_by(WAY, as_dict=True) for rows in (today, advised))
    sums = np.zeros((2, 2))
    for way, own in trips.partition_by(WAY, as_dict=True).items():
        if way in todays:
            sums += _one_direction(own, todays[way], new[way], places)
    crowding, waiting = sums[1] / sums[0]
    minutes = [(rows["end_minute"] - rows["start_minute"]).sum() for rows in (today, advised)]
    moved = today.join(advised, [*WAY, "start_minute"], "anti").height / today.height
    return Ratios(
        crowding, waiting, minutes[1] / minutes[0], advised["block"].n_unique() / today["block"].n_unique(), moved
    )


def _one_direction(trips: pl.DataFrame, today: pl.DataFrame, advised: pl.DataFrame, places: dict[str, int]) -> list:
    """Riders beyond the places, and minutes waited: today, and then on the advised departures."""
    minute, riders, load, room = trips.select("minute", "riders", "load", "places").to_numpy().T
    starts = today["start_minute"].to_numpy()
    gap = np.median(np.diff(starts)) if len(starts) > 1 else 60
    near = np.array([minute - max(45, 3 * gap) / 2, minute + max(45, 3 * gap) / 2])
    counts, sizes = [], []
    for rows in (today, advised):
        first, last = np.interp(near, rows["start_minute"], np.arange(rows.height))
        counts.append(last - first)
        sizes.append(np.interp(minute, rows["start_minute"], rows["vehicle_type"].replace_strict(places)))
    f = np.divide(counts[1], counts[0], out=np.ones(len(minute)), where=counts[0] > 0)
    wait = np.divide(near[1] - near[0], 2 * counts[0], out=np.full(len(minute), gap / 2), where=counts[0] >= 2)
    new_room = np.where(abs(sizes[1] - sizes[0]) > 1, sizes[1], room)
    return [
        [(load - room).clip(0).sum(), riders @ wait],
        [(load - f * new_room).clip(0).sum(), riders @ (wait / f)],
    ]

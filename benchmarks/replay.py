"""Advice replayed on the single trips of other days. It reads the public files itself, and imports nothing of busplan.

With f times today's trips, each counted trip stands for f buses that carry 1 / f of its load.
"""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

PLACES = 70
PERIODS = {f"from_{hour:02}": f"{hour:02}:00-{hour + 3:02}:00" for hour in range(6, 21, 3)}


def single_trips(file: Path) -> pl.DataFrame:
    """A day of Salvador or Geneva: each trip's period, riders and largest load."""
    stops = pl.read_parquet(file)
    if "pt_sequence" in stops:
        on_board = (pl.col("n-boardings") - pl.col("n-alighting")).sort_by("pt_sequence").cum_sum()
        trips = stops.group_by("trip_id", line="route_short_name", direction="direction_id").agg(
            start=pl.min("start_trip"), riders=pl.sum("n-boardings"), load=on_board.max()
        )
    else:
        trips = stops.group_by("trip_id", "line", "direction").agg(
            start=pl.min("stop_time"), riders=pl.sum("boardings"), load=pl.max("load")
        )
    hour = (pl.col("start").dt.hour() // 3 * 3).cast(pl.String).str.zfill(2)
    trips = trips.with_columns(period="from_" + hour).filter(pl.col("period").is_in(list(PERIODS)))
    each_way = trips.with_columns(trips=pl.len().over("period", "line", "direction"))
    return each_way.with_columns(pl.max("trips").over("period", "line"))


def replay(factors: pl.DataFrame, files: Sequence[Path]) -> tuple[float, float]:
    """Riders beyond places, and waiting, as ratios to those days as they ran. `factors` has period, line and f."""
    trips = pl.concat(map(single_trips, files), how="vertical_relaxed").join(factors, on=["period", "line"])

    def totals(f: pl.Expr) -> tuple[float, float]:
        beyond = f * (pl.col("load") / f - PLACES).clip(0)
        return trips.select(beyond=beyond.sum(), waiting=(pl.col("riders") / (pl.col("trips") * f)).sum()).row(0)

    (beyond, waiting), (beyond_as_run, waiting_as_run) = totals(pl.col("f")), totals(pl.lit(1.0))
    return beyond / beyond_as_run, waiting / waiting_as_run

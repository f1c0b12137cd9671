"""The load check: a plan's riders put on its buses."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busplan.warehouse import Tables, Warehouse


def find_shared_rides(
    service: pl.DataFrame, rides: pl.DataFrame, stop_counts: pl.DataFrame, patterns: pl.DataFrame, warehouse: Warehouse
) -> Tables:
    """What the load check starts from: today's loads, and the riders who have a choice of line."""
    numbers = service.select("line").with_row_index("line_no", 1)
    warehouse.put(rides=rides, stop_counts=stop_counts, patterns=patterns, line_numbers=numbers)
    return {name: warehouse.select(name) for name in ("shared_rides", "counted_loads")}


def check_loads(warehouse: Warehouse, trips: NDArray[np.int64], current_trips: NDArray[np.float64]) -> pl.DataFrame:
    """`slot`, `line_no`, `share` and `riders`. The warehouse holds the tables of `find_shared_rides`."""
    # A line with no trips today has no riders, so its growth is never looked up.
    return warehouse.select("loads", growth=(trips / np.where(current_trips > 0, current_trips, 1.0)).tolist())


def peak_loads(warehouse: Warehouse, trips: NDArray[np.int64], current_trips: NDArray[np.float64]) -> pl.Series:
    """By line, its largest load, or null if it was not counted. A pattern's is scaled to the whole line's trips."""
    loads, peaks = check_loads(warehouse, trips, current_trips), pl.DataFrame({"line_no": range(1, len(trips) + 1)})
    largest = loads.group_by("line_no").agg(peak_load=(pl.col("riders") / pl.col("share")).max().round(6))
    return peaks.join(largest, on="line_no", how="left", maintain_order="left")["peak_load"]

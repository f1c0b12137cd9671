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

"""The load check: a plan's riders put on its buses."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busplan.warehouse import Warehouse

Trips = NDArray[np.int64] | NDArray[np.float64]


class LoadCheck:
    """The warehouse holds the period's `rides`, `stop_counts` and `patterns`."""

    def __init__(self, warehouse: Warehouse, lines: Sequence[str], current_trips: NDArray[np.float64]) -> None:
        self._warehouse = warehouse
        # A line with no trips today has no riders, so its growth is never looked up.
        self._current = np.where(current_trips > 0, current_trips, 1.0)
        warehouse.put(line_numbers=pl.DataFrame({"line": lines}).with_row_index("line_no", 1))
        warehouse.make("shared_rides")
        warehouse.make("counted_loads")

    def loads(self, trips: Trips) -> pl.DataFrame:
        """`slot`, `line_no`, `share` and `riders`, for so many trips on each line."""
        return self._warehouse.select("loads", growth=(trips / self._current).tolist())

"""The load check: a plan's riders put on its buses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busplan.warehouse import Warehouse

Trips = NDArray[np.int64] | NDArray[np.float64]


@dataclass(frozen=True)
class Peaks:
    """By line: the places it must offer, which is its fullest pattern's load over that pattern's share
    of the trips, and the slot of the stop where that is."""

    riders: NDArray[np.float64]
    slots: NDArray[np.int64]


class LoadCheck:
    """The warehouse holds the period's `rides`, `stop_counts` and `patterns`."""

    def __init__(self, warehouse: Warehouse, lines: Sequence[str], current_trips: NDArray[np.float64]) -> None:
        self._warehouse = warehouse
        # A line with no trips today has no riders, so its growth is never looked up.
        self._current = np.where(current_trips > 0, current_trips, 1.0)
        self._known: dict[bytes, Peaks] = {}
        warehouse.put(line_numbers=pl.DataFrame({"line": lines}).with_row_index("line_no", 1))
        warehouse.make("shared_rides")
        warehouse.make("counted_loads")

    def loads(self, trips: Trips, alone: Trips | None = None) -> pl.DataFrame:
        """`slot`, `line_no`, `share` and `riders`, for so many trips on each line.

        With `alone`, each line's loads are those it would have if it alone changed to that many trips.
        """
        growth, own_growth = trips / self._current, (trips if alone is None else alone) / self._current
        return self._warehouse.select("loads", growth=growth.tolist(), own_growth=own_growth.tolist())

    def peaks(self, trips: Trips, alone: Trips | None = None) -> Peaks:
        # Models often share their trips, and rounds often repeat them.
        key = trips.tobytes() + (b"" if alone is None else alone.tobytes())
        if key not in self._known:
            loads = self.loads(trips, alone)
            needed = loads.select("line_no", "slot", riders=(pl.col("riders") / pl.col("share")).round(6))
            fullest = needed.sort("slot").group_by("line_no").agg(pl.all().get(pl.col("riders").arg_max()))
            peaks = Peaks(np.zeros(len(trips)), np.zeros(len(trips), dtype=np.int64))
            lines = fullest["line_no"].to_numpy() - 1
            peaks.riders[lines], peaks.slots[lines] = fullest["riders"], fullest["slot"]
            self._known[key] = peaks
        return self._known[key]

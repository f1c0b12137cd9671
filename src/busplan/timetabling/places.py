"""How far apart stops are, and how long an empty bus takes between them."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

EARTH_METRES = 6_371_000
Floats = NDArray[np.float64]


class Places:
    def __init__(self, stops: pl.DataFrame, empty_kmh: float) -> None:
        placed = stops.drop_nulls(["stop_lat", "stop_lon"]).select("stop_id", "stop_lat", "stop_lon")
        self._degrees = {stop: (north, east) for stop, north, east in placed.rows()}
        self._metres_a_minute = empty_kmh * 1000 / 60

    def metres(self, origins: Sequence[str | None], destinations: Sequence[str | None]) -> Floats:
        """From each origin to each destination, over the globe. NaN where either has no coordinates."""
        (north, east), (to_north, to_east) = self._radians(origins)[:, :, None], self._radians(destinations)
        across = np.cos(north) * np.cos(to_north) * np.sin((to_east - east) / 2) ** 2
        metres = 2 * EARTH_METRES * np.arcsin(np.sqrt((np.sin((to_north - north) / 2) ** 2 + across).clip(0, 1)))
        return np.where([[one is not None and one == other for other in destinations] for one in origins], 0, metres)

    def empty_minutes(self, metres: Floats) -> Floats:
        return np.ceil(metres / self._metres_a_minute)

    def _radians(self, stops: Sequence[str | None]) -> Floats:
        return np.radians([self._degrees.get(stop or "", (np.nan, np.nan)) for stop in stops]).T

"""How far apart stops are, and how long an empty bus takes between them."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

EARTH_METRES = 6_371_000
Floats = NDArray[np.float64]
Stops = Iterable[str | None]


class Places:
    def __init__(self, stops: pl.DataFrame, empty_kmh: float) -> None:
        placed = stops.drop_nulls(["stop_lat", "stop_lon"]).select("stop_id", "stop_lat", "stop_lon")
        self._degrees = {stop: (north, east) for stop, north, east in placed.rows()}
        self._metres_a_minute = empty_kmh * 1000 / 60

    def metres(self, origins: Stops, destinations: Stops) -> Floats:
        """From each origin to its destination, over the globe. NaN where either has no coordinates."""
        (north, east), (to_north, to_east) = self._radians(origins), self._radians(destinations)
        across = np.cos(north) * np.cos(to_north) * np.sin((to_east - east) / 2) ** 2
        return 2 * EARTH_METRES * np.arcsin(np.sqrt((np.sin((to_north - north) / 2) ** 2 + across).clip(0, 1)))

    def empty_minutes(self, metres: Floats) -> Floats:
        return np.ceil(metres / self._metres_a_minute)

    def moves(self, lasts: pl.Series, firsts: pl.Series) -> pl.DataFrame:
        """From each of the `lasts` to each of the `firsts`."""
        pairs = lasts.unique().to_frame().join(firsts.unique().to_frame(), how="cross").drop_nulls()
        origins, destinations = pairs.get_columns()
        metres = np.where(origins == destinations, 0, self.metres(origins, destinations))
        return pairs.with_columns(metres=metres, empty_minutes=self.empty_minutes(metres)).fill_nan(None)

    def _radians(self, stops: Stops) -> Floats:
        return np.radians([self._degrees.get(stop, (np.nan, np.nan)) for stop in stops]).reshape(-1, 2).T

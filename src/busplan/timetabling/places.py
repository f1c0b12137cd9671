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
        return _metres_between(self._radians(origins), self._radians(destinations))

    def empty_minutes(self, metres: Floats) -> Floats:
        return np.ceil(metres / self._metres_a_minute)

    def moves(self, lasts: pl.Series, firsts: pl.Series) -> pl.DataFrame:
        """From each of the `lasts` to each of the `firsts`."""
        origins = lasts.drop_nulls().unique()
        destinations = firsts.drop_nulls().unique()
        pairs = origins.to_frame().join(destinations.to_frame(), how="cross", maintain_order="left_right")
        # A row for each origin, and a column for each destination.
        table = _metres_between(self._radians(origins)[:, :, None], self._radians(destinations))
        metres = np.where(pairs[lasts.name] == pairs[firsts.name], 0, table.ravel())
        return pairs.with_columns(metres=metres, empty_minutes=self.empty_minutes(metres)).fill_nan(None)

    def _radians(self, stops: Stops) -> Floats:
        """A row of latitudes and a row of longitudes."""
        return np.radians([self._degrees.get(stop, (np.nan, np.nan)) for stop in stops]).reshape(-1, 2).T


def _metres_between(origins: Floats, destinations: Floats) -> Floats:
    """The haversine formula."""
    north, east = origins
    to_north, to_east = destinations
    across = np.cos(north) * np.cos(to_north) * np.sin((to_east - east) / 2) ** 2
    return 2 * EARTH_METRES * np.arcsin(np.sqrt((np.sin((to_north - north) / 2) ** 2 + across).clip(0, 1)))

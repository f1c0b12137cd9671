"""How a line's buses vary around their mean load, and how many riders the fuller ones cannot hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import gammaincc

from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

Floats = NDArray[np.float64]


def measure_spread(
    settings: Settings,
    period: str,
    counted_peaks: pl.DataFrame,
    patterns: pl.DataFrame,
    stop_counts: pl.DataFrame,
    warehouse: Warehouse,
) -> Tables:
    warehouse.put(counted_peaks=counted_peaks.filter(period=period), patterns=patterns, stop_counts=stop_counts)
    return {"spread": warehouse.select("spread", scale=settings.demand.scale)}


@dataclass(frozen=True)
class Spread:
    """The table `spread`, by line and then by that line's rows. Lines with fewer rows are padded with no trips."""

    trips: Floats
    boardings: Floats
    mean: Floats
    sd: Floats
    skew: Floats

    @classmethod
    def of(cls, lines: Sequence[str], rows: pl.DataFrame | None) -> Self:
        if rows is None or rows.is_empty():
            return cls(*np.zeros((5, len(lines), 1)))
        line = rows["line"].replace_strict({name: number for number, name in enumerate(lines)}).to_numpy()
        within = rows.select(pl.int_range(pl.len()).over("line")).to_series().to_numpy()
        padded = np.zeros((len(lines), within.max() + 1, 5))
        padded[line, within] = rows.select("trips", "boardings", "mean_peak_load", "sd_peak_load", "skew").to_numpy()
        return cls(*padded.transpose(2, 0, 1))

    def beyond(self, lines: NDArray[np.int64], room: Floats) -> tuple[Floats, Floats]:
        """If each of today's buses on these lines had so much `room`: the riders beyond it, and the riders on the
        buses that pass it. A bus's largest load has a shifted gamma distribution, and its boardings go with it."""
        mean, skew, room = self.mean[lines].clip(1e-9), self.skew[lines].clip(0.01), room[:, None]
        shape, scale = 4 / skew**2, self.sd[lines].clip(1e-3 * mean) * skew / 2
        level = ((room - mean) / scale + shape).clip(0)
        passing = gammaincc(shape, level)
        aboard = mean * passing + shape * scale * (gammaincc(shape + 1, level) - passing)
        excess, on_overfull = (aboard - room * passing).clip(0, mean), (aboard / mean).clip(0, 1)
        trips = self.trips[lines]
        return (trips * excess).sum(axis=1), (trips * self.boardings[lines] * on_overfull).sum(axis=1)

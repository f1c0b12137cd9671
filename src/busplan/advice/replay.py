"""The replay: counted buses put on a changed timetable.

A bus counted at minute t meets `growth` times today's departures near t. So it has that many times its places, and
its riders wait today's wait divided by it. Riders are never moved between neighbouring buses, since that would
average full buses with empty ones, and show a gain for any shift at all.
"""

from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from busplan.advice.edits import Floats, Wholes
from busplan.demand.spread import Spread

# Near a bus are so many minutes around it, or so many of today's gaps if those are longer.
NEAR_MINUTES, NEAR_GAPS = 45, 3
# Nobody waits through a longer gap than this. They come when the service does.
LONGEST_WAITED_GAP = 180
# A rider who does not fit weighs as much as the waits of so many riders. This is a choice of values: crowding then
# decides wherever a few riders in a thousand do not fit, and waiting decides where hardly any do.
WAITS_PER_EXCESS_RIDER = 50

Amount = TypeVar("Amount", float, Floats)


class Totals(NamedTuple):
    """Riders who board, those beyond the places, and the minutes that they all wait."""

    boardings: float
    excess: float
    waiting: float


def harm(excess: Amount, waiting: Amount, today: Totals) -> Amount:
    """Crowding and waiting as one figure, in which all of today's waiting is 1."""
    return WAITS_PER_EXCESS_RIDER * excess / today.boardings + waiting / today.waiting


class Nearness:
    """The stretch of the day that is near each of a direction's counted buses."""

    def __init__(self, todays_starts: Wholes, minutes: Floats) -> None:
        self.gaps = _gaps_around(todays_starts, minutes)
        half = np.maximum(NEAR_MINUTES, NEAR_GAPS * self.gaps) / 2
        self._bounds = np.array([minutes - half, minutes + half])
        # Where each stretch begins and ends among today's departures: 2.5 is halfway from the third to the fourth.
        self.first, self.last = self._places(todays_starts)
        self._today = self.last - self.first

    def _places(self, starts: Wholes) -> Floats:
        return np.interp(self._bounds, starts, np.arange(len(starts)))

    def growth(self, starts: Wholes) -> Floats:
        """These departures near each bus, as a multiple of today's. A gap that is partly near counts in part."""
        first, last = self._places(starts)
        return np.divide(last - first, self._today, out=np.ones(len(first)), where=self._today > 0)

    def shares(self, first: Wholes, last: Wholes) -> Floats:
        """For each range of today's departures, and each bus: the share of the gaps near it that lie in the range."""
        inside = np.minimum(last[:, None], self.last) - np.maximum(first[:, None], self.first)
        return inside.clip(0) / self._today.clip(1e-9)


def _gaps_around(starts: Wholes, minutes: Floats) -> Floats:
    """The mean of the gap in which each minute falls, and of those on either side of it."""
    if len(starts) < 2:
        return np.full(len(minutes), float(LONGEST_WAITED_GAP))
    gaps = np.diff(starts).clip(1, LONGEST_WAITED_GAP)
    own = (starts.searchsorted(minutes, "right") - 1).clip(0, len(gaps) - 1)
    first, stop = (own - 1).clip(0), (own + 2).clip(0, len(gaps))
    before = np.concatenate([[0], gaps.cumsum()])
    return (before[stop] - before[first]) / (stop - first)


def weights(buses: pl.DataFrame, is_used: np.ndarray) -> Floats:
    """However many of a direction's trips are used, together they stand for those that it runs in a day."""
    stands_for = pl.col("stands_for") * pl.col("is_used")
    weight = pl.col("way_trips") * stands_for / stands_for.sum().over("way_no")
    return buses.with_columns(is_used=is_used).select(weight.fill_nan(0)).to_series().to_numpy()


def riders_beyond(buses: pl.DataFrame, room: Floats) -> Floats:
    """Of each bus. Where the counts are means, it is what the spread of loads expects, as for the six models."""
    beyond = (buses["load"].to_numpy() - room).clip(0)
    is_mean = buses["sd"].is_not_null().to_numpy()
    means = buses.filter(is_mean).select("boardings", "load", "sd", "skew").to_numpy().T[:, :, None]
    spread = Spread(np.ones_like(means[0]), *means)
    beyond[is_mean] = spread.beyond(np.arange(is_mean.sum()), room[is_mean])[0]
    return beyond


def replay(buses: pl.DataFrame, weight: Floats, growth: Floats, places: Floats) -> pl.DataFrame:
    """The columns of `Totals`, for each bus."""
    riders = weight * buses["boardings"].to_numpy()
    excess = weight * riders_beyond(buses, growth * places)
    return pl.DataFrame({"boardings": riders, "excess": excess, "waiting": riders * buses["wait"].to_numpy() / growth})


def totals(replayed: pl.DataFrame) -> Totals:
    return Totals(*replayed.select(Totals._fields).sum().row(0))

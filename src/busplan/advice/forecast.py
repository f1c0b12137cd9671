"""What riders would meet on a day that has not been counted. This only chooses the changes, and is never published.

It is cautious, and expects more crowding than was counted: a line that was nearly full may be full next time.
"""

import math

import numpy as np
import polars as pl
from scipy.special import ndtr

from busplan.advice.day import Day
from busplan.advice.edits import Floats, Wholes
from busplan.advice.replay import Totals, weights

# These were chosen by leaving out planning days (`make bench ONLY=advice_constants`).
# On another day a bus's load differs from the counted one, with this standard deviation as a share of it.
# That is for departures that were counted up to so many times. More counts show much of the variation themselves, and
# eight times as many halve what is added.
LOAD_VARIATION, FEW_COUNTS = 0.25, 3
# A mean load leans toward what its line carries all day, which weighs as so many counted trips ...
PROFILE_TRIPS = 15
# ... but by no more than this share, since some lines do have a peak of their own.
MOST_LEANING = 0.1


class Forecast:
    """From those of the day's counted buses that are used. Each array has an entry for every bus, used or not."""

    def __init__(self, day: Day, is_used: np.ndarray) -> None:
        used = day.buses.with_columns(is_used=is_used)
        self.weight = weights(day.buses, is_used)
        self.counted_load = day.buses["load"].to_numpy()
        self.load = self.counted_load * (1 + _leaning(used))
        times_counted = used.select(pl.sum("is_used").over("way_no") / pl.col("way_trips")).to_series().to_numpy()
        variation = LOAD_VARIATION * np.cbrt(FEW_COUNTS / times_counted.clip(FEW_COUNTS))
        stated_sd = day.buses["sd"].to_numpy()
        self.sd = np.where(np.isnan(stated_sd), variation * self.load, stated_sd).clip(1e-9)

        riders = self.weight * day.buses["boardings"].to_numpy()
        self.waiting = riders * day.buses["wait"].to_numpy()
        self.excess = self.excess_with(np.arange(day.buses.height), day.todays_places)
        self.today = Totals(riders.sum(), self.excess.sum(), self.waiting.sum())

    def excess_with(self, buses: Wholes, room: Floats) -> Floats:
        """The riders expected beyond the `room` of each of these buses: the tail of a normal distribution."""
        sd = self.sd[buses]
        z = (self.load[buses] - room) / sd
        density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return self.weight[buses] * sd * (z * ndtr(z) + density)


def _leaning(buses: pl.DataFrame) -> Floats:
    """A few trips give a poor mean. Another estimate is the line's share of the network's loads, over all periods."""
    is_single = pl.col("is_used") & pl.col("day").is_not_null()
    buses = buses.with_columns(load=pl.when(is_single).then("load"))
    load, whole_day = pl.col("load"), ["line", "direction"]
    network = pl.when(load.is_not_null()).then(load.mean().over("period", "direction"))
    buses = buses.with_columns(network=network)
    expected = pl.col("network") * load.sum().over(whole_day) / pl.col("network").sum().over(whole_day)
    trust = PROFILE_TRIPS / (PROFILE_TRIPS + load.count().over("way_no"))
    leaning = (expected / load.mean().over("way_no") - 1) * trust
    return buses.select(leaning.fill_nan(0).fill_null(0).clip(-MOST_LEANING, MOST_LEANING)).to_series().to_numpy()

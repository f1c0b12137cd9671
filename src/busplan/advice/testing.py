"""The advice's own test: it is made again without some of the counted days, and replayed on those."""

from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from busplan.advice.choosing import Chooser
from busplan.advice.forecast import Totals, harm, replay

MOST_FOLDS = 5
# What passes for a gain, as a share of all waiting. Below it, a summary in whole percents would have nothing to say.
LEAST_GAIN = 0.005
# What passes for no worse: waits within this share of today's, and this share of all riders more without a place.
WAITING_TOLERANCE, CROWDING_TOLERANCE = 0.005, 0.0001


class Comparison(NamedTuple):
    """A service against another, on the same riders."""

    after: Totals
    before: Totals

    @property
    def excess_ratio(self) -> float | None:
        """None where next to nobody was without a place before."""
        return self.after.excess / self.before.excess if self.before.excess >= 1 else None

    @property
    def wait_ratio(self) -> float | None:
        return self.after.waiting / self.before.waiting if self.before.waiting else None

    @property
    def gains(self) -> dict[Literal["crowding", "waiting"], float]:
        excess, waiting = self.before.excess - self.after.excess, self.before.waiting - self.after.waiting
        return {"crowding": harm(excess, 0.0, self.before), "waiting": harm(0.0, waiting, self.before)}

    @property
    def is_gain(self) -> bool:
        """Better on the whole, and no worse in either crowding or waiting."""
        return (
            sum(self.gains.values()) >= LEAST_GAIN
            and self.after.waiting <= (1 + WAITING_TOLERANCE) * self.before.waiting
            and self.after.excess <= self.before.excess + CROWDING_TOLERANCE * self.before.boardings
        )


def folds_of(buses: pl.DataFrame) -> list[list[str]]:
    """The days to leave out in turn. Days that go together are neighbours, since those are most alike."""
    days = buses["day"].drop_nulls().unique().sort().to_list()
    return [fold.tolist() for fold in np.array_split(days, min(len(days), MOST_FOLDS))] if len(days) > 1 else []


def leave_days_out(chooser: Chooser, options: pl.DataFrame, buses: pl.DataFrame) -> Comparison:
    """Summed over the folds, each by its number of days."""
    today, sums = chooser.service_with(options.clear()), np.zeros((2, len(Totals._fields)))
    for days in folds_of(buses):
        is_left_out = pl.col("day").is_in(days).fill_null(False)
        advised = chooser.service_with(chooser.choose(options, buses.filter(~is_left_out)))
        sums += len(days) * np.array([replay(buses.filter(is_left_out), service) for service in (advised, today)])
    return Comparison(*(Totals(*row) for row in sums.tolist()))

"""The advice's own test: it is made again without some of the counted days, and replayed on those."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from busplan.advice.choosing import Chooser
from busplan.advice.day import Day
from busplan.advice.edits import Change
from busplan.advice.pooling import usable
from busplan.advice.replay import Totals, harm, totals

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
    def is_no_worse(self) -> bool:
        """In either crowding or waiting."""
        waits_no_longer = self.after.waiting <= (1 + WAITING_TOLERANCE) * self.before.waiting
        return waits_no_longer and self.after.excess <= self.before.excess + CROWDING_TOLERANCE * self.before.boardings

    @property
    def is_gain(self) -> bool:
        return self.is_no_worse and sum(self.gains.values()) >= LEAST_GAIN


def compare(day: Day, changes: Sequence[Change], is_used: np.ndarray) -> Comparison:
    """The timetable with these changes against today's, on a mean day of the buses that are used."""
    return Comparison(totals(day.replayed(changes, is_used)), totals(day.replayed([], is_used)))


def days_to_test(day: Day, is_used: np.ndarray) -> list[str]:
    """This month's, if it has two. Else the earlier months' are tested on as well, and one day alone is no test."""
    for is_counted in (day.is_this_month, is_used):
        days = day.buses["day"].filter(is_counted).drop_nulls().unique().sort().to_list()
        if len(days) > 1:
            return days
    return []


def leave_days_out(chooser: Chooser, days: list[str], is_used: np.ndarray) -> Comparison:
    """A mean day of those left out. Days that go together are neighbours, which are most alike."""
    buses, sums = chooser.day.buses, np.zeros((2, len(Totals._fields)))
    for fold in np.array_split(days, min(len(days), MOST_FOLDS)):
        is_left_out = buses.select(pl.col("day").is_in(fold.tolist()).fill_null(False)).to_series().to_numpy()
        changes = chooser.choose(usable(buses, ~is_left_out))
        sums += len(fold) * np.array(compare(chooser.day, changes, is_left_out & is_used))
    return Comparison(*(Totals(*row) for row in (sums / len(days)).tolist()))

"""A file's columns before their meaning is known: what each can be read as, and how they group the rows."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busplan.reading.clock import Moment, Unsettled, day_text, parse_day, parse_moment
from busplan.reading.names import likeness, says
from busplan.reading.numbers import NO_VALUE, parse_numbers

Array = NDArray[Any]
# The share of a column's cells that must be of a kind, since totals and remarks may lie among them.
MOSTLY = 0.9
TIMES = ("trip_start", "trip_end", "stop_time")
NO_TIMES = ("stop_id", "stop_sequence", "line", "vehicle_id", "date")


@dataclass(frozen=True)
class Guess:
    """A setting with its reason. It `is_doubtful` where the evidence is weak and the plan depends on it."""

    value: Any
    why: str
    is_doubtful: bool = False


class Column:
    """`codes` has each row's place in `values`, the distinct texts. A blank cell has the place after the last."""

    def __init__(self, cells: pl.Series, decimal: str) -> None:
        self.name, self._decimal = cells.name, decimal
        self.values = cells.drop_nulls().unique().sort()
        self.codes: Array = (cells.rank("dense") - 1).fill_null(len(self.values)).cast(pl.Int64).to_numpy()
        self.rows: Array = np.bincount(self.codes, minlength=len(self.values) + 1)[:-1]

    def __len__(self) -> int:
        return len(self.values)

    def named(self, *names: str) -> float:
        return max(likeness(name, self.name) for name in names)

    def share(self, is_so: Iterable[Any]) -> float:
        """Of the filled cells, given a truth for each distinct value."""
        return float(self.rows[np.array(list(is_so), dtype=bool)].sum() / self.rows.sum())

    def worded(self, *vocabularies: str) -> float:
        """The share of its values, if they are few, that have one of these words."""
        return float(np.mean([says(text, " ".join(vocabularies)) for text in self.values])) if len(self) <= 40 else 0.0

    def is_within(self, least: float, most: float) -> bool:
        return self.numbers is not None and bool(least <= np.nanmin(self.numbers) <= np.nanmax(self.numbers) <= most)

    def spread(self, per_value: Iterable[float | None]) -> Array:
        return np.array([*per_value, None], dtype=float)[self.codes]

    @cached_property
    def numbers(self) -> Array | None:
        numbers, is_unread = parse_numbers(self.values, self._decimal)
        return self.spread(numbers) if self.share(~is_unread) >= MOSTLY and numbers.count() else None

    @property
    def amounts(self) -> Array:
        """Its numbers, with 0 for any other cell."""
        return np.zeros(len(self.codes)) if self.numbers is None else np.nan_to_num(self.numbers)

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and not np.any(self.numbers % 1 > 0) and bool(np.nanmin(self.numbers) >= 0)

    @cached_property
    def is_label(self) -> bool:
        """Whether it could name things: it is seldom blank, and holds no fractions unless it is called an id."""
        is_filled = self.rows[~self.values.str.contains(NO_VALUE).to_numpy()].sum() > len(self.codes) / 2
        return bool(is_filled) and (self.numbers is None or self.is_whole or self.named("line", "stop_id") > 0.9)

    @property
    def is_id(self) -> bool:
        return self.is_label and self.seconds is None and not self.is_date

    @cached_property
    def time_format(self) -> str | None:
        """For times written as bare numbers. Ids look the same, so the name or the minutes must speak for it."""
        if self.numbers is None or not self.is_whole or self.named(*NO_TIMES) > 0.5:
            return None
        seen = np.unique(self.numbers[~np.isnan(self.numbers)])
        is_named = self.named(*TIMES) >= 0.5
        if np.median(seen) >= 400 and seen[-1] < 3000 and np.all(seen % 100 < 60):
            is_like_minutes = len(seen) >= 8 and np.max(seen % 100) >= 40 and np.any(seen % 50)
            return "hhmm" if is_named or is_like_minutes else None
        is_in_minutes = len(seen) > 3 and np.all(seen % 60 == 0)
        return "seconds" if np.median(seen) > 14_400 and seen[-1] < 110_000 and (is_named or is_in_minutes) else None

    @cached_property
    def seconds(self) -> Array | None:
        """Times of day, running on from day to day where the day is written."""
        could_be_times = self.numbers is None or self.time_format or self.named(*TIMES) >= 0.5
        if not could_be_times or not any(map(self._moment, self._some)):
            return None
        moments = [*map(self._moment, self.values)]
        if self.share(moments) < MOSTLY or len({m.seconds for m in moments if m}) < (1 if self.time_format else 2):
            return None
        return self.spread(m.seconds + (m.day or dt.date.min).toordinal() * 86400 if m else None for m in moments)

    def _moment(self, text: str) -> Moment | None:
        """Which of day and month comes first, and the time zone, are settled once a column is chosen."""
        with suppress(Unsettled):
            return parse_moment(text, None, "UTC", self.time_format) or parse_moment(text, "mdy", "UTC")
        return None

    @cached_property
    def is_date(self) -> bool:
        is_named = self.named("date") > max(0.5, self.named("trip_id"))
        # Excel's day numbers look like ids, unlike the eight digits of 20261103.
        is_serial = self.numbers is not None and self.share(self.values.str.len_chars() == 8) < MOSTLY
        if self.seconds is not None or (is_serial and not is_named):
            return False
        days = [parse_day(day_text(text), None) or parse_day(day_text(text), "mdy") for text in self._some]
        return sum(bool(day and 1990 < day.year < 2100) for day in days) >= MOSTLY * len(days)

    @cached_property
    def _some(self) -> list[str]:
        """The values of rows from all over the file."""
        return [self.values[int(code)] for code in self.codes[:: len(self.codes) // 50 + 1] if code < len(self)] or [""]


def day_within(columns: list[Column]) -> Column | None:
    """The day of the timestamps, as a column with no name. It begins at 03:00, so that night trips stay whole."""
    stamps = [c.seconds for c in columns if c.seconds is not None and np.nanmedian(c.seconds) > 9 * 86400]
    if not stamps:
        return None
    return Column(pl.Series("", (stamps[0] - 3 * 3600) // 86400, nan_to_null=True).cast(int).cast(str), ".")


def grouped(*codes: Array) -> Array:
    """A number from 0 for each combination of codes."""
    key = np.zeros(1, dtype=np.int64)
    for more in codes:
        key = key * (int(more.max(initial=0)) + 1) + more
        if key.max(initial=0) < 2**22:
            key = (np.cumsum(np.bincount(key) > 0) - 1)[key]
        else:
            key = np.unique(key, return_inverse=True)[1]
    return key


def entropy(*codes: Array) -> float:
    shares = np.bincount(key := grouped(*codes)) / len(key)
    return float(-(shares * np.log(shares)).sum())


def told(codes: Array, by: Array, given: Array | None = None) -> float:
    """From 0 to 1, how much `by` tells of `codes`, beyond what is `given`."""
    known = [np.zeros_like(codes) if given is None else given]
    unknown = entropy(codes, *known) - entropy(*known)
    return 1 - (entropy(codes, by, *known) - entropy(by, *known)) / unknown if unknown > 1e-9 else 0.0

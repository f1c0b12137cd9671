"""One column of an export, and what its cells can be read as: numbers, times or dates."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import polars as pl

from busplan.reading.clock import Unsettled, day_text, parse_day, parse_moment
from busplan.reading.names import ideas_in, likeness, says
from busplan.reading.numbers import parse_numbers
from busplan.study.periods import DAY_SECONDS

# On the scale of `reading.names.likeness`, an abbreviation is still clear. With a word of another column it is faint.
CLEAR, FAINT = 0.5, 0.25
# The share of a column's cells that must be of a kind, since totals and remarks may lie among them.
MOSTLY = 0.9
# So many cells tell what kind a column is. More would only be slower.
CELLS_TRIED = 200
# Most buses run after 04:00. So smaller times are durations, such as the dwell at a stop.
EARLY_HOUR = 4
# GTFS counts hours past midnight up to about this one.
LATE_HOUR = 30


class Column:
    """`cells` are trimmed text, with blank as null. `ideas` are what the words of its name stand for."""

    def __init__(self, cells: pl.Series, decimal: str) -> None:
        self.cells, self.name, self._decimal = cells, cells.name, decimal
        self.ideas = ideas_in(self.name)
        self.values = cells.drop_nulls().unique().sort()
        self._some = cells.drop_nulls().gather_every(cells.count() // CELLS_TRIED + 1)

    def renamed(self, name: str) -> "Column":
        return Column(self.cells.alias(name), self._decimal)

    def named(self, name: str) -> float:
        """From 0 to 1, how clearly it is called our column `name`."""
        return likeness(name, self.name)

    def has_words(self, *kinds: str) -> bool:
        """Whether most of its cells have a word of these kinds of labels."""
        return self.numbers is None and sum(says(text, *kinds) for text in self._some) > len(self._some) / 2

    @cached_property
    def numbers(self) -> pl.Series | None:
        some, is_unread = parse_numbers(self._some, self._decimal)
        is_numeric = some.count() and (~is_unread).sum() >= MOSTLY * len(some)
        return parse_numbers(self.cells, self._decimal)[0] if is_numeric else None

    @property
    def amounts(self) -> pl.Series:
        """Its numbers, with 0 for any other cell."""
        return pl.zeros(len(self.cells), eager=True) if self.numbers is None else self.numbers.fill_null(0)

    @cached_property
    def total(self) -> float:
        return float(self.amounts.sum())

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool(((self.numbers % 1 == 0) & (self.numbers >= 0)).all())

    @property
    def is_label(self) -> bool:
        """Whether it could name things: it holds text or whole numbers, and no times or dates."""
        return (self.numbers is None or self.is_whole) and self.seconds is None and not self.is_date

    @cached_property
    def time_format(self) -> str | None:
        """For times written as bare numbers. Ids look the same, so the name must speak of a time or a trip."""
        is_named = bool(self.ideas & {"time", "start", "end", "departure", "arrival"})
        if not self.is_whole or not (is_named or self.ideas == {"trip"}):
            return None
        is_hhmm = (self.amounts % 100 < 60).all() and _are_hours_of_service(self.amounts // 100)
        # Trips that are numbered 601, 602 and so on do not reach the last quarter of an hour.
        if is_hhmm and (is_named or (self.amounts % 100 >= 45).any()):
            return "hhmm"
        return "seconds" if is_named and _are_hours_of_service(self.amounts // 3600) else None

    @cached_property
    def seconds(self) -> pl.Series | None:
        """Times of day, running on from day to day where the day is written."""
        could_be_times = self.numbers is None or self.time_format or "time" in self.ideas
        times = [time for time in map(self._second, self._some) if time is not None] if could_be_times else []
        is_by_day = any(time % DAY_SECONDS >= EARLY_HOUR * 3600 for time in times)
        if len(times) < MOSTLY * len(self._some) or not is_by_day:
            return None
        return self.cells.replace_strict(self.values, [*map(self._second, self.values)], return_dtype=pl.Int64)

    @property
    def timestamps(self) -> pl.Series | None:
        """Its `seconds`, if they have their day."""
        return self.seconds if self.seconds is not None and (self.seconds > 2 * DAY_SECONDS).any() else None

    def _second(self, text: str) -> int | None:
        """Which of day and month comes first, and the time zone, are settled once the columns are chosen."""
        with suppress(Unsettled):
            if moment := parse_moment(text, None, "UTC", self.time_format) or parse_moment(text, "mdy", "UTC"):
                return moment.seconds + (moment.day.toordinal() * DAY_SECONDS if moment.day else 0)
        return None

    @cached_property
    def is_date(self) -> bool:
        # Excel's day numbers look like ids, unlike the eight digits of 20261103.
        is_day_number = self.numbers is not None and len(self._some[0]) != len("20261103")
        if self.seconds is not None or (is_day_number and self.named("date") <= CLEAR):
            return False
        days = [parse_day(day_text(text), None) or parse_day(day_text(text), "mdy") for text in self._some]
        return sum(bool(day and 1990 < day.year < 2100) for day in days) >= MOSTLY * len(days)


def _are_hours_of_service(hours: pl.Series) -> bool:
    return (hours >= EARLY_HOUR).sum() > len(hours) / 2 and bool((hours < LATE_HOUR).all()) and hours.n_unique() > 1


def are_time_slots(starts: Iterable[int | None]) -> bool:
    """Whether these seconds are hours or their quarters, one after another. 1 to 6 are rather doors, or day parts."""
    seconds = pl.Series(list(starts), dtype=pl.Int64).unique().sort()
    if len(seconds) < 2 or seconds.has_nulls() or (seconds % (15 * 60) > 0).any():
        return False
    return bool(seconds[-1] > 6 * 3600) and (seconds.diff() <= 3600).sum() >= len(seconds) / 2

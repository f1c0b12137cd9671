"""Sets of days. A calendar may run to the year 9999, so they are held as bits and never listed."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

WEEK = 7


@dataclass(frozen=True)
class Days:
    """Bit n is the day with the ordinal `first` + n. Bit 0 is set unless there are no days, so like sets are equal."""

    first: int = 0
    bits: int = 0

    @staticmethod
    def of(dates: Iterable[dt.date]) -> "Days":
        ordinals = {date.toordinal() for date in dates}
        first = min(ordinals, default=0)
        return Days(first, sum(1 << (ordinal - first) for ordinal in ordinals))

    @staticmethod
    def weekly(start: dt.date, end: dt.date, weekdays: Collection[int]) -> "Days":
        """From `start` to `end`, both included. Monday is weekday 1."""
        length = max(0, (end - start).days + 1)
        bits = sum(1 << ((weekday - start.isoweekday()) % WEEK) for weekday in set(weekdays))
        filled = WEEK
        while filled < length:
            bits |= bits << filled
            filled *= 2
        return _trimmed(start.toordinal(), bits & ((1 << length) - 1))

    @property
    def start(self) -> dt.date:
        return dt.date.fromordinal(self.first)

    @property
    def end(self) -> dt.date:
        return dt.date.fromordinal(self.first + self.bits.bit_length() - 1)

    def later(self, days: int) -> "Days":
        """Each so many days later, as far as there are dates."""
        if not self or not days:
            return self
        first = max(1, self.first + days)
        bits = Days(self.first + days, self.bits)._bits_from(first)
        length = min(bits.bit_length(), dt.date.max.toordinal() - first + 1)
        return _trimmed(first, bits & ((1 << length) - 1))

    def on(self, weekdays: Collection[int]) -> "Days":
        return self & Days.weekly(self.start, self.end, weekdays) if self else self

    def __and__(self, other: "Days") -> "Days":
        return _trimmed(self.first, self.bits & other._bits_from(self.first))

    def __sub__(self, other: "Days") -> "Days":
        return _trimmed(self.first, self.bits & ~other._bits_from(self.first))

    def __or__(self, other: "Days") -> "Days":
        if not self or not other:
            return self or other
        first = min(self.first, other.first)
        return Days(first, self._bits_from(first) | other._bits_from(first))

    def __bool__(self) -> bool:
        return self.bits != 0

    def __len__(self) -> int:
        return self.bits.bit_count()

    def __contains__(self, date: dt.date) -> bool:
        return bool(self._bits_from(date.toordinal()) & 1)

    def __iter__(self) -> Iterator[dt.date]:
        from_the_first = f"{self.bits:b}"[::-1]
        return (dt.date.fromordinal(self.first + bit.start()) for bit in re.finditer("1", from_the_first))

    def _bits_from(self, ordinal: int) -> int:
        if ordinal >= self.first:
            return self.bits >> (ordinal - self.first)
        return self.bits << (self.first - ordinal)


def _trimmed(first: int, bits: int) -> Days:
    if not bits:
        return Days()
    unused = (bits & -bits).bit_length() - 1
    return Days(first + unused, bits >> unused)


def union(sets: Iterable[Days]) -> Days:
    together = Days()
    for days in set(sets):
        together |= days
    return together


def kinds_of_day(days: Days, sets: Iterable[Days]) -> list[Days]:
    """The `days` in parts, each wholly inside or outside every one of the `sets`. The largest part comes first."""
    kinds = [days] if days else []
    for own in set(sets):
        kinds = [part for kind in kinds for part in (kind & own, kind - own) if part]
    return sorted(kinds, key=lambda kind: (-len(kind), kind.first))

"""One line's even departures: the minutes at which they may begin, and each one's pattern and vehicle type."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from busplan.timetabling.blocks import Wholes, fewest_blocks
from busplan.timetabling.lines import Line, apportion
from busplan.timetabling.places import Floats

MOST_OFFSETS = 8
# Its multiples, less their whole parts, lie evenly however many are taken.
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Spacing:
    """In a period of so many `minutes`. `turns` are between the line's own courses.

    Each direction's departures are the `even` minutes plus its shift. One that is shifted past the period's end
    leaves that much after its start instead, as part of an earlier round trip.
    """

    line: Line
    minutes: int
    turns: Floats

    @property
    def headway(self) -> float:
        return self.minutes / self.line.trips

    @property
    def even(self) -> Wholes:
        return np.arange(self.line.trips) * self.minutes // self.line.trips

    @property
    def rotation(self) -> int:
        """The buses that keep up the headway."""
        return math.ceil(self.line.cycle * self.line.trips / self.minutes)

    def starts(self, shifts: Wholes) -> Wholes:
        return (shifts[..., None] + self.even) % self.minutes

    def choices(self) -> Wholes:
        """Rows of shifts, one for each direction, that take the fewest buses.

        The way back leaves as the bus is ready, or later by minutes that the rotation has to spare.
        """
        ways = self.line.directions
        spare = self.rotation * self.minutes // self.line.trips - self.line.cycle if len(ways) > 1 else 0
        first, held = np.indices((math.ceil(self.headway), spare + 1)).reshape(2, -1, 1)
        ready = np.cumsum([0, *(way.running + way.layover for way in ways[:-1])])
        shifts = first + ready + held * (ready > 0)
        # Choices that cut the same round trips at the period's ends take as many buses, so one of each kind is tried.
        cut = ((shifts[..., None] + self.even) // self.minutes).sum(axis=-1)
        _, tried, kind = np.unique(cut, axis=0, return_index=True, return_inverse=True)
        buses = np.array([self._deal(shifts[index])[0] for index in tried])
        return shifts[buses[kind.ravel()] == buses.min()]

    def departures(self, shifts: Wholes) -> pl.DataFrame:
        start, end, course = self._trips(shifts)
        types = pl.Series(list(self.line.trips_by_type)).gather(self._deal(shifts)[1])
        return pl.DataFrame({"start": start, "end": end, "course": course, "vehicle_type": types})

    def _trips(self, shifts: Wholes) -> tuple[Wholes, Wholes, Wholes]:
        ways = self.line.directions
        running = np.array([pattern.running for way in ways for pattern in way.patterns])
        firsts = np.cumsum([0, *(len(way.patterns) for way in ways[:-1])])
        patterns = [_in_turns(apportion(self.line.trips, [pattern.share for pattern in way.patterns])) for way in ways]
        start, course = self.starts(shifts).ravel(), (firsts[:, None] + patterns).ravel()
        return start, start + running[course], course

    def _deal(self, shifts: Wholes) -> tuple[int, Wholes]:
        """The fewest buses of any way tried to give the trips their types, and the first way that takes so few."""
        start, end, course = self._trips(shifts)
        may_follow = end[:, None] + self.turns[np.ix_(course, course)] <= start
        round_trips = np.arange(self.line.trips) - (shifts[:, None] + self.even) // self.minutes * self.line.trips
        dealt = ((fewest_blocks(may_follow & (types[:, None] == types)), types) for types in self._deals(round_trips))
        return min(dealt, key=lambda deal: deal[0])

    def _deals(self, round_trips: Wholes) -> Iterator[Wholes]:
        """Types take turns trip by trip, or else each takes some buses of the rotation."""
        counts, trips = list(self.line.trips_by_type.values()), self.line.trips
        for offset in range(min(trips, MOST_OFFSETS) if len(counts) > 1 else 1):
            yield _in_turns(counts)[(round_trips.ravel() + offset) % trips]
        types = np.repeat(np.arange(len(counts)), counts)
        for offset in range(min(self.rotation, MOST_OFFSETS) if len(counts) > 1 else 0):
            rank = np.lexsort([round_trips, (round_trips + offset) % self.rotation * GOLDEN % 1]).argsort().ravel()
            yield from (types[rank], types[::-1][rank])


def _in_turns(counts: Sequence[int]) -> Wholes:
    """Each index so many times, spread evenly among the others."""
    moments = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(moments, kind="stable")]

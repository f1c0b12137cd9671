"""One line's even departures in one period, placed so that they join its other trips and take the fewest buses."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from busplan.timetabling.blocks import Wholes, fewest_blocks
from busplan.timetabling.lines import Line, apportion

# How finely choices are searched: first departures, holds of the way back, and orders of vehicle types.
# Twice as many of each saved no bus on Salvador.
FIRST_DEPARTURES, HOLDS, TYPE_ORDERS = 30, 6, 8
# Its multiples, less their whole parts, lie evenly however many are taken.
GOLDEN = (5**0.5 - 1) / 2


class Spacing:
    """A direction's departures are its `even` minutes plus a shift; those past the period's end wrap to its start.

    `trips` are by direction, and so are the start and end minutes of the line's `others`. Several `types` each have
    their own number of trips, which is the same in every direction.
    """

    def __init__(self, line: Line, trips: Sequence[int], types: dict[str, int], others: Sequence[Wholes]) -> None:
        self.line, self.types, self.others = line, types, [own - line.begins for own in others]
        self.headway = line.minutes / max(trips)
        self.even = [np.arange(count) * line.minutes // count for count in trips]
        joins = [_join(even, line.minutes, own[:, 0]) for even, own in zip(self.even, self.others, strict=True)]
        # By direction and shift: the departures, the next shift that joins well, and how unevenly that one joins.
        self.starts, self.allowed, self.unevenness = zip(*joins, strict=True)

    def choices(self) -> Wholes:
        """Rows of shifts, one for each direction, that take the fewest buses. The most even joins come first."""
        ways, headway = self.line.directions, math.ceil(self.headway)
        firsts = np.unique(np.arange(FIRST_DEPARTURES) * headway // FIRST_DEPARTURES)
        first, held = (grid.ravel() for grid in np.meshgrid(firsts, np.unique(np.arange(HOLDS) * headway // HOLDS)))
        # The way back leaves as the bus is ready, or is held.
        columns = [self.allowed[0][first]]
        for way, allowed in zip(ways, self.allowed[1:], strict=False):
            ready = columns[-1] + way.running + way.layover + held
            columns.append(ready + (allowed[ready % self.line.minutes] - ready) % self.line.minutes)
        shifts = np.column_stack(columns)
        for others in (self.others, [own[:0] for own in self.others]):
            buses = self._buses(shifts, others)
            shifts = shifts[buses == buses.min()]
        if len(self.types) > 1:
            # Choices that cut the same round trips at the period's ends are alike, so one of each kind is tried.
            _, tried, kind = np.unique(self._wraps(shifts).sum(axis=-1), axis=0, return_index=True, return_inverse=True)
            buses = np.array([self._deal(shifts[index])[0] for index in tried])
            shifts = shifts[buses[kind.ravel()] == buses.min()]
        unevenness = sum(own[shift] for own, shift in zip(self.unevenness, shifts.T % self.line.minutes, strict=True))
        return shifts[np.argsort(unevenness, kind="stable")]

    def departures(self, shifts: Wholes) -> Iterator[tuple[Any, ...]]:
        """Each with its period, line, direction, pattern, start and end minutes, time source and vehicle type."""
        line, types = self.line, list(self.types)
        dealt = iter(self._deal(shifts)[1].tolist() if len(types) > 1 else [])
        for way, starts in zip(line.directions, self._starts(shifts), strict=True):
            turns = _in_turns(apportion(len(starts), [variant.share for variant in way.variants]))
            for start, variant in zip(map(int, starts + line.begins), (way.variants[at] for at in turns), strict=True):
                times = start, start + variant.running, variant.time_source
                yield line.period, line.name, way.name, variant.pattern, *times, types[next(dealt, 0)]

    def _starts(self, shifts: Wholes) -> list[Wholes]:
        return [own[shift % self.line.minutes] for own, shift in zip(self.starts, shifts.T, strict=True)]

    def _buses(self, shifts: Wholes, others: Sequence[Wholes]) -> Wholes:
        """For each choice. A terminal starts with as many as its departures ever get ahead of the buses come in."""
        leaving, ready = [], []
        for way, starts, own in zip(self.line.directions, self._starts(shifts), others, strict=True):
            leaving.append(np.hstack([starts, np.tile(own[:, 0], (len(shifts), 1))]))
            ready.append(np.hstack([starts + way.running, np.tile(own[:, 1], (len(shifts), 1))]) + way.layover)
        buses = np.zeros(len(shifts), dtype=int)
        for come_in, leave in zip(ready[-1:] + ready[:-1], leaving, strict=True):
            order = np.hstack([come_in, leave]).argsort(axis=1, kind="stable")
            buses += np.where(order < come_in.shape[1], -1, 1).cumsum(axis=1).max(axis=1).clip(0)
        return buses

    def _wraps(self, shifts: Wholes) -> Wholes:
        return (shifts[..., None] + self.even[0]) // self.line.minutes

    def _deal(self, shifts: Wholes) -> tuple[int, Wholes]:
        """The fewest buses of any way tried to give the trips their types, and the first way that takes so few."""
        ways, trips = self.line.directions, len(self.even[0])
        start, way = np.concatenate(self._starts(shifts)), np.repeat(np.arange(len(ways)), trips)
        ready = start + np.repeat([own.running + own.layover for own in ways], trips)
        may_follow = (ready[:, None] <= start) & ((way[:, None] + 1) % len(ways) == way)
        deals = self._deals(np.arange(trips) - self._wraps(shifts) * trips)
        dealt = ((fewest_blocks(may_follow & (types[:, None] == types)), types) for types in deals)
        return min(dealt, key=lambda deal: deal[0])

    def _deals(self, round_trips: Wholes) -> Iterator[Wholes]:
        """Types take turns trip by trip, or else each takes some of the buses that keep up the headway."""
        counts, trips = list(self.types.values()), len(self.even[0])
        for offset in range(min(trips, TYPE_ORDERS)):
            yield _in_turns(counts)[(round_trips.ravel() + offset) % trips]
        types, buses = np.repeat(np.arange(len(counts)), counts), math.ceil(self.line.cycle * trips / self.line.minutes)
        for offset in range(min(buses, TYPE_ORDERS)):
            rank = np.lexsort([round_trips, (round_trips + offset) % buses * GOLDEN % 1]).argsort().ravel()
            yield from (types[rank], types[::-1][rank])


def _join(even: Wholes, minutes: int, others: Wholes) -> tuple[Wholes, Wholes, Wholes]:
    """One direction's departures for each shift, the next shift that joins the `others` best, and its unevenness.

    The gap at an edge should be at most the longer headway of its two sides, and at least half the shorter.
    """
    shifts, headway = np.arange(minutes), minutes / len(even)
    starts = (shifts[:, None] + even) % minutes
    before, after = others[(others < 0) & (others >= -minutes)], others[(others >= minutes) & (others < 2 * minutes)]
    edges = [(starts.min(axis=1) - before.max(), minutes / len(before))] if len(before) else []
    edges += [(after.min() - starts.max(axis=1), minutes / len(after))] if len(after) else []
    hole, bunch, unevenness = np.zeros((3, minutes), dtype=int)
    for gap, beside in edges:
        hole += (gap - math.ceil(max(headway, beside))).clip(0)
        bunch += (int(min(headway, beside) / 2) - gap).clip(0)
        unevenness += abs(gap - round((headway + beside) / 2))
    if len(edges) == 2 and hole.min() > 0:
        # No shift closes both gaps, so the trips share the time between their neighbours.
        step = (after.min() - before.max()) / (len(even) + 1)
        first, last = np.clip([before.max() + step, after.min() - step], 0, minutes - 1)
        starts[:] = np.linspace(first, last, len(even)).round()
    (best,) = np.nonzero(hole + bunch == (hole + bunch).min())
    return starts, best[np.searchsorted(best, shifts) % len(best)], unevenness


def _in_turns(counts: Sequence[int]) -> Wholes:
    """Each index so many times, spread evenly among the others."""
    moments = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(moments, kind="stable")]

"""A bus for each trip that is moved or new, among the feed's own blocks.

Trips that stay keep their block. The others are fitted between them, and what fits nowhere gets an extra block.
"""

import datetime as dt
import math
from bisect import bisect, insort
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from busplan.timetabling.feed.files import unused_id
from busplan.timetabling.feed.schedule import Schedule, Trip
from busplan.timetabling.places import Places


@dataclass(frozen=True)
class Run:
    """How today's trip `source` runs on a day: so many seconds later, in this block.

    A copy has the plan's `new_id`. A trip of frequencies.txt has its departures, as `starts`.
    """

    source: str
    shift: int
    block: str | None
    new_id: str | None = None
    starts: frozenset[int] | None = None


@dataclass(frozen=True)
class Piece:
    """Work that one bus must do unbroken: a trip, with its other legs and the trips that it is linked to.

    It has the `line` of a trip in it that is moved or new, if there is one.
    """

    runs: tuple[Run, ...]
    first: Trip
    last: Trip
    start: int
    end: int
    line: str | None

    @property
    def own_block(self) -> str | None:
        return self.runs[0].block if self.runs[0].new_id is None else None


Work = dict[str, list[Piece]]


class Blocks:
    """`of_lines` has today's trips of each line that changes, and `layovers` the seconds that its buses stand."""

    def __init__(
        self, schedule: Schedule, of_lines: dict[str, list[Trip]], layovers: dict[str, int], places: Places
    ) -> None:
        self._schedule = schedule
        self._of_lines = of_lines
        self._layovers = layovers
        self._places = places
        self._empty_seconds = cache(self._measure_empty_seconds)
        # The block that a trip got on other days. With the same one again, it stays one row of trips.txt.
        self._chosen: dict[Run, str] = {}
        self.extra: set[str] = set()

    def place(self, date: dt.date, departures: Sequence[tuple[str, list[Run]]], touched: set[str]) -> dict[Run, Run]:
        """Each run of the departures with its block, and any linked trip that has to change bus with it.

        A departure is a line and a run for each leg. Where its source has no block, it gets none.
        """
        runs_today = cache(lambda service: date in self._schedule.services.days(service))
        offered = {
            line: sorted({trip.block for trip in self._of_lines[line] if trip.block and runs_today(trip.service)})
            for line in {line for line, _ in departures}
        }
        staying = [
            Run(trip.trip_id, 0, block)
            for block in sorted({block for blocks in offered.values() for block in blocks})
            for trip in self._schedule.blocks[block]
            if runs_today(trip.service) and trip.trip_id not in touched
        ]
        pieces = self._pieces(staying, departures)
        work: Work = {}
        for lines in _sharing_blocks(offered):
            # Giving moved trips their own blocks first changes least. Taking all in order of time may save a bus.
            blocks = {line: offered[line] for line in lines}
            tries = [self._fit(pieces, blocks, own_blocks_first, work) for own_blocks_first in (True, False)]
            fewest_blocks = min(tries, key=len)
            work |= fewest_blocks

        placed = {run: run for _, legs in departures for run in legs}
        for block, own in work.items():
            if block not in self._schedule.blocks:
                self.extra.add(block)
            for run in (run for piece in own for run in piece.runs if run in placed or run.block != block):
                placed[run] = replace(run, block=block)
                self._chosen.setdefault(run, block)
        return placed

    def _pieces(self, staying: list[Run], departures: Sequence[tuple[str, list[Run]]]) -> list[Piece]:
        """In order of time."""
        lines = {run: line for line, legs in departures for run in legs if run.block is not None}
        todays = {run.source: run for run in [*staying, *lines] if run.new_id is None}
        pairs = [pair for _, legs in departures for pair in pairwise(legs)]
        for link in (link for trip_id in todays for link in self._schedule.links[trip_id]):
            if link.earlier.trip_id in todays and link.later.trip_id in todays:
                pairs.append((todays[link.earlier.trip_id], todays[link.later.trip_id]))
        joined = DisjointSet([*staying, *lines])
        for earlier, later in pairs:
            if earlier.block is not None and earlier.block == later.block:
                joined.merge(earlier, later)

        trips = self._schedule.trips
        pieces = []
        for together in joined.subsets():
            runs = sorted(together, key=lambda run: (trips[run.source].start + run.shift, run.source))
            last = max(runs, key=lambda run: trips[run.source].end + run.shift)
            start = trips[runs[0].source].start + runs[0].shift
            end = trips[last.source].end + last.shift
            line = next((lines[run] for run in runs if run in lines), None)
            pieces.append(Piece(tuple(runs), trips[runs[0].source], trips[last.source], start, end, line))
        return sorted(pieces, key=_hours)

    def _fit(self, pieces: list[Piece], offered: dict[str, list[str]], own_blocks_first: bool, of_others: Work) -> Work:
        """The work of the blocks that are `offered` to these lines, and of the extra ones that they need."""
        work: Work = {block: [] for blocks in offered.values() for block in blocks}
        offered = {line: list(blocks) for line, blocks in offered.items()}
        for piece in pieces:
            if piece.line is None and piece.own_block in work:
                work[piece.own_block].append(piece)
        waiting = []
        for piece in (piece for piece in pieces if piece.line in offered):
            takes_others_along = any(run.shift == 0 for run in piece.runs)
            own = work.get(piece.own_block or "")
            if own is not None and (own_blocks_first or takes_others_along) and self._fits(piece, own):
                insort(own, piece, key=_hours)
            else:
                waiting.append(piece)
        for piece in waiting:
            line = str(piece.line)
            free = [block for block in offered[line] if self._fits(piece, work[block])]
            if not free:
                free = [unused_id(f"{line}_extra", {*work, *of_others, *self._schedule.blocks})]
                offered[line] += free
                work[free[0]] = []
            best = min(free, key=lambda block: self._drawbacks(piece, block, work[block]))
            insort(work[best], piece, key=_hours)
        return work

    def _fits(self, piece: Piece, others: list[Piece]) -> bool:
        at = bisect(others, _hours(piece), key=_hours)
        layover = self._layovers.get(str(piece.line), 0)
        if at < len(others) and not self._may_follow(piece, others[at], layover):
            return False
        return at == 0 or self._may_follow(max(others[:at], key=lambda other: other.end), piece, layover)

    def _may_follow(self, earlier: Piece, later: Piece, layover: int) -> bool:
        """A bus moves to its next terminal during its layover. A turn that it makes today is long enough."""
        wait = later.start - earlier.end
        if wait < 0:
            return False
        needed = max(layover, self._empty_seconds(earlier.last.last_stop, later.first.first_stop))
        todays_wait = later.first.start - earlier.last.end
        if earlier.own_block is not None and earlier.own_block == later.own_block and todays_wait >= 0:
            needed = min(needed, todays_wait)
        return wait >= needed

    def _drawbacks(self, piece: Piece, block: str, others: Collection[Piece]) -> tuple[float, ...]:
        """By which the blocks that have room are ranked: after its usual block, the bus that is at hand."""
        before = max((other for other in others if other.end <= piece.start), key=_hours, default=None)
        empty = self._empty_seconds(before.last.last_stop, piece.first.first_stop) if before else math.inf
        wait = piece.start - before.end if before else math.inf
        return (block != self._chosen.get(piece.runs[0]), block != piece.own_block, empty, wait)

    def _measure_empty_seconds(self, origin: str | None, destination: str | None) -> int:
        metres = self._places.metres([origin], [destination])
        return int(np.nan_to_num(self._places.empty_minutes(metres))[0]) * 60


def _sharing_blocks(offered: dict[str, list[str]]) -> list[list[str]]:
    """The lines, in groups that have no block in common."""
    groups = DisjointSet(sorted(offered))
    first_line: dict[str, str] = {}
    for line, blocks in offered.items():
        for block in blocks:
            groups.merge(line, first_line.setdefault(block, line))
    return sorted(map(sorted, groups.subsets()))


def _hours(piece: Piece) -> tuple[int, int]:
    return piece.start, piece.end

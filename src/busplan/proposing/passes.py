"""Which rows make up one pass along a route, a trip or a period's means, and in what order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from busplan.proposing.columns import Array, Column, grouped

OF_A_PASS = ("line", "direction", "pattern", "trip_id", "date", "period", "day_type", "season", "vehicle_id")
OF_A_STOP = ("stop_id", "stop_name", "stop_sequence", "boardings", "alightings", "load")
ENOUGH_ROWS = 40_000


@dataclass
class Passes:
    """Rows that agree in `key` are a pass. `order` sorts them: a stop number, a time, or with None the file."""

    key: list[Column]
    order: Column | None
    height: int

    @cached_property
    def _all(self) -> Array:
        return grouped(np.zeros(self.height, dtype=np.int64), *(column.codes for column in self.key))

    @cached_property
    def rows(self) -> Array:
        """Pass by pass and in order. Of a long file, whole passes from all over it."""
        rows = _some_groups(np.arange(self.height), self._all)
        if self.order is None:
            return rows[np.argsort(self._all[rows], kind="stable")]
        place = self.order.numbers if self.order.seconds is None else self.order.seconds
        assert place is not None
        return rows[np.lexsort((place[rows], self._all[rows]))]

    @cached_property
    def number(self) -> Array:
        """The pass of each of `rows`."""
        return grouped(self._all[self.rows])

    @cached_property
    def follows(self) -> Array:
        """Whether each of `rows` is in the pass of the one before."""
        return np.diff(self.number, prepend=-1) == 0

    def sums(self, values: Array) -> Array:
        return np.bincount(self.number, values)

    def steps(self, values: Array) -> Array:
        """From each row to the next of its pass."""
        return np.diff(values[self.rows], prepend=0)[self.follows]

    def changes(self, column: Column) -> float:
        """How often it changes along a pass."""
        return float(np.mean(self.steps(column.codes) != 0)) if self.follows.any() else 0.0

    def rises(self, values: Array) -> float:
        steps = self.steps(values)
        return int(np.sum(steps > 0)) / max(1, int(np.sum(np.abs(steps) > 0)))


def _some_groups(rows: Array, groups: Array) -> Array:
    """About `ENOUGH_ROWS` of the rows, in whole groups."""
    if len(rows) <= ENOUGH_ROWS:
        return rows
    sizes = np.bincount(groups)
    shuffled = np.random.default_rng(0).permutation(len(sizes))
    return rows[np.isin(groups, shuffled[: np.searchsorted(np.cumsum(sizes[shuffled]), ENOUGH_ROWS) + 1])]


def by_number(columns: list[Column], sequence: Column) -> Passes:
    """The passes, if this column numbers the stops: the key under which no number comes twice."""
    assert sequence.numbers is not None
    place = np.unique(np.nan_to_num(sequence.numbers, nan=-1), return_inverse=True)[1]
    key = _find_key([c for c in columns if c is not sequence], [c for c in columns if not c.name], place, True)
    return Passes(key, sequence, len(place))


def by_stop(columns: list[Column], stop: Column) -> Passes:
    """The passes of a file with no stop numbers: the key under which a stop seldom comes twice."""
    others = [column for column in columns if column is not stop]
    named = [c for c in others if c.is_label and c.seconds is None and c.named(*OF_A_PASS) > 0.6]
    named += [column for column in others if not column.name]
    key = _find_key(others, named, stop.codes, False)
    passes = Passes(key, None, len(stop.codes))
    # A line whose stops are its own is not needed to tell stops apart, and yet it ends a pass.
    key = key + [c for c in others if c.is_label and c not in key and passes.changes(c) < 0.1 and _is_balanced(c)]
    passes = Passes(key, None, passes.height)
    clocks = [c for c in others if c.seconds is not None and passes.changes(c) > 0.5]
    return Passes(key, max(clocks, key=lambda c: c.named("stop_time"), default=None), passes.height)


def _is_balanced(column: Column) -> bool:
    return bool(column.rows.max() < 0.8 * len(column.codes)) and column.named(*OF_A_STOP) < 0.5


def _find_key(columns: list[Column], key: list[Column], place: Array, is_ordered: bool) -> list[Column]:
    """Add, one at a time, the column that best parts rows at the same place while it keeps neighbours together."""
    key = [*key, *(column for column in columns if column.named("door") > 0.6 and len(column) <= 6)]
    doors = [column for column in key if column.named("door") > 0.6]
    rest = [c for c in columns if c not in key and len(c) > 1 and (c.is_label or c.seconds is not None)]
    rest = [c for c in rest if c.named(*OF_A_STOP) < max(0.6, c.named(*OF_A_PASS))]
    # Rows that follow each other in the file tell much, if it is written pass by pass.
    is_next = np.diff(place) > 0 if is_ordered else np.diff(place) != 0
    is_in_order = is_next.sum() > 0.7 * np.count_nonzero(np.diff(place))
    breaks = {c: np.mean(np.diff(c.codes)[is_next] != 0) if is_in_order else 1.0 for c in rest}
    while rest:
        groups = grouped(np.zeros_like(place), *(column.codes for column in key))
        cells = grouped(groups, place)
        is_shared = np.bincount(cells)[cells] > 1
        if is_shared.mean() < 0.002:
            break
        rows = np.flatnonzero((np.bincount(groups, is_shared) > 0.2 * np.bincount(groups))[groups])
        if not len(rows):
            break
        rows = _some_groups(rows, groups[rows])
        # Numbered within each group, and with a gap between groups, so that neighbours differ by one.
        along = grouped(groups[rows], place[rows]) + grouped(groups[rows])
        crowding, linked = _crowding_and_links(along)
        costs = {}
        for column in rest:
            crowded, links = _crowding_and_links(column.codes[rows] * (along.max() + 2) + along)
            loss = min(1 - links / max(linked, 1) if is_ordered else 1, breaks[column])
            if crowding - crowded > 0.01:
                costs[column] = (loss + 0.003) / (crowding - crowded) * (1 - 0.7 * column.named(*OF_A_PASS))
        best = min(costs, key=costs.__getitem__, default=None)
        if best is None or costs[best] > 0.4:
            break
        key.append(best)
        rest.remove(best)
    return [column for column in key if column not in doors]


def _crowding_and_links(cells: Array) -> tuple[float, int]:
    """The mean log of the rows that share a cell, and how many rows have a partner in the next cell."""
    found, rows = np.unique(cells, return_counts=True)
    links = np.minimum(rows[:-1], rows[1:])[np.diff(found) == 1].sum()
    return float((rows * np.log(rows)).sum() / len(cells)), int(links)


def numbering(passes: Passes) -> float:
    """From 0 to 1, how much the order is like stop numbers: they begin alike in every pass, and go up evenly."""
    assert passes.order and passes.order.numbers is not None
    steps = passes.steps(passes.order.numbers)
    if passes.follows.mean() < 0.5 or not np.any(steps > 0):
        return 0.0
    firsts = passes.order.codes[passes.rows][~passes.follows]
    evenly = np.unique(steps[steps > 0], return_counts=True)[1].max() / np.sum(steps > 0)
    return float((evenly + np.bincount(firsts).max() / len(firsts)) / 2 * np.mean(steps > 0) ** 0.3)


def stop_likeness(column: Column, passes: Passes) -> float:
    """From 0 to 1: a stop comes once in a pass, and has the same neighbours in other passes, either way round."""
    codes, follows = column.codes[passes.rows], passes.follows[1:]
    here, there = codes[:-1][follows], codes[1:][follows]
    if not (moves := here != there).any():
        return 0.0
    pairs = grouped(np.minimum(here, there)[moves], np.maximum(here, there)[moves])
    few_neighbours = min(1, 2.5 * len(np.unique(codes)) / (pairs.max() + 1))
    again = np.mean(np.bincount(codes)[codes] > 1)
    visits = np.append(True, (np.diff(codes) != 0) | ~follows)
    once = (grouped(passes.number, codes).max() + 1) / visits.sum() if passes.key else 1
    return float(once * moves.mean() ** 0.5 * few_neighbours * (0.5 + 0.5 * min(1, 3 * again)))

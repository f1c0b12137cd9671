"""What each line may run. An option is one line's trips of each type, and a plan is one option for every line.

There are too many to list. So they start in groups, and a group is opened only when it might hold a better option.
Until then its corners stand for it: blends of them are at least as good, in every way, as any option inside.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from busplan.solving.network import Flags, Floats, Network, Plan, Wholes
from busplan.solving.scores import amounts


@dataclass(frozen=True)
class Columns:
    """Arrays with one row for each item."""

    line: Wholes

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, chosen: Flags | Wholes | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        if not len(self) or not len(other):
            return self if len(self) else other
        names = (field.name for field in fields(self))
        joined: list[Any] = [np.concatenate([getattr(self, name), getattr(other, name)]) for name in names]
        return type(self)(*joined)


@dataclass(frozen=True)
class Groups(Columns):
    """The line runs `fewest` to `most` trips. The first `settled` types run those of `base`; the others, no fewer."""

    base: Plan
    settled: Wholes
    fewest: Wholes
    most: Wholes


@dataclass(frozen=True)
class Options(Columns):
    """`group` is -1 for a real option. A corner has its group's number, and its range of trips and most places."""

    mix: Floats
    amounts: Floats
    group: Wholes
    fewest_trips: Wholes
    most_trips: Floats
    most_places: Floats

    def trips(self, parts: Floats) -> Floats:
        """By line, when the options are taken in these parts."""
        return np.bincount(self.line, parts * self.most_trips).round(7).astype(float)

    def least_in_group(self, prices: Floats) -> Floats:
        """A corner takes its group's least price, which no option inside is below."""
        least = np.full(self.group.max(initial=0) + 2, np.inf)
        np.minimum.at(least, self.group, prices)
        return np.where(self.group < 0, prices, least[self.group])


def repeats(counts: Wholes) -> tuple[Wholes, Wholes]:
    """Each index as often as it is counted, and 0, 1, 2… within each."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def ranks(keys: Wholes, values: Floats) -> Wholes:
    """Each value's place, from 0, among those with the same key."""
    order, found = np.lexsort((values, keys)), np.empty(len(keys), dtype=np.int64)
    found[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return found


def as_options(network: Network, mixes: Plan, lines: Wholes | None = None) -> Options:
    lines, mix = np.arange(len(mixes)) if lines is None else lines, mixes.astype(float)
    by_total = np.column_stack(list(amounts(network, mix, lines).values()))
    return Options(
        lines, mix, by_total, np.full(len(mix), -1), mixes.sum(axis=1), mix.sum(axis=1), mix @ network.capacity
    )


class Catalogue:
    """Every option that gives a line the places it `needs`, in at most `ceiling` trips: listed, or in a group."""

    def __init__(self, network: Network, needs: Wholes, ceiling: Wholes) -> None:
        self._network, self._needs, bounds = network, needs, network.bounds
        self._runs = bounds.high > bounds.low
        largest = (network.capacity * (bounds.high > 0)).max(axis=1).clip(1)
        self.fewest = np.maximum(bounds.least, -(-needs // largest))
        spans = []
        for line, (first, last) in enumerate(zip(self.fewest.tolist(), ceiling.tolist(), strict=True)):
            spans += [(line, trips, trips) for trips in bounds.menus[line]]
            start = first
            while start <= last and not bounds.menus[line]:
                spans.append((line, start, min(last, start + (start - first) // 2)))
                start = spans[-1][2] + 1
        lines, fewest, most = np.array(spans).T
        groups = Groups(lines, bounds.low[lines], np.zeros_like(lines), fewest, most)
        self.groups = groups[lines[:0]]
        self.options = self._list(groups)

    def open(self, choose: Callable[[Options, Floats], Flags], price: Callable[[Options], Floats]) -> Floats:
        """Open the groups of the corners chosen, until none is. Gives the price of every option and corner."""
        prices = price(self.options)
        while (numbers := np.setdiff1d(self.options.group[choose(self.options, prices)], -1)).size:
            stays, inside = ~np.isin(self.options.group, numbers), self._list(self._split(self.groups[numbers]))
            self.options, prices = self.options[stays] + inside, np.concatenate([prices[stays], price(inside)])
        return prices

    def _split(self, groups: Groups) -> Groups:
        """A span of trips is halved. With one number of trips, the next type takes each number that it can."""
        spans, single = groups[groups.fewest < groups.most], groups[groups.fewest == groups.most]
        middle = (spans.fewest + spans.most) // 2
        lower = Groups(spans.line, spans.base, spans.settled, spans.fewest, middle)
        upper = Groups(spans.line, spans.base, spans.settled, middle + 1, spans.most)
        room = (self._network.bounds.high[single.line] - single.base)[np.arange(len(single)), single.settled]
        index, trips = repeats(np.minimum(single.most - single.base.sum(axis=1), room) + 1)
        parts = single[index]
        parts.base[np.arange(len(parts)), parts.settled] += trips
        parts.settled[:] += 1
        return lower + upper + parts

    def _list(self, groups: Groups) -> Options:
        """The real option of each group that has just one, and the corners of those that have more."""
        network = self._network
        is_free = self._runs[groups.line] & (np.arange(len(network.types)) >= groups.settled[:, None])
        room, given = (network.bounds.high[groups.line] - groups.base) * is_free, groups.base.sum(axis=1)
        fullest = groups.base.copy()
        for kind in np.argsort(-network.capacity, kind="stable"):
            fullest[:, kind] += np.minimum(room[:, kind], groups.most - fullest.sum(axis=1))
        is_possible = (fullest.sum(axis=1) >= groups.fewest) & (fullest @ network.capacity >= self._needs[groups.line])
        is_real = (groups.fewest == groups.most) & ((is_free.sum(axis=1) <= 1) | (given == groups.most))
        real, wide = is_possible & is_real, is_possible & ~is_real
        corners = self._corners(groups[wide], is_free[wide], fullest[wide])
        # A corner of one type is often an option itself. Listed at once, it spares opening its group.
        within, mix = self.groups[corners.group], corners.mix.astype(np.int64)
        is_one = (within.settled == 0) & (within.fewest == within.most) & ((corners.mix > within.base).sum(axis=1) == 1)
        is_one &= (mix <= network.bounds.high[corners.line]).all(axis=1)
        mixes, lines = np.concatenate([fullest[real], mix[is_one]]), np.append(groups.line[real], corners.line[is_one])
        return as_options(network, mixes, lines) + corners

    def _corners(self, groups: Groups, is_free: Flags, fullest: Plan) -> Options:
        """All the free trips go to one type. Where that gives too few places, just enough go to a larger one."""
        network, capacity = self._network, self._network.capacity
        index, one, other = np.nonzero(is_free[:, :, None] & is_free[:, None, :])
        is_span = (groups.fewest < groups.most)[index]
        index, one, other = (np.concatenate([each, each[is_span]]) for each in (index, one, other))
        trips = np.where(np.arange(len(index)) < len(is_span), groups.fewest[index], groups.most[index])
        each, is_span = groups[index], (groups.fewest < groups.most)[index]
        free = trips - each.base.sum(axis=1)
        lacking = np.where(is_span, 0, self._needs[each.line] - each.base @ capacity - free * capacity[one])
        moved = lacking.clip(0) / (capacity[other] - capacity[one]).clip(1e-9)
        unit = np.eye(len(capacity))
        mix = each.base + unit[one] * (free - moved)[:, None] + unit[other] * moved[:, None]
        is_corner = np.where(lacking > 0, moved <= free, one == other)
        index, mix, each, is_span = index[is_corner], mix[is_corner], each[is_corner], is_span[is_corner]

        found = amounts(network, mix, each.line)
        today, given = network.current_trips[each.line], each.base.sum(axis=1)
        at_best = amounts(network, each.base + unit[one[is_corner]] * (each.most - given)[:, None], each.line)
        share = (1 - given / each.fewest.clip(1)) / (1 - given / each.most.clip(1)).clip(1e-9)
        least = {name: share * at_best[name] for name in ("excess", "busy_excess")}
        least |= {"waiting": at_best["waiting"], "change": np.abs(today.clip(each.fewest, each.most) - today)}
        found |= {name: np.where(is_span, amount, found[name]) for name, amount in least.items()}
        if network.whole_buses:
            # Rounding up takes nothing at best, or a whole bus where the aim is to use the fleet.
            buses = network.cycle_minutes[each.line, None] * mix / network.minutes + (network.penalise == "under")
            for kind, name in enumerate(network.types):
                found[f"buses:{name}"] = np.where(is_free[index, kind], buses[:, kind], found[f"buses:{name}"])
        numbers, self.groups = len(self.groups) + index, self.groups + groups
        places = (fullest @ capacity)[index].astype(float)
        return Options(
            each.line, mix, np.column_stack(list(found.values())), numbers, each.fewest, each.most.astype(float), places
        )

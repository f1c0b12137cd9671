"""A line's directions and the order of their stops, from trips that each show only some stops.

Each trip says which of two stops comes first, for every pair of stops that it has. Trips that agree are of one
direction, and the order of a direction is that of the majority.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

# These numbers were set by judgement, and tried on Salvador's trips stripped to a door log (benchmarks/reading.py).
# What other lines say of the order of two stops, beside one trip of this line; and how clearly they must say it.
HINT_WEIGHT, HINT_MAJORITY = 0.0001, 3
# Such a hint counts for stops within this share of the running time of each other.
HINT_REACH = 1 / 5
# A side starts from trips with this share of the fullest's pairs of stops, which agree with it on that share of theirs.
SEED_SHARE = 1 / 4
# How much a pair in the same order weighs, in the search for the least like trip and in a trip's fit to a side.
LIKENESS_WEIGHT, ORDER_WEIGHT = 3, 6
# How much it weighs that riders board early, for a trip with one stop and for others.
LONE_STOP_LEAN, LEAN = 2, 0.2
# The visits that a side is given at a stop that it never made.
UNSEEN_VISITS = 0.05
# Two sides are one if they share so many of their visits, at most so far apart along the trip.
ONE_SIDE = ((1 / 2, 0.3), (1 / 3, 0.15))
# A stop is served twice if this share of its trips come back to it.
LAP_SHARE = 1 / 10
MOST_ROUNDS = 40
# Stretches are different branches when no trip has both, though chance would have paired their stops so many times.
BRANCH_PAIRS = 12
BRANCH_TRIPS = 3
UNKNOWN = -1


@dataclass(frozen=True)
class Visits:
    """Stops made by trips, trip after trip and in order within each. Trips and stops are numbered from 0.

    `clock` rises along a trip: seconds, or else any number. `net` is ons less offs.
    """

    trip: np.ndarray
    stop: np.ndarray
    clock: np.ndarray
    net: np.ndarray

    def where(self, kept: np.ndarray) -> Self:
        return type(self)(self.trip[kept], self.stop[kept], self.clock[kept], self.net[kept])

    @property
    def progress(self) -> np.ndarray:
        """How far through its trip's visits each one is, between 0 and 1."""
        first, size = np.searchsorted(self.trip, self.trip), np.bincount(self.trip)[self.trip]
        return (np.arange(len(self.trip)) - first + 0.5) / size

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The indexes of every two visits of one trip, the earlier and the later."""
        index = np.arange(len(self.trip))
        after = np.searchsorted(self.trip, self.trip, side="right") - index - 1
        earlier = np.repeat(index, after)
        return earlier, earlier + 1 + np.arange(len(earlier)) - np.repeat(np.cumsum(after) - after, after)

    def occurrences(self) -> tuple[np.ndarray, np.ndarray]:
        """For each visit, how many its trip made to that stop before, and in all."""
        key = self.trip.astype(np.int64) * (self.stop.max() + 1) + self.stop
        order = np.argsort(key, kind="stable")
        first, last = (np.searchsorted(key[order], key, side=side) for side in ("left", "right"))
        return np.argsort(order) - first, last - first


@dataclass(frozen=True)
class Route:
    """The `stops` of a direction in order, and the usual `clock` at each, from 0 at the first."""

    stops: np.ndarray
    clock: np.ndarray


def find_directions(visits: Visits) -> np.ndarray:
    """For each trip 0 or 1, or UNKNOWN where it shares no stop with either. A loop has 0 alone."""
    votes = _Votes(visits)
    if not votes.pairs.any():
        return np.zeros(len(votes.pairs), dtype=int)
    # One side starts from the fullest trip and its likes, the other from the trip that is least like those.
    first = np.arange(len(votes.pairs)) == votes.pairs.argmax()
    first |= (votes.agreement(first) >= SEED_SHARE * votes.pairs) & (votes.pairs >= SEED_SHARE * votes.pairs.max())
    sides = np.where(first, 0, UNKNOWN)
    if (strangeness := np.where(first, 0, votes.pairs - LIKENESS_WEIGHT * votes.agreement(first))).max() > 0:
        sides[strangeness.argmax()] = 1
    for _ in range(MOST_ROUNDS):
        margin = votes.fit(sides == 1) - votes.fit(sides == 0)
        is_known = np.bincount(visits.trip, np.isin(visits.stop, visits.stop[sides[visits.trip] != UNKNOWN])) > 0
        # The clearest trips go first, so that a doubtful one cannot draw its like to the wrong side.
        if (waiting := is_known & (sides == UNKNOWN)).any():
            is_known &= ~waiting | (np.abs(margin) >= np.median(np.abs(margin[waiting])))
        chosen = np.where(is_known, margin > 0, UNKNOWN)
        if np.array_equal(chosen, sides):
            break
        sides = chosen
    return np.minimum(sides, 0) if votes.are_one(sides == 0, sides == 1) else sides


class _Votes:
    """What each trip says of the order of stops. `members` are always a mask over the trips."""

    def __init__(self, visits: Visits) -> None:
        self._visits, self._progress, self._stops = visits, visits.progress, visits.stop.max() + 1
        # The terminal of a loop is both before and after the other stops.
        once = visits.where(visits.occurrences()[1] == 1)
        earlier, later = once.pairs()
        is_sure = once.clock[earlier] < once.clock[later]
        cells = (once.trip[earlier][is_sure], (once.stop[earlier] * self._stops + once.stop[later])[is_sure])
        self._says = sparse.csr_array((np.ones(is_sure.sum()), cells), shape=(visits.trip.max() + 1, self._stops**2))
        self.pairs = self._says.sum(axis=1)

    def agreement(self, members: np.ndarray) -> np.ndarray:
        """For each trip, its pairs that the other members have in the same order, less those that they reverse."""
        before = (members @ self._says).reshape(self._stops, self._stops)
        others, own = (
            self._says @ ((ahead - before.T) / (ahead + before.T + 0.5)).ravel() for ahead in (before, before - 1)
        )
        return np.where(members & (members.sum() > 2), own, others)

    def fit(self, members: np.ndarray) -> np.ndarray:
        """For each trip, about the logarithm of the chance that the members' direction would give its stops."""
        visits, (seen, place) = self._visits, self._places(members)
        by_others = seen[visits.stop] - (members & (members.sum() > 2))[visits.trip]
        chance = np.log((by_others + UNSEEN_VISITS) / (seen.sum() + UNSEEN_VISITS * self._stops))
        # Riders board early and alight late, which is all there is to go by for a trip with one stop.
        lean = np.sign(visits.net) * (1 - 2 * place[visits.stop]) * (seen[visits.stop] > 0)
        lean *= np.where(self.pairs[visits.trip] == 0, LONE_STOP_LEAN, LEAN)
        order = ORDER_WEIGHT * self.agreement(members) / np.bincount(visits.trip)
        return np.bincount(visits.trip, chance + lean) + order

    def are_one(self, one: np.ndarray, other: np.ndarray) -> bool:
        """Two directions may run a stretch the same way too, but not most stops, and at the same point of the trip."""
        minor, major = sorted((one, other), key=lambda members: self.pairs[members].sum())
        (seen, place), (seen_too, place_too) = self._places(minor), self._places(major)
        shared = seen * (seen_too > 0)
        if not shared.any() or self.agreement(major)[minor].sum() <= 0:
            return not minor.any()
        share, apart = shared.sum() / seen.sum(), np.average(np.abs(place - place_too), weights=shared)
        return any(share >= least and apart < most for least, most in ONE_SIDE)

    def _places(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each stop, the members' visits to it, and how far through a trip it comes."""
        stop, is_member = self._visits.stop, members[self._visits.trip]
        seen = np.bincount(stop, is_member, self._stops)
        return seen, np.bincount(stop, is_member * self._progress, self._stops) / np.maximum(seen, 1)


def find_route(visits: Visits, elsewhere: np.ndarray | None = None, tie_weight: float = 0) -> Route:
    """The order in which one direction's trips make their stops. A stop that trips make twice is there twice.

    `elsewhere[a, b]` counts the trips of any line that pass a shortly before b. It settles what these trips leave open.
    Two visits at one time count `tie_weight` for the order in which they are given.
    """
    nth, times = visits.occurrences()
    laps = np.ones(visits.stop.max() + 1, dtype=int)
    trips_at = np.bincount(visits.stop[nth == 0])
    for lap in range(2, times.max() + 1):
        again = np.bincount(visits.stop[nth == lap - 1], minlength=len(laps))
        # One trip among many that comes back to a stop is a slip of the counter.
        laps[(again > 0) & (again >= LAP_SHARE * trips_at) & ((again > 1) | (trips_at <= 3))] = lap
    # A trip that shows one of a stop's two visits does not say which.
    is_clear = (times >= laps[visits.stop]) & (nth < laps[visits.stop])
    names, call = np.unique((visits.stop * laps.max() + nth)[is_clear], return_inverse=True)
    clear, size = visits.where(is_clear), len(names)
    earlier, later = clear.pairs()
    weights = np.where(clear.clock[earlier] < clear.clock[later], 1, tie_weight)
    before = np.bincount(call[earlier] * size + call[later], weights, size * size).reshape(size, size)
    clock = _refined(clear, call, _usual_clock(clear, call, size))

    # The next stop is the one that the fewest trips put after a stop that is still to come; then the earliest.
    majority, stops = np.maximum(before - before.T, 0.0), names // laps.max()
    if elsewhere is not None:
        is_open = (before + before.T == 0) & np.outer(laps[stops] == 1, laps[stops] == 1)
        is_near = np.abs(clock[:, None] - clock) < HINT_REACH * np.ptp(clock)
        majority += HINT_WEIGHT * ((elsewhere > HINT_MAJORITY * elsewhere.T)[np.ix_(stops, stops)] & is_open & is_near)
    against, order = majority.sum(axis=0), []
    for _ in range(size):
        order.append(chosen := np.lexsort((clock, against.round(6)))[0])
        against -= majority[chosen]
        against[chosen] = np.inf
    return Route(stops[order], np.maximum.accumulate(clock[order] - clock[order[0]]))


def _usual_clock(visits: Visits, call: np.ndarray, size: int) -> np.ndarray:
    """The time of each call that best fits the median gaps between calls that trips make one after the other."""
    steps = np.flatnonzero(visits.trip[1:] == visits.trip[:-1])
    links, gaps = call[steps] * size + call[steps + 1], visits.clock[steps + 1] - visits.clock[steps]
    gaps = gaps[np.lexsort((gaps, links))]
    links, trips = np.unique(links, return_counts=True)
    starts = np.cumsum(trips) - trips
    medians = (gaps[starts + (trips - 1) // 2] + gaps[starts + trips // 2]) / 2
    origin, target = np.divmod(links, size)
    linked = np.zeros((size, size))
    linked[origin, target] = trips
    linked += linked.T
    pull = np.bincount(target, trips * medians, size) - np.bincount(origin, trips * medians, size)
    # The small term fixes the level, which gaps alone leave open.
    return np.linalg.solve(np.diag(linked.sum(axis=0) + 1e-9) - linked, pull)


def _refined(visits: Visits, call: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Each call's time again, by where it falls between its trip's neighbours, so that a slow bus misleads less."""
    inner = 1 + np.flatnonzero((visits.trip[:-2] == visits.trip[2:]) & (visits.clock[:-2] < visits.clock[2:]))
    span = visits.clock[inner + 1] - visits.clock[inner - 1]
    share = (visits.clock[inner] - visits.clock[inner - 1]) / span
    weights = 1 / span
    total = np.bincount(call[inner], weights, len(clock))
    is_end = np.bincount(call[inner], minlength=len(clock)) < np.bincount(call) / 2
    for _ in range(8):
        between = clock[call[inner - 1]] * (1 - share) + clock[call[inner + 1]] * share
        pull = np.bincount(call[inner], weights * (between - clock[call[inner]]), len(clock))
        clock = clock + np.divide(pull, 2 * total, out=np.zeros(len(clock)), where=~is_end)
    return clock


def place_on_route(visits: Visits, route: Route) -> tuple[np.ndarray, np.ndarray]:
    """Each visit's index in the route, and whether it is out of turn there."""
    places: dict[int, list[int]] = {}
    for place, stop in enumerate(route.stops.tolist()):
        places.setdefault(stop, []).append(place)
    first = np.zeros(visits.stop.max() + 1, dtype=int)
    first[list(places)] = [found[0] for found in places.values()]
    placed = first[visits.stop]
    repeated = [stop for stop, found in places.items() if len(found) > 1]
    for trip in np.unique(visits.trip[np.isin(visits.stop, repeated)]):
        span = slice(*np.searchsorted(visits.trip, [trip, trip + 1]))
        placed[span] = _in_turn([places[stop] for stop in visits.stop[span].tolist()], visits.net[span])
    goes_back = (np.diff(placed) < 0) & (np.diff(visits.trip) == 0) & (np.diff(visits.clock) > 0)
    return placed, np.append(False, goes_back)


def _in_turn(choices: list[list[int]], net: np.ndarray) -> list[int]:
    """A place for each visit, going back as seldom as can be. In doubt, riders board early and alight late."""
    paths: list[tuple[float, list[int]]] = [(0.0, [-1])]
    for places, gain in zip(choices, np.sign(net).tolist(), strict=True):
        paths = [
            min((cost + (place <= path[-1]) + 1e-6 * gain * place, [*path, place]) for cost, path in paths)
            for place in places
        ]
    return min(paths)[1][1:]


def find_branches(trip: np.ndarray, place: np.ndarray) -> np.ndarray:
    """For each visit, its trip's variant of the route, numbered from 0. Most routes have that one alone."""
    _, trip = np.unique(trip, return_inverse=True)
    has = np.zeros((trip.max() + 1, place.max() + 1))
    has[trip, place] = 1
    excluded = has @ _on_other_branches(has) > 0
    variant = np.full(len(has), UNKNOWN)
    while (left := variant == UNKNOWN).any():
        # A variant grows from the trip that rules out most, by the trips that rule out the same stops.
        members = np.arange(len(has)) == np.argmax(left * (1 + excluded.sum(axis=1)))
        for _ in range(MOST_ROUNDS):
            ruled_out = excluded[members].any(axis=0)
            fitting = left & ~has[:, ruled_out].any(axis=1)
            if not (more := fitting & ~members & excluded[:, ~ruled_out].any(axis=1)).any():
                break
            members[more.argmax()] = True
        variant[fitting] = variant.max() + 1
    return np.asarray(variant[trip])


def _on_other_branches(has: np.ndarray) -> np.ndarray:
    """Which two stops no trip can serve together. `has` says which trip has which stop.

    Branches take about the same time, so their stops lie mingled in one stretch of the route. That stretch falls
    into groups of stops that no trip links.
    """
    trips, size = has.shape
    is_linked, seen = has.T @ has > 0, has.sum(axis=0)
    apart = np.zeros((size, size), dtype=bool)
    for first in range(size):
        group = np.full(size, UNKNOWN)
        for last in range(first, size):
            linked = group[first:last][is_linked[last, first:last]]
            group[first:last][np.isin(group[first:last], linked)] = last
            group[last] = last
            names, members = np.unique(group[first : last + 1], return_inverse=True)
            if len(names) == 1:
                if last >= first + 2:
                    break
                continue
            visits = np.bincount(members, seen[first : last + 1])
            is_unlikely = np.outer(visits, visits) >= BRANCH_PAIRS * trips
            np.fill_diagonal(is_unlikely, False)
            if is_unlikely.any():
                is_run = np.array([has[:, group == name].any(axis=1).sum() >= BRANCH_TRIPS for name in names])
                is_unlikely &= np.outer(is_run, is_run)
                apart[first : last + 1, first : last + 1] |= is_unlikely[np.ix_(members, members)]
    return apart

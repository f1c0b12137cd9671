"""A change, and what it does to the departures of one direction.

The first and last departure within the change's hours stay. Those between them are spread out or drawn together, in
the shape that today's gaps have, so a peak stays a peak. The first and last bus of each branch stay as well.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Wholes = NDArray[np.int64]
Floats = NDArray[np.float64]
# One direction's departures, in order of start. `today` is the row of the departure that a trip is, or is a copy of.
# A `spell` of service lasts until a long break. A trip that `stays` keeps its time, and one that `is_last` is the last
# of its branch in its spell.
TRIP = np.dtype(
    [(name, np.int64) for name in ("today", "start", "running", "variant", "vehicle", "branch", "spell")]
    + [(name, np.bool_) for name in ("stays", "is_last", "is_added", "is_spaced")]
)
Trips = NDArray[np.void]


class Change(NamedTuple):
    """So many trips more or fewer in each direction of a line. With no `vehicle_type`, they keep today's."""

    line: str
    start_minute: int
    end_minute: int
    trips_change: int
    vehicle_type: str | None = None


class CannotApply(Exception):
    """The departures have no room for a change. The text says why, as the end of a sentence about the line."""


def places_within(trips: Trips, change: Change) -> range:
    """The places of the departures that leave within the change's hours, both ends included."""
    first = trips["start"].searchsorted(change.start_minute, "left")
    return range(first, trips["start"].searchsorted(change.end_minute, "right"))


def with_trips_changed(trips: Trips, within: range, trips_change: int, is_even: bool) -> Trips:
    """The direction with so many trips more or fewer. With `is_even`, the new gaps are equal, whatever today's are."""
    if len(within) < 2:
        raise CannotApply("has no two departures in these hours, between which trips could change")
    own = trips[within.start : within.stop]
    kept = _with_copies(own, trips_change) if trips_change > 0 else _without_some(own, -trips_change)
    edited = own[kept]
    is_copy = np.zeros(len(kept), bool)
    is_copy[1:] = kept[1:] == kept[:-1]
    edited["is_added"] |= is_copy
    edited["stays"] &= ~is_copy

    is_fixed = edited["stays"].copy()
    is_fixed[[0, -1]] = True
    fixed, places = is_fixed.nonzero()[0], np.arange(len(edited))
    if is_even:
        starts = np.interp(places, fixed, edited["start"][fixed])
    else:
        todays_places = np.interp(places, fixed, kept[fixed])
        starts = np.interp(todays_places, np.arange(len(own)), own["start"])
    edited["start"] = np.floor(starts + 0.5)
    return np.concatenate([trips[: within.start], edited, trips[within.stop :]], dtype=TRIP)


def _with_copies(trips: Trips, number: int) -> Wholes:
    """The places of the trips, with so many of them twice. A copy follows its original, which is never a last bus."""
    (candidates,) = (~trips["is_last"][:-1]).nonzero()
    if not len(candidates):
        raise CannotApply("has only last buses in these hours, and no trip is added after a last bus")
    return np.sort(np.concatenate([np.arange(len(trips)), _spread_over(trips, candidates, number)]))


def _without_some(trips: Trips, number: int) -> Wholes:
    """The places of the trips that are left."""
    candidates = 1 + (~trips["stays"][1:-1]).nonzero()[0]
    if len(candidates) < number:
        raise CannotApply(f"can lose at most {len(candidates)} in these hours, since the first and last buses stay")
    is_kept = np.ones(len(trips), bool)
    is_kept[_spread_over(trips, candidates, number)] = False
    return is_kept.nonzero()[0]


def _spread_over(trips: Trips, candidates: Wholes, number: int) -> Wholes:
    """So many of the candidates. Each branch gets its share of them, evenly through its trips."""
    by_branch = candidates[trips["branch"][candidates].argsort(kind="stable")]
    return by_branch[(2 * np.arange(number) + 1) * len(candidates) // (2 * number)]


def longest_gaps_replaced(today: Wholes, after: Wholes) -> Wholes:
    """For each gap between the departures `after`, the longest of today's that it overlaps. Both have the same ends."""
    gaps = np.diff(today)
    first = (today.searchsorted(after[:-1], "right") - 1).clip(0, len(gaps) - 1)
    last = (today.searchsorted(after[1:], "left") - 1).clip(0, len(gaps) - 1)
    # Each range of reduceat ends just before the next one's first gap, which the new gap may overlap too.
    return np.maximum(np.maximum.reduceat(gaps, first), gaps[last])

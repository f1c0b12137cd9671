"""Which trips get which vehicle type, on a line that a model runs with several. A bus keeps its type all day."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from busplan.timetabling.blocks import Wholes, fewest_blocks
from busplan.timetabling.lines import Line

# So many orders of each kind are tried. Twice as many saved no bus on Salvador.
ORDERS_TRIED = 8
# Its multiples, less their whole parts, lie evenly however many are taken.
GOLDEN = (5**0.5 - 1) / 2


def assign_types(
    line: Line, starts: Sequence[Wholes], round_trips: Wholes, counts: Sequence[int]
) -> tuple[int, Wholes]:
    """The fewest buses of any order tried, and each trip's type in the first order that takes so few.

    `starts` and `round_trips` have a row for each direction. Trips with the same number are one round trip.
    `counts` are each type's trips in a direction.
    """
    directions = line.directions
    trips = len(starts[0])
    start = np.concatenate(starts)
    direction = np.repeat(np.arange(len(directions)), trips)
    ready = start + np.repeat([own.running + own.layover for own in directions], trips)
    is_next_direction = (direction[:, None] + 1) % len(directions) == direction
    may_follow = (ready[:, None] <= start) & is_next_direction

    tried = []
    for types in _orders(line, round_trips, counts):
        is_same_type = types[:, None] == types
        tried.append((fewest_blocks(may_follow & is_same_type), types))
    return min(tried, key=lambda order: order[0])


def _orders(line: Line, round_trips: Wholes, counts: Sequence[int]) -> Iterator[Wholes]:
    """Types take turns trip by trip, or else each takes some of the buses that keep up the headway."""
    trips = round_trips.shape[1]
    for offset in range(min(trips, ORDERS_TRIED)):
        yield in_turns(counts)[(round_trips.ravel() + offset) % trips]

    types = np.repeat(np.arange(len(counts)), counts)
    buses = math.ceil(line.cycle * trips / line.minutes)
    for offset in range(min(buses, ORDERS_TRIED)):
        bus = (round_trips + offset) % buses
        # Buses are ranked so that those of one type are spread over the cycle, and do not follow each other.
        rank = np.lexsort([round_trips, bus * GOLDEN % 1]).argsort().ravel()
        yield types[rank]
        yield types[::-1][rank]


def in_turns(counts: Sequence[int]) -> Wholes:
    """Each index so many times, spread evenly among the others: counts of 2 and 1 give 0, 1, 0."""
    moments = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(moments, kind="stable")]

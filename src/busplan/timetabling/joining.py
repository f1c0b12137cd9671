"""How one direction's even departures in a period join its trips in the periods before and after."""

import math
from typing import NamedTuple

import numpy as np

from busplan.timetabling.blocks import Wholes


class Joins(NamedTuple):
    """Each has an entry for every shift of the departures, from 0 to the period's minutes.

    `starts` are the departures at that shift. `next_good` is the first shift from it on that joins as well as any can.
    `unevenness` is how far the gaps at the period's edges are from the mean of the headways on their two sides.
    """

    starts: Wholes
    next_good: Wholes
    unevenness: Wholes


def find_joins(even: Wholes, minutes: int, others: Wholes) -> Joins:
    """All minutes count from the period's start. `others` are the direction's departures outside the period.

    The gap at an edge should be at most the longer headway of its two sides, and at least half the shorter.
    """
    shifts = np.arange(minutes)
    headway = minutes / len(even)
    starts = (shifts[:, None] + even) % minutes
    before = others[(-minutes <= others) & (others < 0)]
    after = others[(minutes <= others) & (others < 2 * minutes)]

    # For each edge: its gap at every shift, and the headway on its other side.
    edges = []
    if len(before):
        edges.append((starts.min(axis=1) - before.max(), minutes / len(before)))
    if len(after):
        edges.append((after.min() - starts.max(axis=1), minutes / len(after)))

    too_long = np.zeros(minutes, int)
    too_short = np.zeros(minutes, int)
    unevenness = np.zeros(minutes, int)
    for gap, other_headway in edges:
        longest = math.ceil(max(headway, other_headway))
        shortest = int(min(headway, other_headway) / 2)
        too_long += (gap - longest).clip(0)
        too_short += (shortest - gap).clip(0)
        unevenness += abs(gap - round((headway + other_headway) / 2))

    if len(edges) == 2 and too_long.min() > 0:
        # No shift closes both gaps, so the trips share the time between their neighbours.
        step = (after.min() - before.max()) / (len(even) + 1)
        first, last = np.clip([before.max() + step, after.min() - step], 0, minutes - 1)
        starts[:] = np.linspace(first, last, len(even)).round()

    misses = too_long + too_short
    (good,) = np.nonzero(misses == misses.min())
    return Joins(starts, good[good.searchsorted(shifts) % len(good)], unevenness)

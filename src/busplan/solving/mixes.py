"""The mixes of vehicle types that give one line enough places.

A row like 70a + 45b + 110c >= 500 is weak once trips may be fractions, and the solver then spends its
time rounding each line. The faces of the hull of the whole-trip mixes say the same, and say it tightly.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull

from busplan.solving.network import Wholes

MOST_MIXES = 20_000
MOST_TYPES = 5
# Weights by type, and the least that the weighted trips add up to.
Face = tuple[tuple[int, ...], int]


@lru_cache(maxsize=5_000)
def lean_mixes(capacity: tuple[int, ...], places: int, trips: int) -> Wholes | None:
    """The mixes with enough places and trips, and no trip to spare. None if there are too many to list."""
    ranges = [max(-(-places // size), trips) + 1 for size in capacity[:-1]]
    if len(capacity) > MOST_TYPES or math.prod(ranges) > MOST_MIXES:
        return None
    others = np.indices(ranges).reshape(len(ranges), math.prod(ranges)).T
    for_places = -((others @ np.array(capacity[:-1], dtype=np.int64) - places) // capacity[-1])
    mixes = np.column_stack([others, np.maximum(for_places, trips - others.sum(axis=1)).clip(0)])
    spare_places, spare_trips = mixes @ capacity - places, mixes.sum(axis=1) - trips
    can_drop = (mixes > 0) & (spare_places[:, None] >= capacity) & (spare_trips[:, None] > 0)
    return mixes[~can_drop.any(axis=1)]


@lru_cache(maxsize=50_000)
def faces(capacity: tuple[int, ...], places: int, trips: int) -> tuple[Face, ...]:
    """Inequalities whose whole solutions are exactly the mixes with so many places and trips."""
    ones = (1,) * len(capacity)
    mixes = lean_mixes(capacity, places, trips) if places > trips * min(capacity) else None
    if mixes is None:
        return ((ones, trips),) if places <= trips * min(capacity) else ((capacity, places), (ones, trips))
    normals = {ones, capacity}
    if len(capacity) > 1:
        far = np.eye(len(capacity), dtype=np.int64) * (mixes.max() + 1)
        hull = ConvexHull(np.vstack([mixes, *(mixes + step for step in far)]))
        inward = np.unique(-hull.equations[:, :-1].round(9), axis=0)
        normals |= {_whole(normal) for normal in inward if normal.min() >= 0}
    # Each limit is found again in whole numbers, so rounding in the hull can never cut off a mix.
    found = ((normal, int((mixes @ normal).min())) for normal in sorted(normals))
    return tuple(face for face in found if face[1] > 0)


def _whole(normal: np.ndarray) -> tuple[int, ...]:
    parts = [Fraction(float(part / normal.max())).limit_denominator(200) for part in normal]
    scale = math.lcm(*(part.denominator for part in parts))
    return tuple(int(part * scale) for part in parts)

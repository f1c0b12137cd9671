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
    return hull_faces(mixes, capacity)


def hull_faces(mixes: Wholes, *normals: tuple[int, ...]) -> tuple[Face, ...]:
    """The tightest inequalities that these mixes, and all larger ones, meet. `normals` are tried as well."""
    return _hull_faces(frozenset(map(tuple, mixes.tolist())), normals)


@lru_cache(maxsize=50_000)
def _hull_faces(points: frozenset[tuple[int, ...]], normals: tuple[tuple[int, ...], ...]) -> tuple[Face, ...]:
    mixes = np.array(sorted(points))
    found = {(1,) * mixes.shape[1], *normals}
    if mixes.shape[1] > 1:
        far = np.eye(mixes.shape[1], dtype=np.int64) * (mixes.max() + 1)
        hull = ConvexHull(np.vstack([mixes, *(mixes + step for step in far)]))
        inward = np.unique(-hull.equations[:, :-1].round(9), axis=0)
        found |= {_whole(tuple(normal.tolist())) for normal in inward if normal.min() >= 0}
    # Each limit is found again in whole numbers, so rounding in the hull can never cut off a mix.
    limits = ((normal, int((mixes @ normal).min())) for normal in sorted(found))
    return tuple(face for face in limits if face[1] > 0)


@lru_cache(maxsize=50_000)
def _whole(normal: tuple[float, ...]) -> tuple[int, ...]:
    parts = [Fraction(part / max(normal)).limit_denominator(200) for part in normal]
    scale = math.lcm(*(part.denominator for part in parts))
    return tuple(int(part * scale) for part in parts)

"""Trips chained into the fewest blocks. Each link from a trip to a next one saves a bus, so they are a matching."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching, maximum_flow

from busplan.timetabling.places import Floats

Wholes = NDArray[np.integer]
NONE = -1


def fewest_blocks(may_follow: NDArray[np.bool_]) -> int:
    """For a few trips, by whether a bus may run the column's after the row's."""
    return int((maximum_bipartite_matching(csr_array(may_follow)) == NONE).sum())


def chain(
    start: Wholes, end: Wholes, course: Wholes, turns: Floats, preferred: Sequence[NDArray[np.bool_]] = ()
) -> Wholes:
    """Each trip's block, from 0. The trips are in order of `start`, and `turns` are by `course`.

    Each of `preferred` marks pairs of courses. Links within them are made first, and later links replace them only to
    save a bus.
    """
    following = np.full(len(start), NONE)
    for allowed in [*(np.where(marked, turns, np.inf) for marked in preferred), turns]:
        following = _link_more(following, *_links(start, end, course, allowed))
    (linked,) = np.nonzero(following != NONE)
    return connected_components(_graph(linked, following[linked], len(start)), directed=False)[1].astype(int)


def _links(start: Wholes, end: Wholes, course: Wholes, turns: Floats) -> tuple[Wholes, Wholes]:
    """Every pair of trips that one bus can run in turn."""
    pairs = []
    for own in np.unique(course):
        (earlier,), (later,) = np.nonzero(course == own), np.nonzero(np.isfinite(turns[own, course]))
        rows, columns = np.nonzero(end[earlier, None] + turns[own, course[later]] <= start[later])
        pairs.append(np.array([earlier[rows], later[columns]], dtype=np.int32))
    earlier, later = np.hstack(pairs)
    return earlier, later


def _link_more(following: Wholes, earlier: Wholes, later: Wholes) -> Wholes:
    """A largest matching, by a maximum flow through what the matching `following` leaves over.

    Nodes are the trips' ends, then their starts, then the source and the sink.
    """
    trips = len(following)
    source, sink = 2 * trips, 2 * trips + 1
    (linked,), (unfollowed,) = np.nonzero(following != NONE), np.nonzero(following == NONE)
    first = np.setdiff1d(np.arange(trips), following)
    is_new = following[earlier] != later
    arcs = [
        (np.full_like(unfollowed, source), unfollowed),
        (earlier[is_new], trips + later[is_new]),
        (trips + following[linked], linked),
        (trips + first, np.full_like(first, sink)),
    ]
    tails, heads = (np.concatenate(nodes, dtype=np.int32) for nodes in zip(*arcs, strict=True))
    ends, starts = (maximum_flow(_graph(tails, heads, sink + 1), source, sink).flow[:trips, trips:source] > 0).nonzero()
    following = following.copy()
    following[ends] = starts
    return following


def _graph(tails: Wholes, heads: Wholes, nodes: int) -> csr_array:
    return csr_array((np.ones(len(tails), dtype=np.int32), (tails, heads)), shape=(nodes, nodes))

"""Trips chained into the fewest blocks. Each link from a trip to a next one saves a bus, so they are a matching."""

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_flow

from busplan.timetabling.lines import VARIANT
from busplan.warehouse import select

Wholes = NDArray[np.integer]
NONE = -1
# Links with no more idle minutes than this are preferred. It shapes the blocks, and never changes their number.
SHORT_WAIT = 30


def fewest_blocks(may_follow: NDArray[np.bool_]) -> int:
    """For one line's trips, by whether a bus may run the column's after the row's."""
    # SciPy's maximum_bipartite_matching is as quick on most timetables, but takes many seconds on a few.
    links = may_follow[linear_sum_assignment(may_follow, maximize=True)].sum()
    return len(may_follow) - int(links)


def with_blocks(trips: pl.DataFrame, turns: pl.DataFrame) -> pl.DataFrame:
    """The trips in order of start, each with its `block`. Blocks count from 1, by their first trip's line and time.

    Each period is chained before the day, and a bus changes line only if that saves one.
    """
    trips = trips.sort("start_minute", *VARIANT, "end_minute", "vehicle_type", "trip_id").with_row_index("position")
    earlier, later, preference = _links(trips, turns)
    following = np.full(trips.height, NONE)
    for most in np.unique(preference):
        following = _link_more(following, earlier[preference <= most], later[preference <= most])
    (linked,) = np.nonzero(following != NONE)
    _, chain = connected_components(_graph(linked, following[linked], trips.height))
    first_trip = pl.struct("days", "line", "position").first().over("block")
    trips = trips.with_columns(block=chain).with_columns(first_trip=first_trip)
    return trips.with_columns(block=pl.col("first_trip").rank("dense").cast(pl.Int64)).drop("position", "first_trip")


def _links(trips: pl.DataFrame, turns: pl.DataFrame) -> list[Wholes]:
    """The columns of links.sql."""
    trips = trips.select("position", "variant_no", "vehicle_type", "start_minute", "end_minute")
    return [cells.to_numpy() for cells in select("links", trips=trips, turns=turns, short_wait=SHORT_WAIT)]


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

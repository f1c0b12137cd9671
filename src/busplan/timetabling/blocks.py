"""Trips chained into the fewest blocks. Each link from a trip to a next one saves a bus, so they are a matching."""

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching, maximum_flow

from busplan.timetabling.lines import VARIANT
from busplan.timetabling.places import Places

Wholes = NDArray[np.integer]
NONE = -1
# Links with no more idle minutes than this are preferred. It shapes the blocks, and never changes their number.
SHORT_WAIT = 30


def fewest_blocks(may_follow: NDArray[np.bool_]) -> int:
    """For a few trips, by whether a bus may run the column's after the row's."""
    return int((maximum_bipartite_matching(csr_array(may_follow)) == NONE).sum())


def with_blocks(trips: pl.DataFrame, places: Places, change_metres: float | None) -> pl.DataFrame:
    """One day's trips, in order of start, each with its `block` among those of its vehicle type."""
    by_type = (own.sort("start_minute", *VARIANT, "end_minute") for own in trips.partition_by("vehicle_type"))
    chained = [own.with_columns(block=_chain(own, places, change_metres)) for own in by_type]
    return pl.concat(chained) if chained else trips.with_columns(block=pl.lit(0, pl.Int64))


def _chain(trips: pl.DataFrame, places: Places, change_metres: float | None) -> Wholes:
    """Each period is chained before the day, and a bus waits long, moves or changes line only if that saves one."""
    start, end, layover, short = (
        trips.select("start_minute", "end_minute", "layover_minutes", "unseen_minutes").to_numpy().T
    )
    line, period = _codes(trips["line"]), _codes(trips["period"])
    direction, following = _codes(trips["direction"], trips["next_direction"]).reshape(2, -1)
    firsts, first = trips["first_stop_id"].unique().sort(), _codes(trips["first_stop_id"])
    links = []
    for (last, _), own in trips.with_row_index("at").group_by("last_stop_id", "line", maintain_order=True):
        one, metres = own["at"].to_numpy()[:, None], places.metres([last], firsts.to_list())[0, first]
        is_near = metres <= (-1 if change_metres is None else change_metres)
        (other,) = np.nonzero(is_near | (line == line[one[0]]))
        empty, stays = places.empty_minutes(metres[other]), line[other] == line[one]
        in_period, is_next = period[other] == period[one], stays & (direction[other] == following[one])
        # On to its next direction, a bus moves during its layover. Between periods, it may move to either end.
        unseen = np.isnan(empty) | ((direction[one] == following[one]) & (empty > 0))
        on_line = np.maximum(layover[one], np.where(unseen, np.maximum(short[one], short[other]), empty))
        may_move = is_near[other] | (stays & (~in_period | (empty == 0)))
        turn = np.fmin(np.where(is_next, on_line, np.inf), np.where(may_move, layover[one] + empty, np.inf))
        idle = start[other] - end[one] - turn
        rows, columns = np.nonzero(idle >= 0)
        rank = 2 * ~in_period + ~(is_next & (idle <= SHORT_WAIT))
        links.append(np.array([one[rows, 0], other[columns], rank[rows, columns]], dtype=np.int32))
    (earlier, later, rank), next_trip = np.hstack(links), np.full(len(start), NONE)
    for most in np.unique(rank):
        next_trip = _link_more(next_trip, earlier[rank <= most], later[rank <= most])
    (linked,) = np.nonzero(next_trip != NONE)
    return connected_components(_graph(linked, next_trip[linked], len(start)), directed=False)[1].astype(int)


def _codes(*names: pl.Series) -> Wholes:
    """Each name's place among them all, in order. None comes first."""
    return pl.concat(names).fill_null("").rank("dense").to_numpy() - 1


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

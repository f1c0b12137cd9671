"""The load check as rows of the program: pull · n ≥ f(n₀) · m / (places − own). docs/method.md derives them.

The right side is a number for each option of the line. The row is exact at n₀, so it cuts off a plan that overfills.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from busplan.solving.network import TOLERANCE, Floats, Network, Numbers, Plan, Rows, Wholes
from busplan.solving.options import Columns, Options, ranks, repeats

# Asking for less is always safe, and keeps the numbers in a range that HiGHS is sure of.
MOST_ASKED = 20.0


@dataclass(frozen=True)
class Cuts(Columns):
    """`pull` has a column for each line, with the cut's own line apart in `own_pull`. `shared` is f(n₀)."""

    own: Floats
    shared: Floats
    own_pull: Floats
    pull: Floats

    def asked(self, network: Network, options: Options, fewest: Numbers) -> sparse.csr_array:
        """By cut and option, what the option asks of the other lines' pull. They run at least `fewest` trips."""
        cut, option = matches(self.line, options.line)
        need = _need(network, self.own[cut], self.shared[cut], options, option)
        asked = np.maximum(need - self.own_pull[cut] * options.most_trips[option], (self.pull @ fewest)[cut])
        return sparse.csr_array((asked, (cut, option)), (len(self), len(options)))

    def spare(self, network: Network, blend: Options, parts: Floats, fewest: Wholes) -> Floats:
        """By how much options taken in these parts meet each cut."""
        return self.pull @ blend.trips(parts) - self.asked(network, blend, fewest) @ parts if len(self) else np.zeros(0)


NO_CUTS = Cuts(np.zeros(0, dtype=np.int64), *np.zeros((4, 0)))


def matches(left: Wholes, right: Wholes) -> tuple[Wholes, Wholes]:
    """The pairs of positions that hold the same value."""
    order = np.argsort(left, kind="stable")
    first, last = (np.searchsorted(left[order], right, side) for side in ("left", "right"))
    index, offset = repeats(last - first)
    return order[first[index] + offset], index


def _numbered(values: Wholes) -> Wholes:
    """0, 1, 2… in the order in which the values first appear."""
    _, first, same = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[same]


def _need(network: Network, own: Floats, shared: Floats, options: Options, chosen: Wholes) -> Floats:
    """The right side. A line that runs at its upper bound may overfill."""
    places = options.most_places[chosen]
    room = (places * network.load_factor + TOLERANCE / 2 - own).clip(1e-9)
    is_bound = places >= network.most_places[options.line[chosen]]
    return np.where(is_bound, 0, (shared * options.most_trips[chosen] / room).clip(max=MOST_ASKED))


class Loads:
    """sql/5_loads/loads.sql again, in arrays, with its slopes. Riders on a pattern are scaled to the whole line."""

    def __init__(self, network: Network, shared_rides: pl.DataFrame, counted_loads: pl.DataFrame) -> None:
        self._network, size = network, counted_loads["slot"].to_numpy().max(initial=0) + 1
        slots, rides = counted_loads["slot"].to_numpy(), shared_rides.sort("from_slot", "to_slot")
        self._line, self._pattern = np.zeros((2, size), dtype=np.int64)
        share, counted = np.ones(size), np.zeros(size)
        self._line[slots], self._pattern[slots] = counted_loads["line_no"] - 1, counted_loads["pattern_id"]
        share[slots], counted[slots] = counted_loads["share"], counted_loads["riders"].round(9)
        self._on, self._off = rides["from_slot"].to_numpy(), rides["to_slot"].to_numpy()
        # Pairs are numbered again, so that sums are always made in one order and a rerun gives the same plan.
        self._pair = _numbered(rides["pair_id"].to_numpy())
        riders = rides["riders"].to_numpy().round(12)
        everyone = np.bincount(self._pair, riders)[self._pair]
        per_trip = riders / network.current_trips[self._line[self._on]].clip(1e-9)
        shape = (self._pair.max(initial=-1) + 1, len(network.lines))
        self._weights = sparse.csr_array((per_trip, (self._pair, self._line[self._on])), shape)
        self._drawn = everyone * per_trip / share[self._on]
        self._own = (counted / share - self._aboard(riders / share[self._on])).clip(0)
        self._least = self._by_line(self._own)
        self.most = self._by_line(self._own + self._aboard(everyone / share[self._on]))
        self._ridden = np.unique(self._pair[everyone > TOLERANCE])

    def tighten(self, rows: Rows) -> Rows:
        """Each line must hold the riders who have no other, and of the lines that share a rider, one must run."""
        network = self._network
        needs = np.maximum(rows.needs, np.minimum(network.places_for(self._least), network.most_places))
        is_safe = self._weights @ (needs + network.bounds.least > 0) > 0
        carriers = {tuple(lines) for lines in self._weights[self._ridden[~is_safe[self._ridden]]].tolil().rows}
        able = [lines for lines in sorted(carriers) if network.most_places[list(lines)].any()]
        return Rows(needs, rows.shared + tuple((lines, 1) for lines in able))

    def peaks(self, plan: Plan) -> Floats:
        trips = plan.sum(axis=1).astype(float)
        return self._by_line(self._own + trips[self._line] * self._aboard(self._per_trip(trips)[0]))

    def cuts(self, trips: Floats, options: Options) -> Cuts:
        """For each option, the cut at its fullest stretch, if that overfills when the lines run `trips`."""
        per_trip, pull = self._per_trip(trips)
        shared = self._aboard(per_trip)
        slots = np.flatnonzero(shared > 1e-9)
        at, option = matches(self._line[slots], options.line)
        need = _need(self._network, self._own[slots[at]], shared[slots[at]], options, option)
        at, option, need = at[need > 1], option[need > 1], need[need > 1]
        slots = np.unique(slots[at[ranks(option, -need) == 0]])
        cut, ride = matches(self._pattern[slots], self._pattern[self._on])
        crosses = (self._on[ride] <= slots[cut]) & (slots[cut] < self._off[ride])
        cut, ride = cut[crosses], ride[crosses]
        slopes = per_trip[ride] / pull[ride] / shared[slots[cut]]
        by_pair = sparse.csr_array((slopes, (cut, self._pair[ride])), (len(slots), self._weights.shape[0]))
        by_line, own = (by_pair @ self._weights).toarray(), (np.arange(len(slots)), self._line[slots])
        own_pull = by_line[own]
        by_line[own] = 0
        return Cuts(self._line[slots], self._own[slots], shared[slots], own_pull, by_line)

    def _per_trip(self, trips: Floats) -> tuple[Floats, Floats]:
        """By ride, its riders on one trip, and the pull of all its pair's lines."""
        pull = (self._weights @ trips)[self._pair]
        pull = np.where(pull > 1e-12, pull, np.inf)
        return self._drawn / pull * (trips[self._line[self._on]] > 0), pull

    def _aboard(self, riders: Floats) -> Floats:
        size = len(self._line)
        return np.cumsum(np.bincount(self._on, riders, size) - np.bincount(self._off, riders, size))

    def _by_line(self, riders: Floats) -> Floats:
        peaks = np.zeros(len(self._network.lines))
        np.maximum.at(peaks, self._line, riders)
        return peaks

"""The load check in arrays: the places that a plan needs, and the tangents that its rows are made of."""

from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from busplan.solving.network import TOLERANCE, Floats, Network, Numbers, Plan, Rows, Wholes

# Each is a line, its trips and their places.
Offers = Iterable[tuple[int, int, float]]


class Tangent(NamedTuple):
    """A stretch of a line carries `own` riders who have no other line. When the lines run n trips, each of its trips
    also carries `shared` / (pull · n) who do. That is exact at the trips where it was taken, and elsewhere low."""

    line: int
    own: float
    shared: float
    pull: Floats


class Loads:
    """sql/5_loads/loads.sql again, with its slopes. Riders on a pattern are scaled to the whole line."""

    def __init__(self, network: Network, shared_rides: pl.DataFrame, counted_loads: pl.DataFrame) -> None:
        self._network, size = network, counted_loads["slot"].to_numpy().max(initial=0) + 1
        slots, rides = counted_loads["slot"].to_numpy(), shared_rides.sort("from_slot", "to_slot")
        self._line, share, counted = np.zeros(size, np.int64), np.ones(size), np.zeros(size)
        self._line[slots] = counted_loads["line_no"] - 1
        # A rare pattern has no share of the places to fit in, so its riders weigh nothing.
        share[slots] = counted_loads["share"].fill_null(np.inf)
        counted[slots] = counted_loads["riders"].round(9)
        self._on, self._off = (rides[end].to_numpy().astype(np.int64) for end in ("from_slot", "to_slot"))
        # Pairs are numbered as they first appear, so that sums are made in one order and a rerun gives the same plan.
        _, first, same = np.unique(rides["pair_id"].to_numpy(), return_index=True, return_inverse=True)
        self._pair = np.argsort(np.argsort(first))[same]
        riders = rides["riders"].to_numpy().round(12)
        everyone = np.bincount(self._pair, riders)[self._pair]
        per_trip = riders / network.current_trips[self._line[self._on]].clip(1e-9)
        self._weights = sparse.csr_array(
            (per_trip, (self._pair, self._line[self._on])), (len(first), len(network.lines))
        )
        self._drawn = everyone * per_trip / share[self._on]
        self._own = (counted / share - self._aboard(riders / share[self._on])).clip(0)
        self.most = self._by_line(self._own + self._aboard(everyone / share[self._on]))
        self._ridden = np.unique(self._pair[everyone > TOLERANCE])
        self._slots = [np.flatnonzero(self._line == line) for line in range(len(network.lines))]
        # The rides that pass a slot lie between these two.
        self._first_ride = np.searchsorted(np.maximum.accumulate(self._off), np.arange(size), "right")
        self._last_ride = np.searchsorted(self._on, np.arange(size), "right")

    def tighten(self, rows: Rows) -> Rows:
        """Each line must hold the riders who have no other, and of the lines that share a rider, one must run."""
        network = self._network
        needs = np.maximum(rows.needs, network.places_owed(self._by_line(self._own)))
        is_safe = self._weights @ (needs + network.bounds.least > 0) > 0
        carriers = {tuple(lines) for lines in self._weights[self._ridden[~is_safe[self._ridden]]].tolil().rows}
        able = [lines for lines in sorted(carriers) if network.most_places[list(lines)].any()]
        return Rows(needs, rows.shared + tuple((lines, 1) for lines in able))

    def peaks(self, plan: Plan) -> Floats:
        trips = plan.sum(axis=1)
        return self._by_line(self._own + trips[self._line] * self._aboard(self._drawn / self._pull(trips)))

    def needs(self, plan: Plan) -> Wholes:
        """The places that each line must have for the riders that this plan's trips draw."""
        return self._network.places_owed(self.peaks(plan))

    def overfull(self, trips: Numbers, offers: Offers) -> set[int]:
        """Each offer's fullest stretch, if that overfills at everyone's `trips`."""
        shared, found = self._aboard(self._drawn / self._pull(trips)).round(9), set()
        for line, own_trips, places in offers:
            slots = self._slots[line]
            riders = self._own[slots] + own_trips * shared[slots]
            if riders.max(initial=0) > places * self._network.load_factor + TOLERANCE:
                found.add(int(slots[riders.argmax()]))
        return found

    def tangents(self, trips: Numbers, stretches: set[int]) -> list[Tangent]:
        pull, slots = self._pull(trips), sorted(stretches)
        per_trip = self._drawn / pull
        near = [np.arange(self._first_ride[slot], self._last_ride[slot]) for slot in slots]
        passing = [rides[self._off[rides] > slot] for rides, slot in zip(near, slots, strict=True)]
        rides, starts = np.concatenate([self._on[:0], *passing]), np.cumsum([0, *map(len, passing)])
        shape = len(slots), self._weights.shape[0]
        by_pair = sparse.csr_array((per_trip[rides] / pull[rides], self._pair[rides], starts), shape)
        shared, slopes = self._aboard(per_trip)[slots].clip(1e-12), (by_pair @ self._weights).toarray()
        return list(map(Tangent, self._line[slots].tolist(), self._own[slots], shared, slopes / shared[:, None]))

    def _pull(self, trips: Numbers) -> Floats:
        """By ride, the pull of all the lines that carry its pair."""
        pull = self._weights @ trips
        return np.where(pull > 1e-12, pull, np.inf)[self._pair]

    def _aboard(self, riders: Floats) -> Floats:
        size = len(self._line)
        return np.cumsum(np.bincount(self._on, riders, size) - np.bincount(self._off, riders, size))

    def _by_line(self, riders: Floats) -> Floats:
        peaks = np.zeros(len(self._network.lines))
        np.maximum.at(peaks, self._line, riders)
        return peaks


def raise_to_fit(network: Network, rows: Rows, loads: Loads | None, plan: Plan) -> Plan:
    """With no solver. It gives a first plan, and one to fall back on. The rows must be within `most_places`."""
    plan, bounds, capacity = plan.copy(), network.bounds, network.capacity
    while True:
        places, trips = plan @ capacity, plan.sum(axis=1)
        needs = np.maximum(rows.needs, loads.needs(plan) if loads else 0)
        for lines, needed in rows.open_shared(np.maximum(places, needs)):
            line = min(lines, key=lambda line: (places[line] == network.most_places[line], network.cycle_minutes[line]))
            needs[line] = min(places[line] + needed - places[list(lines)].sum(), network.most_places[line])
        is_off_menu = [bool(menu) and n not in menu for n, menu in zip(trips.tolist(), bounds.menus, strict=True)]
        if not (short := np.flatnonzero((places < needs) | (trips < bounds.least) | is_off_menu)).size:
            return plan
        for line in short.tolist():
            # Larger buses come first, since they leave every line's riders where they are.
            allowed = bounds.menus[line] or count(max(bounds.least[line], needs[line] // capacity.max(), trips[line]))
            mixes = (network.filled(line, n) for n in allowed if n >= trips[line])
            plan[line] = next(mix for mix in mixes if mix @ capacity >= needs[line])

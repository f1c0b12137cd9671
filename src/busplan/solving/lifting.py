"""Raising a plan until it fits, with no solver. It gives a first plan, and one to fall back on when time is up."""

import numpy as np

from busplan.solving.cuts import Loads
from busplan.solving.network import Network, Plan, Rows, Wholes


def needs_of(network: Network, rows: Rows, loads: Loads | None, plan: Plan) -> Wholes:
    """The places that each line must have, for its own row and for the riders that this plan's trips draw."""
    drawn = network.places_for(loads.peaks(plan)) if loads else 0
    return np.maximum(rows.needs, np.minimum(drawn, network.most_places))


def lift(network: Network, rows: Rows, loads: Loads | None, plan: Plan) -> Plan:
    """The rows must be within `network.most_places`."""
    plan, capacity = plan.copy(), network.capacity
    for line in np.flatnonzero((plan @ capacity < rows.needs) | (plan.sum(axis=1) < network.bounds.least)).tolist():
        plan[line] = _raised(network, line, plan[line], rows.needs[line])
    for lines, needed in rows.open_shared(plan @ capacity):
        for line in sorted(lines, key=lambda line: network.cycle_minutes[line]):
            lacking = needed - (plan[list(lines)] @ capacity).sum()
            plan[line] = _raised(network, line, plan[line], int(plan[line] @ capacity + lacking))
    while (short := np.flatnonzero(plan @ capacity < needs_of(network, rows, loads, plan))).size:
        for line in short.tolist():
            # Larger buses come first, since they leave every line's riders where they are.
            filled = network.filled(line, plan[line].sum())
            is_full = (filled == plan[line]).all()
            plan[line] = _raised(network, line, filled, int(filled @ capacity + 1)) if is_full else filled
    return plan


def _raised(network: Network, line: int, mix: Wholes, places: int) -> Wholes:
    """Add trips of the largest type; at the upper bound, enlarge them."""
    bounds, capacity, menu, mix = network.bounds, network.capacity, network.bounds.menus[line], mix.copy()
    places = min(places, network.most_places[line])
    while mix @ capacity < places or mix.sum() < bounds.least[line] or (menu and mix.sum() not in menu):
        largest = np.argmax(capacity * (mix < bounds.high[line]))
        if mix.sum() >= bounds.most[line]:
            mix[np.argmin(np.where(mix > bounds.low[line], capacity, np.inf))] -= 1
        mix[largest] += 1
    return mix

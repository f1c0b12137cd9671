"""Raising a plan until it meets the rows, with no solver. It gives warm starts, and plans when time is up."""

import numpy as np

from busplan.solving.network import Network, Plan, Rows, Wholes


def lift(network: Network, rows: Rows, plan: Plan) -> Plan:
    """The rows must be within `network.most_places`."""
    plan, bounds = np.maximum(plan, network.bounds.low), network.bounds
    trips = plan.sum(axis=1)
    is_off_menu = [bool(menu) and total not in menu for total, menu in zip(trips.tolist(), bounds.menus, strict=True)]
    for line in np.flatnonzero((plan @ network.capacity < rows.needs) | (trips < bounds.least) | is_off_menu).tolist():
        plan[line] = _raised(network, plan, line, rows.needs[line])
    for lines, needed in rows.open_shared(plan @ network.capacity):
        for line in sorted(lines, key=lambda line: network.cycle_minutes[line]):
            places = plan[list(lines)] @ network.capacity
            if places.sum() < needed:
                wanted = plan[line] @ network.capacity + needed - places.sum()
                plan[line] = _raised(network, plan, line, min(wanted, network.most_places[line]))
    return plan


def _raised(network: Network, plan: Plan, line: int, places: int) -> Wholes:
    """Add trips of the largest type that has a bus to spare, else of the largest; at the upper bound, enlarge them."""
    bounds, capacity, mix = network.bounds, network.capacity, plan[line].copy()
    cycle, menu = network.cycle_minutes[line], bounds.menus[line]
    spare_minutes = network.buses * network.minutes - network.cycle_minutes @ plan
    while mix @ capacity < places or mix.sum() < bounds.least[line] or (menu and mix.sum() not in menu):
        kinds = np.flatnonzero(mix < bounds.high[line])
        kind = max(kinds, key=lambda kind: (spare_minutes[kind] >= cycle, capacity[kind]))
        if mix.sum() >= bounds.most[line]:
            kind = max(kinds, key=lambda kind: capacity[kind])
            mix[min(np.flatnonzero(mix > bounds.low[line]), key=lambda kind: capacity[kind])] -= 1
        mix[kind] += 1
        spare_minutes[kind] -= cycle
    return mix

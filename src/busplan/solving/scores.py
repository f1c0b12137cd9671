"""What trips achieve on each goal. The search and the result tables both take their numbers from here."""

from collections import defaultdict

import numpy as np

from busplan.solving.network import Floats, Network, Plan, Wholes
from busplan.study.periods import whole_buses

# Goals measured in bus-minutes, which goals.normalise turns into buses.
IN_MINUTES = ("minutes", "budget", "bus_minutes")
# The goal `crowding` also asks that a plan crowd no more than today's trips would with so many times the riders.
# Chosen on Salvador's September plans, replayed on January.
BUSY_DAY = 1.25


def own_buses(network: Network, plan: Plan) -> Floats:
    """By line and type, where no bus moves between lines."""
    return whole_buses(network.cycle_minutes[:, None] * plan, network.minutes)


def current_buses(network: Network) -> Floats:
    """By line, what today's trips take, counted as the plans' are."""
    running = network.cycle_minutes * network.current_trips
    return whole_buses(running, network.minutes) if network.whole_buses else running / network.minutes


def wait_minutes(minutes: int, trips: Floats | Plan | int) -> Floats:
    """Half the headway. It is the whole period with no trip, and stops falling at one trip a minute."""
    return minutes / np.clip(2 * np.asarray(trips, dtype=float), 1, 2 * minutes)


def crowding(
    network: Network, mixes: Plan | Floats, lines: Wholes | None = None, busy: float = 1
) -> tuple[Floats, Floats]:
    """The riders expected beyond their bus's places, and those on a bus that overfills. A row of `mixes` is the trips
    by type of the line in that row of `lines`, or of every line in turn.

    With n trips for today's c, each bus meets c / n of today's crowd, whatever its size. With no trip, no rider fits.
    """
    lines = np.arange(len(mixes)) if lines is None else lines
    trips = mixes.sum(axis=1)
    shares = np.where(trips[:, None] > 0, mixes / trips.clip(1e-9)[:, None], 1 / len(network.types))
    growth = trips / busy / network.current_trips[lines].clip(1e-9)
    by_type = np.array([network.spread.beyond(lines, places * growth) for places in network.capacity])
    excess, on_overfull = busy * (by_type * shares.T[:, None]).sum(axis=0)
    return excess, on_overfull


def current_crowding(network: Network, busy: float = 1) -> tuple[Floats, Floats]:
    mixes = np.eye(len(network.types))[network.current_type] * network.current_trips[:, None]
    return crowding(network, mixes, busy=busy)


def achievements(network: Network, plan: Plan) -> dict[str, float]:
    """What the plan achieves on each goal. `in_use`, `excess` and `places` are for the solver's own ends."""
    running, trips = network.cycle_minutes[:, None] * plan, plan.sum(axis=1)
    buses = own_buses(network, plan) if network.whole_buses else running / network.minutes
    return {
        **{f"minutes:{name}": buses[:, kind].sum() * network.minutes for kind, name in enumerate(network.types)},
        **dict.fromkeys(("buses", "in_use"), buses.sum()),
        **dict.fromkeys(("budget", "bus_minutes"), running.sum()),
        **dict.fromkeys(("crowding", "excess"), crowding(network, plan)[0].sum()),
        "busy_crowding": crowding(network, plan, busy=BUSY_DAY)[0].sum(),
        "waiting": network.boardings @ wait_minutes(network.minutes, trips),
        "cost": (running @ network.cost_per_hour).sum() / 60,
        "change": np.abs(trips - network.current_trips).sum(),
        "places": (plan @ network.capacity).sum(),
    }


def targets(network: Network) -> dict[str, float]:
    """Each goal's target. It is 0 for those not named."""
    owned, share = (network.buses * network.minutes).tolist(), network.crowding_vs_today
    named = {f"minutes:{name}": minutes for name, minutes in zip(network.types, owned, strict=True)}
    named |= {"minutes": sum(owned), "buses": network.buses.sum(), "budget": network.budget_minutes}
    named["crowding"] = share * current_crowding(network)[0].sum()
    named["busy_crowding"] = max(share, 1) * current_crowding(network, BUSY_DAY)[0].sum()
    return defaultdict(float, named)


def deviations(network: Network, plan: Plan, aims: dict[str, float]) -> dict[str, float]:
    """Each goal's penalised deviation from its target in `aims`. goals.penalise turns the paper's two goals alone."""
    found = {}
    for goal, achieved in achievements(network, plan).items():
        is_turned = network.penalise == "under" and (goal == "buses" or goal.startswith("minutes:"))
        found[goal] = max(0.0, round(float(aims[goal] - achieved if is_turned else achieved - aims[goal]), 8))
    found["crowding"] += found["busy_crowding"]
    return found | {"minutes": sum(found[f"minutes:{name}"] for name in network.types)}

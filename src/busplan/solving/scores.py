"""What trips achieve on each goal. The program and the result tables both take their numbers from here."""

import numpy as np

from busplan.solving.network import Floats, Network, Plan, Wholes

# Goals measured in bus-minutes, which goals.normalise turns into buses.
IN_MINUTES = ("minutes", "budget", "bus_minutes")
# The goal `crowding` also asks that a plan crowd no more than today's trips would with so many times the riders.
BUSY_DAY = 1.25


def buses_for(network: Network, running_minutes: Floats) -> Floats:
    """The whole buses that it takes to run so many minutes in the period."""
    return np.ceil((running_minutes / network.minutes).round(9))


def own_buses(network: Network, plan: Plan) -> Floats:
    """By line and type, where no bus moves between lines."""
    return buses_for(network, network.cycle_minutes[:, None] * plan)


def current_buses(network: Network) -> Floats:
    """By line, what today's trips take, counted as the plans' are."""
    running = network.cycle_minutes * network.current_trips
    return buses_for(network, running) if network.whole_buses else running / network.minutes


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
    # Many mixes have the same line and total.
    _, first, same = np.unique(lines + 1j * trips.round(9), return_index=True, return_inverse=True)
    by_type = np.array([network.spread.beyond(lines[first], places * growth[first]) for places in network.capacity])
    excess, on_overfull = busy * (by_type[:, :, same] * shares.T[:, None]).sum(axis=0)
    return excess, on_overfull


def current_crowding(network: Network, busy: float = 1) -> tuple[Floats, Floats]:
    mixes = np.eye(len(network.types))[network.current_type] * network.current_trips[:, None]
    return crowding(network, mixes, busy=busy)


def amounts(network: Network, mixes: Plan | Floats, lines: Wholes) -> dict[str, Floats]:
    """What each mix of trips adds to the totals that goals are made of. Each depends on that line alone."""
    running, trips = network.cycle_minutes[lines, None] * mixes, mixes.sum(axis=1)
    buses = buses_for(network, running) if network.whole_buses else running / network.minutes
    return {
        **{f"buses:{name}": buses[:, kind] for kind, name in enumerate(network.types)},
        "bus_minutes": running.sum(axis=1),
        "waiting": network.boardings[lines] * wait_minutes(network.minutes, trips),
        "cost": running @ network.cost_per_hour / 60,
        "change": np.abs(trips - network.current_trips[lines]),
        "excess": crowding(network, mixes, lines)[0],
        "busy_excess": crowding(network, mixes, lines, BUSY_DAY)[0],
        "places": mixes @ network.capacity.astype(float),
    }


def achievements(network: Network, plan: Plan) -> dict[str, tuple[float, float]]:
    """Each goal's (achieved, target). `in_use`, `excess` and `places` are for the solver's own ends."""
    total = {name: float(by_line.sum()) for name, by_line in amounts(network, plan, np.arange(len(plan))).items()}
    used, share = np.array([total[f"buses:{name}"] for name in network.types]), network.crowding_vs_today
    by_type = zip(network.types, used * network.minutes, network.buses * network.minutes, strict=True)
    return {
        **{f"minutes:{name}": (taken, owned) for name, taken, owned in by_type},
        "buses": (used.sum(), network.buses.sum()),
        "budget": (total["bus_minutes"], network.budget_minutes),
        "crowding": (total["excess"], share * current_crowding(network)[0].sum()),
        "busy_crowding": (total["busy_excess"], max(share, 1) * current_crowding(network, BUSY_DAY)[0].sum()),
        **{goal: (total[goal], 0) for goal in ("waiting", "cost", "change", "bus_minutes", "excess", "places")},
        "in_use": (used.sum(), 0),
    }


def targets(network: Network) -> dict[str, float]:
    found = {goal: float(target) for goal, (_, target) in achievements(network, network.bounds.low).items()}
    return found | {"minutes": float(network.buses.sum() * network.minutes)}


def deviations(network: Network, plan: Plan) -> dict[str, float]:
    """Each goal's penalised deviation. goals.penalise turns the paper's two goals alone."""
    found = {}
    for goal, (achieved, target) in achievements(network, plan).items():
        is_turned = network.penalise == "under" and (goal == "buses" or goal.startswith("minutes:"))
        found[goal] = max(0.0, round(float(target - achieved if is_turned else achieved - target), 8))
    found["crowding"] += found["busy_crowding"]
    return found | {"minutes": sum(found[f"minutes:{name}"] for name in network.types)}

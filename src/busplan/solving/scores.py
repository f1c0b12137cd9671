"""What a given plan achieves on each goal. solving/program.py says the same of a plan still to be found."""

import numpy as np

from busplan.solving.network import Floats, Network, Plan, Wholes
from busplan.study.models import Level

# Goals measured in bus-minutes, which goals.normalise turns into buses.
IN_MINUTES = ("minutes", "budget", "bus_minutes")


def weights(network: Network, level: Level) -> Level:
    return {
        goal: weight / network.minutes if network.normalise and goal.partition(":")[0] in IN_MINUTES else weight
        for goal, weight in level.items()
    }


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


def fleet_minutes(network: Network, plan: Plan) -> Floats:
    """By type, the minutes taken from the fleet. A bus that keeps to one line is taken for the whole period."""
    if network.whole_buses:
        return own_buses(network, plan).sum(axis=0) * network.minutes
    return network.cycle_minutes @ plan


def wait_minutes(minutes: int, trips: Floats | Plan | int) -> Floats:
    """Half the headway. It is the whole period with no trip, and stops falling at one trip a minute."""
    return minutes / np.clip(2 * np.asarray(trips, dtype=float), 1, 2 * minutes)


def crowding(network: Network, mixes: Plan | Floats, lines: Wholes | None = None) -> tuple[Floats, Floats]:
    """The riders expected beyond their bus's places, and those on a bus that overfills. A row of `mixes` is the trips
    by type of the line in that row of `lines`, or of every line in turn.

    With n trips for today's c, each bus meets c / n of today's crowd, whatever its size. With no trip, no rider fits.
    """
    lines = np.arange(len(mixes)) if lines is None else lines
    trips = mixes.sum(axis=1)
    shares = np.where(trips[:, None] > 0, mixes / trips.clip(1e-9)[:, None], 1 / len(network.types))
    growth = trips / network.current_trips[lines].clip(1e-9)
    # Many mixes have the same line and total.
    _, first, same = np.unique(lines + 1j * trips, return_index=True, return_inverse=True)
    by_type = np.array([network.spread.beyond(lines[first], places * growth[first]) for places in network.capacity])
    excess, on_overfull = (by_type[:, :, same] * shares.T[:, None]).sum(axis=0)
    return excess, on_overfull


def current_crowding(network: Network) -> tuple[Floats, Floats]:
    return crowding(network, np.eye(len(network.types))[network.current_type] * network.current_trips[:, None])


def achievements(network: Network, plan: Plan) -> dict[str, tuple[float, float]]:
    """Each goal's (achieved, target)."""
    used, trips = fleet_minutes(network, plan), plan.sum(axis=1)
    running = network.cycle_minutes @ plan
    owned = network.buses * network.minutes
    return {
        **{f"minutes:{name}": (used[kind], owned[kind]) for kind, name in enumerate(network.types)},
        "buses": (used.sum() / network.minutes, network.buses.sum()),
        "budget": (running.sum(), network.budget_minutes),
        "waiting": (network.boardings @ wait_minutes(network.minutes, trips), 0),
        "cost": (running @ network.cost_per_hour / 60, 0),
        "change": (np.abs(trips - network.current_trips).sum(), 0),
        "bus_minutes": (running.sum(), 0),
    }


def deviations(network: Network, plan: Plan) -> dict[str, float]:
    """Each goal's penalised deviation. goals.penalise turns the paper's two goals alone."""
    found = {}
    for goal, (achieved, target) in achievements(network, plan).items():
        is_turned = network.penalise == "under" and (goal == "buses" or goal.startswith("minutes:"))
        found[goal] = max(0.0, round(float(target - achieved if is_turned else achieved - target), 9))
    return found | {"minutes": sum(found[f"minutes:{name}"] for name in network.types)}

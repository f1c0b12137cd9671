"""Annealing by itself, with no solver to mend its plans, against exhaustive search on tiny networks."""

import math

import numpy as np
import pytest

from busplan.solving.annealing import anneal
from busplan.solving.levels import alone
from busplan.solving.period import PeriodProblem
from busplan.solving.program import Program
from tests import oracles
from tests.solving.test_models import MOST, every_plan_that_fits, tiny
from tests.studies import Planned

TABLES = ("service", "fleet", "spread", "pair_rows", "shared_rides", "counted_loads", "stops")


def annealer(study, case, overrides=None):
    """A function that anneals the case from its most trips, and gives the plans as the oracles write them."""
    counts, lines, fleet, _, _ = case
    fleet_text = "vehicle_type,capacity,buses,cost_per_hour\n"
    fleet_text += "".join(f"{kind},{places},{buses},{cost}\n" for kind, (places, buses, cost) in fleet.items())
    lines_text = "line,cycle_minutes\n" + "".join(f"{line},{cycle}\n" for line, (cycle, _, _) in lines.items())
    month = Planned(study(counts, "", fleet_text, lines_text), {"service.max_trips": MOST, **(overrides or {})})
    problem = PeriodProblem(month.job.settings, "morning", {name: month.staged(name) for name in TABLES})
    network = problem.network
    most_trips = np.full(len(lines), MOST)
    program = Program(network, problem.rows, problem.loads, set(), most_trips)

    def plans(goal, seed=0, deadline=math.inf):
        found = anneal(program, problem.loads, alone(goal), (), most_trips.astype(float), seed, deadline)
        mixes = [[dict(zip(network.types, mix, strict=True)) for mix in plan.tolist()] for plan in found]
        return [dict(zip(network.lines, plan, strict=True)) for plan in mixes]

    return plans


def trips_apart(plan, other):
    return sum(abs(sum(plan[line].values()) - sum(other[line].values())) for line in plan)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_annealing_finds_a_plan_that_fits_and_that_no_single_move_improves(study, seed):
    """It is a local search, so a better plan may lie several moves away."""
    case = tiny(seed)
    _, lines, fleet, _, _ = case
    fitting = list(every_plan_that_fits(case, MOST, lambda _, mix: sum(mix.values()) >= 1, 1, check_loads=True))
    plans = annealer(study, case)
    for goal in ("cost", "bus_minutes"):
        values = [oracles.goals(plan, lines, fleet)[goal] for plan in fitting]
        best = min((plan for plan in plans(goal) if plan in fitting), key=lambda plan: values[fitting.index(plan)])
        near = [value for plan, value in zip(fitting, values, strict=True) if trips_apart(plan, best) <= 1]
        assert values[fitting.index(best)] == pytest.approx(min(near))


def test_annealing_keeps_to_the_bounds_repeats_itself_and_stops_at_its_deadline(study):
    plans = annealer(study, tiny(1), {"service.headways": [30, 60, 90], "service.barred": {"A": ["small"]}})
    found = plans("minutes", seed=3)
    assert found
    assert {sum(mix.values()) for plan in found for mix in plan.values()} <= {2, 3, 6}
    assert {plan["A"]["small"] for plan in found} == {0}
    assert plans("minutes", seed=3) == found
    assert plans("minutes", deadline=0) == []

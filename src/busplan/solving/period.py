"""One period's models, solved. They give the tables `plan`, `outcomes` and `curves`."""

import logging
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from busplan.findings import Findings
from busplan.problems import counted
from busplan.solving.inputs import hard_rows, load_network
from busplan.solving.levels import alone
from busplan.solving.loads import Loads
from busplan.solving.models import Answer, solve_models
from busplan.solving.network import Network, Plan
from busplan.solving.search import Search
from busplan.solving.tradeoff import Point, buses_for_todays_crowding, curves, trips_for_least_waiting
from busplan.study.models import ALP_MODELS, Model
from busplan.study.settings import Settings, Solver
from busplan.warehouse import Tables

log = logging.getLogger(__name__)

IN_USE = alone("in_use")
TRADEOFF_GAP = 1e-4
OUTCOMES = dict.fromkeys(("model", "priorities", "status"), pl.String) | dict.fromkeys(
    ("gap", "total_gap", "seconds", "pair_rows_buses", "buses_bound", "buses_for_todays_crowding"), pl.Float64
)
CURVES = {"within": pl.String} | dict.fromkeys(("mean_wait_minutes", "excess_riders", "buses"), pl.Float64)


def solve_period(
    settings: Settings, month: str, period: str, models: Sequence[Model], **tables: pl.DataFrame
) -> Tables:
    """Solve a period's models, and the questions that are reported beside them.

    The paper's six have one search, and every other question its own, so that none can move another's plan.
    """
    log.info("%s %s: solving %s", month, period, counted(len(models), "model"))
    problem = PeriodProblem(settings, period, tables)
    groups: list[Sequence[Model]] = [(model,) for model in models if model not in ALP_MODELS]
    if any(model in ALP_MODELS for model in models):
        groups.insert(0, ALP_MODELS)
    points: list[Point] = []
    buses_for_crowding = None
    # All start at once, so that one which takes the whole time limit starves no other.
    with ThreadPoolExecutor(len(groups)) as pool:
        solving = pool.map(problem.solve, groups)
        if tuple(models) == settings.all_models:
            points, buses_for_crowding = problem.tradeoff()
        pair_rows_buses = problem.fewest_buses(None).proved.least(IN_USE, ())
        solved = list(solving)
    answers = {name: answer for _, found in solved for name, answer in found.items()}
    first_search, _ = solved[0]
    buses_bound = max(pair_rows_buses, first_search.proved.least(IN_USE, ()))
    bounds = (pair_rows_buses, buses_bound, buses_for_crowding)
    outcomes = [(model.name, model.notation, *answers[model.name][1:], *bounds) for model in models]
    return plan_tables(problem.network, {model.name: answers[model.name].plan for model in models}, outcomes, points)


class PeriodProblem:
    """A period's network, rows and loads, and the questions that are asked of them."""

    def __init__(self, settings: Settings, period: str, tables: Mapping[str, pl.DataFrame]) -> None:
        network = load_network(settings, period, tables["service"], tables["fleet"], Findings(), tables["spread"])
        self.network, self.rows = network, hard_rows(network, period, tables["pair_rows"], tables["stops"])
        rides = tables["shared_rides"], tables["counted_loads"]
        self.loads = Loads(network, *rides) if settings.demand.check_loads else None
        self.solver, self.deadline = settings.solver, time.monotonic() + settings.solver.time_limit_seconds

    def solve(self, models: Sequence[Model]) -> tuple[Search, dict[str, Answer]]:
        goals = {goal for model in models for goal in model.goals}
        search = Search(self.network, self.rows, self.loads, goals, self.solver, self.deadline)
        if models == ALP_MODELS and self.loads:
            fewest = self.fewest_buses(self.loads)
            search.keep(fewest.best(IN_USE, ()).plan)
            search.proved += fewest.proved
            search.tried += fewest.tried
        return search, solve_models(search, models)

    def fewest_buses(self, loads: Loads | None) -> Search:
        """A line that may run the largest type alone gains nothing here by any other, which makes it quick."""
        network, bounds = self.network, self.network.bounds
        is_largest = np.arange(len(network.types)) == network.capacity.argmax()
        is_free = (bounds.high[:, is_largest] >= bounds.most[:, None]) & ~bounds.low.any(axis=1, keepdims=True)
        bounds = replace(bounds, high=np.where(is_free, bounds.high * is_largest, bounds.high))
        network = replace(network, bounds=bounds, penalise="over")
        search = Search(network, self.rows, loads, set(), self.solver, self.deadline)
        search.improve(IN_USE if network.whole_buses else alone("bus_minutes"), ())
        return search

    def tradeoff(self) -> tuple[list[Point], float | None]:
        network = replace(self.network, crowding_vs_today=1.0, penalise="over")
        solver = Solver(gap=TRADEOFF_GAP)
        expected = trips_for_least_waiting(network)
        search = Search(network, self.rows, None, {"crowding"}, solver, self.deadline, expected)
        return curves(search), buses_for_todays_crowding(search)


def plan_tables(network: Network, plans: Mapping[str, Plan], outcomes: list[Any], points: list[Point]) -> Tables:
    """An outcome may leave out its last columns."""
    lines, types = zip(*product(network.lines, network.types), strict=True)
    cells = pl.DataFrame({"line": lines, "vehicle_type": types})
    trips = [cells.with_columns(model=pl.lit(name), trips=pl.Series(plan.ravel())) for name, plan in plans.items()]
    return {
        "plan": pl.concat(trips),
        "outcomes": pl.DataFrame([dict(zip(OUTCOMES, outcome, strict=False)) for outcome in outcomes], OUTCOMES),
        "curves": pl.DataFrame(points, CURVES, orient="row"),
    }


def load_plans(plan: pl.DataFrame, network: Network) -> dict[str, Plan]:
    plans = plan.group_by("model", maintain_order=True).agg("trips")
    return {model: np.array(trips).reshape(len(network.lines), len(network.types)) for model, trips in plans.rows()}

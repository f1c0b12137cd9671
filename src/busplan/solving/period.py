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
from busplan.solving.cuts import Loads
from busplan.solving.inputs import as_rows, load_network, refuse_impossible_rows
from busplan.solving.levels import alone
from busplan.solving.models import Answer, solve
from busplan.solving.network import Network, Plan
from busplan.solving.search import Search
from busplan.solving.tradeoff import Point, buses_for_todays_crowding, curves
from busplan.study.models import ALP_MODELS, Model
from busplan.study.settings import Settings
from busplan.warehouse import Tables

log = logging.getLogger(__name__)

OUTCOMES = dict.fromkeys(("model", "priorities", "status"), pl.String) | dict.fromkeys(
    ("gap", "total_gap", "seconds", "pair_rows_buses", "buses_bound", "buses_for_todays_crowding"), pl.Float64
)
CURVES = {"within": pl.String} | dict.fromkeys(("mean_wait_minutes", "excess_riders", "buses"), pl.Float64)


def solve_period(
    settings: Settings,
    month: str,
    period: str,
    models: Sequence[Model],
    service: pl.DataFrame,
    fleet: pl.DataFrame,
    spread: pl.DataFrame,
    pair_rows: pl.DataFrame,
    shared_rides: pl.DataFrame,
    counted_loads: pl.DataFrame,
    stops: pl.DataFrame,
) -> Tables:
    """The paper's six have one search, and every other question its own, so that none can move another's plan."""
    network, pair_rows = load_network(settings, period, service, fleet, Findings(), spread), pair_rows.filter("is_kept")
    refuse_impossible_rows(network, period, pair_rows, dict(stops.select("stop_id", "stop_name").rows()))
    rows, solver, label = as_rows(network, pair_rows), settings.solver, f"{month} {period}"
    loads = Loads(network, shared_rides, counted_loads) if settings.demand.check_loads else None
    log.info("%s: solving %s", label, counted(len(models), "model"))
    deadline = time.monotonic() + solver.time_limit_seconds
    plain = replace(network, crowding_vs_today=1.0, penalise="over")

    def fewest_buses(search: Search) -> float:
        search.improve(alone("in_use" if network.whole_buses else "bus_minutes"), (), 0, solver.gap)
        return search.facts.least(alone("in_use"), ())

    def together(group: Sequence[Model]) -> tuple[dict[str, Answer], float]:
        search, bound = Search(network, rows, loads, deadline), 0.0
        if group == ALP_MODELS:
            bound = fewest_buses(search if network.penalise == "over" else Search(plain, rows, loads, deadline))
        return solve(search, group, solver, label), bound

    # All start at once, so that one which takes the whole time limit starves no other.
    groups = [ALP_MODELS] * any(m in ALP_MODELS for m in models) + [(m,) for m in models if m not in ALP_MODELS]
    with ThreadPoolExecutor(len(groups)) as pool:
        solving, paper = pool.map(together, groups), Search(plain, rows, None, deadline)
        is_whole_study = tuple(models) == settings.all_models
        points, buses = (curves(paper), buses_for_todays_crowding(paper)) if is_whole_study else ([], None)
        pair_rows_buses, solved = fewest_buses(paper), list(solving)
    answers = {name: answer for found, _ in solved for name, answer in found.items()}
    bounds = (pair_rows_buses, max(pair_rows_buses, *(bound for _, bound in solved)), buses)
    outcomes = [(model.name, model.notation, *answers[model.name][1:], *bounds) for model in models]
    return plan_tables(network, {model.name: answers[model.name].plan for model in models}, outcomes, points)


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

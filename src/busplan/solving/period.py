"""One period's models, solved. They give the tables `plan`, `outcomes` and `curves`."""

import logging
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from busplan.demand.loads import LoadCheck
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
from busplan.warehouse import Tables, Warehouse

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
    rides: pl.DataFrame,
    stop_counts: pl.DataFrame,
    patterns: pl.DataFrame,
    stops: pl.DataFrame,
    warehouse: Warehouse,
) -> Tables:
    """The paper's six have one search, and every other question its own, so that none can move another's plan."""
    network, pair_rows = load_network(settings, period, service, fleet, Findings(), spread), pair_rows.filter("is_kept")
    refuse_impossible_rows(network, period, pair_rows, dict(stops.select("stop_id", "stop_name").rows()))
    rows, loads, solver, label = as_rows(network, pair_rows), None, settings.solver, f"{month} {period}"
    if settings.demand.check_loads:
        warehouse.put(rides=rides, stop_counts=stop_counts, patterns=patterns)
        LoadCheck(warehouse, network.lines, network.current_trips)
        loads = Loads(network, warehouse.frame("shared_rides"), warehouse.frame("counted_loads"))
    log.info("%s: solving %s", label, counted(len(models), "model"))
    deadline = time.monotonic() + solver.time_limit_seconds
    plain = replace(network, crowding_vs_today=1.0, penalise="over")

    def fewest_buses(search: Search) -> float:
        level = alone("in_use" if network.whole_buses else "bus_minutes")
        search.improve(level, (), 0, solver.gap)
        return search.facts.least(alone("in_use"), ())

    def six() -> tuple[dict[str, Answer], float]:
        search = Search(network, rows, loads, deadline)
        bound = fewest_buses(search if network.penalise == "over" else Search(plain, rows, loads, deadline))
        return solve(search, ALP_MODELS, solver, label), max(bound, search.facts.least(alone("in_use"), ()))

    def own(model: Model) -> dict[str, Answer]:
        return solve(Search(network, rows, loads, deadline), (model,), solver, label)

    def crowding() -> tuple[list[Point], float | None]:
        search = Search(plain, rows, loads, deadline)
        return curves(search), buses_for_todays_crowding(search)

    # All start at once, so that one which takes the whole time limit starves no other.
    with ThreadPoolExecutor(len(models) + 2) as pool:
        papers = pool.submit(six) if any(model in ALP_MODELS for model in models) else None
        traded = pool.submit(crowding) if tuple(models) == settings.all_models else None
        others = pool.map(own, [model for model in models if model not in ALP_MODELS])
        pair_rows_buses = fewest_buses(Search(plain, rows, None, deadline))
        answers, buses_bound = papers.result() if papers else ({}, 0.0)
        points, buses_for_today = traded.result() if traded else ([], None)
        answers |= {name: answer for each in others for name, answer in each.items()}
    bounds = (pair_rows_buses, max(buses_bound, pair_rows_buses), buses_for_today)
    chosen = [(model, answers[model.name]) for model in models]
    outcomes = [
        (m.name, m.notation, each.status, each.gap, each.total_gap, each.seconds, *bounds) for m, each in chosen
    ]
    return plan_tables(network, {model.name: answer.plan for model, answer in chosen}, outcomes, points)


def plan_tables(
    network: Network, plans: Mapping[str, Plan], outcomes: Sequence[Sequence[Any]], points: Sequence[Point]
) -> Tables:
    """An outcome may leave out its last columns."""
    cells = pl.DataFrame({"line": network.lines}).join(
        pl.DataFrame({"vehicle_type": network.types}), how="cross", maintain_order="left_right"
    )
    trips = [cells.with_columns(model=pl.lit(name), trips=pl.Series(plan.ravel())) for name, plan in plans.items()]
    return {
        "plan": pl.concat(trips),
        "outcomes": pl.DataFrame([dict(zip(OUTCOMES, outcome, strict=False)) for outcome in outcomes], OUTCOMES),
        "curves": pl.DataFrame(points, CURVES, orient="row"),
    }


def load_plans(plan: pl.DataFrame, network: Network) -> dict[str, Plan]:
    plans = plan.group_by("model", maintain_order=True).agg("trips")
    return {model: np.array(trips).reshape(len(network.lines), len(network.types)) for model, trips in plans.rows()}

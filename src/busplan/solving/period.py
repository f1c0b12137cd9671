"""One period's models, solved. They give the tables `plan`, `outcomes` and `load_rows`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from busplan.demand.loads import LoadCheck
from busplan.findings import Findings
from busplan.solving.inputs import as_rows, load_network, refuse_impossible_rows
from busplan.solving.network import Network, Plan
from busplan.solving.rounds import solve_models
from busplan.study.models import Model
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

OUTCOMES = {
    "model": pl.String,
    "priorities": pl.String,
    "status": pl.String,
    "gap": pl.Float64,
    "seconds": pl.Float64,
    "pair_rows_buses": pl.Float64,
}
LOAD_ROWS = {"line": pl.String, "riders": pl.Float64, "slot": pl.Int32}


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
    network, pair_rows = load_network(settings, period, service, fleet, Findings(), spread), pair_rows.filter("is_kept")
    refuse_impossible_rows(network, period, pair_rows, dict(stops.select("stop_id", "stop_name").rows()))
    warehouse.put(rides=rides, stop_counts=stop_counts, patterns=patterns)
    loads = LoadCheck(warehouse, network.lines, network.current_trips) if settings.demand.check_loads else None
    solution = solve_models(network, as_rows(network, pair_rows), loads, models, settings.solver, f"{month} {period}")
    outcomes = [
        (
            model.name,
            model.notation,
            "optimal" if solution.answers[model.name].is_optimal else "time_limit",
            solution.answers[model.name].gap,
            solution.seconds[model.name],
            solution.pair_rows_minutes / network.minutes,
        )
        for model in models
    ]
    rows = solution.load_rows
    load_rows = [(network.lines[line], rows.riders[line], rows.slots[line]) for line in np.flatnonzero(rows.riders)]
    return plan_tables(network, {name: answer.plan for name, answer in solution.answers.items()}, outcomes, load_rows)


def plan_tables(
    network: Network, plans: Mapping[str, Plan], outcomes: Sequence[Any], load_rows: Sequence[Any]
) -> Tables:
    cells = pl.DataFrame({"line": network.lines}).join(
        pl.DataFrame({"vehicle_type": network.types}), how="cross", maintain_order="left_right"
    )
    trips = [cells.with_columns(model=pl.lit(name), trips=pl.Series(plan.ravel())) for name, plan in plans.items()]
    return {
        "plan": pl.concat(trips),
        "outcomes": pl.DataFrame(outcomes, OUTCOMES, orient="row"),
        "load_rows": pl.DataFrame(load_rows, LOAD_ROWS, orient="row"),
    }


def load_plans(plan: pl.DataFrame, network: Network) -> dict[str, Plan]:
    plans = plan.group_by("model", maintain_order=True).agg("trips")
    return {model: np.array(trips).reshape(len(network.lines), len(network.types)) for model, trips in plans.rows()}

"""One period's models, solved from its staged tables and left as files: `plan`, `outcomes` and `load_rows`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from busplan.demand.loads import LoadCheck
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.solving.inputs import as_rows, load_network, refuse_impossible_rows
from busplan.solving.network import Network, Plan
from busplan.solving.rounds import solve_models
from busplan.study.models import Model
from busplan.warehouse import Warehouse, load

OUTCOMES = {
    "model": pl.String,
    "priorities": pl.String,
    "status": pl.String,
    "gap": pl.Float64,
    "seconds": pl.Float64,
    "pair_rows_buses": pl.Float64,
}
LOAD_ROWS = {"line": pl.String, "riders": pl.Float64, "slot": pl.Int32}


def solve_period(job: Job, period: str, models: Sequence[Model]) -> None:
    folder, network = job.period_folder(period), load_network(job, period, Findings())
    pair_rows = load(folder, "pair_rows").filter("is_kept")
    refuse_impossible_rows(network, period, pair_rows, dict(load(job.folder("month"), "stops").rows()))
    with Warehouse(folder) as warehouse:
        loads = (
            LoadCheck(warehouse, folder, network.lines, network.current_trips)
            if job.settings.demand.check_loads
            else None
        )
        solution = solve_models(
            network, as_rows(network, pair_rows), loads, models, job.settings.solver, f"{job.month} {period}"
        )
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
    save_plans(folder, network, {name: answer.plan for name, answer in solution.answers.items()}, outcomes, load_rows)


def save_plans(
    folder: Path, network: Network, plans: Mapping[str, Plan], outcomes: Sequence[Any], load_rows: Sequence[Any]
) -> None:
    cells = pl.DataFrame({"line": network.lines}).join(
        pl.DataFrame({"vehicle_type": network.types}), how="cross", maintain_order="left_right"
    )
    trips = [cells.with_columns(model=pl.lit(name), trips=pl.Series(plan.ravel())) for name, plan in plans.items()]
    pl.concat(trips).write_parquet(folder / "plan.parquet")
    pl.DataFrame(outcomes, OUTCOMES, orient="row").write_parquet(folder / "outcomes.parquet")
    pl.DataFrame(load_rows, LOAD_ROWS, orient="row").write_parquet(folder / "load_rows.parquet")


def load_plans(folder: Path, network: Network) -> dict[str, Plan]:
    plans = load(folder, "plan").group_by("model", maintain_order=True).agg("trips")
    return {model: np.array(trips).reshape(len(network.lines), len(network.types)) for model, trips in plans.rows()}

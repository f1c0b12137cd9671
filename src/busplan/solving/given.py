"""A planner's own plans, read and checked so that they can be scored like the models'."""

from pathlib import Path

import numpy as np
import polars as pl

from busplan.checks.expectations import validate
from busplan.checks.ids import near_miss
from busplan.checks.suites import plan_suite
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.problems import Problem, listed, quoted
from busplan.reading.layouts import PLAN
from busplan.reading.placing import period_of_label
from busplan.reading.tables import Account, Table
from busplan.solving.inputs import load_network
from busplan.solving.network import Network
from busplan.solving.period import save_plans
from busplan.study.sources import Source, check_size


def stage_given_plans(job: Job, path: Path, periods: list[str]) -> list[str]:
    """Leave the plans where the solver would. Gives the periods that the file has a plan for."""
    check_size(path, str(path))
    account = Account()
    findings, table = account.findings, Table(Source(path.name, path), PLAN, job.settings.files, account)
    rows = table.whole()
    rows = rows.with_columns(label="period", period=period_of_label(rows["period"], job.settings.periods))
    if "model" not in table.headers:
        rows = rows.with_columns(model=pl.lit(path.stem))
    validate(*plan_suite(rows), findings, {path.name: table.headers})
    unclear = rows.filter(pl.col("label").is_null()).head(1 if len(periods) > 1 else 0)
    remedy = f"Add a period column with {listed(periods)}."
    problems = [
        Problem("the study has several periods, and this row names none.", remedy, path.name, row)
        for row in unclear["row"]
    ]
    rows = rows.with_columns(pl.col("period").fill_null(periods[0]))
    covered = [period for period in periods if period in rows["period"]]
    if not covered:
        problems.append(
            Problem(f"it has no plan for {listed(periods)}.", "Add rows of line, vehicle_type and trips.", path.name)
        )
    findings.add("given plans name their period", "error", problems)
    networks = {period: load_network(job, period, Findings()) for period in covered}
    for period, network in networks.items():
        _check_names(period, network, rows.filter(period=period), findings)
    findings.save(job.folder("month") / "5_plans.checks.json")
    job.stop_on_errors()

    for period, network in networks.items():
        plans: dict[str, np.ndarray] = {}
        for model, line, kind, trips in (
            rows.filter(period=period).select("model", "line", "vehicle_type", "trips").rows()
        ):
            plan = plans.setdefault(model, np.zeros_like(network.bounds.low))
            plan[network.lines.index(line), network.types.index(kind)] += int(trips)
        outcomes = [(model, None, "evaluated", None, None, None) for model in plans]
        save_plans(job.period_folder(period), network, plans, outcomes, [])
    return covered


def _check_names(period: str, network: Network, rows: pl.DataFrame, findings: Findings) -> None:
    problems = [
        Problem(
            f"{quoted(name)} does not run in {period}.",
            near_miss(name, known) or f"The study has {listed(known)}.",
            file,
            row,
            column,
        )
        for column, known in (("line", network.lines), ("vehicle_type", network.types))
        for name, file, row in rows.drop_nulls(column)
        .unique(column, keep="first", maintain_order=True)
        .select(column, "file", "row")
        .rows()
        if name not in known
    ]
    findings.add("given plans name known lines and vehicle types", "error", problems)
    problems = [
        Problem(
            f"{quoted(model)} has no row for {listed(missing)} in {period}, so they run no trips.",
            "Add them if they run.",
            file,
        )
        for model, file, lines in rows.group_by("model", "file", maintain_order=True).agg("line").rows()
        if (missing := [line for line in network.lines if line not in lines])
    ]
    findings.add("given plans cover every line", "warning", problems)

"""A planner's own plans, read and checked so that they can be scored like the models'."""

from pathlib import Path

import numpy as np
import polars as pl

from busplan.checks.expectations import validate
from busplan.checks.ids import near_miss
from busplan.checks.suites import plan_suite
from busplan.findings import Findings
from busplan.problems import Problem, listed, quoted
from busplan.reading.layouts import PLAN
from busplan.reading.placing import period_of_label
from busplan.reading.tables import Account, Table
from busplan.solving.inputs import load_network
from busplan.solving.network import Network
from busplan.solving.period import plan_tables
from busplan.study.settings import Settings
from busplan.study.sources import Source
from busplan.warehouse import Tables


def read_given_plans(settings: Settings, plan_file: Path, periods: list[str], findings: Findings) -> Tables:
    table = Table(Source(plan_file.name, plan_file), PLAN, settings.files, Account(findings))
    rows = table.whole()
    rows = rows.with_columns(label="period", period=period_of_label(rows["period"], settings.periods))
    if "model" not in table.headers:
        rows = rows.with_columns(model=pl.lit(plan_file.stem))
    validate(*plan_suite(rows), findings, {plan_file.name: table.headers})
    unclear = rows.filter(pl.col("label").is_null()).head(1 if len(periods) > 1 else 0)
    remedy = f"Add a period column with {listed(periods)}."
    problems = [
        Problem("the study has several periods, and this row names none.", remedy, plan_file.name, row)
        for row in unclear["row"]
    ]
    rows = rows.with_columns(pl.col("period").fill_null(periods[0]))
    if not rows["period"].is_in(periods).any():
        problems.append(
            Problem(
                f"it has no plan for {listed(periods)}.", "Add rows of line, vehicle_type and trips.", plan_file.name
            )
        )
    findings.add("given plans name their period", "error", problems)
    return {"given_plans": rows}


def take_given_plans(
    settings: Settings,
    period: str,
    given_plans: pl.DataFrame,
    service: pl.DataFrame,
    fleet: pl.DataFrame,
    so_far: Findings,
    findings: Findings,
) -> Tables | None:
    """What the solver would give. None where the file has no plan for the period."""
    network, rows = load_network(settings, period, service, fleet, Findings()), given_plans.filter(period=period)
    _check_names(period, network, rows, findings)
    if rows.is_empty() or so_far.errors or findings.errors:
        return None
    plans: dict[str, np.ndarray] = {}
    for model, line, kind, trips in rows.select("model", "line", "vehicle_type", "trips").rows():
        plan = plans.setdefault(model, np.zeros_like(network.bounds.low))
        plan[network.lines.index(line), network.types.index(kind)] += int(trips)
    return plan_tables(network, plans, [(model, None, "evaluated", None, None, None) for model in plans], [])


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

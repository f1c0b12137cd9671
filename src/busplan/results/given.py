"""A planner's own plans, read and checked so that they can be scored like the models'."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import polars as pl

from busplan.checks.ids import near_miss
from busplan.checks.suites import check_rows
from busplan.findings import Findings
from busplan.problems import Problem, listed, quoted
from busplan.reading.layouts import PLAN
from busplan.reading.study_tables import period_of_label
from busplan.reading.tables import Account, Table
from busplan.solving.inputs import load_network
from busplan.solving.network import Network, Plan
from busplan.solving.period import plan_tables
from busplan.study.settings import Settings
from busplan.study.sources import Source
from busplan.warehouse import Tables

MOST_NAMED = 100


def read_given_plans(settings: Settings, plan_file: Path, periods: list[str], findings: Findings) -> Tables:
    table = Table(Source(plan_file.name, plan_file), PLAN, settings.files, Account(findings))
    rows = table.whole()
    rows = rows.with_columns(label="period", period=period_of_label(rows["period"], settings.periods))
    if "model" not in table.headers:
        rows = rows.with_columns(model=pl.lit(plan_file.stem))
    check_rows("given_plans", rows, settings.periods, findings, {plan_file.name: table.headers})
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
    month: str,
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
    plans, kept, problems = {}, [], []
    for (model, file), own in rows.group_by("model", "file", maintain_order=True):
        named, made_for = set(own["line"]), own["month"].str.extract(r"^(\d{4}-\d\d)").drop_nulls()
        missing = [line for line in network.lines if line not in named]
        # A plan made for another network says nothing of the lines that have opened since.
        is_older = not named <= set(network.lines) or (made_for != month).any()
        plans[model] = as_plan(network, own) + (todays_trips(network, missing) if is_older else 0)
        kept += [is_older and line not in named for line in network.lines for _ in network.types]
        if missing:
            outcome = "are taken to keep today's trips" if is_older else "run no trips"
            text = f"{quoted(model)} has no row for {listed(missing, MOST_NAMED)} in {period}, so they {outcome}."
            problems.append(Problem(text, "Add rows for them to score other trips.", file))
    findings.add("given plans cover every line", "warning", problems)
    tables = plan_tables(network, plans, [(model, None, "evaluated") for model in plans], [])
    return tables | {"plan": tables["plan"].with_columns(is_todays=pl.Series(kept, dtype=pl.Boolean))}


def as_plan(network: Network, rows: pl.DataFrame) -> Plan:
    """From rows of `line`, `vehicle_type` and `trips`, those of the network's lines."""
    plan = np.zeros((len(network.lines), len(network.types)), dtype=np.int64)
    running = rows.filter(pl.col("line").is_in(network.lines), pl.col("trips") > 0)
    for line, kind, trips in running.select("line", "vehicle_type", "trips").rows():
        plan[network.lines.index(line), network.types.index(kind)] += int(trips)
    return plan


def todays_trips(network: Network, lines: Collection[str]) -> Plan:
    """A plan in which these lines run as today, in whole trips, and no other runs."""
    trips = np.where(network.current_trips > 0, np.floor(network.current_trips + 0.5).clip(1), 0)
    trips *= [line in lines for line in network.lines]
    return (np.eye(len(network.types))[network.current_type] * trips[:, None]).astype(np.int64)


def _check_names(period: str, network: Network, rows: pl.DataFrame, findings: Findings) -> None:
    """Lines come and go, so one that does not run is only warned of, unless it looks like a slip for one that does."""
    unplanned = [line for line in network.lines if line not in rows["line"]]
    errors, gone = [], []
    for column, known, of in (
        ("line", network.lines, rows),
        ("vehicle_type", network.types, rows.filter(pl.col("trips").ne_missing(0))),
    ):
        unknown = of.filter(~pl.col(column).is_in(known)).unique(column, keep="first", maintain_order=True)
        for name, file, row in unknown.select(column, "file", "row").rows():
            slip = near_miss(name, unplanned if column == "line" else known)
            if slip or column != "line" or len(unplanned) == len(network.lines):
                remedy = slip or f"The study has {listed(known)}."
                errors.append(Problem(f"{quoted(name)} does not run in {period}.", remedy, file, row, column))
            else:
                gone.append(name)
    findings.add("given plans name known lines and vehicle types", "error", errors)
    text = f"left out, since they do not run in {period}: {listed(gone, MOST_NAMED)}."
    remedy = "The lines in common are scored. Correct a name if its line does run."
    problems = [Problem(text, remedy, rows["file"][0], column="line")] if gone else []
    findings.add("the lines of given plans still run", "warning", problems, len(gone))

"""A period's service held against its other sources, and against what buses can do. service.toml has the checks.

A misread file seldom breaks a rule for rows. It shows as a figure that another source does not bear out.
"""

import tomllib
from pathlib import Path
from typing import Any

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, listed, quoted
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

CHECKS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def check_service(
    settings: Settings,
    period: str,
    feed_stops: pl.DataFrame,
    listed_fleet: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
    **tables: pl.DataFrame,
) -> Tables:
    """Gives `line_sources`: each line's service beside what every source says of it."""
    tables = {name: rows.filter(period=period) if "period" in rows else rows for name, rows in tables.items()}
    warehouse.put(**tables)
    lines = warehouse.select("line_sources", scale=settings.demand.scale, trips_apart=CHECKS["limits"]["trips_apart"])
    # Each sum is over the lines that have the figure it is compared with.
    network = lines.select(
        pl.col("seen_trips", "expected_riders").sum(),
        trips_of_seen_lines=pl.col("current_trips").filter(pl.col("seen_trips").is_not_null()).sum(),
        planned_riders=pl.col("planned_riders").filter(pl.col("expected_riders").is_not_null()).sum(),
    )
    facts = CHECKS["limits"] | {
        "period": pl.lit(period),
        "period_minutes": settings.periods[period].minutes,
        "places": listed_fleet["capacity"].max(),
        "has_feed": not feed_stops.is_empty(),
        "are_totals": settings.counts.totals,
        "line_tolerance_share": settings.counts.tolerance_share / 2,
    }
    for rows, checks in ((network, CHECKS["network"]), (lines, CHECKS["line"])):
        for check in checks:
            _run(check, rows.with_columns(**facts), findings)
    left_out = sorted(set(tables["schedule"]["line"]) - set(lines["line"]))
    text = f"the GTFS feed runs {listed(left_out)} in {period}; they have no counts, and are not planned."
    problem = Problem(text, "List them in lines.csv to keep them at today's trips and count their buses.")
    findings.add("scheduled lines were counted", "warning", [problem] if left_out else [], len(left_out))
    return {"line_sources": lines}


def _run(check: dict[str, Any], rows: pl.DataFrame, findings: Findings) -> None:
    failing = rows.filter(pl.sql_expr(check["where"]))
    if "most_first" in check:
        failing = failing.sort(pl.col(check["most_first"]).round(6), descending=True, maintain_order=True)
    problems = []
    for row in failing.to_dicts():
        subject = f"line {quoted(row['line'])}" if "line" in row else "the network"
        text = f"{subject} {check['text'].format_map(row)}."
        if "tolerance" in check:
            text += f" The tolerance is {check['tolerance'].format_map(row)}."
        problems.append(Problem(text, check.get("remedy", ""), row.get("file"), row.get("first_row")))
    findings.add(check["name"], check.get("severity", "warning"), problems)

"""Today's service in each period: lines, cycles, trips, and riders at each stop."""

import polars as pl

from busplan.checks.service import check_riders, check_service
from busplan.findings import Findings
from busplan.problems import Problem
from busplan.reading.study_tables import for_period
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse


def describe_service(
    settings: Settings,
    month: str,
    period: str,
    directions: pl.DataFrame,
    counted_patterns: pl.DataFrame,
    balanced_stops: pl.DataFrame,
    schedule: pl.DataFrame,
    listed_lines: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
) -> Tables | None:
    """None where no line runs in the period."""
    schedule, lines = schedule.filter(period=period), for_period(listed_lines, "line", period)
    warehouse.put(directions=directions.filter(period=period), schedule=schedule, lines=lines)
    service = warehouse.select("service", layover_share=settings.service.layover_share)
    service = service.filter(_runs(directions["line"]))
    outcome = "Its lines keep today's trips." if service.height else "It is not planned."
    problem = Problem(f"nothing was counted in {period}. {outcome}", "", f"counts/{month}/")
    findings.add("every period has counts", "warning", [] if service["is_counted"].any() else [problem])
    if service.is_empty():
        return None
    check_service(period, service, schedule, findings)

    warehouse.put(
        service=service, counted_patterns=counted_patterns.filter(period=period), balanced_stops=balanced_stops
    )
    warehouse.make("patterns", scale=settings.demand.scale)
    warehouse.make("stop_counts")
    service = service.join(warehouse.select("balance"), on="line", how="left", maintain_order="left")
    check_riders(settings.counts.tolerance_share, period, service, findings)
    return {"service": service, **warehouse.frames("patterns", "stop_counts")}


def _runs(counted_lines: pl.Series) -> pl.Expr:
    """A listed line with no rows in the period runs, unless it has 0 trips or is known from other periods alone."""
    is_unknown = ~pl.col("line").is_in(counted_lines.implode())
    return pl.col("directions").is_not_null() | (pl.col("current_trips") > 0).fill_null(is_unknown)

"""Today's service in each period: lines, cycles, trips, and riders at each stop."""

import polars as pl

from busplan.checks.service import check_riders, check_service
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.problems import Problem
from busplan.reading.study_tables import for_period, period_fleet
from busplan.warehouse import Warehouse, load


def describe_service(job: Job, period: str, findings: Findings) -> bool:
    """Write the period's `service`, `patterns` and `stop_counts`. Tell whether any line runs in it."""
    survey, month, folder = job.folder("survey"), job.folder("month"), job.period_folder(period)
    directions = load(survey, "directions")
    with Warehouse(folder) as warehouse:
        warehouse.put("directions", directions.filter(period=period))
        warehouse.put("schedule", load(month, "schedule").filter(period=period))
        warehouse.put("lines", for_period(load(month, "lines"), "line", period))
        service = warehouse.select("service", layover_share=job.settings.service.layover_share)
        service = service.filter(_runs(directions["line"]))
        has_counts = bool(service["is_counted"].any())
        outcome = "Its lines keep today's trips." if service.height else "It is not planned."
        problem = Problem(f"nothing was counted in {period}. {outcome}", "", f"counts/{job.month}/")
        findings.add("every period has counts", "warning", [] if has_counts else [problem])
        if service.is_empty():
            return False
        check_service(period, service, warehouse.frame("schedule"), findings)

        warehouse.put("service", service)
        warehouse.put("counted_patterns", load(survey, "counted_patterns").filter(period=period))
        warehouse.attach(survey, "balanced_stops")
        warehouse.make("patterns", scale=job.settings.demand.scale)
        warehouse.make("stop_counts")
        warehouse.save(folder, "patterns", "stop_counts")
        service = service.join(warehouse.select("balance"), on="line", how="left", maintain_order="left")
    check_riders(job, period, service, findings)
    service.write_parquet(folder / "service.parquet")

    problem = Problem(f"it has no vehicle type for {period}.", "Add a row for it.", "fleet.csv")
    findings.add("every period has a fleet", "error", [] if period_fleet(job, period).height else [problem])
    return True


def _runs(counted_lines: pl.Series) -> pl.Expr:
    """A listed line with no rows in the period runs, unless it has 0 trips or is known from other periods alone."""
    is_unknown = ~pl.col("line").is_in(counted_lines.implode())
    return pl.col("directions").is_not_null() | (pl.col("current_trips") > 0).fill_null(is_unknown)

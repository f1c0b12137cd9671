"""A month built aside from its periods' tables, with its report, and put in place."""

import shutil
from pathlib import Path

import polars as pl

from busplan.checks.drift import Outline, check_drift, outline
from busplan.findings import Findings
from busplan.pipeline import cache as survey_cache
from busplan.pipeline.job import Job
from busplan.report.html import write_report
from busplan.report.workbook import write_workbook
from busplan.results.manifest import MANIFEST, describe, month_before, read_manifest, write_manifest
from busplan.results.month import Month
from busplan.results.schema import PERIOD_TABLES, TABLES, conform
from busplan.results.store import put_in_place
from busplan.warehouse import load

FILES = [*(f"{table}.parquet" for table in TABLES), "report.html", "plan.xlsx", MANIFEST]


def publish_month(job: Job, periods: list[str], flow_run_id: str | None) -> Path:
    target, before = job.out / job.month, month_before(job.out, job.month)
    now = outline(job, periods)
    if before and (earlier := read_manifest(before)):
        check_drift(job, now, Outline(before.name, set(load(before, "service")["line"]), earlier["periods"]))
    shutil.rmtree(job.scratch / "built", ignore_errors=True)
    built = job.folder("built")
    for name, rows in _month_tables(job, periods).items():
        rows.write_parquet(built / f"{name}.parquet")
    write_manifest(built, describe(job, now.sizes, flow_run_id) | {"files": FILES})
    month = Month(built, before)
    write_report(month, built / "report.html", job.out / survey_cache.CACHE_FOLDER)
    write_workbook(month, built / "plan.xlsx")
    if read_manifest(target):
        _carry_over(target, built)
    survey_cache.keep(job)
    put_in_place(built, target)
    return target


def _month_tables(job: Job, periods: list[str]) -> dict[str, pl.DataFrame]:
    parts = {name: [load(job.period_folder(period) / "tables", name) for period in periods] for name in PERIOD_TABLES}
    # Ids run on from period to period, so that one id is one row of the month.
    offset = 0
    for index, rows in enumerate(parts["constraints"]):
        parts["constraints"][index] = rows.with_columns(pl.col("constraint_id", "dominated_by") + offset)
        offset += rows.height
    return {name: pl.concat(tables) for name, tables in parts.items()} | {
        "stops": conform("stops", load(job.folder("month"), "stops"), month=job.month),
        "checks": checks_table(job.findings(), job.month),
        "rejects": conform("rejects", load(job.folder("survey"), "rejects"), month=job.month),
    }


def checks_table(findings: Findings, month: str) -> pl.DataFrame:
    rows = [
        (
            month,
            finding.name,
            finding.severity,
            finding.passed,
            finding.rows_affected,
            [problem.headline for problem in finding.problems],
            next((problem.remedy for problem in finding.problems if problem.remedy), None),
        )
        for finding in findings
    ]
    return pl.DataFrame(rows, TABLES["checks"], orient="row")


def _carry_over(old: Path, new: Path) -> None:
    """Keep what people have saved in the month's folder, such as their notes."""
    shutil.copytree(
        old, new, symlinks=True, dirs_exist_ok=True, ignore=lambda folder, _: FILES if Path(folder) == old else []
    )

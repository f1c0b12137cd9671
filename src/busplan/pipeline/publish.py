"""A month built aside from its periods' tables, with its report, and put in place."""

import datetime as dt
import logging
import shutil
from importlib.metadata import version
from pathlib import Path

import polars as pl

from busplan.checks.drift import Outline, check_drift, outline
from busplan.checks.expectations import SUITE_FILES, SUITES_FOLDER, save_suites
from busplan.findings import Findings
from busplan.pipeline import cache
from busplan.pipeline.job import Job
from busplan.problems import Problem
from busplan.report.changes_file import CHANGES_FILE, write_changes_file
from busplan.report.html import write_report
from busplan.report.summary import SUMMARY, write_summary
from busplan.report.vega import start_bundling, vega_file
from busplan.report.workbook import write_workbook
from busplan.results.correction import CORRECTION, describe_correction
from busplan.results.damage import TABLE_FILES, table_hashes
from busplan.results.made_up_stops import without_made_up_stops
from busplan.results.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from busplan.results.month import Month
from busplan.results.record import RECORD, save_record
from busplan.results.schema import FORMAT_VERSION, TABLES, conform
from busplan.results.store import put_in_place
from busplan.warehouse import Tables, load_in_parts, save

log = logging.getLogger(__name__)

FILES = [*TABLE_FILES, "report.html", "plan.xlsx", CHANGES_FILE, SUMMARY, MANIFEST]
# It goes from file to file, and is never in memory whole.
LARGE_TABLE = "stop_visits"
# Of the sentences on a correction. The month's checks have more, and its manifest all.
MOST_LOGGED = 10


def prepare_charts(job: Job) -> None:
    """The charts' script is made beside the steps, and kept for the next run."""
    if not vega_file(charts_cache(job)).exists():
        start_bundling()


def charts_cache(job: Job) -> Path:
    """A trial borrows the study's."""
    studys = job.study.results_folder() / cache.CACHE_FOLDER
    return studys if vega_file(studys).exists() else job.out / cache.CACHE_FOLDER


def publish_month(job: Job, before: Month | None, scratch: Path, findings: Findings) -> None:
    """Only for the process that holds the results folder."""
    target, built, now = job.out / job.month, scratch / "built", month_outline(job)
    if before:
        earlier = Outline(before.folder.name, set(before.table("service")["line"]), before.manifest["periods"])
        findings.extend(check_drift(now, earlier, job.settings.counts.drift_share))
    tables = _month_tables(job)
    correction = _note_correction(job, tables["service"], findings)
    checks = job.findings()
    checks.extend(findings)
    built.mkdir()
    for name, rows in (tables | {"checks": checks_table(checks, job.month)}).items():
        rows.write_parquet(built / f"{name}.parquet")
    parts = load_in_parts(job.folder(job.giver(LARGE_TABLE), None), LARGE_TABLE)
    save((conform(LARGE_TABLE, part, month=job.month) for part in parts), built, LARGE_TABLE)
    files = [*FILES, *save_suites(checks, built), *save_record(job.study, built)]
    write_manifest(built, _describe(job, now) | {CORRECTION: correction, "files": files, "hashes": table_hashes(built)})
    month = Month(built, before.folder if before else None)
    write_summary(month)
    write_report(month, built / "report.html", charts_cache(job))
    write_workbook(month, built / "plan.xlsx")
    write_changes_file(month, built / CHANGES_FILE)
    if target.exists():
        _carry_over(target, built)
    cache.keep(job, scratch)
    put_in_place(built, target)


def month_outline(job: Job) -> Outline:
    service, stops = (
        {period: job.table(name, period) for period in job.periods} for name in ("service", "stop_counts")
    )
    return outline(job.month, job.settings.demand.scale, service, stops)


def _note_correction(job: Job, service: pl.DataFrame, findings: Findings) -> list[str]:
    """Warn of the riders that the last correction of the month's service changed, in this run or an earlier one."""
    published = job.out / job.month
    sentences = describe_correction(published, service, job.inputs)
    if sentences:
        for sentence in sentences[:MOST_LOGGED]:
            log.warning("%s", sentence)
    else:
        sentences = (read_manifest(published) or {}).get(CORRECTION, [])
    if sentences:
        remedy = "Figures that were quoted from the earlier report no longer hold for these lines."
        findings.add(
            "the month has the service that was first published",
            "warning",
            [Problem(text, remedy) for text in sentences],
        )
    return sentences


def _month_tables(job: Job) -> Tables:
    """Each table of the schema is what a step gave as `result_NAME`, or else as `NAME`. An evaluation has no advice."""
    given, parts = {name for step in job.steps for name in step.gives}, {}
    for name in (name for name in TABLES if name not in ("checks", LARGE_TABLE)):
        source = f"result_{name}" if f"result_{name}" in given else name
        if source not in given:
            parts[name] = [pl.DataFrame(schema=TABLES[name])]
        elif job.giver(source).each == "period":
            parts[name] = [conform(name, job.table(source, each), month=job.month, period=each) for each in job.periods]
        else:
            parts[name] = [conform(name, job.table(source), month=job.month)]
    # Ids run on from period to period, so that one id is one row of the month.
    offset = 0
    for index, rows in enumerate(parts["constraints"]):
        parts["constraints"][index] = rows.with_columns(pl.col("constraint_id", "dominated_by") + offset)
        offset += rows.height
    return without_made_up_stops({name: pl.concat(tables) for name, tables in parts.items()})


def _describe(job: Job, now: Outline) -> Manifest:
    return {
        "format_version": FORMAT_VERSION,
        "kind": job.kind,
        "study": job.study.name,
        "month": job.month,
        "note": job.settings.note,
        "created_at": dt.datetime.now(dt.UTC).isoformat(timespec="microseconds"),
        "flow_run_id": job.flow_run_id,
        "versions": {
            name: version(name)
            for name in ("busplan", "highspy", "pulp", "duckdb", "polars", "great-expectations", "prefect")
        },
        "settings": job.settings.model_dump(mode="json"),
        "inputs": job.inputs,
        "counts_hash": job.counts_hash,
        "study_hash": job.study_hash,
        "rows": job.table("row_account").row(0, named=True),
        "periods": now.sizes,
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
            finding.total,
        )
        for finding in findings
    ]
    return pl.DataFrame(rows, TABLES["checks"], orient="row")


def _carry_over(old: Path, new: Path) -> None:
    """Keep what people have saved in the month's folder, such as their notes."""
    ours = {old: [*FILES, RECORD], old / SUITES_FOLDER: SUITE_FILES}
    shutil.copytree(old, new, symlinks=True, dirs_exist_ok=True, ignore=lambda folder, _: ours.get(Path(folder), []))

"""One file of sql/, run on the tables and values that it has in a month's run. Nothing is kept."""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance, perform
from busplan.pipeline.steps import STEPS
from busplan.problems import InputError, Problem, listed, quoted
from busplan.results import history
from busplan.results.manifest import read_manifest
from busplan.study.folder import Study
from busplan.warehouse import SQL, Watch, statement, watching

log = logging.getLogger(__name__)

# Only the report and `busplan timetable` run these, on a month that is already made.
OF_NO_STEP = ("block_counts", "least_buses", "new_calls", "planned_trips")
RUNNABLE = sorted(path.stem for path in SQL.glob("*/*.sql") if path.stem not in OF_NO_STEP)


class _Answered(Exception):
    """Ends the steps, with the rows as its argument."""


def run_sql_file(
    study: Path,
    file: Path,
    query: str | None = None,
    month: str | None = None,
    period: str | None = None,
    out: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """`file` is a name, or the path of a copy, perhaps edited. A `query` is run in its place."""
    name, sql = file.stem, query or _text(file)
    if name not in RUNNABLE:
        text = f"{quoted(name)} is no file of a month's steps."
        raise InputError(Problem(text, f"Name one of {', '.join(RUNNABLE)}.", "--file"))
    sql = sql or statement(name)
    if name in history.VIEWS:
        rows = history.query(study, sql, out)
        return rows.filter(
            True, **{key: value for key, value in (("month", month), ("period", period)) if value and key in rows}
        )

    def answer(connection: duckdb.DuckDBPyConnection, reached: str, values: Mapping[str, Any]) -> None:
        if reached == name:
            raise _Answered(_select(connection, sql, values))

    opened = Study.open(study, overrides)
    if period and period not in opened.settings.periods:
        raise InputError(
            Problem(f"there is no {quoted(period)}.", f"Name {listed(opened.settings.periods)}.", "--period")
        )
    with tempfile.TemporaryDirectory(prefix="busplan-") as scratch:
        job = Job.of(opened, opened.choose_month(month), opened.results_folder(out), Path(scratch), STEPS)
        _warn_if_changed(job)
        try:
            _replay(job, period, answer)
        except _Answered as answered:
            return answered.args[0]
    remedy = "Its first lines say what it is for. --set can change a setting for this command."
    raise InputError(Problem(f"{name}.sql is not run on these counts with these settings.", remedy, "--file"))


def _text(file: Path) -> str | None:
    """None for a bare name, which means the installed file."""
    if not file.suffix:
        return None
    try:
        return file.read_text(encoding="utf-8-sig")
    except (FileNotFoundError, UnicodeError):
        remedy = f"Check its path, and that it is saved as UTF-8. `--file {file.stem}` runs busplan's own."
        raise InputError(Problem("it cannot be read.", remedy, str(file))) from None


def _replay(job: Job, period: str | None, watch: Watch) -> None:
    """Every step but publishing, with no cache, since a step that is reused runs no SQL."""
    for step in job.steps[:-1]:
        if step.each == "month":
            # The advice takes the tables of the other periods too.
            if any(job.giver(table, step).each == "period" for table in step.takes):
                advance(job, until=job.steps[job.steps.index(step) - 1].name)
            with watching(watch):
                perform(job, step, None)
        elif chosen := [each for each in job.periods if period in (None, each)]:
            with watching(watch):
                perform(job, step, chosen[0])


def _warn_if_changed(job: Job) -> None:
    manifest = read_manifest(job.out / job.month)
    if manifest and (manifest["counts_hash"], manifest["study_hash"]) != (job.counts_hash, job.study_hash):
        log.warning("Warning: %s was published from other files or settings. These rows come from today's.", job.month)


def _select(connection: duckdb.DuckDBPyConnection, sql: str, values: Mapping[str, Any]) -> pl.DataFrame:
    try:
        used = {name for each in connection.extract_statements(sql) for name in each.named_parameters}
        rows = connection.sql(sql, params={name: values[name] for name in values if name in used} or None)
        return history.as_frame(rows)
    except duckdb.Error as error:
        tables = ", ".join(table for (table,) in connection.sql("show tables").fetchall())
        raise history.query_refusal(
            error, f"Tables: {tables}.\nValues: {', '.join(f'${name}' for name in values) or 'none'}."
        ) from None

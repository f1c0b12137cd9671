"""The small tables of a study: fleet, lines and the rider survey."""

import json

import polars as pl

from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.problems import InputError, Problem
from busplan.reading.layouts import FLEET, LINES, RIDER_SURVEY
from busplan.reading.placing import period_of_label
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.warehouse import load

LAYOUTS = {"fleet": FLEET, "lines": LINES, "rider_survey": RIDER_SURVEY}


def stage_study_tables(job: Job) -> None:
    """Write each table to the month's scratch folder, empty where the study has none."""
    account, folder, headers = Account(), job.folder("month"), {}
    for name, layout in LAYOUTS.items():
        rows = with_all_columns(pl.DataFrame(), layout)
        with account.findings.catching("files can be read"):
            if table := _open(job, name, account):
                headers[table.source.name] = table.headers
                rows = table.whole()
        periods = period_of_label(rows["period"], job.settings.periods)
        rows.with_columns(label="period", period=periods).write_parquet(folder / f"{name}.parquet")
    (folder / "headers.json").write_text(json.dumps(headers), encoding="utf-8")
    account.findings.save(folder / "1_read.checks.json")


def _open(job: Job, name: str, account: Account) -> Table | None:
    needs_survey = job.settings.demand.od == "ipf"
    path = job.study.table_file(name)
    if path is None and name == "fleet":
        remedy = "Add it beside study.toml, with the columns vehicle_type, capacity and buses."
        raise InputError(Problem("the file is missing.", remedy, "fleet.csv"))
    if name == "rider_survey" and not _note_survey(account.findings, needs_survey, path is not None):
        return None
    if path is None:
        return None
    (source,) = job.study.sources([path])
    return Table(source, LAYOUTS[name], job.settings.files, account, getattr(job.settings, name), job.month)


def _note_survey(findings: Findings, is_needed: bool, is_there: bool) -> bool:
    """Say so where the setting and the file disagree, and tell whether to read the file."""
    if is_needed != is_there:
        text = "the file is missing, so the OD is proportional." if is_needed else "the file is not used."
        remedy = "Add it beside study.toml." if is_needed else 'To use it, set od = "ipf" under [demand].'
        findings.add("the rider survey is used", "warning", [Problem(text, remedy, "rider_survey.csv")])
    return is_needed and is_there


def for_period(table: pl.DataFrame, key: str, period: str) -> pl.DataFrame:
    """One row per key. A row for this period overrides, cell by cell, a row for all periods."""
    rows = table.filter(pl.col("period").is_null() | (pl.col("period") == period))
    rows = rows.sort(pl.col("row").min().over(key), pl.col("period").is_null())
    return rows.group_by(key, maintain_order=True).agg(pl.all().drop_nulls().first()).drop("period")


def period_fleet(job: Job, period: str) -> pl.DataFrame:
    """The period's vehicle types, with the buses of [fleet.buses] where it names them."""
    fleet = for_period(load(job.folder("month"), "fleet"), "vehicle_type", period)
    tried = pl.col("vehicle_type").replace_strict(job.settings.fleet.buses, default=None, return_dtype=pl.Float64)
    return fleet.with_columns(buses=tried.fill_null(pl.col("buses")))

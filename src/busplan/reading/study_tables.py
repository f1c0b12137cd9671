"""The small tables of a study: fleet, lines, stops and the rider survey."""

from collections.abc import Mapping

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem
from busplan.reading.layouts import LAYOUTS
from busplan.reading.spelling import plain
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.periods import Period
from busplan.study.settings import Settings


def read_study_table(
    name: str, study: Study, month: str, findings: Findings
) -> tuple[pl.DataFrame, dict[str, dict[str, str]]]:
    """The table, empty where the study has none, and its file's own names for our columns."""
    rows, headers = with_all_columns(pl.DataFrame(), LAYOUTS[name]), {}
    with findings.catching("files can be read"):
        if table := _open(study, month, name, Account(findings)):
            headers[table.source.name] = table.headers
            rows = table.whole()
    if "period" in rows:
        rows = rows.with_columns(label="period", period=period_of_label(rows["period"], study.settings.periods))
    return rows, headers


def _open(study: Study, month: str, name: str, account: Account) -> Table | None:
    path = study.table_file(name)
    if path is None and name == "fleet":
        remedy = "Add it beside study.toml, with the columns vehicle_type, capacity and buses."
        raise InputError(Problem("the file is missing.", remedy, "fleet.csv"))
    if name == "rider_survey" and not _note_survey(
        account.findings, study.settings.demand.od == "ipf", path is not None
    ):
        return None
    if path is None:
        return None
    (source,) = study.sources([path])
    section = getattr(study.settings, name)
    return Table(source, LAYOUTS[name], study.settings.files, account, section, month, ["current_vehicle_type"])


def _note_survey(findings: Findings, is_needed: bool, is_there: bool) -> bool:
    """Say so where the setting and the file disagree, and tell whether to read the file."""
    if is_needed != is_there:
        text = "the file is missing, so the OD is proportional." if is_needed else "the file is not used."
        remedy = "Add it beside study.toml." if is_needed else 'To use it, set od = "ipf" under [demand].'
        findings.add("the rider survey is used", "warning", [Problem(text, remedy, "rider_survey.csv")])
    return is_needed and is_there


def period_of_label(labels: pl.Series, periods: Mapping[str, Period]) -> pl.Series:
    """The period that each cell names, by its own name or one of its `labels`, in any case or spacing."""
    exact = {label: name for name, period in periods.items() for label in (*period.labels, name)}
    loose = {plain(label): name for label, name in exact.items() if plain(label)}
    found = {label: exact.get(label) or loose.get(plain(label)) for label in labels.drop_nulls().unique()}
    return labels.replace_strict(found, default=None, return_dtype=pl.String)


def for_period(table: pl.DataFrame, key: str, period: str) -> pl.DataFrame:
    """One row per key. A row for this period overrides, cell by cell, a row for all periods."""
    rows = table.filter(pl.col("period").is_null() | (pl.col("period") == period))
    rows = rows.sort(pl.col("row").min().over(key), pl.col("period").is_null())
    return rows.group_by(key, maintain_order=True).agg(pl.all().drop_nulls().first()).drop("period")


def period_fleet(settings: Settings, period: str, listed_fleet: pl.DataFrame) -> pl.DataFrame:
    """The period's vehicle types, with the buses of [fleet.buses] where it names them."""
    fleet = for_period(listed_fleet, "vehicle_type", period)
    tried = pl.col("vehicle_type").replace_strict(settings.fleet.buses, default=None, return_dtype=pl.Float64)
    return fleet.with_columns(buses=tried.fill_null(pl.col("buses")))

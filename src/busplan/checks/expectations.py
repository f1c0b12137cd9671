"""Rules stated for Great Expectations: running them, wording their failures, and saving them as suites."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from busplan.checks.engine import Outcome, run_suite
from busplan.findings import MOST_EXAMPLES, Findings, Severity
from busplan.problems import Problem, quoted

# By file, its own names for our columns.
Headers = Mapping[str, Mapping[str, str]]
SUITES_FOLDER = "expectations"
SUITE_FILES = [f"{name}.json" for name in ("counts", "fleet", "lines", "rider_survey", "given_plans", "study")]
# These judge each row by itself, so one of each kind of row will do: ten million counts hold a few hundred values.
ROW_BY_ROW = re.compile(r"expect_column_values_to_(not_)?(be_between|be_in_set|be_null|match_regex)")
# Each expectation with a hash of cells that met it. Most months, and most batches of a month, repeat the last.
_met: set[tuple[str, int]] = set()


@dataclass(frozen=True)
class Rule:
    """An expectation, by its `type` and `kwargs` in Great Expectations, and what to say of a row that fails it.

    In `text` and `remedy`, `{value}` is the cell, quoted, and any other column can be named too.
    The message names the expectation's column, or else the one that it is `about`.
    """

    name: str
    type: str
    kwargs: dict[str, Any]
    text: str
    remedy: str
    severity: Severity = "error"
    about: str | None = None

    def as_json(self, suite: str) -> dict[str, Any]:
        level = {"error": "critical", "warning": "warning", "note": "info"}[self.severity]
        meta = {"suite": suite, "severity": self.severity}
        return {"type": self.type, "kwargs": self.kwargs, "meta": meta, "description": self.name, "severity": level}


def judge(rule: Rule, cells: pl.DataFrame) -> Outcome:
    """A quick verdict first, and only for a failure the rows that fail."""
    expectation = {"type": rule.type, "kwargs": rule.kwargs}
    is_row_by_row = ROW_BY_ROW.fullmatch(rule.type) and "mostly" not in rule.kwargs
    sample = cells.unique().sort(pl.all()) if is_row_by_row else cells
    key = json.dumps(expectation), hash((str(cells.schema), sample.with_row_index().hash_rows().sum()))
    if key in _met or run_suite(sample.to_arrow(), expectation, 0).success:
        _met.add(key)
        return Outcome(True)
    outcome: Outcome = run_suite(sample.to_arrow(), expectation, sample.height if is_row_by_row else MOST_EXAMPLES)
    if not is_row_by_row:
        return outcome
    places = cells.with_row_index().join(sample[outcome.places], on=cells.columns, how="semi", nulls_equal=True)[
        "index"
    ]
    return replace(outcome, count=places.len(), places=places.bottom_k(MOST_EXAMPLES).sort().to_list())


def validate(suite: str, rows: pl.DataFrame, rule: Rule, findings: Findings, headers: Headers) -> None:
    if rows.is_empty():
        findings.add(rule.name, rule.severity, [])
        return
    cells = rows.select(columns_judged(rule.kwargs))
    # Great Expectations passes over empty cells, so a column that the file lacks need not travel there.
    is_blank = cells.drop_nulls().is_empty() and not rule.type.endswith(("not_be_null", "unique"))
    outcome = Outcome(True) if is_blank else judge(rule, cells)
    if outcome.fault:
        raise RuntimeError(f'The check "{rule.name}" could not run: {outcome.fault}')
    problems = [explain(rule, row, headers) for row in rows[outcome.places].sort("file", "row").to_dicts()]
    findings.add(rule.name, rule.severity, problems, outcome.count, expectations=[rule.as_json(suite)])


def columns_judged(kwargs: dict[str, Any]) -> list[str]:
    return kwargs.get("column_list") or [kwargs[key] for key in ("column", "column_A", "column_B") if key in kwargs]


def explain(rule: Rule, row: dict[str, Any], headers: Headers) -> Problem:
    columns = columns_judged(rule.kwargs)
    value = ", ".join(quoted(row[name]) for name in columns if row[name] is not None) or "an empty cell"
    words = rule.kwargs | row | {"value": value}
    about = rule.about or columns[0]
    column = headers.get(row["file"], {}).get(about, about)
    return Problem(rule.text.format_map(words), rule.remedy.format_map(words).strip(), row["file"], row["row"], column)


def save_suites(findings: Findings, month_folder: Path) -> list[str]:
    """Write a suite for each table that was checked, and give the files' names."""
    suites: dict[str, list[dict[str, Any]]] = {}
    for expectation in (expectation for finding in findings for expectation in finding.expectations):
        suites.setdefault(expectation["meta"]["suite"], []).append(expectation)
    (month_folder / SUITES_FOLDER).mkdir()
    meta = {"great_expectations_version": version("great-expectations")}
    for name, expectations in suites.items():
        text = json.dumps({"name": name, "expectations": expectations, "meta": meta}, indent=2)
        (month_folder / SUITES_FOLDER / f"{name}.json").write_text(text + "\n", encoding="utf-8")
    return [f"{SUITES_FOLDER}/{name}.json" for name in suites]

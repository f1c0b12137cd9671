"""A table's rows held to its rules in suites.toml."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from busplan.checks.expectations import Headers, Rule, columns_judged, validate
from busplan.cleaning.placed_rows import UNPLACED
from busplan.findings import Findings

SUITES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def check_rows(table: str, rows: pl.DataFrame, periods: Iterable[str], findings: Findings, headers: Headers) -> None:
    subject, kinds = SUITES[table]["subject"], SUITES["kinds"]
    if "label" in rows:
        # A period may go by a label, or in another case, so the rules see it as it was typed.
        periods = {*periods, *rows.drop_nulls("period")["label"]}
        rows = rows.with_columns(period="label")
    unread = [cells.name for cells in rows if cells.name.endswith("_unread") and cells.count()]
    findings.add(f"{subject} {kinds['number']['name']}", "error", [])
    for entry in [*map(_readable, unread), *SUITES[table]["rules"]]:
        words = kinds[entry["kind"]] | entry
        kwargs = kinds[entry["kind"]].get("kwargs", {}) | entry.get("kwargs", {})
        if entry["kind"] == "known_period":
            kwargs["value_set"] = sorted(periods)
        column = columns_judged(kwargs)[0]
        judged = rows.filter(pl.sql_expr(entry["only_where"])) if "only_where" in entry else rows
        if entry["kind"] == "filled":
            # An unreadable cell has been reported as that, and is not empty too.
            excuses = UNPLACED if column in ("period", "date") else [f"{column}_unread"]
            judged = judged.filter(True, *(pl.col(name).is_null() for name in excuses if name in unread))
        name = f"{subject} {words['name'].format(column=column)}"
        rule = Rule(name, words["type"], kwargs, words["text"], words["remedy"], about=words.get("about"))
        validate(table, judged, rule, findings, headers)


def _readable(unread: str) -> dict[str, Any]:
    column = unread.removesuffix("_unread")
    kind = "date" if "date" in column else "time" if column.endswith(("_start", "_end", "_time")) else "number"
    return {"kind": kind, "kwargs": {"column": unread}, "about": column}

"""The rules for each row of counts, fleet, lines, a rider survey or a given plan, as Great Expectations runs them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from busplan.checks.expectations import Headers, Rule, validate
from busplan.cleaning.counts import UNPLACED
from busplan.findings import Findings

# These are far past any real value. They catch a wrong column, and keep the solver's numbers sound.
MOST_TRIPS, MOST_PLACES, MOST_RIDERS, MOST_COST = 100_000, 5_000, 10**7, 10**7
# A digit other than 0 after the point, or a negative exponent.
FRACTION = r"\.\d*[1-9]|e-"


def check_count_rows(rows: pl.DataFrame, findings: Findings, headers: Headers) -> None:
    suite = Suite("counts", "counts", rows.drop_nulls("row"))
    suite.filled("line", "direction")
    suite.not_null("period", "the cell is empty.", "Fill it in.", UNPLACED)
    remedy = "Correct it, or leave the cell empty if that stop was not counted."
    for column in ("boardings", "alightings"):
        kwargs = {"column": column, "min_value": 0}
        suite.add("are not negative", "expect_column_values_to_be_between", kwargs, "{value} is negative.", remedy)
    suite.within(0, MOST_TRIPS, "trips")
    suite.within(0, 2**31, "stop_sequence")
    suite.whole("stop_sequence")
    suite.run(findings, headers)

    dated = Suite("counts", "counts", suite.rows.filter("needs_date").drop_nulls("period"))
    findings.add("counts have their date", "error", [])
    if dated.rows.height:
        remedy = "Fill it in, or add a date column: a period that names its days needs one."
        dated.not_null("date", "there is no date.", remedy, UNPLACED)
        validate("counts", dated.rows, dated.rules, findings, headers)


def check_fleet_rows(rows: pl.DataFrame, periods: Iterable[str], findings: Findings, headers: Headers) -> None:
    suite = Suite("fleet", "fleet rows", rows)
    suite.filled("vehicle_type", "capacity", "buses")
    suite.within(1, MOST_PLACES, "capacity")
    suite.within(0, MOST_TRIPS, "buses")
    suite.within(0, MOST_COST, "cost_per_hour")
    suite.whole("capacity", "buses")
    suite.trip_bounds()
    suite.unique("vehicle_type")
    suite.known_period(periods)
    suite.run(findings, headers)


def check_line_rows(rows: pl.DataFrame, periods: Iterable[str], findings: Findings, headers: Headers) -> None:
    suite = Suite("lines", "lines", rows)
    suite.filled("line")
    suite.within(1, 24 * 60, "cycle_minutes")
    suite.within(0, MOST_TRIPS, "current_trips")
    suite.trip_bounds()
    suite.unique("line")
    suite.known_period(periods)
    suite.run(findings, headers)


def check_survey_rows(rows: pl.DataFrame, periods: Iterable[str], findings: Findings, headers: Headers) -> None:
    suite = Suite("rider_survey", "surveyed rides", rows)
    suite.filled("line", "direction", "origin", "destination", "riders")
    suite.within(0, MOST_RIDERS, "riders")
    suite.known_period(periods)
    suite.run(findings, headers)


def check_plan_rows(rows: pl.DataFrame, periods: Iterable[str], findings: Findings, headers: Headers) -> None:
    suite = Suite("given_plans", "given plans", rows)
    suite.filled("model", "line", "vehicle_type", "trips")
    suite.within(0, MOST_TRIPS, "trips")
    suite.whole("trips")
    suite.unique("line", "model", "vehicle_type")
    suite.known_period(periods)
    suite.run(findings, headers)


@dataclass
class Suite:
    """The rules for one table. Each check's name opens with `subject`.

    A cell that could not be read is null, with its text in `<column>_unread`.
    """

    name: str
    subject: str
    rows: pl.DataFrame
    rules: list[Rule] = field(default_factory=list)

    def add(
        self, claim: str, kind: str, kwargs: dict[str, Any], text: str, remedy: str, about: str | None = None
    ) -> None:
        self.rules.append(Rule(f"{self.subject} {claim}", kind, kwargs, text, remedy, about=about))

    def unread(self) -> list[str]:
        return [cells.name for cells in self.rows if cells.name.endswith("_unread") and cells.count()]

    def not_null(self, column: str, text: str, remedy: str, unless_unread: Iterable[str]) -> None:
        """A cell that is unreadable is reported as that, and not as empty too."""
        kwargs = {"column": column, **_where([name for name in unless_unread if name in self.unread()], is_null=True)}
        self.add(f"have their {column}", "expect_column_values_to_not_be_null", kwargs, text, remedy)

    def filled(self, *columns: str) -> None:
        for column in columns:
            self.not_null(column, "the cell is empty, or holds no value.", "Fill it in.", [f"{column}_unread"])

    def within(self, least: int, most: int, *columns: str) -> None:
        text = f"{{value}} is not from {least:,} to {most:,}."
        for column in columns:
            kwargs = {"column": column, "min_value": least, "max_value": most}
            self.add(f"have {column} in range", "expect_column_values_to_be_between", kwargs, text, "Correct it.")

    def whole(self, *columns: str) -> None:
        for column in columns:
            kwargs, text = {"column": column, "regex": FRACTION}, "{value} is not a whole number."
            self.add(f"have whole {column}", "expect_column_values_to_not_match_regex", kwargs, text, "Round it.")

    def trip_bounds(self) -> None:
        self.within(0, MOST_TRIPS, "min_trips", "max_trips")
        self.whole("min_trips", "max_trips")
        kind, pair = (
            "expect_column_pair_values_a_to_be_greater_than_b",
            {"column_A": "max_trips", "column_B": "min_trips"},
        )
        kwargs = pair | {"or_equal": True, "ignore_row_if": "either_value_is_missing"}
        text = "min_trips {min_trips:g} is above max_trips {max_trips:g}."
        self.add("have min_trips within max_trips", kind, kwargs, text, "Correct one of them.", "min_trips")

    def unique(self, *key: str) -> None:
        kwargs = {"column_list": [*key, "period"], **_where(key, is_null=False)}
        text, remedy = f"{{{key[0]}}} is listed more than once.", "Keep one row, or tell them apart in a period column."
        self.add(f"name each {key[0]} once", "expect_compound_columns_to_be_unique", kwargs, text, remedy)

    def known_period(self, periods: Iterable[str]) -> None:
        """A period may go by a label, or in another case, so the rules see it as it was typed."""
        kwargs = {"column": "period", "value_set": sorted({*periods, *self.rows.drop_nulls("period")["label"]})}
        self.rows = self.rows.with_columns(period="label")
        remedy = "Use a name from [periods] in study.toml, or leave the cell empty for all periods."
        self.add("name known periods", "expect_column_values_to_be_in_set", kwargs, "{value} is not a period.", remedy)

    def run(self, findings: Findings, headers: Headers) -> None:
        claim = "hold readable numbers, dates and times"
        findings.add(f"{self.subject} {claim}", "error", [])
        for name in self.unread():
            column = name.removesuffix("_unread")
            what, remedy = "a number", "Write digits alone, with one kind of decimal mark throughout the file."
            if "date" in column:
                what, remedy = "a date", "Write it like 2026-11-03, or set files.date_order."
            elif column.endswith(("_start", "_end", "_time")):
                what, remedy = "a time", "Write it like 06:05, 25:10:00 or 2026-11-03 06:05:00."
            text = f"{{value}} is not {what}."
            self.add(claim, "expect_column_values_to_be_null", {"column": name}, text, remedy, column)
        validate(self.name, self.rows, self.rules, findings, headers)


def _where(columns: Iterable[str], is_null: bool) -> dict[str, Any]:
    conditions = [{"type": "nullity", "column": {"name": column}, "is_null": is_null} for column in columns]
    return {"row_condition": {"type": "and", "conditions": conditions}} if conditions else {}

"""What each row of counts, fleet, lines, a rider survey or a plan must be, taken alone."""

from collections.abc import Iterable

import polars as pl

from busplan.checks.expectations import Check
from busplan.cleaning.counts import UNPLACED

NOT_COUNTED = "Correct it, or leave the cell empty if that stop was not counted."
MOST_TRIPS = 100_000

# Rows with the columns that their checks need, and those checks.
Suite = tuple[pl.DataFrame, list[Check]]


def _filled(table: str, *columns: str) -> list[Check]:
    return [
        Check(
            f"{table} have their {column}",
            "error",
            "ExpectColumnValuesToNotBeNull",
            f"{column}_given",
            "the cell is empty, or holds no value.",
            "Fill it in.",
            about=column,
        )
        for column in columns
    ]


def _readable(table: str, rows: pl.DataFrame) -> list[Check]:
    checks = []
    for column in (name.removesuffix("_unread") for name in rows.columns if name.endswith("_unread")):
        what, remedy = "a number", "Write digits alone, with one kind of decimal mark throughout the file."
        if "date" in column:
            what, remedy = "a date", "Write it like 2026-11-03, or set files.date_order."
        elif column.endswith(("_start", "_end", "_time")):
            what, remedy = "a time", "Write it like 06:05, 25:10:00 or 2026-11-03 06:05:00."
        name = f"{table} hold readable numbers, dates and times"
        checks.append(
            Check(
                name,
                "error",
                "ExpectColumnValuesToBeNull",
                f"{column}_unread",
                f"{{value}} is not {what}.",
                remedy,
                about=column,
            )
        )
    return checks


def _not_negative(name: str, column: str, remedy: str) -> Check:
    return Check(
        name, "error", "ExpectColumnValuesToBeBetween", column, "{value} is negative.", remedy, {"min_value": 0}
    )


def _within(table: str, column: str, least: float, most: float) -> Check:
    text, bounds = (f"{{value}} is not from {least:,g} to {most:,.0f}.", {"min_value": least, "max_value": most})
    return Check(
        f"{table} have {column} in range", "error", "ExpectColumnValuesToBeBetween", column, text, "Correct it.", bounds
    )


def _whole(table: str, *columns: str) -> list[Check]:
    return [
        Check(
            f"{table} have whole {column}",
            "error",
            "ExpectColumnValuesToBeNull",
            f"{column}_broken",
            "{value} is not a whole number.",
            "Round it.",
            about=column,
        )
        for column in columns
    ]


def _keyed(table: str, key: str) -> list[Check]:
    return [
        Check(
            f"{table} name each {key} once",
            "error",
            "ExpectColumnValuesToBeUnique",
            "key",
            f"{{{key}}} is listed more than once.",
            "Keep one row, or tell them apart in a period column.",
            about=key,
        ),
        _known_period(table),
    ]


def _known_period(table: str) -> Check:
    remedy = "Use a name from [periods] in study.toml, or leave the cell empty for all periods."
    return Check(
        f"{table} name known periods",
        "error",
        "ExpectColumnValuesToBeNull",
        "unknown_period",
        "{value} is not a period.",
        remedy,
        about="period",
    )


def _ordered_bounds(table: str) -> Check:
    text = "min_trips {min_trips:g} is above max_trips {max_trips:g}."
    return Check(
        f"{table} have min_trips within max_trips",
        "error",
        "ExpectColumnValuesToBeBetween",
        "room",
        text,
        "Correct one of them.",
        {"min_value": 0},
        "min_trips",
    )


def _suite(rows: pl.DataFrame, checks: Iterable[Check], key: Iterable[str] = ()) -> Suite:
    """Add the derived columns that the checks look at."""
    checks = list(checks)
    derived = (
        {
            "key": pl.when(pl.all_horizontal(pl.col(*key).is_not_null())).then(
                pl.struct(*key, "period", "label").rank("dense")
            ),
            "unknown_period": pl.when(pl.col("period").is_null()).then("label"),
            "room": pl.col("max_trips") - pl.col("min_trips"),
        }
        if key
        else {}
    )
    for check in checks:
        cell = pl.col(check.about or check.column)
        if check.column.endswith("_given"):
            # An unreadable cell has been reported as that, and is not empty too.
            is_unread = pl.col(f"{check.about}_unread").is_not_null() if f"{check.about}_unread" in rows else False
            derived[check.column] = pl.when(cell.is_not_null() | is_unread).then(1.0)
        elif check.column.endswith("_broken"):
            derived[check.column] = pl.when(cell != cell.round()).then(cell)
    wanted = {check.column for check in checks}
    return rows.with_columns(**{name: value for name, value in derived.items() if name in wanted}), checks


def counts_suite(rows: pl.DataFrame) -> Suite:
    unread = [pl.col(name).is_not_null() for name in UNPLACED if name in rows]
    is_excused = pl.any_horizontal(False, *unread)
    rows = rows.drop_nulls("row").with_columns(
        placed=pl.when(pl.col("period").is_not_null() | is_excused).then(1.0),
        dated=pl.when(
            pl.col("date").is_not_null() | ~pl.col("needs_date") | pl.col("period").is_null() | is_excused
        ).then(1.0),
    )
    return _suite(
        rows,
        [
            *_filled("counts", "line", "direction"),
            *_readable("counts", rows),
            Check(
                "counts have their period",
                "error",
                "ExpectColumnValuesToNotBeNull",
                "placed",
                "the cell is empty.",
                "Fill it in.",
                about="period",
            ),
            Check(
                "counts have their date",
                "error",
                "ExpectColumnValuesToNotBeNull",
                "dated",
                "there is no date.",
                "Fill it in, or add a date column: a period that names its days needs one.",
                about="date",
            ),
            _not_negative("counts are not negative", "boardings", NOT_COUNTED),
            _not_negative("counts are not negative", "alightings", NOT_COUNTED),
            _within("counts", "trips", 0, MOST_TRIPS),
            _within("counts", "stop_sequence", 0, 2**31),
            *_whole("counts", "stop_sequence"),
        ],
    )


def fleet_suite(rows: pl.DataFrame) -> Suite:
    table = "fleet rows"
    checks = [
        *_filled(table, "vehicle_type", "capacity", "buses"),
        *_readable(table, rows),
        _within(table, "capacity", 1, 5_000),
        *(_within(table, column, 0, MOST_TRIPS) for column in ("buses", "min_trips", "max_trips")),
        _within(table, "cost_per_hour", 0, 1e7),
        *_whole(table, "capacity", "buses", "min_trips", "max_trips"),
        _ordered_bounds(table),
        *_keyed(table, "vehicle_type"),
    ]
    return _suite(rows, checks, ["vehicle_type"])


def lines_suite(rows: pl.DataFrame) -> Suite:
    checks = [
        *_filled("lines", "line"),
        *_readable("lines", rows),
        _within("lines", "cycle_minutes", 1, 1440),
        *(_within("lines", column, 0, MOST_TRIPS) for column in ("current_trips", "min_trips", "max_trips")),
        *_whole("lines", "min_trips", "max_trips"),
        _ordered_bounds("lines"),
        *_keyed("lines", "line"),
    ]
    return _suite(rows, checks, ["line"])


def rider_survey_suite(rows: pl.DataFrame) -> Suite:
    table = "surveyed rides"
    checks = [
        *_filled(table, "line", "direction", "origin", "destination", "riders"),
        *_readable(table, rows),
        _within(table, "riders", 0, 1e7),
        _known_period(table),
    ]
    return _suite(rows, checks, ["line"])


def plan_suite(rows: pl.DataFrame) -> Suite:
    table = "given plans"
    checks = [
        *_filled(table, "model", "line", "vehicle_type", "trips"),
        *_readable(table, rows),
        _within(table, "trips", 0, MOST_TRIPS),
        *_whole(table, "trips"),
        *_keyed(table, "line"),
    ]
    return _suite(rows, checks, ["model", "line", "vehicle_type"])

"""Printing text and tables. Users' text is always wrapped as plain text, never read as markup."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from busplan.problems import counted, printable

if TYPE_CHECKING:
    from busplan.timetabling.files import Written

MOST_ROWS = 500


def say(text: str, style: str = "") -> None:
    console = Console()
    console.print(Text(printable(text), style), soft_wrap=not console.is_terminal)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, is_right in zip(header, right, strict=True):
        table.add_column(Text(printable(name)), justify="right" if is_right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # A pipe has no width, and a figure must never be cut to fit one.
    Console(width=None if Console().is_terminal else 10_000).print(table)


def heading(title: str, note: str | None) -> None:
    say("")
    say(title, "bold")
    if note:
        say(note, "italic")


def say_problem(headline: str, remedy: str, style: str) -> None:
    say(headline, style)
    for line in remedy.splitlines():
        say(f"  {line}")


def show_checks(checks: pl.DataFrame, severities: Sequence[str]) -> None:
    """Each failed check with its first example; the `checks` table has more."""
    for severity in severities:
        for check in checks.filter(~pl.col("passed"), severity=severity).to_dicts():
            more = f" (and {len(check['examples']) - 1} more in the checks table)" if len(check["examples"]) > 1 else ""
            headline = f"{severity.capitalize()}: {check['examples'][0]}{more}"
            say_problem(headline, check["remedy"] or "", "yellow" if severity == "warning" else "")


def show_checked(checks: pl.DataFrame) -> None:
    for (month,), rows in checks.group_by("month", maintain_order=True):
        warnings = rows.filter(~pl.col("passed"), severity="warning").height
        say(
            f"{month}: ready to plan. {counted(rows.height, 'check')}, no errors, {counted(warnings, 'warning')}.",
            "bold",
        )
        show_checks(rows, ("warning", "note"))


def show_timetable(written: "Written") -> None:
    manifest = written.month.manifest
    heading(f"{manifest['study']}, {manifest['month']}", manifest["note"])
    rows = [
        (period, kind, f"{departures:,}", f"{buses:,}", f"{planned:,.1f}", f"{owned:,}", f"{short:,}")
        for _, period, _, kind, departures, buses, planned, owned, short in written.verdict.buses.rows()
    ]
    header = ("period", "type", "departures", "whole buses", "in the plan", "owned", "short")
    show_table(header, rows, (False, False, True, True, True, True, True))
    for sentence in written.verdict.sentences:
        say(sentence)
    say("")
    for warning in written.warnings:
        say_problem(f"Warning: {warning.headline}", warning.remedy, "yellow")
    say(f"Feed: {written.feed}")
    say(f"Timetable: {written.page}")


def show_query(rows: pl.DataFrame, form: str) -> None:
    if form == "json":
        print(rows.write_json())
    elif form == "csv":
        # CSV has no lists, so they are written as JSON.
        nested = [cells for cells in rows if cells.dtype.is_nested()]
        texts = ([json.dumps(cell, ensure_ascii=False, default=str) for cell in cells.to_list()] for cells in nested)
        print(
            rows.with_columns(
                pl.Series(cells.name, text, pl.String) for cells, text in zip(nested, texts, strict=True)
            ).write_csv(),
            end="",
        )
    else:
        _show_rows(rows)


def _show_rows(rows: pl.DataFrame) -> None:
    def cell(value: object) -> str:
        if isinstance(value, list):
            return ", ".join(map(cell, value))
        if isinstance(value, float):
            return f"{value:.4f}".rstrip("0").rstrip(".") if abs(value) >= 0.01 else f"{value:.3g}"
        return "" if value is None else str(value)

    show_table(
        rows.columns,
        [[cell(value) for value in row] for row in rows.head(MOST_ROWS).rows()],
        [kind.is_numeric() for kind in rows.dtypes],
    )
    if rows.height > MOST_ROWS:
        say(f"The first {MOST_ROWS} of {rows.height:,} rows. --format csv gives them all.")

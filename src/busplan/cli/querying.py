"""`busplan sql`: its rows as a table, as CSV for a spreadsheet, or as JSON for a program."""

import datetime as dt
import json
import math
import sys
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import busplan
from busplan.cli.options import OneMonth, Out, Sets, StudyFolder, overrides_of
from busplan.problems import InputError, Problem

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS = 500


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    study: StudyFolder,
    query: Annotated[str | None, typer.Argument(metavar="[QUERY]", help='For instance "select * from models".')] = None,
    out: Out = None,
    format: Annotated[Format, typer.Option(help="How to print the rows.")] = Format.table,
    file: Annotated[Path | None, typer.Option(metavar="NAME", help="A file of sql/, or the path of a copy.")] = None,
    month: OneMonth = None,
    period: Annotated[str | None, typer.Option(metavar="NAME", help="The period. Default: the first.")] = None,
    sets: Sets = None,
) -> None:
    """Query the results of all months by table name.

    With --file, run one of the files that make the results, or QUERY on the working tables that it reads.
    --month, --period and --set go with --file.
    """
    if file:
        from busplan.pipeline.sql_files import run_sql_file

        rows = run_sql_file(study, file, query, month, period, out, overrides_of(sets))
    elif query is None:
        raise InputError(Problem("there is no query.", 'Give one, such as "select * from models", or a --file.'))
    elif month or period or sets:
        raise InputError(Problem("--month, --period and --set go with --file.", "In a query, choose with `where`."))
    else:
        rows = busplan.query(study, query, out)
    show_query(rows, format.value)


def show_query(rows: "pl.DataFrame", form: str) -> None:
    from busplan.cli.terminal import say, show_table
    from busplan.csv_text import csv_text

    if form != "table" or not sys.stdout.isatty():
        # A file or a pipe would otherwise get the computer's own code page, which lacks most letters.
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    if form == "json":
        print(json.dumps(_for_json(rows.to_dicts()), ensure_ascii=False, separators=(",", ":")))
    elif form == "csv":
        print(csv_text(rows.select(_for_csv(column) for column in rows)), end="")
    else:
        cells = [[_for_table(value) for value in row] for row in rows.head(MOST_ROWS).rows()]
        show_table(rows.columns, cells, [kind.is_numeric() for kind in rows.dtypes])
        if rows.height > MOST_ROWS:
            say(f"The first {MOST_ROWS} of {rows.height:,} rows. --format csv gives them all.")


def _for_json(value: object) -> object:
    match value:
        case list():
            return [_for_json(item) for item in value]
        case dict():
            return {str(key): _for_json(item) for key, item in value.items()}
        case Decimal():
            return int(value) if value == int(value) else float(value)
        case float():
            return value if math.isfinite(value) else None
        case bytes():
            return value.hex()
        case dt.datetime(tzinfo=dt.tzinfo()):
            return value.isoformat()
    return value if isinstance(value, int | None) else str(value)


def _for_csv(column: "pl.Series") -> "pl.Series":
    """CSV has no lists, so they are written as JSON."""
    import polars as pl

    if column.dtype.is_nested():
        texts = [json.dumps(_for_json(cell), ensure_ascii=False) for cell in column.to_list()]
        column = pl.Series(column.name, texts, pl.String)
    elif column.dtype == pl.Binary:
        column = column.bin.encode("hex")
    return column


def _for_table(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_for_table, value))
    if isinstance(value, float):
        return f"{value:.4f}".rstrip("0").rstrip(".") if abs(value) >= 0.01 else f"{value:.3g}"
    if isinstance(value, dict | bytes):
        value = _for_json(value)
    return "" if value is None else str(value)

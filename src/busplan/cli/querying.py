"""`busplan sql`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import busplan
from busplan.cli.options import OneMonth, Out, Sets, StudyFolder, overrides_of
from busplan.problems import InputError, Problem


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
    from busplan.cli.terminal import show_query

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

"""`busplan sql`."""

from enum import StrEnum
from typing import Annotated

import typer

import busplan
from busplan.cli.options import Out, StudyFolder


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    study: StudyFolder,
    query: Annotated[str, typer.Argument(metavar="QUERY", help='For instance "select * from models".')],
    out: Out = None,
    format: Annotated[Format, typer.Option(help="How to print the rows.")] = Format.table,
) -> None:
    """Query the results of all months by table name."""
    from busplan.cli.terminal import show_query

    show_query(busplan.query(study, query, out), format.value)

"""The files of sql/0_cleaning/, run on tables that are in memory."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from busplan.warehouse import connect, statement


def select(name: str, values: Mapping[str, Any] | None = None, **tables: pl.DataFrame) -> pl.DataFrame:
    with connect() as connection:
        for table, rows in tables.items():
            connection.register(table, rows.to_arrow())
        return connection.sql(statement(name), params=values).pl()

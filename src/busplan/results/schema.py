"""The result tables, as schema.toml lists them."""

import tomllib
from pathlib import Path

import polars as pl

FORMAT_VERSION = 1

TYPES = {
    "text": pl.String(),
    "whole": pl.Int64(),
    "number": pl.Float64(),
    "flag": pl.Boolean(),
    "date": pl.Date(),
    "texts": pl.List(pl.String),
}
TABLES = {
    table: pl.Schema({"month": pl.String()} | {name: TYPES[kind] for name, kind in columns.items()})
    for table, columns in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")).items()
}


def conform(table: str, rows: pl.DataFrame, **constants: str) -> pl.DataFrame:
    """The table's columns, in order and in type, so that every month reads alike."""
    rows = rows.with_columns(**{name: pl.lit(value) for name, value in constants.items()})
    # Nine decimals hide the order in which threads added up, so that a rerun gives the same figures.
    return rows.select(TABLES[table].names()).cast(TABLES[table]).with_columns(pl.col(pl.Float64).round(9) + 0.0)

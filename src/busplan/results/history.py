"""Published months as one set of tables, with the views of sql/views."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import duckdb
import polars as pl
from duckdb.sqltypes import DuckDBPyType

from busplan.problems import InputError, Problem
from busplan.results.damage import find_damage
from busplan.results.manifest import MANIFEST, month_folders, read_manifest
from busplan.results.schema import TABLES
from busplan.results.store import tidy
from busplan.warehouse import SQL, connect, literal_path, statement

log = logging.getLogger(__name__)

VIEWS = tuple(sorted(path.stem for path in SQL.glob("views/*.sql")))
MOST_TRIES = 5
# How the words begin with which a query can reach a table without naming it.
CATALOG_WORDS = (
    "show",
    "describe",
    "pragma",
    "information_schema",
    "duckdb_",
    "sqlite_",
    "pg_",
    "query",
    "export",
    "copy",
)
# DuckDB's types that Polars cannot hold, or would garble.
NO_POLARS_TYPE = {"interval", "union", "bit", "bignum", "uhugeint", "variant", "geometry", "time with time zone"}


def query(study: str | Path, sql: str, out: str | Path | None = None) -> pl.DataFrame:
    """Run DuckDB SQL over all published months of a study, or of the folder `out`."""
    # The study is not opened: its history must stay readable while its settings are being edited.
    out = Path(study) / "results" if out is None else Path(out)
    tidy(out)
    # A query opens its files one by one, so it is run again if a month was replaced meanwhile.
    for _ in range(MOST_TRIES):
        before = _manifests(out)
        try:
            rows = _answer(Path(study), out, sql)
        except (InputError, FileNotFoundError):
            if _manifests(out) == before:
                raise
        else:
            if _manifests(out) == before:
                return rows
    raise OSError(f"The results in {out} keep changing. Try again when the run has ended.")


def _manifests(out: Path) -> dict[str, object]:
    return {folder.name: read_manifest(folder) for folder in month_folders(out)}


def _answer(study: Path, out: Path, sql: str) -> pl.DataFrame:
    if not (folders := month_folders(out)):
        raise InputError(Problem("there are no results here.", "Plan a month with `busplan run`.", str(out)))
    damaged: dict[str, list[Problem]] = {}
    for damage in (damage for folder in folders for damage in find_damage(folder)):
        if damage.path.name == MANIFEST:
            log.warning("Warning: %s", " ".join(str(damage.problem(study)).splitlines()))
        else:
            damaged.setdefault(damage.path.stem, []).append(damage.problem(study))
    try:
        return _select(folders, sql, damaged)
    except duckdb.Error as error:
        raise query_refusal(error, f"Tables: {', '.join(TABLES)}.\nViews: {', '.join(VIEWS)}.") from None


def query_refusal(error: duckdb.Error, names: str) -> InputError:
    """DuckDB's message, and the names that the query could have used."""
    headline, _, detail = str(error).partition("\n")
    return InputError(Problem(headline, f"{detail}\n{names}".strip(), "the query"))


def as_frame(rows: duckdb.DuckDBPyRelation | None) -> pl.DataFrame:
    """The answer to a user's query. A column that Polars cannot hold comes as DuckDB writes it, as text."""
    if rows is None:
        return pl.DataFrame()
    columns = []
    for number, (name, kind) in enumerate(zip(rows.columns, rows.types, strict=True), 1):
        is_text = _has_no_polars_type(kind) or _leaves_the_calendar(rows, number)
        columns.append(duckdb.SQLExpression(f"#{number}::varchar" if is_text else f"#{number}").alias(name))
    return rows.select(*columns).pl()


def _has_no_polars_type(kind: DuckDBPyType) -> bool:
    parts = [part for _, part in kind.children] if kind.id in ("list", "array", "struct", "tuple", "map") else []
    return kind.id in NO_POLARS_TYPE or any(isinstance(p, DuckDBPyType) and _has_no_polars_type(p) for p in parts)


def _leaves_the_calendar(rows: duckdb.DuckDBPyRelation, number: int) -> bool:
    """Whether the column has a moment that Python has not: 24:00, infinity, or a year past 9999."""
    kind = rows.types[number - 1].id
    if not kind.startswith(("date", "time")):
        return False
    is_beyond = (
        f"hour(#{number}) = 24" if kind in ("time", "time_ns") else f"ifnull(year(#{number}), 0) not between 1 and 9999"
    )
    return len(rows.filter(f"#{number} is not null and {is_beyond}")) > 0


def view_rows(folders: Sequence[Path], view: str) -> pl.DataFrame:
    """Of whole months. Only the tables that the view names are opened."""
    with connect() as connection:
        for table in TABLES.keys() & _words(statement(view)):
            _stored(connection, folders, table).create_view(table)
        return connection.sql(statement(view)).pl()


def _select(folders: Sequence[Path], sql: str, damaged: Mapping[str, list[Problem]]) -> pl.DataFrame:
    """A `damaged` table is left out, with the views that need it, so that none answers with only some months."""
    left_out = dict(damaged)
    names = _names_needed(sql)
    with connect() as connection:
        for table in (table for table in TABLES if table in names and table not in left_out):
            _stored(connection, folders, table).create_view(table)
        for view in (view for view in VIEWS if view in names):
            try:
                connection.execute(f"create view {view} as {statement(view)}")
            except duckdb.CatalogException as error:
                left_out[view] = _why_missing(error, left_out)
        try:
            return as_frame(connection.sql(sql))
        except duckdb.CatalogException as error:
            raise InputError(*_why_missing(error, left_out)) from None


def _names_needed(sql: str) -> set[str]:
    """The tables and views to open for a query. Opening all takes longer than most queries do."""
    known, words = {*TABLES, *VIEWS}, _words(sql)
    if any(word.startswith(CATALOG_WORDS) for word in words):
        return known
    in_views = (_words(statement(view)) for view in VIEWS if view in words)
    return known & words.union(*in_views)


def _words(sql: str) -> set[str]:
    return set(re.findall(r"\w+", sql.lower()))


def _stored(connection: duckdb.DuckDBPyConnection, folders: Sequence[Path], table: str) -> duckdb.DuckDBPyRelation:
    """The table with today's columns. An older month has null in those that it lacks, or no rows."""
    empty = connection.from_arrow(pl.DataFrame(schema=TABLES[table]).to_arrow())
    if not (paths := [literal_path(path) for folder in folders if (path := folder / f"{table}.parquet").exists()]):
        return empty
    stored = connection.read_parquet(paths, hive_partitioning=False, union_by_name=True)
    columns = {name: f'null::{kind} as "{name}"' for name, kind in zip(empty.columns, empty.types, strict=True)}
    return stored.select(", ".join((columns | {name: f'"{name}"' for name in stored.columns}).values()))


def _why_missing(error: duckdb.CatalogException, left_out: Mapping[str, list[Problem]]) -> list[Problem]:
    named = re.search(r'Table with name "?(\w+)"? does not exist', str(error))
    if not named or named[1].lower() not in left_out:
        raise error
    return left_out[named[1].lower()]

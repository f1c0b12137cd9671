"""DuckDB, with the files of sql/ as its steps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, Self

import duckdb
import polars as pl
from pyarrow.parquet import ParquetFile, ParquetWriter

SQL = Path(str(resources.files("busplan.sql")))
QUIET = "set enable_progress_bar = false; set python_enable_replacements = false"
Tables = dict[str, pl.DataFrame]
# Is shown the database, a file's name and its bound values, just before that file is run.
Watch = Callable[[duckdb.DuckDBPyConnection, str, Mapping[str, Any]], None]
_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@dataclass(frozen=True)
class Batches:
    """A table that may not fit in memory. It is written, and read, a batch at a time."""

    folder: Path

    @property
    def files(self) -> list[Path]:
        return sorted(self.folder.glob("*.parquet"))

    def add(self, rows: pl.DataFrame) -> None:
        self.folder.mkdir(exist_ok=True)
        rows.write_parquet(self.folder / f"{len(self.files):05}.parquet", compression="lz4")

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (load(self.folder, path.stem) for path in self.files)


@cache
def statement(name: str) -> str:
    (path,) = SQL.glob(f"*/{name}.sql")
    return path.read_text(encoding="utf-8")


def cores() -> int:
    """Those that this process may use. Polars heeds a container's limit and the affinity, as os.cpu_count does not."""
    return pl.thread_pool_size()


def connect(**config: Any) -> duckdb.DuckDBPyConnection:
    # DuckDB would otherwise fetch extensions from the network when a query asks for one.
    connection = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": cores(), **config})
    return connection.execute(QUIET)


@cache
def _shared_database() -> duckdb.DuckDBPyConnection:
    """Opening a database takes longer than most queries do. Each cursor has temporary tables of its own."""
    return connect(temp_directory="")


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    """Show `watch` each file that is run by a warehouse opened meanwhile. `busplan sql --file` works so."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


class Warehouse:
    """Tables in memory, which may `spill` to a folder if one is given. Table names are ours; values are bound."""

    def __init__(self, spill: Path | None = None) -> None:
        self._watch = _watch.get()
        if spill:
            self.connection = connect(temp_directory=str(spill / "spill"), preserve_insertion_order=False)
        else:
            self.connection = _shared_database().cursor().execute(QUIET)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def put(self, **tables: pl.DataFrame) -> None:
        for table, frame in tables.items():
            self.connection.register("incoming", frame)
            self.connection.execute(f"create or replace temp table {table} as from incoming")
            self.connection.unregister("incoming")

    def stream(self, table: str, batches: Batches) -> None:
        """Make batches known as a table without loading them."""
        paths = [literal_path(path) for path in batches.files]
        self.connection.read_parquet(paths, hive_partitioning=False, union_by_name=True).create_view(table)

    def _statement(self, name: str, values: Mapping[str, Any]) -> str:
        if self._watch:
            self._watch(self.connection, name, values)
        return statement(name)

    def make(self, table: str, **values: Any) -> None:
        """Run <table>.sql into the table of that name."""
        self.connection.execute(f"create or replace temp table {table} as {self._statement(table, values)}", values)

    def view(self, table: str) -> None:
        self.connection.execute(f"create or replace temp view {table} as {self._statement(table, {})}")

    def select(self, name: str, **values: Any) -> pl.DataFrame:
        """Run <name>.sql and give its rows."""
        return self.connection.sql(self._statement(name, values), params=values or None).pl()

    def frame(self, table: str) -> pl.DataFrame:
        return self.connection.table(table).pl()

    def frames(self, *tables: str) -> Tables:
        return {table: self.frame(table) for table in tables}


def literal_path(path: Path) -> str:
    """The path with its wildcards disarmed: a study may live in a folder called "plans [old]"."""
    return "".join(f"[{char}]" if char in "*?[" else char for char in str(path))


def save(rows: pl.DataFrame | Iterator[pl.DataFrame], folder: Path, table: str) -> None:
    """A table that comes in parts is never in memory whole."""
    path = folder / f"{table}.parquet"
    if isinstance(rows, pl.DataFrame):
        rows.write_parquet(path, compression="lz4", statistics=False)
        return
    first = next(rows).to_arrow()
    with path.open("wb") as file, ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for part in rows:
            writer.write_table(part.to_arrow())


def load_in_parts(folder: Path, table: str) -> Iterator[pl.DataFrame]:
    """The first part is empty, so that there always is one."""
    with (folder / f"{table}.parquet").open("rb") as stream:
        file = ParquetFile(stream)
        yield pl.DataFrame(file.schema_arrow.empty_table())
        yield from map(pl.DataFrame, file.iter_batches(use_threads=False))


def load(folder: Path, table: str) -> pl.DataFrame:
    return pl.read_parquet(folder / f"{table}.parquet", glob=False, hive_partitioning=False)


def select(name: str, **given: Any) -> pl.DataFrame:
    """Run <name>.sql in a warehouse of its own. The frames given are its tables, and all else its values."""
    values = {key: value for key, value in given.items() if not isinstance(value, pl.DataFrame)}
    with Warehouse() as warehouse:
        for table in given.keys() - values.keys():
            warehouse.connection.register(table, given[table])
        return warehouse.select(name, **values)

"""Published months as one set of tables, with the views of sql/views."""

from collections.abc import Sequence
from pathlib import Path

import duckdb
import polars as pl

from busplan.problems import InputError, Problem
from busplan.results.manifest import month_folders, read_manifest
from busplan.results.schema import TABLES
from busplan.results.store import tidy
from busplan.warehouse import OFFLINE, literal_path, statement

VIEWS = ("line_changes", "fullest_segments", "binding_rows", "fleet_use")
MOST_TRIES = 5


def select(folders: Sequence[Path], sql: str) -> pl.DataFrame:
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute("set enable_progress_bar = false")
        for table in TABLES:
            paths = [literal_path(folder / f"{table}.parquet") for folder in folders]
            connection.read_parquet(paths, hive_partitioning=False, union_by_name=True).create_view(table)
        for view in VIEWS:
            connection.execute(f"create view {view} as {statement(view)}")
        rows = connection.sql(sql)
        return pl.DataFrame() if rows is None else rows.pl()


def query(study: str | Path, sql: str, out: str | Path | None = None) -> pl.DataFrame:
    """Run DuckDB SQL over all published months of a study, or of the folder `out`."""
    # The study is not opened: its history must stay readable while its settings are being edited.
    out = Path(study) / "results" if out is None else Path(out)
    tidy(out)
    # A query opens its files one by one, so it is run again if a month was replaced meanwhile.
    for _ in range(MOST_TRIES):
        before = _manifests(out)
        if not before:
            raise InputError(Problem("there are no results here.", "Plan a month with `busplan run`.", str(out)))
        try:
            rows = select([out / month for month in before], sql)
        except duckdb.Error as error:
            if _manifests(out) == before:
                names = f"Tables: {', '.join(TABLES)}.\nViews: {', '.join(VIEWS)}."
                headline, _, detail = str(error).partition("\n")
                raise InputError(Problem(headline, f"{detail}\n{names}".strip(), "the query")) from None
        else:
            if _manifests(out) == before:
                return rows
    raise OSError(f"The results in {out} keep changing. Try again when the run has ended.")


def _manifests(out: Path) -> dict[str, object]:
    return {folder.name: read_manifest(folder) for folder in month_folders(out)}

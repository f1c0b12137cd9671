"""One month's results, read for display."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import polars as pl

from busplan.results.history import view_rows
from busplan.results.manifest import Manifest, read_manifest
from busplan.results.schema import TABLES
from busplan.study.periods import Period
from busplan.warehouse import load

Row = dict[str, Any]


@dataclass(frozen=True)
class Month:
    folder: Path
    before: Path | None = None
    _read: dict[str, pl.DataFrame] = field(default_factory=dict)

    @cached_property
    def manifest(self) -> Manifest:
        manifest = read_manifest(self.folder)
        assert manifest is not None
        return manifest

    def table(self, name: str, period: str | None = None) -> pl.DataFrame:
        """With today's columns. A month older than a column has null there, and one older than the table no rows."""
        rows = self.worked_out(name, lambda: self._stored(name))
        return rows if period is None else rows.filter(period=period)

    def has(self, table: str) -> bool:
        """Whether the month is no older than the table."""
        return f"{table}.parquet" in self.manifest["files"]

    @property
    def final_plan(self) -> str:
        """The planner has the last word."""
        return "decided" if self.table("decisions").height else "advice"

    def _stored(self, name: str) -> pl.DataFrame:
        stored = [load(self.folder, name)] if self.has(name) else []
        return pl.concat([pl.DataFrame(schema=TABLES[name]), *stored], how="diagonal")

    def view(self, name: str, period: str) -> pl.DataFrame:
        rows = self.worked_out(name, lambda: view_rows([self.folder, *filter(None, [self.before])], name))
        return rows.filter(month=self.manifest["month"], period=period)

    def worked_out(self, name: str, work: Callable[[], pl.DataFrame]) -> pl.DataFrame:
        """Once, however often it is asked for."""
        if name not in self._read:
            self._read[name] = work()
        return self._read[name]

    def period_like(self, period: Period) -> str | None:
        """This month's name for those hours and days."""
        own = {name: Period(**self.manifest["settings"]["periods"][name]) for name in self.manifest["periods"]}
        when = attrgetter("start_seconds", "minutes", "weekdays")
        return next((name for name, other in own.items() if when(other) == when(period)), None)

    def recommended(self, period: str) -> Row:
        return self.table("models", period).filter("is_recommended").row(0, named=True)

    def largest_changes(self, period: str, most: int = 10) -> pl.DataFrame:
        """The lines of the recommended plan that changed most since the month before."""
        changes = self.view("line_changes", period).filter(model=self.recommended(period)["model"])
        changes = changes.filter((pl.col("trips_change") != 0) | (pl.col("boardings_change").abs() >= 0.5))
        size = [pl.col("trips_change").abs(), pl.col("boardings_change").abs(), "line"]
        return changes.sort(size, descending=[True, True, False], nulls_last=True).head(most)

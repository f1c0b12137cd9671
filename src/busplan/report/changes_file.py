"""changes.csv: the advice in the form of a list of decisions, for the planner to copy and edit."""

from pathlib import Path

import polars as pl

from busplan.csv_text import csv_text
from busplan.results.month import Month
from busplan.study.periods import clock_text

CHANGES_FILE = "changes.csv"


def write_changes_file(month: Month, path: Path) -> None:
    """A vehicle type is given only where it changes."""
    changes = with_clock_times(month.table("timetable_changes").filter(plan="advice"))
    new_type = pl.when(pl.col("vehicle_type") != pl.col("current_vehicle_type")).then("vehicle_type")
    rows = changes.select("days", "line", "from", "to", "trips_change", vehicle_type=new_type, note="reason")
    path.write_text(csv_text(rows, is_read_back=True), encoding="utf-8", newline="")


def with_clock_times(changes: pl.DataFrame) -> pl.DataFrame:
    """Add `from` and `to`, such as 07:10."""
    return changes.with_columns(
        pl.Series(name, [clock_text(60 * minute) for minute in changes[column]], pl.String)
        for name, column in (("from", "start_minute"), ("to", "end_minute"))
    )

"""What the counts hold, as busplan's own reader finds it under the guessed settings."""

import datetime as dt
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import polars as pl

from busplan.problems import InputError, Problem
from busplan.proposing.columns import Column
from busplan.proposing.files import UserFiles
from busplan.proposing.guesses import Guess, Guesses, unmapped, values_of
from busplan.proposing.periods import DAY_BEGINS, KINDS_OF_DAY
from busplan.proposing.samples import open_samples
from busplan.reading.clock import day_text, parse_day
from busplan.reading.counts import is_ridership, open_reader
from busplan.reading.layouts import COUNTS
from busplan.reading.standards.feeds import Feed
from busplan.reading.standards.ridership import CLOCKS, RIDERSHIP
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.periods import DAY_GROUPS, DAY_NAMES, DAY_SECONDS, clock_text
from busplan.study.settings import Files, Settings
from busplan.study.sources import Source

# Enough to tell the month by.
CELLS_FOR_DAYS = 200_000
TRIP = ["line", "direction", "day", "days", "label", "trip_id", "trip_start", "vehicle_id"]


def read_trips(
    origin: Feed | Source, found: UserFiles, unsettled: list[Problem], zone: str | None = None
) -> pl.DataFrame:
    """A row for each trip, or set of means, with its `start`, `end` and `rows`. `days` is its kind of day.

    What the reader asks of the user is added to `unsettled`, and the order of day and month to the guesses.
    """
    guesses = found.guesses
    files = Files.model_validate(values_of(guesses["files"]) | {"timezone": zone})
    try:
        return _trips([]) if set(unmapped(guesses)) - {"alightings"} else _read(origin, found, files)
    except InputError as refusal:
        problem = refusal.problems[0]
        if problem.kind == "needs_date_order":
            guesses["files"]["date_order"] = _date_order(origin, found, files)
            return read_trips(origin, found, unsettled, zone)
        if isinstance(origin, Feed) and problem.row is None:
            # A feed that lacks a file or a column has nothing to guess from.
            raise
        unsettled += refusal.problems
        # The day and the month are near enough in UTC.
        return read_trips(origin, found, unsettled, "UTC") if problem.kind == "needs_timezone" else _trips([])


def read_days(source: Source, guesses: Guesses) -> pl.DataFrame:
    """Each `day` of a table that cannot be read as counts yet, with its rows as its `weight`."""
    order = values_of(guesses["files"]).get("date_order")
    days: list[dt.date | None] = []
    for sample in open_samples(source):
        columns = [Column(cells, ".") for cells in sample.cells(CELLS_FOR_DAYS) if cells.count()]
        dated = [column for column in columns if column.is_date or column.timestamps is not None]
        for column in dated[:1]:
            texts = [day_text(text) for text in column.cells.drop_nulls()]
            readings = [[parse_day(text, each) for text in texts] for each in ([order] if order else ["dmy", "mdy"])]
            # Of the two orders of day and month, the one that reads most cells, and then spans fewest months.
            days += min(readings, key=lambda read: (read.count(None), len({day.month for day in read if day})))
    return pl.DataFrame({"day": days}, {"day": pl.Date}).with_columns(weight=1)


def _date_order(origin: Feed | Source, found: UserFiles, files: Files) -> Guess:
    months = {}
    for order in ("dmy", "mdy"):
        trips = _read(origin, found, files.model_copy(update={"timezone": "UTC", "date_order": order}))
        months[order] = trips["day"].dt.truncate("1mo").n_unique()
    return Guess(min(months, key=months.__getitem__), "the dates read either way; so they span fewest months", True)


def _read(origin: Feed | Source, found: UserFiles, files: Files) -> pl.DataFrame:
    if isinstance(origin, Feed) and is_ridership(origin):
        return _ridership(Table(origin.sources["ridership"], RIDERSHIP, files, Account()).whole())
    guesses = found.guesses
    columns = values_of(guesses["counts.columns"])
    # Neither the offs nor the order of the stops matter here, so they are not asked for.
    if unmapped(guesses):
        columns["alightings"] = columns["boardings"]
    counts = values_of(guesses["counts"]) | {"stop_order": "file"}
    counts |= {"columns": columns, "filter": values_of(guesses["counts.filter"])}
    settings = Settings.model_validate({"periods": {"day": "00:00-24:00"}, "files": files, "counts": counts})
    origin = origin if isinstance(origin, Source) else Feed(origin.name, origin.sources, files)
    return _trips(open_reader(Study(Path(), settings), "", origin, Account(), found.timetable).batches)


def _trips(batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Totals have rows for hours with no service too, so their `weight` is their riders. A single trip's is 1."""
    facts = [pl.col("rows", "boardings").sum(), pl.col("start").min(), pl.col("end", "trips").max()]
    parts = [_on_service_days(batch).group_by(TRIP).agg(facts) for batch in chain([pl.DataFrame()], batches)]
    weight = pl.when(pl.col("trip_id").is_null()).then(pl.col("boardings") + 1e-9).otherwise(1)
    return pl.concat(parts).group_by(TRIP).agg(facts).with_columns(weight=weight)


def _on_service_days(batch: pl.DataFrame) -> pl.DataFrame:
    start, end = pl.coalesce("trip_start", "stop_time"), pl.coalesce("trip_end", "stop_time")
    days_back = pl.duration(days=(start < DAY_BEGINS).cast(pl.Int32))
    day = pl.coalesce("date", pl.coalesce("trip_start_day", "stop_time_day") - days_back)
    kinds = {DAY_NAMES.index(name) + 1: kind for kind in KINDS_OF_DAY for name in DAY_GROUPS.get(kind, [kind])}
    return with_all_columns(batch, COUNTS).drop_nulls("line").with_columns(
        day=day,
        days=day.dt.weekday().replace_strict(kinds, return_dtype=pl.String),
        start=(start - DAY_BEGINS) % DAY_SECONDS + DAY_BEGINS,
        end=(end - DAY_BEGINS) % DAY_SECONDS + DAY_BEGINS,
        label="period",
        rows=pl.lit(1, pl.Int64),
    )  # fmt: skip


def _ridership(rows: pl.DataFrame) -> pl.DataFrame:
    """Its own reader needs the periods, which are still to be chosen. A row's hours serve as its label."""
    start = pl.coalesce(*(f"{clock}_start_time" for clock in CLOCKS), 0).map_elements(clock_text, pl.String)
    end = pl.coalesce(*(f"{clock}_end_time" for clock in CLOCKS), DAY_SECONDS).map_elements(clock_text, pl.String)
    others = {kind: [day for day in DAY_NAMES if day not in DAY_GROUPS.get(kind, [kind])] for kind in KINDS_OF_DAY}
    days = pl.coalesce(pl.when(pl.col(day) == "0" for day in others[kind]).then(pl.lit(kind)) for kind in others)
    rows = rows.drop_nulls("stop_id").select(
        line="route_id", date="ridership_start_date", period=start + "-" + end, days=days
    )
    parts = [_trips([part]).with_columns(days=pl.lit(kind, pl.String)) for (kind,), part in rows.group_by("days")]
    return pl.concat([_trips([]), *parts])

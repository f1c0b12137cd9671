"""What every reader of counts hands on: its rows, and which columns they have, and so what must be worked out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from busplan.reading.layouts import COUNTS
from busplan.reading.tables import Table

# A reader may add these to the columns of counts. `not_run` is the reason why the row's trip carried no riders;
# `added_trip` names a trip that the timetable lacks; the next two help to tell which trips are legs of one.
# `run` is left to cleaning, which tells by it the trips that share an id.
ADDED = ("not_run", "added_trip", "block_id", "scheduled_id", "run")
ROWS = replace(COUNTS, optional=COUNTS.optional | dict.fromkeys(ADDED, "id"))
CANCELLED = "the trip was cancelled"
NOT_IN_SERVICE = "the trip was not in service"
NO_TRIP = "the doors opened on no trip"
ADDED_UNKNOWN = "the trip was added to the timetable, and nothing gives its line"
COMPLETE = frozenset({"direction", "stop_sequence", "alightings", "trip_id", "trip_start", "trip_end"})


@dataclass(frozen=True)
class Shape:
    """`columns` are those of ours that the rows have. `is_time_sure` unless stop_time was found by its name alone."""

    columns: frozenset[str]
    is_door_log: bool = False
    is_time_sure: bool = True
    # `door` is an id of the row itself, so rows that are alike in it are copies.
    has_row_ids: bool = False
    has_totals: bool = False
    is_load_on_arrival: bool = False
    # Without stops, a row is a whole trip.
    has_stops: bool = True

    @classmethod
    def of(cls, columns: Iterable[str], **traits: bool) -> Self:
        """Files that differ only in columns that change no rule are of one shape, and are cleaned together."""
        return cls((COMPLETE | {"stop_time", "door", "date", "period", "hour", "trips"}) & set(columns), **traits)

    def has(self, *names: str) -> bool:
        return self.columns.issuperset(names)

    @property
    def lacks_times(self) -> bool:
        return self.has("stop_time", "trip_id") and not self.has("trip_start", "trip_end")

    @property
    def needs_whole_trips(self) -> bool:
        """Otherwise each row can be taken alone, which is faster."""
        is_complete = self.has("direction", "stop_sequence", "alightings")
        return self.is_door_log or self.lacks_times or self.has("door") or not is_complete or not self.has_stops


@dataclass(frozen=True)
class Reader:
    """`batches` have a `file`, a `row` and some of the columns of ROWS. `tables` are those that they come from."""

    tables: list[Table]
    batches: Iterator[pl.DataFrame]
    shape: Shape

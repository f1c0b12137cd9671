"""The order in which a month's typed rows are cleaned.

Most rows can be taken one by one, which is fast. Those that make sense only beside their trip's others first go
through whole_trips.py. All end in placed_rows.py, where corrections.py looks at the month's stops together.
"""

import shutil
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from busplan.cleaning import loads, shared_ids
from busplan.cleaning.directions import doubtful_lines
from busplan.cleaning.hours import has_hours
from busplan.cleaning.legs import find_legs
from busplan.cleaning.names import lines_with_doubtful_patterns
from busplan.cleaning.placed_rows import NO_ROWS, PlacedRows, own_copy
from busplan.cleaning.placing import place
from busplan.cleaning.trip_times import TRIP, trip_ends
from busplan.cleaning.whole_trips import WholeTrips
from busplan.findings import Findings
from busplan.problems import listed
from busplan.reading.counts import open_readers
from busplan.reading.grids import BLOCK_ROWS
from busplan.reading.layouts import COUNTS
from busplan.reading.names import names_a_share
from busplan.reading.shapes import CANCELLED, ROWS, Reader, Shape
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.warehouse import Batches, Tables

TRIP_FACTS = ["file", "trip_end", "trip_end_day", "vehicle_id"]
END_FACTS = [*TRIP, *TRIP_FACTS, "row", "stop_sequence", "stop_id", "block_id", "scheduled_id"]
TRIP_NUMBER = pl.struct(TRIP).hash().reinterpret(signed=True)


def read_counts(study: Study, month: str, batches: Batches, findings: Findings) -> Mapping[str, pl.DataFrame | Batches]:
    """`counts` are the rows within a period, typed. Faults become findings."""
    counts = MonthOfCounts(study, month, batches, [])
    if not counts.account.findings.errors and (lines := counts.lines_to_take_whole()):
        # Few months have such lines, so reading them twice costs less than keeping every month's rows together.
        shutil.rmtree(batches.folder, ignore_errors=True)
        counts = MonthOfCounts(study, month, batches, lines)
    findings.add("each pattern has one name", "warning", [])
    findings.add(shared_ids.CHECK, "warning", [])
    tables = counts.tables()
    findings.extend(counts.account.findings)
    return {"counts": batches, **tables}


class MonthOfCounts:
    """Reads the month's files into `batches`. The rows of `whole_lines` are put together trip by trip in any case."""

    def __init__(self, study: Study, month: str, batches: Batches, whole_lines: list[str]) -> None:
        self.study, self.month, self.account, self.whole_lines = study, month, Account(), whole_lines
        self.placed = PlacedRows(study, month, batches, self.account)
        self.headers: list[tuple[str, str, str]] = []
        self.waiting: dict[Shape, WholeTrips] = {}
        self.ends, self.changes = [NO_ROWS.select(END_FACTS)], [_changes(NO_ROWS)]
        findings = self.account.findings
        with findings.catching("files can be read"):
            for reader in open_readers(study, month, self.account):
                with findings.catching("files can be read"):
                    self._add(reader)
        for shape, waiting in self.waiting.items():
            with findings.catching("files can be read"):
                # A period's label stands against a start that a column gives by its mere name.
                by_label = shape.has("period") and not (shape.has("trip_start") or shape.is_time_sure)
                for rows in waiting.batches():
                    for part in rows.iter_slices(BLOCK_ROWS):
                        self.placed.add(part, waiting.shape, by_label)
            waiting.close()

    def lines_to_take_whole(self) -> list[str]:
        """Of the lines whose rows were taken one by one, those with legs, or doubtful ids, directions or patterns."""
        ends = pl.concat(self.ends).sort("stop_sequence", "file", "row").with_columns(trip=TRIP_NUMBER)
        trips = trip_ends(ends)
        with_legs = trips.join(find_legs(trips), on="trip")["line"]
        doubtful = {*doubtful_lines(trips), *lines_with_doubtful_patterns(trips), *shared_ids.doubtful_lines(ends)}
        return sorted({*doubtful, *with_legs} - {None})

    def _add(self, reader: Reader) -> None:
        table, shape, settings = reader.tables[0], reader.shape, self.study.settings
        self.headers += [(each.source.name, *header) for each in reader.tables for header in each.headers.items()]
        if shape.is_door_log and not shape.has("trip_id"):
            remedy = 'Name it under [counts.columns]. Several columns may make one: trip_id = ["block", "trip_no"].'
            raise table.source.refuse("a door log needs a trip_id column.", remedy)
        if names_a_share(header := table.headers.get("peak_load", "")):
            loads.refuse_a_share(table.source.name, header, False, self.account.findings)
            return
        is_on_arrival = None
        is_share = None
        for batch in reader.batches:
            rows = with_all_columns(batch, ROWS)
            rows = rows if table.is_filtered else self._filtered(rows, table)
            # A start on the clock alone takes its day from the timestamps at the stops.
            if rows["stop_time_day"].count() and not (rows["date"].count() or rows["trip_start_day"].count()):
                shape = replace(shape, columns=shape.columns - {"trip_end"})
            is_total = pl.col("trip_id").is_null() & (settings.counts.totals or shape.has_totals)
            rows = rows.with_columns(rows=pl.col("row").is_not_null().cast(pl.Int32), is_total=is_total)
            if rows["not_run"].count() or rows["added_trip"].count() or rows["row"].null_count():
                self.changes.append(_changes(rows))
                rows = self.account.put_aside(rows, pl.col("not_run").is_not_null(), pl.col("not_run"))
            if is_share is None and rows["load"].count():
                header = table.headers.get("load", "load")
                if is_share := loads.is_a_share(rows, header):
                    loads.refuse_a_share(table.source.name, header, shape.has("alightings"), self.account.findings)
            if is_share:
                rows = rows.with_columns(load=pl.lit(None, pl.Float64)).drop("load_unread", strict=False)
            if is_on_arrival is None and rows["load"].count():
                is_on_arrival = loads.is_on_arrival(rows, self.account.findings)
            if is_on_arrival and shape.has("alightings"):
                rows = loads.with_load_on_leaving(rows)
            elif is_on_arrival:
                shape = replace(shape, is_load_on_arrival=True)
            self._take(rows.drop_nulls("row"), shape)

    def _take(self, rows: pl.DataFrame, shape: Shape) -> None:
        all_wait = shape.needs_whole_trips or has_hours(shape, self.study.settings)
        if all_wait or self.whole_lines:
            waits = pl.col("line").is_in(self.whole_lines).fill_null(False) | all_wait
            folder = self.placed.batches.folder.with_name(f"waiting_{len(self.waiting)}")
            self.waiting.setdefault(shape, WholeTrips(self.study, self.month, shape, folder, self.account))
            self.waiting[shape].add(rows.filter(waits))
            rows = rows.remove(waits)
        else:
            self.ends.append(own_copy(_ends(rows)))
            # In a file that is in no order, nearly every row is an end of its trip within its batch.
            if sum(part.height for part in self.ends[1:]) > BLOCK_ROWS:
                self.ends = [_ends(pl.concat(self.ends))]
        self.placed.add(rows, shape)

    def _filtered(self, rows: pl.DataFrame, table: Table) -> pl.DataFrame:
        """A standard's rows are filtered on our columns, since its own lie in several files."""
        for name, values in self.study.settings.counts.filter.items():
            if name not in COUNTS.kinds:
                text = f"[counts.filter] names {name}; a standard is filtered on our names, as {listed(TRIP[:3])}."
                raise table.source.refuse(text, "Correct study.toml.")
            cells = rows["date"].fill_null(rows["trip_start_day"]) if name == "date" else rows[name]
            rows = self.account.filtered(rows, name, cells, values)
        return rows

    def tables(self) -> Tables:
        """`changed_trips` were cancelled or added, or ran with no rows and no direction to write them down under."""
        trips = pl.concat(self.changes).unique([*TRIP, "change"], keep="first", maintain_order=True)
        redirected = [line for waiting in self.waiting.values() for line in waiting.redirected]
        trips = trips.with_columns(direction=pl.when(~pl.col("line").is_in(redirected)).then("direction"))
        is_whole = (pl.col("change") == "uncounted") & pl.col("direction").is_not_null()
        uncounted = with_all_columns(trips.filter(is_whole), ROWS).with_columns(rows=0, is_total=False)
        self.placed.add(uncounted, Shape.of(["trip_start"]))
        has_clock_or_label = trips["trip_start"].count() + trips["period"].count() > 0
        changed = place(trips.remove(is_whole), self.study.settings.periods, has_clock_or_label)
        return self.placed.finish() | {
            "changed_trips": changed.drop_nulls("period").select("period", "date", "line", "direction", "change"),
            "count_headers": pl.DataFrame(self.headers, ["file", "column", "header"], orient="row"),
        }


def _ends(rows: pl.DataFrame) -> pl.DataFrame:
    """The first and last row of each trip and bus. In a sorted file, few rows need be looked at."""
    number = pl.col("stop_sequence")
    same_trip = (pl.col(name).eq_missing(pl.col(name).shift()) for name in [*TRIP, "vehicle_id"])
    goes_on = pl.all_horizontal(*same_trip, number.diff() > 0).fill_null(False)
    ends = rows.select(END_FACTS).remove(goes_on & goes_on.shift(-1)).with_columns(trip=TRIP_NUMBER)
    is_first = number == number.min().over("trip", "vehicle_id")
    is_last = number == number.max().over("trip", "vehicle_id")
    return ends.filter(is_first | is_last).drop("trip")


def _changes(rows: pl.DataFrame) -> pl.DataFrame:
    """The trips that were cancelled or added, and those that ran and have no row."""
    ran = pl.col("not_run").is_null()
    kinds = {
        "cancelled": pl.col("not_run") == CANCELLED,
        "added": ran & pl.col("added_trip").is_not_null(),
        "uncounted": ran & pl.col("row").is_null(),
    }
    rows = pl.concat(rows.filter(is_so).with_columns(change=pl.lit(kind)) for kind, is_so in kinds.items())
    first_stop = pl.col("stop_time", "stop_time_day").sort_by("stop_time_day", "stop_time", nulls_last=True).first()
    rows = rows.with_columns(first_stop.over(TRIP)).with_columns(
        trip_start=pl.coalesce("trip_start", "stop_time"), trip_start_day=pl.coalesce("trip_start_day", "stop_time_day")
    )
    return rows.select(*TRIP, *TRIP_FACTS, "change").unique().sort(pl.all(), nulls_last=True)

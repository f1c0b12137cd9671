"""A month's typed rows, cleaned, placed in their periods and written down in batches.

Most rows can be taken one by one, which is fast. Those that make sense only beside their trip's others go through
whole_trips.py. Last, corrections.py looks at the month's stops together.
"""

import shutil
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from busplan.cleaning import loads
from busplan.cleaning.corrections import CALL, CORRECTED, correct_calls
from busplan.cleaning.directions import doubtful_lines
from busplan.cleaning.hours import has_hours
from busplan.cleaning.legs import find_legs
from busplan.cleaning.placing import minutes_until, place, running_minutes
from busplan.cleaning.trip_times import TRIP as TRIP_AS_READ
from busplan.cleaning.trip_times import trip_ends
from busplan.cleaning.whole_trips import WholeTrips
from busplan.findings import Findings
from busplan.problems import InputError, Problem, counted, listed
from busplan.reading.counts import open_readers
from busplan.reading.grids import BLOCK_ROWS
from busplan.reading.layouts import COUNTS
from busplan.reading.shapes import CANCELLED, ROWS, Reader, Shape
from busplan.reading.stops import STOP_FACTS
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.warehouse import Batches, Tables

# What the rows of one counted trip share. One day's period averages of one pattern are taken as a trip too.
TRIP = ["period", "line", "direction", "pattern", "date", "trip_id"]
TRIP_KEY = pl.struct(*TRIP, pl.when(pl.col("trip_id").is_not_null()).then("trip_start")).hash()
STAGED = [*TRIP, "file", "row", "stop_sequence", "stop_id", "boardings", "alightings", "load", "trips"]
TIMED = ["vehicle_id", "trip_start", "trip_end", "running_minutes", "stop_minutes", "is_after_midnight"]
VEHICLE_TRIP = ["period", "date", "day", "line", "direction", "vehicle_id", "trip_start"]
# A row with one of these cannot be placed.
UNPLACED = ("trip_start_unread", "stop_time_unread", "date_unread", "service_date_unread")
NO_START = "the trip has no start time, so its period is unknown"
# Where a 16-bit counter that went below zero lands.
WRAPPED = (65_000, 65_536)
ENDS = [
    *TRIP_AS_READ,
    "file",
    "row",
    "stop_sequence",
    "stop_id",
    "trip_end",
    "trip_end_day",
    "vehicle_id",
    "block_id",
    "scheduled_id",
]
NO_ROWS = with_all_columns(pl.DataFrame(), ROWS)


def read_counts(study: Study, month: str, batches: Batches, findings: Findings) -> Mapping[str, pl.DataFrame | Batches]:
    """`counts` are the rows within a period, typed. Faults become findings."""
    counts = MonthOfCounts(study, month, batches, [])
    if not counts.account.findings.errors and (lines := counts.lines_to_take_whole()):
        # Few months have such lines, so reading them twice costs less than keeping every month's rows together.
        shutil.rmtree(batches.folder, ignore_errors=True)
        counts = MonthOfCounts(study, month, batches, lines)
    tables = counts.finish()
    findings.extend(counts.account.findings)
    return {"counts": batches, **tables}


class MonthOfCounts:
    """Reads the month's files into `batches`. The rows of `whole_lines` are put together trip by trip in any case."""

    def __init__(self, study: Study, month: str, batches: Batches, whole_lines: list[str]) -> None:
        self.study, self.month, self.batches, self.account = study, month, batches, Account()
        self.whole_lines = whole_lines
        self.headers: list[tuple[str, str, str]] = []
        self.waiting: dict[Shape, WholeTrips] = {}
        self.outside: Counter[str] = Counter()
        self.labels_outside: set[str] = set()
        self.lines_outside: set[str] = set()
        # Parts of tables, one for each batch.
        self.ends = [NO_ROWS.select(ENDS)]
        self.changes = [_changes(NO_ROWS)]
        self.calls = [_calls(NO_ROWS.with_columns(running_minutes=0.0))]
        self.vehicle_trips = [_vehicle_trips(NO_ROWS.with_columns(day="date"))]
        self.dates = [NO_ROWS.select("period", "date")]
        findings = self.account.findings
        with findings.catching("files can be read"):
            for reader in open_readers(study, month, self.account):
                with findings.catching("files can be read"):
                    self._add(reader)
        for shape, waiting in self.waiting.items():
            with findings.catching("files can be read"):
                self._take_up(shape, waiting)
            waiting.close()

    def lines_to_take_whole(self) -> list[str]:
        """Of the lines whose rows were taken one by one, those with legs or with doubtful directions."""
        ends = (
            pl.concat(self.ends)
            .sort("stop_sequence")
            .with_columns(trip=pl.struct(TRIP_AS_READ).hash().reinterpret(signed=True))
        )
        trips = trip_ends(ends)
        return sorted({*doubtful_lines(trips), *trips.join(find_legs(trips), on="trip")["line"]})

    def _add(self, reader: Reader) -> None:
        table, shape, settings = reader.tables[0], reader.shape, self.study.settings
        self.headers += [(each.source.name, *header) for each in reader.tables for header in each.headers.items()]
        if shape.is_door_log and not shape.has("trip_id"):
            remedy = 'Name it under [counts.columns]. Several columns may make one: trip_id = ["block", "trip_no"].'
            raise table.source.refuse("a door log needs a trip_id column.", remedy)
        is_on_arrival = None
        for batch in reader.batches:
            rows = with_all_columns(batch, ROWS)
            rows = rows if table.is_filtered else self._filtered(rows, table)
            # A start on the clock alone takes its day from the timestamps at the stops.
            if rows["stop_time_day"].count() and not (rows["date"].count() or rows["trip_start_day"].count()):
                shape = replace(shape, columns=shape.columns - {"trip_end"})
            is_total = (
                pl.col("is_total") if "is_total" in rows else pl.col("trip_id").is_null() & settings.counts.totals
            )
            rows = rows.with_columns(rows=pl.col("row").is_not_null().cast(pl.Int32), is_total=is_total)
            if rows["not_run"].count() or rows["added_trip"].count() or rows["row"].null_count():
                self.changes.append(_changes(rows))
                rows = self.account.put_aside(rows, pl.col("not_run").is_not_null(), pl.col("not_run"))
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
            folder = self.batches.folder.with_name(f"waiting_{len(self.waiting)}")
            self.waiting.setdefault(shape, WholeTrips(self.study, self.month, shape, folder, self.account)).add(
                rows.filter(waits)
            )
            rows = rows.remove(waits)
        else:
            self.ends.append(_ends(rows))
        self._place(rows, shape)

    def _take_up(self, shape: Shape, waiting: WholeTrips) -> None:
        # A period's label stands against a start that a column gives by its mere name.
        by_label = shape.has("period") and not (shape.has("trip_start") or shape.is_time_sure)
        for rows in waiting.batches():
            for part in rows.iter_slices(BLOCK_ROWS):
                self._place(part, waiting.shape, by_label)

    def _place(self, rows: pl.DataFrame, shape: Shape, by_label: bool = False) -> None:
        if rows.is_empty():
            return
        periods = self.study.settings.periods
        has_clock, has_label = shape.has("trip_start") or shape.lacks_times, shape.has("period")
        if not has_clock and not has_label and len(periods) > 1 and not _days_tell(self.study, shape):
            text = "the study has several periods, and nothing says which a row is in."
            remedy = "Add a trip_start or a period column, or name it under [counts.columns]."
            raise InputError(Problem(text, remedy, rows["file"][0]))
        unread = [name for name in rows.columns if name.endswith("_unread")]
        is_unread = pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in unread if name in UNPLACED))
        if has_clock:
            no_start = pl.col("trip_start").is_null() & pl.col("period").is_null() & ~is_unread
            rows = self.account.put_aside(rows, no_start, NO_START)
        rows = rows.with_columns(label="period", day=pl.coalesce("trip_start_day", "date"))
        rows = place(rows, periods, has_clock or has_label, by_label, by_both=shape.has("hour"))
        self.vehicle_trips.append(_vehicle_trips(rows))
        # A row that cannot be placed is kept, for the checks to name it.
        is_placeable = ~is_unread & (
            pl.col("trip_start").is_not_null() | pl.col("label").is_not_null() | (not has_label)
        )
        is_outside = pl.col("period").is_null() & is_placeable
        outside = rows.select("file", "line", "rows", "label", is_outside=is_outside).filter("is_outside")
        self.outside.update(dict(outside.group_by("file").agg(pl.col("rows").sum()).sort("file").rows()))
        self.labels_outside.update(outside["label"].drop_nulls().unique().head(20))
        self.lines_outside.update(outside["line"].drop_nulls().unique())
        self._write(rows.remove(is_outside), unread, shape)

    def _filtered(self, rows: pl.DataFrame, table: Table) -> pl.DataFrame:
        """A standard's rows are filtered on our columns, since its own lie in several files."""
        for name, values in self.study.settings.counts.filter.items():
            if name not in COUNTS.kinds:
                text = f"[counts.filter] names {name}; a standard's counts can be filtered on {listed(TRIP[1:])}."
                raise table.source.refuse(text, "Correct study.toml.")
            cells = rows["date"].fill_null(rows["trip_start_day"]) if name == "date" else rows[name]
            rows = self.account.filtered(rows, name, cells, values)
        return rows

    def _place_changes(self) -> pl.DataFrame:
        """Cancelled and added trips, by period. Trips that ran with no rows are written down too, if they can be."""
        trips = pl.concat(self.changes).unique([*TRIP_AS_READ, "change"], maintain_order=True)
        redirected = [line for waiting in self.waiting.values() for line in waiting.redirected]
        trips = trips.with_columns(direction=pl.when(~pl.col("line").is_in(redirected)).then("direction"))
        is_whole = (pl.col("change") == "uncounted") & pl.col("direction").is_not_null()
        uncounted = with_all_columns(trips.filter(is_whole).drop("change"), ROWS)
        self._place(uncounted.with_columns(rows=pl.lit(0, pl.Int32), is_total=False), Shape(frozenset({"trip_start"})))
        placed = place(trips.remove(is_whole), self.study.settings.periods)
        return placed.drop_nulls("period").select("period", "date", "line", "direction", "change")

    def _write(self, rows: pl.DataFrame, unread: list[str], shape: Shape) -> None:
        if rows.is_empty():
            return
        counts, periods = self.study.settings.counts, self.study.settings.periods
        is_trip = pl.col("trip_id").is_not_null()
        moves = pl.col("boardings", "alightings")
        is_believed = (
            pl.when("is_total")
            .then(~moves.is_between(*WRAPPED) & (moves < 2**31))
            .otherwise(moves <= counts.max_stop_count)
        )
        names_days = pl.col("period").is_in([name for name, period in periods.items() if period.days])
        rows = rows.with_columns(
            pl.when(is_believed).then(moves).name.keep(),
            load=pl.when(pl.col("load").abs() <= counts.max_stop_count).then("load"),
            trips=pl.when(~is_trip).then("trips"),
            running_minutes=running_minutes(),
            stop_minutes=minutes_until("stop_time"),
            needs_date=(names_days & pl.col("trip_start").is_not_null() & is_trip).fill_null(False) | shape.has("date"),
        )
        staged = rows.select(*STAGED, *TIMED, "rows", "is_total", "needs_date", *unread, trip_key=TRIP_KEY)
        self.batches.add(staged)
        starts = staged.select("period", "date", is_new=pl.col("trip_key").ne_missing(pl.col("trip_key").shift()))
        self.dates.append(starts.filter("is_new").drop("is_new").drop_nulls().unique())
        self.calls.append(_calls(rows))

    def _correct(self, calls: pl.DataFrame) -> None:
        """Bring the rows that are written down in line with their corrected calls. Most months have none."""
        is_changed = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"was_{name}")) for name in CORRECTED)
        changes = calls.filter(is_changed | pl.col("reason").is_not_null()).select(
            *(pl.col(f"was_{name}").alias(name) if name in CORRECTED else name for name in CALL),
            pl.col(CORRECTED).name.prefix("new_"),
            why="reason",
            is_changed=True,
        )
        if changes.is_empty():
            return
        for path, rows in zip(self.batches.files, self.batches, strict=True):
            new = rows.with_columns(is_trip=pl.col("trip_id").is_not_null())
            new = new.join(changes.unique(CALL), on=CALL, how="left", nulls_equal=True, maintain_order="left")
            new = self.account.put_aside(new, pl.col("why").is_not_null(), pl.col("why"))
            new = new.with_columns(
                pl.when("is_changed").then(f"new_{name}").otherwise(name).alias(name) for name in CORRECTED
            )
            new.with_columns(trip_key=TRIP_KEY).select(rows.columns).write_parquet(path, compression="lz4")

    def finish(self) -> Tables:
        account, findings = self.account, self.account.findings
        changed_trips = self._place_changes()
        # A door log's stops have our own numbers by now.
        off_route = () if self.study.settings.counts.door_log else self.study.settings.counts.off_route
        calls = correct_calls(pl.concat(self.calls, rechunk=True), off_route, findings)
        self._correct(calls)
        kept = calls.filter(pl.col("reason").is_null())
        outside = sum(self.outside.values())
        notes = [
            Problem(f"{counted(rows, 'row is', 'rows are')} outside all periods.", "", file)
            for file, rows in self.outside.items()
            if rows
        ]
        findings.add("rows fall within a period", "note", notes, outside)
        note = Problem(f"[counts.filter] leaves out {counted(account.rows_filtered, 'row')}.")
        findings.add("rows pass the filter", "note", [note] if account.rows_filtered else [], account.rows_filtered)
        is_empty = not kept["rows"].sum() and not findings.errors
        findings.add("the month has counts", "error", [self._why_empty(outside)] if is_empty else [])
        ids = kept.unpivot(
            ["line", "stop_id"], index=["file", "row", "has_times"], variable_name="kind", value_name="id"
        )
        by_file = ids.drop_nulls("id").group_by("kind", "id", "file")
        rows = {"read": account.rows_read, "outside": outside + account.rows_filtered}
        return {
            "set_aside": account.rejects(),
            "added_rows": account.added_rows(),
            "count_headers": pl.DataFrame(self.headers, ["file", "column", "header"], orient="row"),
            "ids": by_file.agg(pl.col("row").min(), pl.col("has_times").any()),
            "vehicle_trips": pl.concat(self.vehicle_trips).group_by(VEHICLE_TRIP).agg(pl.col("running_minutes").max()),
            "changed_trips": changed_trips,
            "lines_outside": pl.DataFrame({"line": sorted(self.lines_outside)}, {"line": pl.String}),
            "stops_seen": kept.drop_nulls("stop_id").select(STOP_FACTS),
            "line_stops": kept.drop_nulls("line")
            .select("period", "line", "direction", "stop_sequence", "stop_id")
            .unique(),
            "dates": pl.concat(self.dates).unique(),
            "rows_read": pl.DataFrame(rows | {"filtered": account.rows_filtered}),
        }

    def _why_empty(self, outside: int) -> Problem:
        account, folder = self.account, f"counts/{self.month}/"
        if self.labels_outside:
            text = f"no row is in a period: the period column holds {listed(sorted(self.labels_outside), 12)}."
            remedy = 'Give a period its label, as in morning = {time = "06:00-09:00", labels = ["AM"]}.'
        elif outside:
            text = f"all {counted(outside, 'row')} lie outside the periods."
            remedy = "Check the hours and days under [periods] against trip_start and date."
        elif account.rows_filtered:
            text = f"[counts.filter] leaves none of {counted(account.rows_read, 'row')}."
            held = (
                f"{name} holds {listed(sorted(values), 12)}"
                for name, values in account.filtered_values.items()
                if values
            )
            remedy = f"Write its values as the file has them: {'; '.join(held)}."
        else:
            reasons = sorted(account.rejects()["reason"].unique())
            text = "there are no rows of counts" + (
                f", but for those set aside: {listed(reasons)}." if reasons else "."
            )
            remedy = "Export the counts again."
        return Problem(text, remedy, folder)


def _ends(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that may be the first or the last of a trip. In a sorted file they are few."""
    same_trip = (pl.col(name).eq_missing(pl.col(name).shift()) for name in ("trip_id", "direction", "line"))
    goes_on = pl.all_horizontal(*same_trip, pl.col("stop_sequence").diff() > 0).fill_null(False)
    ends = rows.select(ENDS).filter(~(goes_on & goes_on.shift(-1, fill_value=False))).drop_nulls("stop_sequence")
    number, trip = pl.col("stop_sequence"), pl.struct(TRIP_AS_READ).hash()
    return (
        ends.with_columns(trip=trip)
        .filter((number == number.min().over("trip")) | (number == number.max().over("trip")))
        .drop("trip")
    )


def _changes(rows: pl.DataFrame) -> pl.DataFrame:
    """The trips that were cancelled or added, and those that ran and have no row."""
    ran = pl.col("not_run").is_null()
    kinds = {
        "cancelled": pl.col("not_run") == CANCELLED,
        "added": ran & pl.col("added_trip").is_not_null(),
        "uncounted": ran & pl.col("row").is_null(),
    }
    facts = [*TRIP_AS_READ, "file", "trip_end", "trip_end_day", "vehicle_id"]
    return pl.concat(rows.filter(is_so).select(*facts, change=pl.lit(kind)).unique() for kind, is_so in kinds.items())


def _calls(rows: pl.DataFrame) -> pl.DataFrame:
    # Exports write 0, 0 for a place that they do not know.
    has_place = (pl.col("stop_lat") != 0) | (pl.col("stop_lon") != 0)
    return (
        rows.with_columns(
            pl.when(has_place).then(pl.col("stop_lat", "stop_lon")), is_trip=pl.col("trip_id").is_not_null()
        )
        # One number is quicker to group by than eight columns.
        .group_by(call=pl.struct(CALL).hash())
        .agg(
            pl.col(CALL).first(),
            pl.col("row").min(),
            pl.col("stop_name", "stop_lat", "stop_lon").first(ignore_nulls=True),
            rows=pl.col("row").count(),
            is_counted=pl.col("boardings").count() > 0,
            ons=pl.col("boardings").sum(),
            offs=pl.col("alightings").sum(),
            has_times=pl.col("running_minutes").count() > 0,
        )
        .drop("call")
    )


def _vehicle_trips(rows: pl.DataFrame) -> pl.DataFrame:
    """Those outside the periods too, since they end the layovers of a period's last trips."""
    trip = pl.col("trip_id", "trip_start", "trip_end", "vehicle_id", "line", "direction", "day")
    rows = rows.select(*VEHICLE_TRIP, "trip_id", "trip_end", "trip_start_day", "trip_end_day").drop_nulls("vehicle_id")
    return (
        rows.filter(pl.any_horizontal(trip.ne_missing(trip.shift())))
        .group_by(VEHICLE_TRIP)
        .agg(running_minutes=running_minutes().max())
    )


def _days_tell(study: Study, shape: Shape) -> bool:
    """Whether a date alone settles the period: no two periods share a day of the week."""
    days = [day for period in study.settings.periods.values() for day in period.weekdays]
    return shape.has("date") and len(days) == len(set(days))

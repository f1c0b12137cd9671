"""Complete rows of counts, placed in their periods and written down in batches, with an account of them all."""

from collections import Counter

import polars as pl

from busplan.cleaning.corrections import CALL, DIRECTION, correct_calls
from busplan.cleaning.placing import minutes_until, place, running_minutes
from busplan.problems import InputError, Problem, counted, listed
from busplan.reading.examples import first_file, first_of_each, report
from busplan.reading.shapes import ROWS, Shape
from busplan.reading.stops import STOP_FACTS
from busplan.reading.tables import Account, with_all_columns
from busplan.study.folder import Study
from busplan.warehouse import Batches, Tables

# What the rows of one counted trip share. One day's period averages of one pattern are taken as a trip too.
TRIP = ["period", "line", "direction", "pattern", "date", "trip_id"]
TRIP_KEY = pl.struct(*TRIP, "run", pl.when(pl.col("trip_id").is_not_null()).then("trip_start")).hash()
STAGED = [*TRIP, "file", "row", "stop_sequence", "stop_id", "boardings", "alightings", "load", "trips"]
BUS = ["vehicle_id", "vehicle_type", "capacity"]
TIMED = ["trip_start", "trip_end", "running_minutes", "stop_minutes", "is_after_midnight"]
VEHICLE_TRIP = ["period", "date", "day", "line", "direction", "vehicle_id", "trip_start"]
# A row with one of these cannot be placed.
UNPLACED = ("trip_start_unread", "stop_time_unread", "date_unread", "service_date_unread")
NO_START = "the trip has no start time, so its period is unknown"
# Where a 16-bit counter that went below zero lands.
WRAPPED = (65_000, 65_536)
# The range that fleet.csv allows. Exports write 0 or 9999 for a bus whose size they do not know.
PLACES = (1, 5_000)
NO_ROWS = with_all_columns(pl.DataFrame(), ROWS)


class PlacedRows:
    def __init__(self, study: Study, month: str, batches: Batches, account: Account) -> None:
        self.study, self.month, self.batches, self.account = study, month, batches, account
        self.outside: Counter[str] = Counter()
        self.labels_outside: set[str] = set()
        self.lines_outside: set[str] = set()
        # Parts of tables, one for each batch.
        self.calls = [_calls(NO_ROWS.with_columns(running_minutes=0.0, has_stops=True, rows=0))]
        self.vehicle_trips = [_vehicle_trips(NO_ROWS.with_columns(day="date"))]
        self.dates = [NO_ROWS.select("period", "date")]

    def add(self, rows: pl.DataFrame, shape: Shape, by_label: bool = False) -> None:
        if rows.is_empty():
            return
        periods = self.study.settings.periods
        has_clock, has_label = shape.has("trip_start") or shape.lacks_times, shape.has("period")
        if not has_clock and not has_label and len(periods) > 1 and not _days_tell(self.study, shape):
            text = "the study has several periods, and nothing says which a row is in."
            remedy = "Add a trip_start or a period column, or name it under [counts.columns]."
            raise InputError(Problem(text, remedy, first_file(rows)))
        unread = [name for name in rows.columns if name.endswith("_unread")]
        is_unread = pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in unread if name in UNPLACED))
        if has_clock:
            no_start = pl.col("trip_start").is_null() & pl.col("period").is_null() & ~is_unread
            rows = self.account.put_aside(rows, no_start, NO_START)
        rows = rows.with_columns(label="period", day=pl.coalesce("trip_start_day", "date"))
        rows = place(rows, periods, has_clock or has_label, by_label, by_both=shape.has("hour"))
        self.vehicle_trips.append(own_copy(_vehicle_trips(rows)))
        # A row that cannot be placed is kept, for the checks to name it.
        is_placeable = ~is_unread & (
            pl.col("trip_start").is_not_null() | pl.col("label").is_not_null() | (not has_label)
        )
        is_outside = pl.col("period").is_null() & is_placeable
        outside = rows.select("file", "line", "rows", "label", is_outside=is_outside).filter("is_outside")
        self.outside.update(dict(outside.group_by("file").agg(pl.col("rows").sum()).sort("file").rows()))
        self.labels_outside.update(outside["label"].drop_nulls().unique().sort().head(20))
        self.lines_outside.update(outside["line"].drop_nulls().unique())
        self._write(rows.remove(is_outside), unread, shape)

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
        rows = self._with_believable_capacity(rows).with_columns(
            pl.when(is_believed).then(moves).name.keep(),
            load=pl.when(pl.col("load").abs() <= counts.max_stop_count).then("load"),
            trips=pl.when(~is_trip).then("trips"),
            running_minutes=running_minutes(),
            stop_minutes=minutes_until("stop_time"),
            needs_date=(names_days & pl.col("trip_start").is_not_null() & is_trip).fill_null(False) | shape.has("date"),
            has_stops=pl.lit(shape.has_stops),
        )
        staged = rows.select(
            *STAGED, *BUS, *TIMED, "rows", "is_total", "needs_date", "has_stops", *unread, trip_key=TRIP_KEY
        )
        self.batches.add(staged)
        starts = staged.select("period", "date", is_new=pl.col("trip_key").ne_missing(pl.col("trip_key").shift()))
        self.dates.append(starts.filter("is_new").drop("is_new").drop_nulls().unique())
        self.calls.append(own_copy(_calls(rows)))

    def _with_believable_capacity(self, rows: pl.DataFrame) -> pl.DataFrame:
        if not rows["capacity"].count():
            return rows
        is_believable = pl.col("capacity").is_between(*PLACES)
        faulty = first_of_each(rows.filter(~is_believable).sort("file", "row"), "file", "capacity")
        text = "no bus has {capacity:g} places, so its size is taken as unknown."
        remedy = "Give the seats and standing places of the bus that ran, or leave the cell empty."
        report(self.account.findings, "optional columns can be read", "warning", faulty, text, remedy, "capacity")
        return rows.with_columns(capacity=pl.when(is_believable).then("capacity"))

    def _correct(self, calls: pl.DataFrame) -> None:
        """Bring the rows that are written down in line with their corrected calls. Most months have none."""
        changes = calls.filter(pl.col("stop_id").ne_missing(pl.col("was_stop_id")) | pl.col("reason").is_not_null())
        changes = changes.select(*CALL[:-1], stop_id="was_stop_id", new_id="stop_id", why="reason")
        if changes.is_empty():
            return
        for path, rows in zip(self.batches.files, self.batches, strict=True):
            new = rows.with_columns(is_trip=pl.col("trip_id").is_not_null())
            new = new.join(changes.unique(CALL), on=CALL, how="left", nulls_equal=True, maintain_order="left")
            new = self.account.put_aside(new, pl.col("why").is_not_null(), pl.col("why"))
            new = new.with_columns(stop_id=pl.coalesce("new_id", "stop_id"))
            new.select(rows.columns).write_parquet(path, compression="lz4")

    def finish(self) -> Tables:
        account, findings = self.account, self.account.findings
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
        # The stops that are made up for a whole trip are no stops of the network.
        kept = kept.with_columns(stop_id=pl.when("has_stops").then("stop_id"))
        ids = kept.unpivot(
            ["line", "stop_id"], index=["file", "row", "has_times"], variable_name="kind", value_name="id"
        )
        by_file = ids.drop_nulls("id").group_by("kind", "id", "file")
        rows = {"read": account.rows_read, "outside": outside + account.rows_filtered}
        return {
            "set_aside": account.rejects(),
            "added_rows": account.added_rows(),
            "ids": by_file.agg(pl.col("row").min(), pl.col("has_times").any()),
            "vehicle_trips": pl.concat(self.vehicle_trips).group_by(VEHICLE_TRIP).agg(pl.col("running_minutes").max()),
            "lines_outside": pl.DataFrame({"line": sorted(self.lines_outside)}, {"line": pl.String}),
            "stops_seen": kept.drop_nulls("stop_id").select(STOP_FACTS),
            "line_stops": kept.drop_nulls("line").select(*DIRECTION, "stop_sequence", "stop_id").unique(),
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
            held = [f"{name} holds {listed(sorted(cells), 12)}" for name, cells in account.filtered_values.items()]
            remedy = f"Write its values as the file has them: {'; '.join(held)}."
        else:
            reasons = sorted(account.rejects()["reason"].unique())
            text = "there are no rows of counts" + (
                f", but for those set aside: {listed(reasons)}." if reasons else "."
            )
            remedy = "Export the counts again."
        return Problem(text, remedy, folder)


def own_copy(rows: pl.DataFrame) -> pl.DataFrame:
    """A few rows of a batch would otherwise keep all the batch's text in memory."""
    return pl.DataFrame(rows.to_arrow())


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
            pl.col(*CALL, "has_stops").first(),
            pl.col("row").min(),
            pl.col("stop_name", "stop_lat", "stop_lon").first(ignore_nulls=True),
            rows=pl.col("row").filter(pl.col("has_stops") | (pl.col("rows") > 0)).count(),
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
    rows = rows.filter(pl.any_horizontal(trip.ne_missing(trip.shift())))
    return rows.group_by(VEHICLE_TRIP).agg(running_minutes=running_minutes().max())


def _days_tell(study: Study, shape: Shape) -> bool:
    """Whether a date alone settles the period: no two periods share a day of the week."""
    days = [day for period in study.settings.periods.values() for day in period.weekdays]
    return shape.has("date") and len(days) == len(set(days))

"""A month's counts, in whatever form they came, as uniform batches of typed rows."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, counted, listed
from busplan.reading.layouts import COUNTS
from busplan.reading.placing import minutes_until, place, running_minutes
from busplan.reading.standards.feeds import Feed, split_feeds
from busplan.reading.standards.gtfs_ride import GtfsRide
from busplan.reading.standards.tides import Tides
from busplan.reading.stops import STOP_FACTS
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.reading.values import as_id
from busplan.study.folder import Study
from busplan.study.sources import Source
from busplan.warehouse import Batches, Tables

log = logging.getLogger(__name__)

# What the rows of one counted trip share. One day's period averages of one pattern are taken as a trip too.
TRIP = ["period", "line", "direction", "pattern", "date", "trip_id", "counted_start"]
STAGED = [*TRIP[:-1], "file", "row", "stop_sequence", "stop_id", "boardings", "alightings", "load", "trips"]
TIMED = ["vehicle_id", "trip_start", "trip_end", "running_minutes", "stop_minutes", "is_after_midnight"]
VEHICLE_TRIP = ["period", "date", "day", "line", "direction", "vehicle_id", "trip_start"]
# Names that an export may use for something else.
SPARE = ("stop_time", "door", "vehicle_id", "stop_lat", "stop_lon")
NO_START = "the trip has no start time, so its period is unknown"
# Where a 16-bit counter that went below zero lands.
WRAPPED = (65_000, 65_536)
ID_SCHEMA = {
    "kind": pl.String,
    "id": pl.String,
    "file": pl.String,
    "row": pl.Int64,
    "name": pl.String,
    "has_times": pl.Boolean,
}


@dataclass(frozen=True)
class Reader:
    table: Table
    batches: Iterator[pl.DataFrame]
    is_feed: bool


def month_sources(study: Study, month: str) -> tuple[list[Feed], list[Source]]:
    return split_feeds(study.sources(study.count_files(month)), study.settings.files)


def standard_of(feed: Feed) -> str:
    """The standard in which a feed holds counts. A timetable alone has none."""
    if feed.sources.keys() & {"stop_visits", "trips_performed"}:
        return "TIDES"
    return "GTFS-ride" if feed.sources.keys() & {"board_alight", "ride_feed_info"} else ""


def open_reader(study: Study, month: str, origin: Feed | Source, account: Account) -> Reader:
    if isinstance(origin, Source):
        table = Table(origin, COUNTS, study.settings.files, account, study.settings.counts, month, SPARE)
        return Reader(table, table.batches(), is_feed=False)
    standard = Tides(origin, account, month) if standard_of(origin) == "TIDES" else GtfsRide(origin, account, month)
    return Reader(standard.table, standard.batches(), is_feed=True)


def count_origins(study: Study, month: str) -> tuple[list[Feed | Source], list[Source]]:
    """What holds counts, and the papers beside it."""
    feeds, files = month_sources(study, month)
    origins: list[Feed | Source] = [feed for feed in feeds if standard_of(feed)]
    origins += [file for file in files if not file.is_paper]
    return origins, [file for file in files if file.is_paper]


def read_counts(study: Study, month: str, batches: Batches, findings: Findings) -> Mapping[str, pl.DataFrame | Batches]:
    """`counts` are the rows within a period, typed. Faults become findings."""
    stage = _Stage(study, month, batches, Account(findings))
    with findings.catching("files can be read"):
        origins, papers = count_origins(study, month)
        notes = [Problem("this is not a table, and was passed over.", "", paper.name) for paper in papers]
        findings.add("the month's folder holds counts alone", "note", notes)
        for origin in origins:
            log.info("%s: reading %s", month, origin.name)
            with findings.catching("files can be read"):
                stage.add(open_reader(study, month, origin, stage.account))
    return {"counts": batches, **stage.finish()}


class _Stage:
    def __init__(self, study: Study, month: str, batches: Batches, account: Account) -> None:
        self.study, self.month, self.batches, self.account = study, month, batches, account
        self.headers: list[tuple[str, str, str]] = []
        self.rows_staged = 0
        self.outside: Counter[str] = Counter()
        self.labels_outside: set[str] = set()
        self.ids = [pl.DataFrame(schema=ID_SCHEMA)]
        self.stops = [with_all_columns(pl.DataFrame(), COUNTS).select(STOP_FACTS)]
        self.vehicle_trips = [_vehicle_trips(with_all_columns(pl.DataFrame(), COUNTS).with_columns(day="date"))]
        self.dates = [pl.DataFrame(schema={"period": pl.String, "date": pl.Date})]

    def add(self, reader: Reader) -> None:
        table, periods = reader.table, self.study.settings.periods
        self.headers += [(table.source.name, *header) for header in table.headers.items()]
        has_clock = reader.is_feed or "trip_start" in table.headers
        has_label = "period" in table.headers
        if not has_clock and not has_label and len(periods) > 1 and not _days_tell(self.study, table):
            remedy = "Add a trip_start or a period column, or name it under [counts.columns]."
            raise table.source.refuse("the study has several periods, and nothing says which a row is in.", remedy)
        if lacking := [name for name in COUNTS.unless if not reader.is_feed and name not in table.headers]:
            raise table.source.refuse(f"there is no column {listed(lacking)}.", "Name it under [counts.columns].")
        for batch in reader.batches:
            unread = [name for name in batch.columns if name.endswith("_unread")]
            rows = with_all_columns(batch, COUNTS)
            rows = self._filtered(rows, table) if reader.is_feed else rows
            is_unread = pl.any_horizontal(
                False, *(pl.col(name).is_not_null() for name in unread if "trip_start" in name or "date" in name)
            )
            if has_clock:
                no_start = pl.col("trip_start").is_null() & pl.col("period").is_null() & ~is_unread
                rows = self.account.put_aside(rows, no_start, NO_START)
            rows = rows.with_columns(label="period", day=pl.coalesce("trip_start_day", "date"))
            rows = place(rows, periods, has_clock or has_label)
            self.vehicle_trips.append(_vehicle_trips(rows))
            # A row that cannot be placed is kept, for the checks to name it.
            is_placeable = ~is_unread & (
                pl.col("trip_start").is_not_null() | pl.col("label").is_not_null() | (not has_label)
            )
            is_outside = pl.col("period").is_null() & is_placeable
            outside = rows.filter(is_outside & pl.col("row").is_not_null())
            self.outside[table.source.name] += outside.height
            self.labels_outside.update(outside["label"].drop_nulls().unique().head(20))
            self._write(rows.remove(is_outside), unread, has_dates="date" in table.headers)

    def _filtered(self, rows: pl.DataFrame, table: Table) -> pl.DataFrame:
        """A standard's rows are filtered on our columns, since its own lie in several files."""
        for name, values in self.study.settings.counts.filter.items():
            if name not in COUNTS.kinds:
                text = f"[counts.filter] names {name}; a standard's counts can be filtered on {listed(TRIP[1:6])}."
                raise table.source.refuse(text, "Correct study.toml.")
            kept = rows.filter(as_id(rows[name]).is_in(values))
            self.account.rows_filtered += rows["row"].count() - kept["row"].count()
            rows = kept
        return rows

    def _write(self, rows: pl.DataFrame, unread: list[str], has_dates: bool) -> None:
        if rows.is_empty():
            return
        counts, periods = self.study.settings.counts, self.study.settings.periods
        is_trip = pl.col("trip_id").is_not_null()
        is_total = ~is_trip & counts.totals
        moves = pl.col("boardings", "alightings")
        is_believed = (
            pl.when(is_total)
            .then(~moves.is_between(*WRAPPED) & (moves < 2**31))
            .otherwise(moves <= counts.max_stop_count)
        )
        names_days = pl.col("period").is_in([name for name, period in periods.items() if period.days])
        rows = rows.with_columns(
            pl.when(is_believed).then(moves).name.keep(),
            load=pl.when(pl.col("load").abs() <= counts.max_stop_count).then("load"),
            trips=pl.when(~is_trip).then("trips"),
            counted_start=pl.when(is_trip).then("trip_start"),
            running_minutes=running_minutes(),
            stop_minutes=minutes_until("stop_time"),
            needs_date=(names_days & pl.col("trip_start").is_not_null()).fill_null(False) | has_dates,
        )
        staged = rows.select(*STAGED, *TIMED, "needs_date", *unread, trip_key=pl.struct(TRIP).hash())
        self.batches.add(staged)
        self.dates.append(rows.select("period", "date").drop_nulls().unique())
        self.rows_staged += rows["row"].count()
        self.stops.append(rows.drop_nulls("stop_id").unique(STOP_FACTS[2:], keep="first").select(STOP_FACTS))
        for kind in ("line", "stop_id"):
            self.ids.append(
                rows.drop_nulls(kind)
                .group_by("file", id=kind)
                .agg(
                    pl.col("row").min(),
                    name=pl.col("stop_name").min(),
                    has_times=pl.col("running_minutes").is_not_null().any(),
                )
                .with_columns(kind=pl.lit(kind))
                .select(list(ID_SCHEMA))
            )

    def finish(self) -> Tables:
        account, findings = self.account, self.account.findings
        outside = sum(self.outside.values())
        notes = [
            Problem(f"{counted(rows, 'row is', 'rows are')} outside all periods.", "", file)
            for file, rows in self.outside.items()
            if rows
        ]
        findings.add("rows fall within a period", "note", notes, outside)
        note = Problem(f"[counts.filter] leaves out {counted(account.rows_filtered, 'row')}.")
        findings.add("rows pass the filter", "note", [note] if account.rows_filtered else [], account.rows_filtered)
        is_empty = not self.rows_staged and not findings.errors
        findings.add("the month has counts", "error", [self._why_empty(outside)] if is_empty else [])
        ids = pl.concat(self.ids).group_by("kind", "id", "file")
        rows = {"read": account.rows_read, "outside": outside + account.rows_filtered}
        return {
            "set_aside": account.rejects(),
            "count_headers": pl.DataFrame(self.headers, ["file", "column", "header"], orient="row"),
            "ids": ids.agg(pl.col("row", "name").min(), pl.col("has_times").any()),
            "vehicle_trips": pl.concat(self.vehicle_trips).group_by(VEHICLE_TRIP).max(),
            "stops_seen": pl.concat(self.stops),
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
            remedy = "Write its values exactly as the file has them."
        else:
            reasons = sorted(account.rejects()["reason"].unique())
            text = "there are no rows of counts" + (
                f", but for those set aside: {listed(reasons)}." if reasons else "."
            )
            remedy = "Export the counts again."
        return Problem(text, remedy, folder)


def _vehicle_trips(rows: pl.DataFrame) -> pl.DataFrame:
    """Those outside the periods too, since they end the layovers of a period's last trips."""
    return rows.drop_nulls("vehicle_id").group_by(VEHICLE_TRIP).agg(running_minutes=running_minutes().max())


def _days_tell(study: Study, table: Table) -> bool:
    """Whether a date alone settles the period: no two periods share a day of the week."""
    days = [day for period in study.settings.periods.values() for day in period.weekdays]
    return "date" in table.headers and len(days) == len(set(days))


def with_rows_as_read(study: Study, month: str, rejects: pl.DataFrame) -> pl.DataFrame:
    """Fetch the rejected rows from their files. They are few, so that is cheaper than keeping every row."""
    wanted, parts = rejects.filter(pl.col("row_as_read").is_null()), [rejects.drop_nulls("row_as_read")]
    for origin in count_origins(study, month)[0] if wanted.height else []:
        names = [origin.name] if isinstance(origin, Source) else [source.name for source in origin.sources.values()]
        if (rows := wanted.filter(pl.col("file").is_in(names))).height:
            as_read = open_reader(study, month, origin, Account()).table.rows_as_read(rows["row"])
            parts.append(rows.drop("row_as_read").join(as_read, on="row", how="left"))
    return pl.concat(parts).sort("file", "row")

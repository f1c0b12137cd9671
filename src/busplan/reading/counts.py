"""Which of a month's files hold counts, and the reader that each needs.

A new format belongs here: give it a module that makes a `Reader`, as those in standards/ do, tell it by its files in
`standard_of`, and open it in `open_reader`. Its rows then pass through cleaning/ like all others.
"""

import logging
from collections.abc import Iterator

import polars as pl

from busplan.problems import Problem
from busplan.reading.plain_files import SPARE as SPARE
from busplan.reading.plain_files import open_plain_file
from busplan.reading.shapes import Reader
from busplan.reading.standards.feeds import TELLING_FILES, Feed, has_ridership, month_sources, timetables
from busplan.reading.standards.gtfs_ride import GtfsRide
from busplan.reading.standards.ridership import Ridership
from busplan.reading.standards.tides import Tides
from busplan.reading.tables import Account, Table
from busplan.reading.timetabled_trips import TimetabledTrips
from busplan.study.folder import Study
from busplan.study.sources import Source

log = logging.getLogger(__name__)


def standard_of(feed: Feed) -> str:
    """The standard in which a feed holds counts. A timetable alone has none."""
    if feed.sources.keys() & {"stop_visits", "trips_performed", "passenger_events"}:
        return "TIDES"
    is_ride = feed.sources.keys() & {"board_alight", "ride_feed_info"} or has_ridership(feed.sources.values())
    return "GTFS-ride" if is_ride else ""


def is_ridership(feed: Feed) -> bool:
    """Whether a GTFS-ride feed has its counts in ridership.txt alone."""
    return "ridership" in feed.sources and not feed.has_values("board_alight", "boardings", "alightings", "load_count")


def open_reader(
    study: Study, month: str, origin: Feed | Source, account: Account, timetable: TimetabledTrips | None
) -> Reader:
    if isinstance(origin, Source):
        return open_plain_file(study, month, origin, account, timetable)
    kind = Tides if standard_of(origin) == "TIDES" else Ridership if is_ridership(origin) else GtfsRide
    standard = kind(origin, account, study, month)
    return Reader([standard.table], standard.batches(), standard.shape)


def count_origins(study: Study, month: str) -> tuple[list[Feed | Source], list[Source]]:
    """What holds counts, and the papers beside it."""
    feeds, files = month_sources(study, month)
    origins: list[Feed | Source] = [feed for feed in feeds if standard_of(feed)]
    if any(not file.is_paper for file in files):
        # A feed's summary would count again the riders of the files beside it.
        origins = [feed for feed in feeds if feed.sources.keys() & (TELLING_FILES - {"stop_times"})]
    origins += [file for file in files if not file.is_paper]
    return origins, [file for file in files if file.is_paper]


def _timetable(study: Study, month: str) -> TimetabledTrips | None:
    feeds = timetables(study, month)
    return TimetabledTrips(feeds[0]) if feeds else None


def open_readers(study: Study, month: str, account: Account) -> Iterator[Reader]:
    """One for each file or feed of the month. A file that cannot be opened becomes a finding."""
    origins, papers = count_origins(study, month)
    notes = [Problem("this is not a table, and was passed over.", "", paper.name) for paper in papers]
    account.findings.add("the month's folder holds counts alone", "note", notes)
    timetable = _timetable(study, month)
    for origin in origins:
        log.info("%s: reading %s", month, origin.name)
        with account.findings.catching("files can be read"):
            yield open_reader(study, month, origin, account, timetable)


def _tables_of(study: Study, month: str, rows: pl.DataFrame) -> Iterator[tuple[Table, pl.DataFrame]]:
    """Each table that some of these rows are from, opened again, with those rows."""
    files = rows["file"].unique()
    for origin in count_origins(study, month)[0] if rows.height else []:
        if files.str.starts_with(origin.name).any():
            for table in open_reader(study, month, origin, Account(), _timetable(study, month)).tables:
                if (own := rows.filter(file=table.source.name)).height:
                    yield table, own


def with_rows_as_read(study: Study, month: str, rejects: pl.DataFrame) -> pl.DataFrame:
    """Fetch the rejected rows from their files. They are few, so that is cheaper than keeping every row."""
    parts = [
        rows.drop("row_as_read").join(table.rows_as_read(rows["row"]), on="row", how="left")
        for table, rows in _tables_of(study, month, rejects.filter(pl.col("row_as_read").is_null()))
    ]
    return pl.concat([rejects.drop_nulls("row_as_read"), *parts]).sort("file", "row")


def unused_cells(study: Study, month: str, places: pl.DataFrame) -> pl.DataFrame:
    """For each `file` and `row`, a `column` and a `cell` for each column that is not in use."""
    return pl.concat(
        table.unused_cells(rows["row"]).with_columns(file=pl.lit(table.source.name))
        for table, rows in _tables_of(study, month, places)
    )

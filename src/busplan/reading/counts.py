"""A month's counts, in whatever form they came, as uniform batches of typed rows."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from busplan.problems import InputError, Problem
from busplan.reading.layouts import COUNTS
from busplan.reading.shapes import Shape
from busplan.reading.standards.feeds import TELLING_FILES, Feed, has_ridership, month_sources, timetables
from busplan.reading.standards.gtfs_ride import GtfsRide
from busplan.reading.standards.ridership import Ridership
from busplan.reading.standards.tides import Tides
from busplan.reading.tables import Account, Table
from busplan.study.folder import Study
from busplan.study.sources import Source

log = logging.getLogger(__name__)

# Names that an export may use for something else.
SPARE = ("stop_time", "door", "vehicle_id", "stop_lat", "stop_lon")


@dataclass(frozen=True)
class Reader:
    table: Table
    batches: Iterator[pl.DataFrame]
    shape: Shape
    is_feed: bool


def standard_of(feed: Feed) -> str:
    """The standard in which a feed holds counts. A timetable alone has none."""
    if feed.sources.keys() & {"stop_visits", "trips_performed", "passenger_events"}:
        return "TIDES"
    return (
        "GTFS-ride"
        if feed.sources.keys() & {"board_alight", "ride_feed_info"} or has_ridership(feed.sources.values())
        else ""
    )


def open_reader(study: Study, month: str, origin: Feed | Source, account: Account) -> Reader:
    settings = study.settings
    if isinstance(origin, Source):
        table = _open_table(study, month, origin, account)
        shape = Shape(frozenset(table.headers), settings.counts.door_log, "stop_time" not in table.spare)
        return Reader(table, table.batches(), shape, is_feed=False)
    standard: Tides | GtfsRide | Ridership
    if standard_of(origin) == "TIDES":
        standard = Tides(origin, account, month)
    elif "board_alight" in origin.sources or "ridership" not in origin.sources:
        standard = GtfsRide(origin, account, month, settings.gtfs)
    else:
        standard = Ridership(origin, account, study, month)
    return Reader(standard.table, standard.batches(), standard.shape, is_feed=True)


def _open_table(study: Study, month: str, source: Source, account: Account) -> Table:
    files, counts = study.settings.files, study.settings.counts
    try:
        return Table(source, COUNTS, files, account, counts, month, SPARE)
    except InputError:
        # Stops need no numbers where the settings or a feed give their order.
        if not counts.stop_order and not (month and timetables(study, month)):
            raise
    unnumbered = replace(COUNTS, unless=COUNTS.unless | {"stop_sequence": ()})
    return Table(source, unnumbered, files, account, counts, month, SPARE)


def count_origins(study: Study, month: str) -> tuple[list[Feed | Source], list[Source]]:
    """What holds counts, and the papers beside it."""
    feeds, files = month_sources(study, month)
    origins: list[Feed | Source] = [feed for feed in feeds if standard_of(feed)]
    if any(not file.is_paper for file in files):
        # A feed's summary would count again the riders of the files beside it.
        origins = [feed for feed in feeds if feed.sources.keys() & (TELLING_FILES - {"stop_times"})]
    origins += [file for file in files if not file.is_paper]
    return origins, [file for file in files if file.is_paper]


def open_readers(study: Study, month: str, account: Account) -> Iterator[Reader]:
    """One for each file or feed of the month. A file that cannot be opened becomes a finding."""
    origins, papers = count_origins(study, month)
    notes = [Problem("this is not a table, and was passed over.", "", paper.name) for paper in papers]
    account.findings.add("the month's folder holds counts alone", "note", notes)
    for origin in origins:
        log.info("%s: reading %s", month, origin.name)
        with account.findings.catching("files can be read"):
            yield open_reader(study, month, origin, account)


def _tables_of(study: Study, month: str, rows: pl.DataFrame) -> Iterator[tuple[Table, pl.DataFrame]]:
    """Each table that some of these rows are from, opened again, with those rows."""
    for origin in count_origins(study, month)[0] if rows.height else []:
        names = [origin.name] if isinstance(origin, Source) else [source.name for source in origin.sources.values()]
        if (own := rows.filter(pl.col("file").is_in(names))).height:
            yield open_reader(study, month, origin, Account()).table, own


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

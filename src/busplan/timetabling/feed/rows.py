"""The versions of the trips, written into every file of the standard that names a trip."""

from collections.abc import Sequence

import polars as pl

from busplan.timetabling.feed.files import AS_READ, TIMES, FeedFiles, Table, as_clock, unused_id
from busplan.timetabling.feed.headways import Span, spans_for
from busplan.timetabling.feed.schedule import Schedule
from busplan.timetabling.feed.versions import Version, Versions

# Working columns. A header's names are trimmed, so none of the feed's can be one of these.
SOURCE, COPY, VERSION, ROW, SHIFT, IS_NEW = " source", " copy", " version", " row", " shift", " is new"
SERVICE, BLOCK = " service", " block"
VERSIONS = pl.Schema({SOURCE: pl.String, COPY: pl.String, SHIFT: pl.Int64, IS_NEW: pl.Boolean})
TRANSLATED_BY_TRIP = ("trips", "stop_times")


def write_rows(files: FeedFiles, schedule: Schedule, versions: Versions) -> None:
    """All files but transfers.txt, whose rows name two trips."""
    touched = list(versions.of_trips)
    rows = [(own.run.source, None if own.keeps_id else own.trip_id, own.run.shift, own.is_new) for own in versions.all]
    written = pl.DataFrame(rows, VERSIONS, orient="row")
    _write_trips(files, schedule, touched, written, versions.all)
    _write_stop_times(files, touched, written)
    _write_frequencies(files, schedule, versions)
    attributions = _write_attributions(files, touched, written)
    _write_translations(files, touched, written, attributions)


def _for_versions(table: Table, sources: pl.Series, touched: Sequence[str], written: pl.DataFrame) -> pl.DataFrame:
    """The table with a row for each version of the trip that it names, beside the columns of `written`.

    `sources` has the id that each row names. Rows stay in place, and those of copies follow at the end.
    """
    rows = table.rows.with_columns(sources.alias(SOURCE)).with_row_index(ROW)
    untouched = rows.filter(~pl.col(SOURCE).is_in(touched).fill_null(False))
    versions = rows.join(written.with_row_index(VERSION), SOURCE)
    order = pl.when(pl.col(COPY).is_not_null()).then(VERSION)
    return pl.concat([untouched, versions], how="diagonal").sort(order, ROW, nulls_last=False)


def _with_cells(rows: pl.DataFrame, **cells: pl.Expr) -> pl.DataFrame:
    """Each column that the table has gets its new cell, wherever that is not null."""
    cells = {name: cell for name, cell in cells.items() if name in rows}
    is_edited = pl.any_horizontal(False, *(cell.is_not_null() for cell in cells.values()))
    edited = (pl.coalesce(cell, name).alias(name) for name, cell in cells.items())
    return rows.with_columns(*edited, pl.when(~is_edited).then(AS_READ).alias(AS_READ))


def _keep(files: FeedFiles, stem: str, rows: pl.DataFrame) -> None:
    """Make these the table's rows, unless nothing in them has changed."""
    today = files.today(stem).rows
    rows = rows.select(today.columns)
    if not rows.equals(today):
        files.replace(stem, rows)


def _write_trips(
    files: FeedFiles, schedule: Schedule, touched: list[str], written: pl.DataFrame, versions: list[Version]
) -> None:
    table = files.today("trips")
    spelled = table.spellings("block_id")
    services: list[str | None] = []
    blocks: list[str | None] = []
    for version in versions:
        today = schedule.trips[version.run.source]
        has_its_days = version.days == schedule.days(today.trip_id)
        services.append(None if has_its_days else schedule.services.running_on(version.days, like=today.service))
        block = version.run.block or ""
        blocks.append(None if version.run.block == today.block else spelled.get(block, block))
    written = written.with_columns(pl.Series(SERVICE, services, pl.String), pl.Series(BLOCK, blocks, pl.String))
    rows = _for_versions(table, table.ids("trip_id"), touched, written)
    # A row that is there twice is copied once.
    rows = rows.filter(pl.col(COPY).is_null() | pl.col(COPY).is_first_distinct())
    # A short name tells one trip of a day from all others.
    no_name = pl.when(IS_NEW).then(pl.lit(""))
    cells = {"trip_id": pl.col(COPY), "service_id": pl.col(SERVICE), "block_id": pl.col(BLOCK)}
    _keep(files, "trips", _with_cells(rows, **cells, trip_short_name=no_name))


def _write_stop_times(files: FeedFiles, touched: list[str], written: pl.DataFrame) -> None:
    table = files.today("stop_times")
    rows = _for_versions(table, table.ids("trip_id"), touched, written)
    shift = pl.when(pl.col(SHIFT) != 0).then(SHIFT)
    times = {name: as_clock(pl.lit(files.seconds(rows[name])) + shift) for name in TIMES if name in rows}
    _keep(files, "stop_times", _with_cells(rows, trip_id=pl.col(COPY), **times))


def _write_frequencies(files: FeedFiles, schedule: Schedule, versions: Versions) -> None:
    by_headway = [trip_id for trip_id in versions.of_trips if trip_id in schedule.spans]
    if not by_headway:
        return
    table = files.today("frequencies")
    spans: list[tuple[int, str | None, int | None, int | None, int | None]] = []
    # Rows with no departure stay with a trip that stays.
    replaced = {span.row for trip_id in by_headway for span in schedule.spans[trip_id]}
    gone = {trip_id for trip_id, own in versions.of_trips.items() if not own}
    for row, trip_id in enumerate(table.ids("trip_id")):
        if row not in replaced and trip_id not in gone:
            spans.append((row, None, None, None, None))
    for version in (version for trip_id in by_headway for version in versions.of_trips[trip_id]):
        today = schedule.spans[version.run.source]
        copy = None if version.keeps_id else version.trip_id
        for span in today if version.run.starts is None else spans_for(version.run.starts, today):
            spans.append((span.row, copy, *_edited_cells(span, today)))
    schema = pl.Schema({ROW: pl.UInt32, COPY: pl.String, " start": pl.Int64, " end": pl.Int64, " headway": pl.Int64})
    rows = pl.DataFrame(spans, schema, orient="row").join(table.rows.with_row_index(ROW), ROW)
    rows = _with_cells(
        rows.sort(COPY, ROW, " start", nulls_last=False),
        trip_id=pl.col(COPY),
        start_time=as_clock(pl.col(" start")),
        end_time=as_clock(pl.col(" end")),
        headway_secs=pl.col(" headway").cast(pl.String),
    )
    _keep(files, "frequencies", rows)


def _edited_cells(span: Span, today: list[Span]) -> tuple[int | None, int | None, int | None]:
    return (None, None, None) if span in today else (span.start, span.end, span.headway)


def _write_attributions(files: FeedFiles, touched: list[str], written: pl.DataFrame) -> dict[str, list[str | None]]:
    """A copy is run by the same operator. Gives what each attribution's id has become: None where it is kept."""
    table = files.today("attributions")
    if "trip_id" not in table.rows:
        return {}
    ids = table.ids("attribution_id")
    rows = _for_versions(table, table.ids("trip_id"), touched, written)
    taken = set(ids)
    became: dict[str, list[str | None]] = {own: [] for own in ids.drop_nulls()}
    copies: list[str | None] = []
    for own, copy in zip(ids.gather(rows[ROW]), rows[COPY], strict=True):
        copies.append(unused_id(own, taken) if own and copy else None)
        taken.add(copies[-1])
        if own:
            became[own].append(copies[-1])
    new_ids = pl.lit(pl.Series(copies, dtype=pl.String))
    _keep(files, "attributions", _with_cells(rows, trip_id=pl.col(COPY), attribution_id=new_ids))
    return became


def _write_translations(
    files: FeedFiles, touched: list[str], written: pl.DataFrame, attributions: dict[str, list[str | None]]
) -> None:
    """Those of trips, their stop times and their attributions. An id goes with its table, as two may be alike."""
    table = files.today("translations")
    if "record_id" not in table.rows:
        return
    of_table = table.ids("table_name").replace(dict.fromkeys(TRANSLATED_BY_TRIP, "trips"))
    records = of_table + " " + table.ids("record_id")
    of_attributions = [(f"attributions {own}", copy, 0, False) for own, ids in attributions.items() for copy in ids]
    written = written.with_columns(("trips " + pl.col(SOURCE)).alias(SOURCE))
    written = pl.concat([written, pl.DataFrame(of_attributions, VERSIONS, orient="row")])
    touched = [f"trips {trip_id}" for trip_id in touched] + [f"attributions {own}" for own in attributions]
    rows = _for_versions(table, records, touched, written)
    is_of_short_name = table.ids("field_name").gather(rows[ROW]).eq_missing("trip_short_name")
    rows = rows.filter(~(pl.col(IS_NEW).fill_null(False) & is_of_short_name))
    _keep(files, "translations", _with_cells(rows, record_id=pl.col(COPY)))

"""A feed's files, to read and to edit. A file or a row that is not edited is written as it was read."""

import csv
import re
import zipfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import polars as pl

from busplan.reading.grids import open_grid
from busplan.reading.layouts import plain
from busplan.reading.standards.feeds import BLANK, TIDES_TABLES, Feed
from busplan.reading.values import Conventions, as_id
from busplan.study.settings import Files
from busplan.study.sources import Source

# The tables of the GTFS reference.
STANDARD_TABLES = {
    *("agency", "areas", "attributions", "booking_rules", "calendar", "calendar_dates", "fare_attributes"),
    *("fare_leg_join_rules", "fare_leg_rules", "fare_media", "fare_products", "fare_rules", "fare_transfer_rules"),
    *("feed_info", "frequencies", "levels", "location_group_stops", "location_groups", "networks", "pathways"),
    *("rider_categories", "route_networks", "routes", "shapes", "stop_areas", "stop_times", "stops", "timeframes"),
    *("transfers", "translations", "trips"),
}
# GTFS-ride and TIDES keep their counts beside the timetable. They are not for publishing.
RIDE_TABLES = {"board_alight", "ride_feed_info", "rider_trip", "ridership", "trip_capacity"}
TIDES_COUNTS = {"passenger_events", "stop_visits", "trips_performed"}
TIMES = ("arrival_time", "departure_time", "start_pickup_drop_off_window", "end_pickup_drop_off_window")
# The columns that are read or edited here. As for planning, a header may have them in any case or spacing.
USED_COLUMNS = {
    plain(name): name
    for name in (
        *("agency_id", "agency_lang", "agency_name", "agency_timezone", "agency_url", "attribution_id", "block_id"),
        *("date", "direction_id", "end_date", "end_time", "exact_times", "exception_type", "feed_version"),
        *("field_name", "from_trip_id", "headway_secs", "record_id", "route_id", "route_short_name", "route_type"),
        *("service_id", "start_date", "start_time", "stop_id", "stop_lat", "stop_lon", "stop_name", "stop_sequence"),
        *("table_name", "to_trip_id", "transfer_type", "trip_id", "trip_short_name", *TIMES),
    )
}
# The column with each row as it was read, which is null in a row that is new or edited. No header has this name.
AS_READ = " as read"
COLUMN_NAME = re.compile(r"[a-z]+(_[a-z]+)+", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`rows` has every cell as it is written, under its column's name in lower case. `header` has the names as written.

    `first_line` is the header as it was read, unless the file was not CSV in UTF-8.
    """

    header: list[str]
    rows: pl.DataFrame
    first_line: str | None = None
    line_end: str = "\n"

    def ids(self, column: str) -> pl.Series:
        """The cells as the rest of busplan spells them. All are null if there is no such column."""
        blank = pl.Series(column, dtype=pl.String).extend_constant(None, self.rows.height)
        return as_id(self.rows.get_column(column, default=blank))

    def numbers(self, column: str) -> pl.Series:
        """Whole ones, which a spreadsheet may have written as 4.0."""
        return self.ids(column).cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)

    def spellings(self, column: str) -> dict[str, str]:
        """How the file writes each id. A new row must refer to it by the same letters."""
        if column not in self.rows:
            return {}
        pairs = pl.DataFrame({"id": self.ids(column), "written": self.rows[column]})
        return dict(pairs.drop_nulls().unique("id", keep="first").rows())

    def as_csv(self, rows: pl.DataFrame) -> bytes:
        """The file with these rows in place of its own. They may have more columns."""
        own = [name for name in self.rows.columns if name != AS_READ]
        added = [name for name in rows.columns if name not in self.rows]
        lines = pl.concat_str([_in_csv(pl.col(name)) for name in own + added], separator=",")
        if added or self.first_line is None:
            rows = rows.filter(pl.any_horizontal(pl.exclude(AS_READ) != ""))
            names = pl.DataFrame({"name": self.header + added})
            first_line = ",".join(names.select(_in_csv(pl.col("name"))).to_series())
        else:
            first_line = self.first_line
            lines = pl.coalesce(AS_READ, lines)
        body = rows.select((lines + self.line_end).str.join("")).item()
        return (first_line + self.line_end + body).encode()


class FeedFiles:
    """Those of today's feed, if the study has one, and the tables that are edited or added."""

    def __init__(self, feed: Feed | None) -> None:
        self._settings = feed.files if feed else Files()
        self._tables: dict[str, Table] = {}
        self._edited: dict[str, pl.DataFrame] = {}
        self.sources: dict[str, Source] = {}
        self.left_out: list[str] = []
        self.converted: list[str] = []
        if feed:
            self._gather(feed)

    def _gather(self, feed: Feed) -> None:
        count_tables = set(RIDE_TABLES)
        # Without its counts, a name of TIDES such as vehicles.txt is a file of the agency's own.
        if TIDES_COUNTS & feed.sources.keys():
            count_tables |= TIDES_COUNTS | TIDES_TABLES
        for source in feed.members:
            name = source.name.removeprefix(f"{feed.name}/")
            is_table = "/" not in name and (source.suffix == ".txt" or feed.sources.get(source.stem) == source)
            if source.stem in count_tables:
                self.left_out.append(name)
            elif is_table and source.stem in STANDARD_TABLES:
                self.sources[f"{source.stem}.txt"] = source
                if not _is_plain_csv(source):
                    self.converted.append(name)
                    self.replace(source.stem, self.today(source.stem).rows)
            else:
                self.sources[name] = source

    @property
    def is_edited(self) -> bool:
        return bool(self._edited)

    def has(self, stem: str) -> bool:
        return f"{stem}.txt" in self.sources or stem in self._edited

    def today(self, stem: str) -> Table:
        """The table before any edit. It has no columns if the file is missing or blank."""
        if stem not in self._tables:
            self._tables[stem] = _read_table(self.sources.get(f"{stem}.txt"), self._settings.encoding)
        return self._tables[stem]

    def rows(self, stem: str) -> pl.DataFrame:
        """With the edits so far."""
        return self._edited[stem] if stem in self._edited else self.today(stem).rows

    def replace(self, stem: str, rows: pl.DataFrame) -> None:
        self._edited[stem] = rows

    def add_rows(self, stem: str, rows: pl.DataFrame) -> None:
        """A column that is empty in all of them is not added to a file that lacks it."""
        known = self.rows(stem)
        if not self.today(stem).rows.is_empty():
            rows = rows.select(cells for cells in rows if cells.name in known or cells.count())
        if rows.height or (rows.width and not self.has(stem)):
            self.replace(stem, pl.concat([known, rows.cast(pl.String)], how="diagonal"))

    def seconds(self, cells: pl.Series) -> pl.Series:
        """Times, read as they are for planning. One that cannot be read is null."""
        read = Conventions(self._settings, ".", None).parse(cells.to_frame("time"), {"time": "moment"})
        return read["time"].cast(pl.Int64).alias(cells.name)

    def content(self, name: str) -> bytes:
        stem = name.removesuffix(".txt")
        if name.endswith(".txt") and stem in self._edited:
            return self.today(stem).as_csv(self._edited[stem])
        source = self.sources[name]
        if name.lower().endswith(".gz"):
            # `chunks` would unpack it, and its name says that it is packed.
            return _packed_bytes(source)
        return b"".join(source.chunks())

    def write(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w") as archive:
            for name in sorted({*self.sources, *(f"{stem}.txt" for stem in self._edited)}):
                # Undated, so that the same timetable is the same file.
                archive.writestr(zipfile.ZipInfo(name), self.content(name), zipfile.ZIP_DEFLATED)


def as_clock(seconds: pl.Expr) -> pl.Expr:
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    return pl.concat_str((part.cast(pl.String).str.zfill(2) for part in parts), separator=":")


def unused_id(name: str, taken: Collection[str | None]) -> str:
    """The name itself, or else the first of name_2, name_3 and so on that is not taken."""
    numbered = (f"{name}_{number}" if number > 1 else name for number in count(1))
    return next(free for free in numbered if free not in taken)


def _in_csv(cell: pl.Expr) -> pl.Expr:
    in_quotes = '"' + cell.str.replace_all('"', '""') + '"'
    return pl.when(cell.str.contains(r'[",\r\n]')).then(in_quotes).otherwise(cell).fill_null("")


def _packed_bytes(source: Source) -> bytes:
    if source.member is None:
        return source.path.read_bytes()
    with zipfile.ZipFile(source.path) as archive:
        return archive.read(source.member)


def _is_plain_csv(source: Source) -> bool:
    """Whether it is as GTFS asks: UTF-8, with commas, and with its header first. A blank file passes."""
    content = b"".join(source.chunks())
    if not content.strip(BLANK):
        return True
    try:
        first_line = re.split(r"\r?\n", content.decode("utf-8"), maxsplit=1)[0]
    except UnicodeDecodeError:
        return False
    has_other_marks = re.search(r"[;\t|\0\r]|sep=", first_line) is not None
    return source.suffix == ".txt" and bool(COLUMN_NAME.search(first_line)) and not has_other_marks


def _read_table(source: Source | None, encoding: str | None) -> Table:
    head = next(source.chunks(), b"") if source else b""
    if source is None or not head.strip(BLANK):
        return Table([], pl.DataFrame(schema={AS_READ: pl.String}))
    grid = open_grid(source, _column_names_among, encoding, None)
    header = grid.header
    first_line = None
    line_end = "\n"
    if grid.header_row == 1 and _is_plain_csv(source):
        line = head.partition(b"\n")[0].decode()
        first_line = line.removesuffix("\r")
        line_end = "\r\n" if line.endswith("\r") else "\n"
        # The grid leaves out the columns at the end that have no name.
        width = len(next(csv.reader([first_line.removeprefix("\ufeff")])))
        header = header + [""] * (width - len(header))

    cells: dict[str, pl.Expr] = {}
    for at, written in enumerate(header):
        name = USED_COLUMNS.get(plain(written), written.strip().lower())
        name = unused_id(name or "unnamed", cells)
        cells[name] = pl.col(f"c{at}") if at < len(grid.header) else pl.lit(None)
    cells[AS_READ] = pl.col("text")
    blocks = [block.select(**cells).cast(pl.String).collect() for block in grid.blocks()]
    rows = pl.concat([pl.DataFrame(schema=dict.fromkeys(cells, pl.String)), *blocks])
    return Table(header, rows, first_line, line_end)


def _column_names_among(cells: Sequence[str]) -> int:
    return sum(plain(cell) in USED_COLUMNS or bool(COLUMN_NAME.fullmatch(cell.strip())) for cell in cells)

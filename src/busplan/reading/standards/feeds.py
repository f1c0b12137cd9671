"""A standard's files that belong together, and how they are told from ordinary tables."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem
from busplan.reading.examples import first_of_each, report
from busplan.reading.layouts import Layout
from busplan.reading.tables import Account, Fault, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.settings import Files
from busplan.study.sources import Source

# A folder or zip with one of these is a feed, and all its files are the feed's.
TELLING_FILES = {"board_alight", "ride_feed_info", "stop_times", "stop_visits", "trips_performed"}
# The standards allow a feed to lack these, so one that is blank is taken as missing.
OPTIONAL_FILES = {"board_alight", "calendar", "calendar_dates", "frequencies", "ride_feed_info", "stops"}
# GTFS keeps the zones of service on demand in a file that is no table.
ZONES_SUFFIX = ".geojson"
BLANK = b"\xef\xbb\xbf \r\n"
# The columns that say whose row it is.
OWNERS = ("trip_id_performed", "trip_id", "route_id", "service_id")
TIDES_TABLES = {
    "devices",
    "fare_transactions",
    "operators",
    "passenger_events",
    "station_activities",
    "train_cars",
    "vehicle_locations",
    "vehicle_train_cars",
    "vehicles",
}


@dataclass(frozen=True)
class Feed:
    """`findings` gathers the warnings and notes on its files as they are read.

    `faults` gathers their faulty rows. Those refuse the month only once they are known to be of a line that is planned.
    `sources` are its tables, by name. `members` are all its files, with those that are blank or no tables.
    """

    name: str
    sources: dict[str, Source]
    files: Files
    findings: Findings = field(default_factory=Findings)
    faults: list[Fault] = field(default_factory=list)
    members: list[Source] = field(default_factory=list)

    def source(self, stem: str, needed_for: str) -> Source:
        if stem not in self.sources:
            raise InputError(Problem(f"the feed has no {stem} file.", f"Add it: it gives {needed_for}.", self.name))
        return self.sources[stem]

    def batches(self, source: Source, layout: Layout, filled: tuple[str, ...] = ()) -> Iterator[pl.DataFrame]:
        """A file that counts refer to. A row with a cell that cannot be read, or a blank in `filled`, is a fault."""
        for batch in Table(source, layout, self.files, Account(self.findings), faults=self.faults).batches():
            batch = with_all_columns(batch, layout)
            for name, kind in layout.kinds.items():
                unread = batch.get_column(f"{name}_unread", default=batch[name].clear(batch.height).cast(pl.String))
                is_faulty = batch[name].is_null() if name in filled else unread.is_not_null()
                what = {"moment": "time", "bound": "date"}.get(kind, kind)
                self.add_fault(
                    batch.with_columns(text=unread).filter(is_faulty), f"{{text}} is not a valid {what}.", name
                )
            yield batch.drop_nulls(filled) if filled else batch

    def whole(self, source: Source, layout: Layout, filled: tuple[str, ...] = ()) -> pl.DataFrame:
        empty = with_all_columns(pl.DataFrame(), layout)
        return pl.concat([empty, *self.batches(source, layout, filled)], how="diagonal")

    def has_values(self, stem: str, *columns: str) -> bool:
        """Whether the feed has that file, with a number in one of these columns."""
        layout = Layout(optional={"trip_id": "id", "service_date": "id", **dict.fromkeys(columns, "number")})
        batches = Table(self.sources[stem], layout, self.files, Account()).batches() if stem in self.sources else ()
        return any(batch[name].count() for batch in batches for name in columns if name in batch)

    def one_row_each(self, rows: pl.DataFrame, *key: str) -> pl.DataFrame:
        """Without copies. A key whose rows differ leaves no way to choose, and is a fault."""
        rows = rows.unique([name for name in rows.columns if name != "row"], keep="first", maintain_order=True)
        first = pl.col("row").first().over(key)
        again = rows.with_columns(first=first).filter(pl.col("row") != first)
        self.add_fault(again, f"{{{key[-1]}}} is also in row {{first}}, with other values.", key[-1], "Keep one.")
        return rows.filter(pl.col("row") == first)

    def add_fault(self, rows: pl.DataFrame, text: str, column: str, remedy: str = "Correct the feed.") -> None:
        if rows.height:
            self.faults.append(Fault(rows, text, remedy, column))

    def refuse_faults(self, planned: pl.DataFrame) -> None:
        """Those of the `planned` trips, their routes and their calendars. A note names the others."""
        errors = Findings()
        self.findings.add(Fault.check, "error", [])
        for fault in self.faults:
            ids = [name for name in OWNERS if name in fault.rows and name in planned]
            ids = [name for name in ids if name != "service_id"] or ids
            is_own = (pl.col(name).is_in(planned[name].implode()).fill_null(True) for name in ids)
            matters = pl.any_horizontal(False, *is_own)
            report(errors, fault.check, "error", fault.rows.filter(matters), fault.text, fault.remedy, fault.column)
            text, others = f"{fault.text} No plan depends on this row.", fault.rows.remove(matters)
            report(self.findings, "the rest of a feed is readable", "note", others, text, "", fault.column)
        errors.stop_on_errors()

    def warn_of_unknown(self, rows: pl.DataFrame, column: str, known: pl.Series, outcome: str) -> None:
        """Name the first row of each id in `column` that another file does not have."""
        unknown = first_of_each(rows.filter(~pl.col(column).is_in(known.implode())).sort("row"), column)
        text, check = f"{{{column}}} is not in {outcome}.", "the files of a feed agree"
        report(self.findings, check, "warning", unknown, text, "Correct the feed.", column)


def has_ridership(sources: Iterable[Source]) -> bool:
    """An export of one's own may well be called ridership.txt, so the header must be the standard's."""
    return any(s.stem == "ridership" and s.suffix == ".txt" and _heads(s, b"ridershipstartdate") for s in sources)


def _has_events(sources: Iterable[Source]) -> bool:
    return any(s.stem == "passenger_events" and _heads(s, b"passengereventid") for s in sources)


def _heads(source: Source, column: bytes) -> bool:
    return column in re.sub(rb"[\0 _-]", b"", next(source.chunks(), b"")[:2000].lower())


def split_feeds(sources: list[Source], files: Files) -> tuple[list[Feed], list[Source]]:
    """The feeds among these files, and the files that are left."""
    feeds, others = [], []
    for folder, group in groupby(sorted(sources, key=lambda source: source.folder), lambda source: source.folder):
        together = list(group)
        stems = {source.stem for source in together}
        if not stems & TELLING_FILES and not has_ridership(together) and not _has_events(together):
            others += together
            continue
        members = [source for source in together if _is_of_a_standard(source)]
        others += [source for source in together if source not in members]
        tables = [source for source in members if source.suffix != ZONES_SUFFIX]
        by_stem = {source.stem: source for source in tables}
        for source in tables:
            if by_stem[source.stem] != source:
                text = f"{by_stem[source.stem].name} is the same table of the feed."
                raise source.refuse(text, "Keep one, or give each feed a folder of its own.")
        blank = {stem for stem in OPTIONAL_FILES & by_stem.keys() if not next(by_stem[stem].chunks(), b"").strip(BLANK)}
        filled = {stem: source for stem, source in by_stem.items() if stem not in blank}
        feeds.append(Feed(folder, filled, files, members=members))
    return feeds, others


def _is_of_a_standard(source: Source) -> bool:
    """GTFS has its own endings and TIDES has fixed names, so counts of one's own may lie beside either."""
    return source.suffix in (".txt", ZONES_SUFFIX) or source.stem in TELLING_FILES | TIDES_TABLES


def month_sources(study: Study, month: str) -> tuple[list[Feed], list[Source]]:
    return split_feeds(study.sources(study.count_files(month)), study.settings.files)


def timetables(study: Study, month: str) -> list[Feed]:
    """The GTFS feeds among the month's counts, else the one beside study.toml."""
    feeds = [feed for feed in month_sources(study, month)[0] if "stop_times" in feed.sources]
    if feeds:
        return feeds
    # No counts lie beside study.toml, so there every file in a feed's folder is the feed's.
    sources = study.sources(study.gtfs_files())
    return [
        replace(feed, members=[source for source in sources if source.name.startswith(f"{feed.name}/")])
        for feed in split_feeds(sources, study.settings.files)[0]
    ]

"""A standard's files that belong together, and how they are told from ordinary tables."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import InputError, Problem, quoted
from busplan.reading.layouts import Layout
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.settings import Files
from busplan.study.sources import Source

# A folder or zip with one of these is a feed, and all its files are the feed's.
TELLING_FILES = {"board_alight", "ride_feed_info", "stop_times", "stop_visits", "trips_performed"}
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
    """`findings` gathers the warnings and notes on the files that counts refer to, as they are read."""

    name: str
    sources: dict[str, Source]
    files: Files
    findings: Findings = field(default_factory=Findings)

    def source(self, stem: str, needed_for: str) -> Source:
        if stem not in self.sources:
            raise InputError(Problem(f"the feed has no {stem} file.", f"Add it: it gives {needed_for}.", self.name))
        return self.sources[stem]

    def batches(self, source: Source, layout: Layout, filled: tuple[str, ...] = ()) -> Iterator[pl.DataFrame]:
        """A file that counts refer to. Every cell must be readable, and those of `filled` not blank."""
        account = Account()
        for batch in Table(source, layout, self.files, account).batches():
            batch = with_all_columns(batch, layout)
            for name, kind in layout.kinds.items():
                unread = batch.get_column(f"{name}_unread", default=batch[name].clear(batch.height).cast(pl.String))
                is_faulty = batch[name].is_null() if name in filled else unread.is_not_null()
                faulty = batch.with_columns(text=unread).filter(is_faulty)
                what = {"moment": "time"}.get(kind, kind)
                problems = [
                    Problem(f"{quoted(text or '')} is not a valid {what}.", "Correct the feed.", source.name, row, name)
                    for row, text in faulty.head(MOST_EXAMPLES).select("row", "text").rows()
                ]
                account.findings.add("feeds are readable", "error", problems, faulty.height)
            yield batch
        if account.findings.errors:
            raise InputError(*account.findings.errors)
        self.findings.extend(account.findings)

    def whole(self, source: Source, layout: Layout, filled: tuple[str, ...] = ()) -> pl.DataFrame:
        empty = with_all_columns(pl.DataFrame(), layout)
        return pl.concat([empty, *self.batches(source, layout, filled)], how="diagonal")

    def warn_of_unknown(self, rows: pl.DataFrame, column: str, known: pl.Series, where: str, outcome: str) -> None:
        """Name the first row of each id in `column` that the file `where` does not have."""
        unknown = rows.filter(~pl.col(column).is_in(known.implode())).sort("row")
        first = unknown.unique(column, keep="first", maintain_order=True).head(MOST_EXAMPLES)
        problems = [
            Problem(f"{quoted(value)} is not in {where}, so {outcome}.", "Correct the feed.", file, row, column)
            for file, row, value in first.select("file", "row", column).rows()
        ]
        self.findings.add("the files of a feed agree", "warning", problems, unknown.height)


def one_row_each(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    """Without copies. A key whose rows differ leaves no way to choose, and is refused."""
    content = [name for name in rows.columns if name != "row"]
    rows = rows.unique(content, keep="first", maintain_order=True)
    again = rows.with_columns(first=pl.col("row").first().over(key)).filter(pl.col("row") != pl.col("first"))
    if again.height:
        raise InputError(
            *(
                Problem(f"{quoted(value)} is also in row {first}, with other values.", "Keep one.", file, row, key[-1])
                for file, row, first, value in again.head(MOST_EXAMPLES).select("file", "row", "first", key[-1]).rows()
            )
        )
    return rows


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
        # GTFS is all .txt and TIDES has fixed names, so counts of one's own may lie beside either.
        own = [s for s in together if s.suffix != ".txt" and s.stem not in TELLING_FILES | TIDES_TABLES]
        others += own
        members = [source for source in together if source not in own]
        by_stem = {source.stem: source for source in members}
        for source in members:
            if by_stem[source.stem] != source:
                text = f"{by_stem[source.stem].name} is the same table of the feed."
                raise source.refuse(text, "Keep one, or give each feed a folder of its own.")
        feeds.append(Feed(folder, by_stem, files))
    return feeds, others


def month_sources(study: Study, month: str) -> tuple[list[Feed], list[Source]]:
    return split_feeds(study.sources(study.count_files(month)), study.settings.files)


def timetables(study: Study, month: str) -> list[Feed]:
    """The GTFS feeds among the month's counts, else the one beside study.toml."""
    feeds = [feed for feed in month_sources(study, month)[0] if "stop_times" in feed.sources]
    return feeds or split_feeds(study.sources(study.gtfs_files()), study.settings.files)[0]

"""The written feed, read back and held against today's. It may differ only by the timetable's changes.

This is the guard against a fault in the editing, so it uses none of that code. It is told only the timetable.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import polars as pl

from busplan.problems import Problem, Refusal, listed, quoted
from busplan.reading.standards.feeds import Feed, split_feeds
from busplan.study.sources import sources_in
from busplan.timetabling.feed.comparison_by_day import DayByDay
from busplan.timetabling.feed.contents import Contents, TripRecord
from busplan.timetabling.feed.files import STANDARD_TABLES
from busplan.timetabling.timetable import Timetable

# The tables whose rows may go or change with a trip, and the columns by which they name it.
NAMES_TRIP = {
    "trips": ("trip_id",),
    "stop_times": ("trip_id",),
    "frequencies": ("trip_id",),
    "attributions": ("trip_id",),
    "translations": ("record_id",),
    "transfers": ("from_trip_id", "to_trip_id"),
}
# The tables that may gain rows: for new days, and for lines that today's feed lacks.
MAY_GROW = {"agency", "calendar", "calendar_dates", "feed_info", "routes", "stops", *NAMES_TRIP}
# The cells that [timetable] and the new version set.
MAY_BE_SET = {"agency": ("agency_name", "agency_url", "agency_timezone"), "feed_info": ("feed_version",)}
MOST_SHOWN = 5


def refuse_differences(timetable: Timetable, today: Feed, path: Path) -> None:
    if found := list(islice(differences(timetable, today, path), MOST_SHOWN)):
        text = "the new feed would differ from today's in more than the changes, so nothing is written."
        remedy = "Check today's feed with a GTFS validator. If it is valid, this is a fault in busplan: report it."
        raise Refusal(Problem(text, remedy, today.name), *found)


def differences(timetable: Timetable, today: Feed, path: Path) -> Iterator[Problem]:
    """All that differs between today's feed and the zip at `path`, and that no change accounts for."""
    sources = sources_in(path, path.name)
    feeds = split_feeds([source for source in sources if source.folder == path.name], today.files)[0]
    if not feeds:
        yield Problem("the file is missing.", file="stop_times.txt")
        return
    old = Contents(today)
    new = Contents(Feed(path.name, feeds[0].sources, today.files, members=sources), like=old.files)
    edited = []
    for name in sorted(old.files.sources):
        if name not in new.files.sources:
            yield Problem("the file is missing.", file=name)
        elif old.files.content(name) == new.files.content(name):
            continue
        elif name.removesuffix(".txt") in STANDARD_TABLES:
            edited.append(name.removesuffix(".txt"))
        else:
            yield Problem("the file is not as it was.", file=name)
    added = {name.removesuffix(".txt") for name in new.files.sources.keys() - old.files.sources.keys()}
    if not added <= MAY_GROW:
        yield Problem(f"the files {listed(sorted(added - MAY_GROW))} are new.")
    for stem in edited:
        if stem not in NAMES_TRIP:
            yield from _of_other_table(stem, old, new)
    if {*edited, *added} & {*NAMES_TRIP, "calendar", "calendar_dates"}:
        yield from _of_trips(timetable, old, new, [stem for stem in edited if stem in NAMES_TRIP])


def _lost_rows(stem: str, old: Contents, new: Contents) -> pl.Series:
    """For each of today's rows, whether the new feed lacks it. Blank rows do not count."""
    todays = old.cells(stem, MAY_BE_SET.get(stem, ()))
    written = new.cells(stem, MAY_BE_SET.get(stem, ()))
    is_filled = todays.select(pl.any_horizontal(pl.all() != "")).to_series()
    return is_filled & ~todays.hash_rows().is_in(written.hash_rows().implode())


def _of_other_table(stem: str, old: Contents, new: Contents) -> Iterator[Problem]:
    header = old.files.today(stem).header
    if new.files.today(stem).header[: len(header)] != header:
        yield Problem("its columns are not as they were.", file=f"{stem}.txt")
    yield from _first_lost(stem, old, _lost_rows(stem, old, new))
    if stem not in MAY_GROW and new.files.today(stem).rows.height > old.files.today(stem).rows.height:
        yield Problem("it has new rows.", file=f"{stem}.txt")


def _first_lost(stem: str, old: Contents, is_lost: pl.Series) -> Iterator[Problem]:
    if is_lost.any():
        cells = ",".join(old.cells(stem).filter(is_lost).row(0))
        yield Problem(f"the row {quoted(cells)} is lost or altered.", file=f"{stem}.txt")


def _of_trips(timetable: Timetable, old: Contents, new: Contents, edited: list[str]) -> Iterator[Problem]:
    todays = old.read_trips()
    written = new.read_trips()
    for stem in edited:
        header = old.files.today(stem).header
        if new.files.today(stem).header[: len(header)] != header:
            yield Problem("its columns are not as they were.", file=f"{stem}.txt")
        yield from _of_references(stem, old, new, todays, written)
    repeated = _repeated_ids(new) - _repeated_ids(old)
    if repeated:
        yield Problem(f"the ids {listed(sorted(repeated))} are there twice.", file="trips.txt")
    yield from DayByDay(timetable, old, new, todays, written).differences()


def _repeated_ids(contents: Contents) -> set[str]:
    ids = contents.files.today("trips").ids("trip_id").drop_nulls()
    return set(ids.filter(ids.is_duplicated()))


def _of_references(
    stem: str, old: Contents, new: Contents, todays: dict[str, TripRecord], written: dict[str, TripRecord]
) -> Iterator[Problem]:
    """A row may be lost only with a trip that changes, and no new row may name a trip that is not there."""
    if stem in ("trips", "stop_times", "frequencies"):
        changed = {trip_id for trip_id, trip in todays.items() if written.get(trip_id) != trip}
    elif stem == "transfers":
        changed = {
            own for own, trip in todays.items() if own not in written or written[own].service_id != trip.service_id
        }
    else:
        changed = todays.keys() - written.keys()
    is_excused = pl.Series([False] * old.files.today(stem).rows.height, dtype=pl.Boolean)
    for column in NAMES_TRIP[stem]:
        is_excused |= _trips_named(old, stem, column).is_in(list(changed)).fill_null(False)
        unknown = set(_trips_named(new, stem, column).unique()) - written.keys() - {None}
        unknown -= set(_trips_named(old, stem, column).unique()) - todays.keys()
        if unknown:
            yield Problem(f"it names {listed(sorted(unknown))}, which trips.txt does not have.", file=f"{stem}.txt")
    yield from _first_lost(stem, old, _lost_rows(stem, old, new) & ~is_excused)


def _trips_named(contents: Contents, stem: str, column: str) -> pl.Series:
    """For each row. A translation may name a trip, the attribution of a trip, or something else."""
    table = contents.files.today(stem)
    if stem != "translations":
        return table.ids(column)
    attributions = contents.files.today("attributions")
    credited = dict(zip(attributions.ids("attribution_id"), attributions.ids("trip_id"), strict=True))
    trips = [
        record if of_table in ("trips", "stop_times") else credited.get(record) if of_table == "attributions" else None
        for of_table, record in zip(table.ids("table_name"), table.ids(column), strict=True)
    ]
    return pl.Series(trips, dtype=pl.String)

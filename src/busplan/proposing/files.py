"""Which of the user's files are counts, a feed, or one of a study's small tables."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from busplan.problems import InputError, Problem, listed, quoted
from busplan.proposing.columns import CLEAR
from busplan.proposing.guesses import Guess, Guesses, unmapped
from busplan.proposing.mapping import ColumnMapping
from busplan.proposing.samples import Sample, map_columns, open_samples
from busplan.reading.counts import standard_of
from busplan.reading.grids import sheets_called
from busplan.reading.layouts import FLEET, LAYOUTS, LINES, find_header
from busplan.reading.names import likely_headers, says
from busplan.reading.standards.feeds import Feed, split_feeds
from busplan.reading.timetabled_trips import TimetabledTrips
from busplan.study.settings import Files
from busplan.study.sources import TABLE_SUFFIXES, Source, files_under, sources_in

# A small table, with the columns by which it is known.
SMALL_TABLES = {
    "fleet": (FLEET, {"vehicle_type", "capacity", "buses"}),
    "lines": (LINES, {"line", "cycle_minutes"}),
    "stops": (LAYOUTS["stops"], {"stop_id", "stop_lat", "stop_lon"}),
}


@dataclass
class UserFiles:
    """`export` is the table of counts from which `guesses` were made. `left_out` says of each unused file why."""

    counts: list[Feed | Source] = field(default_factory=list)
    export: Sample | None = None
    gtfs: Feed | None = None
    timetable: TimetabledTrips | None = None
    tables: dict[str, Source] = field(default_factory=dict)
    guesses: Guesses = field(default_factory=lambda: defaultdict(dict))
    left_out: list[Problem] = field(default_factory=list)


def sort_files(paths: Sequence[Path]) -> UserFiles:
    files = {path.resolve(): path for given in paths for path in (files_under(given) if given.is_dir() else [given])}
    sources = [source for path in files.values() for source in sources_in(path, path.as_posix())]
    feeds, others = split_feeds([source for source in sources if not source.is_paper], Files())
    found, samples = UserFiles(), []
    for feed in feeds:
        if standard_of(feed):
            found.counts.append(feed)
        elif found.gtfs:
            found.left_out.append(Problem("a study has one GTFS feed beside it.", file=feed.name))
        else:
            found.gtfs = feed
            found.timetable = TimetabledTrips(feed)
    for source in others:
        if source.suffix in TABLE_SUFFIXES:
            samples += [sample for sample in open_samples(source) if not _take_small_table(sample, found)]
        else:
            found.left_out.append(Problem("it is not a kind of table that busplan reads.", file=source.name))
    _take_exports(samples, found)
    if not found.counts:
        remedy = "Name an export with each stop's ons and offs, or each trip's ons and peak load. See docs/inputs.md."
        raise InputError(*found.left_out, Problem("No counts were found, and nothing was written.", remedy))
    return found


def _take_small_table(sample: Sample, found: UserFiles) -> bool:
    if likely_headers(sample.header, ["boardings", "alightings"], set(), CLEAR):
        return False
    for name, (layout, telling) in SMALL_TABLES.items():
        columns = likely_headers(sample.header, layout.kinds, set(), CLEAR)
        is_called_so = sample.source.stem == name and columns.keys() >= layout.required.keys()
        if name not in found.tables and (is_called_so or columns.keys() >= telling):
            found.tables[name] = sample.source
            found.guesses[name] = {"sheet": Guess(sample.sheet, "by its header")} if sample.sheet else {}
            renamed = {ours: Guess(theirs, "by its name", True) for ours, theirs in columns.items() if ours != theirs}
            found.guesses[f"{name}.columns"] = renamed
            return True
    return False


def _take_exports(samples: list[Sample], found: UserFiles) -> None:
    """A study has one set of columns. It is that of the table most like counts, and serves all that have them."""
    by_header = defaultdict(list)
    for sample in sorted(samples, key=lambda sample: not _says_days(sample, "weekdays")):
        by_header[tuple(sample.header)].append(sample)
    mapped = [(alike[0], map_columns(alike)) for alike in by_header.values()]
    for _, mapping in mapped:
        _take_lines_from_the_feed(mapping, found.timetable)
    mapped = [(sample, mapping) for sample, mapping in mapped if _could_be_counts(mapping, bool(found.counts))]
    why_not = {s.source: f"it does not seem to hold counts. It has {listed(s.header, 25)}." for s in samples[::-1]}
    if mapped:
        best, mapping = min(mapped, key=lambda pair: (len(unmapped(pair[1].guesses)), -len(pair[1].chosen)))
        found.export = best
        found.guesses |= mapping.guesses
        used = [column.name for columns in mapping.chosen.values() for column in columns if column.name in best.header]
        fitting = [
            s for s in samples if s.header == best.header or (used and all(find_header(s.header, n) for n in used))
        ]
        for sample in (sample for sample, other in mapped if not unmapped(other.guesses)):
            why_not[sample.source] = f"its columns are not those of {quoted(best.source.name)}: give it its own study."
        is_weekdays = _says_days(best, "weekdays") and not mapping.has("date")
        for sample in fitting:
            if is_weekdays and _says_days(sample, "other_days") and not _says_days(sample, "weekdays"):
                why_not[sample.source] = "by its name it is of other days, and weekdays are planned."
            elif sample.source not in found.counts:
                found.counts.append(sample.source)
        if sheet := _guess_sheet(best, [sample for sample in fitting if sample.source in found.counts]):
            found.guesses["counts"]["sheet"] = sheet
    found.left_out += [Problem(why, file=source.name) for source, why in why_not.items() if source not in found.counts]


def _take_lines_from_the_feed(mapping: ColumnMapping, timetable: TimetabledTrips | None) -> None:
    """An export with no line needs none, if most of its trip ids are the feed's."""
    guesses = mapping.guesses["counts.columns"]
    if timetable is None or "line" not in unmapped(mapping.guesses) or not mapping.has("trip_id"):
        return
    ids = mapping.chosen["trip_id"][0].values
    if ids.is_in(timetable.trips["trip_id"].implode()).sum() > len(ids) / 2:
        guesses["line"] = Guess("", "the GTFS feed gives each trip's line")
        if not mapping.has("direction"):
            guesses["direction"] = Guess("", "the GTFS feed gives each trip's direction")


def _guess_sheet(best: Sample, fitting: list[Sample]) -> Guess | None:
    """Where a workbook has several sheets of counts. Each file may have its own name for the one that is planned."""
    by_file: dict[Source, list[str]] = defaultdict(list)
    for sample in [best, *(sample for sample in fitting if sample is not best)]:
        if sample.grid.sheet:
            by_file[sample.source].append(sample.grid.sheet)
    several = [names for names in by_file.values() if len(names) > 1]
    if not several:
        return None
    first, *rivals = several[0]
    why = f"one sheet is planned; there is also {listed(rivals)}"
    without_numbers = re.sub(r"\d(?:[\d\W_]*\d)?", "*", first)
    for name in (first, without_numbers):
        if all(len(sheets_called(names, name)) == 1 for names in by_file.values()):
            return Guess(name, why, True)
    chosen = [first if first in names else names[0] for names in by_file.values()]
    return Guess(list(dict.fromkeys(chosen)), why, True)


def _could_be_counts(mapping: ColumnMapping, has_other_counts: bool) -> bool:
    """With no names to go by, it takes room for a line and a stop, and numbers for the ons and the offs."""
    if has_other_counts or not unmapped(mapping.guesses):
        return not unmapped(mapping.guesses)
    columns = [*mapping.free, *(column for columns in mapping.chosen.values() for column in columns)]
    return len(columns) >= 4 and sum(column.numbers is not None for column in columns) >= 2


def _says_days(sample: Sample, days: str) -> bool:
    return says(" ".join([sample.sheet or "", *sample.source.name.split("/")[-2:]]), days)

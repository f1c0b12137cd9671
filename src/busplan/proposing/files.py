"""Which of the user's files are counts, a feed, or one of a study's small tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from busplan.problems import InputError, Problem, listed, quoted
from busplan.proposing.columns import Guess
from busplan.proposing.draft import Meanings
from busplan.proposing.samples import Sample, open_samples
from busplan.reading.counts import standard_of
from busplan.reading.layouts import FLEET, LINES, find_header
from busplan.reading.names import likely_headers, says
from busplan.reading.standards.feeds import Feed, split_feeds
from busplan.reading.vocabulary import WEEKDAYS
from busplan.study.settings import Files
from busplan.study.sources import TABLE_SUFFIXES, Source, files_under, sources_in

# A small table, with the columns by which it is known.
SMALL_TABLES = {
    "fleet": (FLEET, ["vehicle_type", "capacity", "buses"]),
    "lines": (LINES, ["line", "cycle_minutes"]),
}
LACKING = {
    "line": "lines",
    "stop_id": "stops",
    "boardings": "the ons and offs at stops",
    "alightings": "offs or a load",
}


@dataclass
class Sorted:
    """`tables` has each small table with its columns. `left_out` says of each other file why."""

    counts: list[Feed | Source] = field(default_factory=list)
    meanings: Meanings = field(default_factory=Meanings)
    gtfs: Feed | None = None
    tables: dict[str, tuple[Sample, dict[str, str]]] = field(default_factory=dict)
    left_out: list[Problem] = field(default_factory=list)
    # Texts that may name the month.
    hints: list[str] = field(default_factory=list)


def sort_files(paths: Sequence[Path]) -> Sorted:
    files = {path.resolve(): path for given in paths for path in (files_under(given) if given.is_dir() else [given])}
    sources = [source for path in files.values() for source in sources_in(path, path.as_posix())]
    feeds, others = split_feeds([source for source in sources if not source.is_paper], Files())
    found, samples = Sorted(), []
    for feed in feeds:
        if standard_of(feed):
            found.counts.append(feed)
        elif found.gtfs:
            found.left_out.append(Problem("a study has one GTFS feed beside it.", file=feed.name))
        else:
            found.gtfs = feed
    for source in others:
        if source.suffix in TABLE_SUFFIXES:
            samples += [sample for sample in open_samples(source) if not _is_small_table(sample, found)]
        else:
            found.left_out.append(Problem("it is not a kind of table that busplan reads.", file=source.name))
    _choose_counts(samples, found)
    if not found.counts:
        remedy = (
            "Name an export with a row for each stop of a line, and its ons and offs. docs/inputs.md has the kinds."
        )
        raise InputError(*found.left_out, Problem("No counts were found, and nothing was written.", remedy))
    return found


def _is_small_table(sample: Sample, found: Sorted) -> bool:
    if likely_headers(sample.header, ["boardings", "alightings"], set(), 0.5):
        return False
    for name, (layout, telling) in SMALL_TABLES.items():
        columns = likely_headers(sample.header, layout.kinds, set(), 0.6)
        is_called_so = sample.source.stem == name and columns.keys() >= layout.required.keys()
        if name not in found.tables and (is_called_so or columns.keys() >= {*telling}):
            found.tables[name] = sample, columns
            return True
    if "stops" not in found.tables and all(find_header(sample.header, name) for name in ("stop_id", "stop_lat")):
        found.tables["stops"] = sample, {}
        return True
    return False


def _choose_counts(samples: list[Sample], found: Sorted) -> None:
    """A study has one set of columns. It is that of the table most like counts, and serves all that have them."""
    by_header: dict[tuple[str, ...], list[Sample]] = {}
    for sample in sorted(samples, key=lambda sample: not says(sample.sheet or "", WEEKDAYS)):
        by_header.setdefault(tuple(sample.header), []).append(sample)
    firsts = [alike[0] for alike in by_header.values()]
    best = max((first for first in firsts if not first.meanings.missing), key=_rank, default=None)
    if best and found.counts and not _is_named(best.meanings):
        best = None
    used = [column.name for columns in best.meanings.columns.values() for column in columns] if best else []
    fitting = [s for s in samples if best and all(find_header(s.header, name) for name in used if name)]
    if best:
        found.meanings, found.hints = best.meanings, [best.sheet or ""]
        if encoding := next((sample.encoding for sample in fitting if sample.encoding), None):
            found.meanings.files["encoding"] = encoding
        rivals = [s.sheet for s in fitting if s.source == best.source and s is not best]
        # A sheet is named only where it must be, since each month's workbook may call it otherwise.
        if rivals or (best.sheet and not _is_named(best.meanings)):
            why = f"one sheet is planned; there is also {listed(rivals)}" if rivals else "it holds the counts"
            found.meanings.counts["sheet"] = Guess(best.sheet, why, bool(rivals))
        found.counts += dict.fromkeys(sample.source for sample in fitting)
    for source, sample in {sample.source: sample for sample in reversed(samples)}.items():
        if source not in found.counts:
            found.left_out.append(Problem(_why_not(by_header[tuple(sample.header)][0], best), file=source.name))


def _is_named(meanings: Meanings) -> bool:
    return not meanings.mapping["line"].is_doubtful


def _rank(sample: Sample) -> float:
    return sample.meanings.score + 0.05 * len(sample.meanings.mapping)


def _why_not(sample: Sample, best: Sample | None) -> str:
    if best and not sample.meanings.missing:
        return f"its columns are not those of {quoted(best.source.name)}, so it needs a study of its own."
    if not sample.cells:
        return "it has no rows below its header."
    lacking = [LACKING[name] for name in sample.meanings.missing]
    return f"no column seems to hold {[*lacking, 'counts'][0]}. It has {listed(sample.header, 25)}."

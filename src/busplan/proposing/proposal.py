"""A study proposed from the user's files: what goes where, what was guessed, and what is left to the user."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import polars as pl

from busplan.findings import Findings
from busplan.problems import assignment, counted, listed, quoted
from busplan.proposing.columns import Guess
from busplan.proposing.contents import read_contents, values_of
from busplan.proposing.files import Sorted, sort_files
from busplan.proposing.periods import NO_HOURS, month_of, propose_periods
from busplan.proposing.texts import study_toml, table_csv
from busplan.proposing.turns import propose_turns
from busplan.reading.counts import standard_of
from busplan.reading.layouts import COUNTS, FLEET
from busplan.reading.standards.feeds import Feed
from busplan.reading.standards.gtfs import read_trips
from busplan.study.settings import SETTINGS_FILE
from busplan.study.sources import Source, sources_in


@dataclass
class Proposal:
    """`copies` and `texts` are by their path in the study. The lists are sentences for the user."""

    copies: dict[str, Source] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    found: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unknowns: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        for name in [*self.copies, *self.texts]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("xb") as target:
                if name in self.texts:
                    target.write(self.texts[name].encode())
                elif (source := self.copies[name]).member:
                    target.writelines(source.chunks())
                else:
                    with source.path.open("rb") as original:
                        shutil.copyfileobj(original, target)


def propose_study(paths: Sequence[Path], starter: str) -> Proposal:
    """`starter` is the text of the starter study's study.toml, from which the rules are taken."""
    files = sort_files(paths)
    feeds = [origin for origin in [*files.counts, files.gtfs] if isinstance(origin, Feed)]
    timetable = next((feed for feed in feeds if "stop_times" in feed.sources), None)
    meanings, contents = files.meanings, read_contents(files.counts, files.meanings, bool(timetable))
    meanings.mapping = {name: meanings.mapping[name] for name in COUNTS.kinds if name in meanings.mapping}
    seen = pl.concat(contents.seen.values())
    scheduled = None
    with (faults := Findings()).catching("the feed can be read"):
        scheduled = read_trips(timetable) if timetable else None
    contents.unsettled += faults.errors
    hints = [*values_of(meanings.filter).values(), *files.hints]
    months = {
        name: month_of(rows, [*hints, *PurePosixPath(name).parts[:-3:-1]]) for name, rows in contents.seen.items()
    }
    periods = propose_periods(seen)
    sections = {
        "periods": periods,
        "files": meanings.files,
        "counts": meanings.counts,
        "counts.columns": meanings.mapping,
        "counts.filter": meanings.filter,
    }
    if scheduled is not None:
        blocks = scheduled.select("line", vehicle_id="block_id", day="service_id", start="trip_start", end="trip_end")
        sections |= propose_turns(blocks)
    sections |= propose_turns(seen)
    for name, (sample, columns) in files.tables.items():
        sections[name] = {"sheet": Guess(sample.sheet, "by its header")} if sample.sheet else {}
        renamed = {ours: theirs for ours, theirs in columns.items() if ours != theirs}
        sections[f"{name}.columns"] = {ours: Guess(theirs, "by its name", True) for ours, theirs in renamed.items()}

    proposal = Proposal(_copies(files, values_of(months)), {SETTINGS_FILE: study_toml(sections, starter)})
    proposal.found = _found(files, seen, sorted({*values_of(months).values()}), [*periods])
    proposal.left_out = [problem.headline for problem in files.left_out]
    doubtful = {f"counts/{m.value}/: {m.why}. Rename it if that is wrong." for m in months.values() if m.is_doubtful}
    proposal.doubts = sorted(doubtful) + [
        f"[{section}] {assignment(key, guess.value)}: {guess.why}."
        for section, guesses in sections.items()
        for key, guess in guesses.items()
        if guess.is_doubtful
    ]
    if "fleet" not in files.tables:
        proposal.texts["fleet.csv"] = table_csv([*FLEET.required])
        proposal.unknowns.append("The fleet: in fleet.csv, a row for each type of bus, with its places and how many.")
    if any(NO_HOURS in str(guess.value) for guess in periods.values()):
        proposal.unknowns.append(f"The hours of {listed(periods)}: in study.toml, in place of {NO_HOURS}.")
    if "lines" not in files.tables:
        _ask_for_lines(proposal, seen, scheduled)
    proposal.unknowns += [str(problem).replace("\n", " ") for problem in dict.fromkeys(contents.unsettled)]
    proposal.unknowns.append("Your rules of service: [service] in study.toml has the starter study's.")
    return proposal


def _copies(files: Sorted, months: dict[str, str]) -> dict[str, Source]:
    """A zip is copied whole if all of it goes to one folder. Of any other, the members in use are unpacked."""
    places = [(f"{name}{sample.source.suffix}", sample.source) for name, (sample, _) in files.tables.items()]
    places = [(name + ".gz" * (source.is_packed and not source.member), source) for name, source in places]
    going = [(f"counts/{months[origin.name]}/", origin) for origin in files.counts]
    going += [("", files.gtfs)] if files.gtfs else []
    members = {(folder, source) for folder, origin in going for source in _sources(origin)}
    for number, (folder, origin) in enumerate(going, 1):
        for source in _sources(origin):
            held = {(folder, other) for other in sources_in(source.path, source.path.as_posix()) if not other.is_paper}
            if source.member and held <= members:
                places.append((folder + source.path.name, Source(source.path.name, source.path)))
            else:
                name = PurePosixPath(source.member).name.removesuffix(".gz") if source.member else source.path.name
                feed = "gtfs/" if not folder else f"feed_{number}/"
                places.append((folder + feed * isinstance(origin, Feed) + name, source))
    copies: dict[str, Source] = {}
    for place, source in dict.fromkeys(places):
        is_taken = place.casefold() in map(str.casefold, copies)
        copies[re.sub("(?=[^/]+$)", f"{len(copies)}_", place, count=1) if is_taken else place] = source
    return copies


def _sources(origin: Feed | Source) -> list[Source]:
    return [*origin.sources.values()] if isinstance(origin, Feed) else [origin]


def _found(files: Sorted, seen: pl.DataFrame, months: list[str], periods: list[str]) -> list[str]:
    settings = values_of(files.meanings.counts)
    kinds = {standard_of(origin) if isinstance(origin, Feed) else "" for origin in files.counts}
    if settings.get("door_log"):
        kind = "a door log"
    elif "trip_id" in files.meanings.columns:
        kind = "single trips"
    else:
        kind = "totals for a period" if settings.get("totals") else "means per trip"
    size = f"{counted(int(seen['rows'].sum()), 'row')} of {counted(seen['line'].n_unique(), 'line')}"
    return [
        f"Counts: {' and '.join(sorted(name or kind for name in kinds))}" + f", {size}." * bool(seen.height),
        *(assignment(name, guess.value) for name, guess in files.meanings.mapping.items() if guess.value),
        f"Month: {', '.join(months)}.",
        f"Periods: {listed(periods)}.",
        *([f"GTFS feed: {quoted(files.gtfs.name)}."] if files.gtfs else []),
        *(f"{name.capitalize()}: {quoted(sample.source.name)}." for name, (sample, _) in files.tables.items()),
    ]


def _ask_for_lines(proposal: Proposal, seen: pl.DataFrame, scheduled: pl.DataFrame | None) -> None:
    """lines.csv lists the lines whose cycle or trips neither the counts nor the feed give."""
    known = [] if scheduled is None else [*{*scheduled["line"], *scheduled["route_id"]}]
    lines = seen.remove(pl.col("line").is_in(known)).group_by("line")
    # A line with a single row is a total or a remark.
    lacking = lines.having(pl.col("rows").sum() > 1).agg(
        cycle_minutes=pl.col("end").count() == 0,
        current_trips=~pl.col("has_trips").any() & (pl.col("trip_id").count() == 0),
    )
    meanings = {"cycle_minutes": "minutes there and back, with layover", "current_trips": "today's trips in the period"}
    if asked := [name for name in meanings if lacking[name].any()]:
        ids = lacking.filter(pl.any_horizontal(asked))["line"].to_list()
        ids.sort(key=lambda line: re.sub(r"\d+", lambda digits: digits[0].zfill(20), line))
        proposal.texts["lines.csv"] = table_csv(["line", *asked], ids)
        cells = " and ".join(f"{name} ({meanings[name]})" for name in asked)
        proposal.unknowns.append(f"For {counted(len(ids), 'line')}: in lines.csv, {cells}.")
    if seen["trip_id"].count() and scheduled is None:
        proposal.unknowns.append("Whether every trip was counted. If not, give current_trips in lines.csv.")

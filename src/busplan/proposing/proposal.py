"""A study proposed from the user's files: what goes where, what was guessed, and what is left to the user."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path, PurePosixPath

import polars as pl

from busplan.problems import Problem, assignment, counted, listed, quoted
from busplan.proposing.contents import read_trips
from busplan.proposing.files import UserFiles, sort_files
from busplan.proposing.guesses import NO_COLUMN, NO_HOURS, unmapped, values_of
from busplan.proposing.periods import month_of, propose_periods
from busplan.proposing.texts import study_toml, table_csv
from busplan.proposing.turns import propose_turns
from busplan.reading.counts import is_ridership, standard_of
from busplan.reading.layouts import FLEET
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.study.settings import SETTINGS_FILE
from busplan.study.sources import Source

OF_LINES = {"cycle_minutes": "minutes there and back, with layover", "current_trips": "today's trips in the period"}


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
                target.writelines([self.texts[name].encode()] if name in self.texts else self.copies[name].chunks())


def propose_study(paths: Sequence[Path], starter: str) -> Proposal:
    """`starter` is the text of the starter study's study.toml, from which the rules of service are taken."""
    files, unsettled = sort_files(paths), list[Problem]()
    by_origin = {origin.name: read_trips(origin, files.guesses, unsettled) for origin in files.counts}
    trips = pl.concat(by_origin.values())
    feeds = [feed for feed in [*files.counts, files.gtfs] if isinstance(feed, Feed) and "stop_times" in feed.sources]
    scheduled = gtfs.read_trips(feeds[0]) if feeds else None
    hints = [*values_of(files.guesses["counts.filter"]).values(), (files.export and files.export.sheet) or ""]
    months = {name: month_of(own, [*hints, *reversed(name.split("/")[-3:])]) for name, own in by_origin.items()}
    guesses = {"periods": propose_periods(trips), **files.guesses}
    if scheduled is not None:
        guesses["counts"].pop("stop_order", None)
        blocks = scheduled.select("line", vehicle_id="block_id", day="service_id", start="trip_start", end="trip_end")
        guesses |= propose_turns(blocks)
    guesses |= propose_turns(trips)

    proposal = Proposal(_copies(files, values_of(months)), {SETTINGS_FILE: study_toml(guesses, starter)})
    proposal.found = _found(files, trips, sorted({*values_of(months).values()}), [*guesses["periods"]])
    proposal.left_out = [problem.headline for problem in files.left_out]
    doubtful = {f"counts/{m.value}/: {m.why}. Rename it if that is wrong." for m in months.values() if m.is_doubtful}
    proposal.doubts = sorted(doubtful) + [
        f"[{section}] {assignment(key, guess.value)}: {guess.why}."
        for section in guesses
        for key, guess in guesses[section].items()
        if guess.is_doubtful
    ]
    _ask_about_counts(proposal, files, scheduled is not None)
    if hourless := [name for name, guess in guesses["periods"].items() if NO_HOURS in str(guess.value)]:
        proposal.unknowns.append(f"The hours of {listed(hourless)}: in study.toml, in place of {NO_HOURS}.")
    if "fleet" not in files.tables:
        proposal.texts["fleet.csv"] = table_csv([*FLEET.required])
        proposal.unknowns.append("The fleet: in fleet.csv, a row for each type of bus, with its places and how many.")
    if "lines" not in files.tables and not any(isinstance(each, Feed) and is_ridership(each) for each in files.counts):
        _ask_about_lines(proposal, trips, scheduled, [*guesses["periods"]])
    proposal.unknowns += [str(problem).replace("\n", " ") for problem in dict.fromkeys(unsettled)]
    proposal.unknowns.append("Your rules of service: [service] in study.toml has the starter study's.")
    return proposal


def _copies(files: UserFiles, months: dict[str, str]) -> dict[str, Source]:
    """All is unpacked. Each feed has a folder of its own, and a file whose name is taken gets a number."""
    places = [(name + source.suffix, source) for name, source in files.tables.items()]
    for number, origin in enumerate([*files.counts, *filter(None, [files.gtfs])], 1):
        if isinstance(origin, Source):
            places.append((f"counts/{months[origin.name]}/{_file_name(origin)}", origin))
        else:
            folder = "gtfs" if origin is files.gtfs else f"counts/{months[origin.name]}/feed_{number}"
            places += [(f"{folder}/{_file_name(source)}", source) for source in origin.sources.values()]
    copies: dict[str, Source] = {}
    for number, (place, source) in enumerate(places):
        folder, _, name = place.rpartition("/")
        copies[f"{folder}/{number}_{name}" if place.casefold() in map(str.casefold, copies) else place] = source
    return copies


def _file_name(source: Source) -> str:
    return re.sub(r"(?i)\.gz$", "", PurePosixPath(source.member or source.path.name).name)


def _found(files: UserFiles, trips: pl.DataFrame, months: list[str], periods: list[str]) -> list[str]:
    counts, columns = values_of(files.guesses["counts"]), values_of(files.guesses["counts.columns"])
    kind = "totals" if counts.get("totals") else "single trips" if columns.get("trip_id") else "means per trip"
    kind = "a door log" if counts.get("door_log") else kind
    kinds = " and ".join(sorted({standard_of(each) if isinstance(each, Feed) else kind for each in files.counts}))
    size = f"{counted(int(trips['rows'].sum()), 'row')} of {counted(trips['line'].n_unique(), 'line')}"
    return [
        *([f"Counts: {kinds}, {size}."] if trips.height else []),
        *(assignment(ours, theirs) for ours, theirs in columns.items() if theirs),
        f"Month: {', '.join(months)}.",
        f"Periods: {listed(periods)}.",
        *([f"GTFS feed: {quoted(files.gtfs.name)}."] if files.gtfs else []),
        *(f"{name.capitalize()}: {quoted(source.name)}." for name, source in files.tables.items()),
    ]


def _ask_about_counts(proposal: Proposal, files: UserFiles, has_timetable: bool) -> None:
    settings = {**values_of(files.guesses["counts.columns"]), **values_of(files.guesses["counts"])}
    is_unordered = files.export and not any(map(settings.get, ("stop_sequence", "stop_time", "stop_order")))
    if files.export and (names := unmapped(files.guesses)):
        proposal.unknowns += [
            f"Map these columns: {', '.join(names)}. In study.toml, put the file's name for each in place of "
            f"{quoted(NO_COLUMN)}. It has {listed(files.export.header, 50)}.",
            "Or rename them in the file, and run `busplan init` again, which can then guess the other settings.",
        ]
        proposal.unknowns += ['If the file is of one line, write line = "7" under [counts] instead.'] * (
            "line" in names
        )
    elif not has_timetable and (is_unordered or any(isinstance(f, Feed) and is_ridership(f) for f in files.counts)):
        proposal.unknowns.append("The order of the stops: put a GTFS feed of the same dates beside study.toml.")


def _ask_about_lines(
    proposal: Proposal, trips: pl.DataFrame, scheduled: pl.DataFrame | None, periods: list[str]
) -> None:
    """lines.csv lists the lines whose cycle or trips neither the counts nor the feed give."""
    known = [] if scheduled is None else [*{*scheduled["line"], *scheduled["route_id"]}]
    # A line with a single row is a total or a remark.
    lines = trips.remove(pl.col("line").is_in(known)).group_by("line").having(pl.col("rows").sum() > 1)
    lacking = lines.agg(
        cycle_minutes=pl.col("end").count() == 0, current_trips=pl.col("trips").count() + pl.col("trip_id").count() == 0
    )
    if asked := [name for name in OF_LINES if lacking[name].any()]:
        ids = lacking.filter(pl.any_horizontal(asked))["line"].to_list()
        ids.sort(key=lambda line: re.sub(r"\d+", lambda digits: digits[0].zfill(20), line))
        keys = {"line": ids, "period": periods} if "current_trips" in asked and len(periods) > 1 else {"line": ids}
        proposal.texts["lines.csv"] = table_csv([*keys, *asked], product(*keys.values()))
        cells = " and ".join(f"{name} ({OF_LINES[name]})" for name in asked)
        proposal.unknowns.append(f"For {counted(len(ids), 'line')}: in lines.csv, {cells}.")
    if trips["trip_id"].count() and scheduled is None:
        proposal.unknowns.append("Whether every trip was counted. If not, give current_trips in lines.csv.")

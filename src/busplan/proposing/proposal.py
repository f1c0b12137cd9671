"""A study proposed from the user's files. The two templates beside this file word its settings and its account."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import jinja2
import polars as pl

from busplan.csv_text import csv_text
from busplan.problems import Problem, assignment, counted, listed, printable, quoted
from busplan.proposing.contents import read_days, read_trips
from busplan.proposing.files import UserFiles, sort_files
from busplan.proposing.guesses import NO_HOURS, unmapped, values_of
from busplan.proposing.periods import month_of, propose_periods
from busplan.proposing.turns import propose_turns
from busplan.reading.counts import is_ridership, standard_of
from busplan.reading.layouts import FLEET
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import TELLING_FILES, Feed
from busplan.study.settings import SETTINGS_FILE
from busplan.study.sources import Source

# Whatever a template is given comes out printable, so that users' text cannot start a line or steer a terminal.
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("busplan.proposing", ""), trim_blocks=True, finalize=lambda text: printable(str(text))
)
TEMPLATES.globals |= {helper.__name__: helper for helper in (assignment, counted, listed, quoted, values_of)}


@dataclass
class Proposal:
    """`copies` and `texts` are by their path in the study. `account` tells the user what was done, and what is left."""

    copies: dict[str, Source]
    texts: dict[str, str]
    account: str

    def write(self, folder: Path) -> None:
        for name in [*self.copies, *self.texts]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("xb") as target:
                target.writelines([self.texts[name].encode()] if name in self.texts else self.copies[name].chunks())


def propose_study(paths: Sequence[Path], folder: Path) -> Proposal:
    files, unsettled = sort_files(paths), list[Problem]()
    by_origin = {origin.name: read_trips(origin, files, unsettled) for origin in files.counts}
    trips = pl.concat(by_origin.values())
    hints = [*values_of(files.guesses["counts.filter"]).values(), (files.export and files.export.sheet) or ""]
    months = {}
    for origin in files.counts:
        days = by_origin[origin.name]
        if not days["day"].count() and isinstance(origin, Source):
            days = read_days(origin, files.guesses)
        elif days.is_empty() and isinstance(origin, Feed):
            counted_files = [source for name, source in origin.sources.items() if name in TELLING_FILES]
            days = pl.concat(
                [days, *(read_days(source, files.guesses) for source in counted_files)], how="diagonal_relaxed"
            )
        months[origin.name] = month_of(days, [*hints, *reversed(origin.name.split("/")[-3:])])
    feeds = [feed for feed in [*files.counts, files.gtfs] if isinstance(feed, Feed)]
    scheduled = next((gtfs.read_trips(feed) for feed in feeds if "stop_times" in feed.sources), None)
    guesses = {"periods": propose_periods(trips), "counts": {}, **files.guesses, "service": {}}
    if scheduled is not None:
        guesses["counts"].pop("stop_order", None)
        blocks = scheduled.select("line", vehicle_id="block_id", day="service_id", start="trip_start", end="trip_end")
        guesses |= propose_turns(blocks)
    guesses |= propose_turns(trips)

    texts = {SETTINGS_FILE: TEMPLATES.get_template("study.toml.jinja").render(guesses=guesses)}
    if "fleet" not in files.tables:
        texts["fleet.csv"] = ",".join(FLEET.required) + "\n"
    has_ridership = any(map(is_ridership, feeds))
    lines = _lines_to_fill_in(trips.clear() if "lines" in files.tables or has_ridership else trips, scheduled)
    if "current_trips" in lines and len(guesses["periods"]) > 1:
        lines = lines.insert_column(1, pl.lit([*guesses["periods"]]).alias("period")).explode("period")
    if lines.height:
        texts["lines.csv"] = csv_text(lines, is_read_back=True)
    account = TEMPLATES.get_template("account.txt.jinja").render(
        folder=folder,
        folder_to_type=shlex.quote(str(folder)),
        files=files,
        standards=sorted({standard_of(feed) for feed in feeds} - {""}),
        has_ridership=has_ridership,
        trips=trips,
        scheduled=scheduled,
        months=months.values(),
        guesses=guesses,
        unmapped=unmapped(guesses),
        hourless=[name for name, guess in guesses["periods"].items() if NO_HOURS in str(guess.value)],
        lines=lines.columns,
        unsettled=unsettled,
    )
    return Proposal(_copies(files, values_of(months)), texts, account)


def _copies(files: UserFiles, months: dict[str, str]) -> dict[str, Source]:
    """All is unpacked. Each feed has a folder of its own, and a file whose name is taken gets a number."""
    copies = {name + source.suffix: source for name, source in files.tables.items()}
    for number, origin in enumerate([*files.counts, *filter(None, [files.gtfs])], 1):
        folder = "gtfs" if origin is files.gtfs else f"counts/{months[origin.name]}"
        folder += f"/feed_{number}" if origin in files.counts and isinstance(origin, Feed) else ""
        for source in origin.sources.values() if isinstance(origin, Feed) else [origin]:
            name = re.sub(r"(?i)\.gz$", "", PurePosixPath(source.name).name)
            is_taken = f"{folder}/{name}".casefold() in map(str.casefold, copies)
            copies[f"{folder}/{number}_{name}" if is_taken else f"{folder}/{name}"] = source
    return copies


def _lines_to_fill_in(trips: pl.DataFrame, scheduled: pl.DataFrame | None) -> pl.DataFrame:
    """The lines whose cycle or trips neither the counts nor the feed give, with an empty column for what is lacking."""
    known = [] if scheduled is None else [*{*scheduled["line"], *scheduled["route_id"]}]
    # A line with a single row is a total or a remark.
    lines = trips.remove(pl.col("line").is_in(known)).group_by("line").having(pl.col("rows").sum() > 1)
    lacks = lines.agg(
        cycle_minutes=pl.col("end").count() == 0, current_trips=pl.col("trips").count() + pl.col("trip_id").count() == 0
    )
    asked = [name for name in ("cycle_minutes", "current_trips") if lacks[name].any()]
    in_order = lacks.filter(pl.any_horizontal(False, *asked)).sort(pl.col("line").str.len_chars(), "line")
    return in_order.select("line", **dict.fromkeys(asked))

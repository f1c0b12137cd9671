"""What the counts hold, as busplan's own reader finds it under the proposed settings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from busplan.problems import InputError, Problem
from busplan.proposing.columns import Guess
from busplan.proposing.draft import Meanings
from busplan.proposing.periods import KINDS_OF_DAY
from busplan.reading.counts import open_reader
from busplan.reading.layouts import COUNTS
from busplan.reading.standards.feeds import Feed, has_ridership
from busplan.reading.standards.ridership import CLOCKS, RIDERSHIP
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.periods import DAY_GROUPS, DAY_NAMES, DAY_SECONDS
from busplan.study.settings import Files, Settings
from busplan.study.sources import Source

WHOLE_DAY = {"start": 0, "end": 24 * 3600}
# The small hours belong to the service day before.
DAY_BEGINS = 3 * 3600
TRIP = ["line", "direction", "day", "label", "trip_id", "trip_start", "vehicle_id"]


@dataclass
class Contents:
    """`seen` has, for each file or feed, a row for each trip or set of means. `unsettled` is for the user."""

    seen: dict[str, pl.DataFrame] = field(default_factory=dict)
    unsettled: list[Problem] = field(default_factory=list)


def read_contents(origins: list[Feed | Source], meanings: Meanings, has_timetable: bool) -> Contents:
    """Adds to `meanings` the order of day and month, where the dates leave it open."""
    found = Contents()
    if has_timetable:
        meanings.counts.pop("stop_order", None)
    elif any(_is_ridership(origin) or (isinstance(origin, Source) and not meanings.is_ordered) for origin in origins):
        remedy = "put a GTFS feed of the same dates beside study.toml."
        found.unsettled.append(Problem("The order of the stops, which the counts lack:", remedy))
    assumed: dict[str, str] = {}
    for origin in origins:
        while origin.name not in found.seen:
            try:
                found.seen[origin.name] = _read(origin, meanings, assumed)
            except InputError as refusal:
                if "timezone" in refusal.problems[0].remedy and not assumed:
                    # The day and the month are near enough in UTC, and the zone is left to the user.
                    assumed["timezone"] = "UTC"
                    found.unsettled += refusal.problems
                elif "date_order" in refusal.problems[0].remedy and "date_order" not in meanings.files:
                    meanings.files["date_order"] = _date_order(origin, meanings, assumed)
                elif isinstance(origin, Feed) and refusal.problems[0].row is None:
                    # A feed that lacks a file or a column has nothing to guess from.
                    raise
                else:
                    found.seen[origin.name] = _trips([])
                    found.unsettled += refusal.problems
    return found


def _date_order(origin: Feed | Source, meanings: Meanings, assumed: dict[str, str]) -> Guess:
    spans = {}
    for order in ("dmy", "mdy"):
        days = _read(origin, meanings, {"timezone": "UTC", **assumed, "date_order": order})["day"].drop_nulls()
        spans[order] = days.dt.truncate("1mo").n_unique()
    why = "the dates read either way" + (", and so they span fewer months" if len({*spans.values()}) > 1 else "")
    return Guess(min(spans, key=spans.__getitem__), why, is_doubtful=True)


def _read(origin: Feed | Source, meanings: Meanings, assumed: dict[str, str]) -> pl.DataFrame:
    files = Files.model_validate(values_of(meanings.files) | assumed)
    if isinstance(origin, Feed) and _is_ridership(origin):
        return _ridership_summary(Table(origin.sources["ridership"], RIDERSHIP, files, Account()).whole())
    # The order of the stops does not matter here, so none is asked for.
    counts = values_of(meanings.counts) | {"stop_order": "file"}
    counts |= {"columns": values_of(meanings.mapping), "filter": values_of(meanings.filter)}
    settings = Settings.model_validate({"periods": {"day": "00:00-24:00"}, "files": files, "counts": counts})
    origin = origin if isinstance(origin, Source) else Feed(origin.name, origin.sources, files)
    batches = open_reader(Study(Path(), settings), "", origin, Account()).batches
    return _trips(batches)


def _trips(batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    facts = [pl.col("rows").sum(), pl.col("start").min(), pl.col("end").max(), pl.col("has_trips").any()]
    parts = [_on_service_days(batch).group_by(TRIP).agg(facts) for batch in chain([pl.DataFrame()], batches)]
    kinds = dict.fromkeys(range(1, 6), "weekdays") | {6: "saturday", 7: "sunday"}
    days = pl.col("day").dt.weekday().replace_strict(kinds, return_dtype=pl.String)
    return pl.concat(parts).group_by(TRIP).agg(facts).with_columns(days=days)


def _on_service_days(batch: pl.DataFrame) -> pl.DataFrame:
    start, end = pl.coalesce("trip_start", "stop_time"), pl.coalesce("trip_end", "stop_time")
    days_back = (start < DAY_BEGINS).cast(pl.Int32)
    return (
        with_all_columns(batch, COUNTS)
        .drop_nulls("line")
        .with_columns(
            day=pl.coalesce("date", pl.coalesce("trip_start_day", "stop_time_day") - pl.duration(days=days_back)),
            start=(start - DAY_BEGINS) % DAY_SECONDS + DAY_BEGINS,
            end=(end - DAY_BEGINS) % DAY_SECONDS + DAY_BEGINS,
            label="period",
            rows=pl.lit(1, pl.Int64),
            has_trips=pl.col("trips").is_not_null(),
        )
    )


def _is_ridership(origin: Feed | Source) -> bool:
    return isinstance(origin, Feed) and "board_alight" not in origin.sources and has_ridership(origin.sources.values())


def _ridership_summary(rows: pl.DataFrame) -> pl.DataFrame:
    """Its own reader needs the periods, which are still to be chosen. A row's hours serve as its label."""
    times = [pl.coalesce(*(f"{clock}_{end}_time" for clock in CLOCKS), unsaid) for end, unsaid in WHOLE_DAY.items()]
    hours = (pl.format("{}:{}", *(part.cast(str).str.zfill(2) for part in (t // 3600, t // 60 % 60))) for t in times)
    days = pl.coalesce(
        pl.when(pl.col(day).eq_missing("0") for day in DAY_NAMES if day not in DAY_GROUPS.get(kind, [kind])).then(
            pl.lit(kind)
        )
        for kind in KINDS_OF_DAY
    )
    rows = rows.drop_nulls("stop_id").select(
        line="route_id", date="ridership_start_date", period=pl.format("{}-{}", *hours), days=days
    )
    parts = [_trips([part]).with_columns(days=pl.lit(kind, pl.String)) for (kind,), part in rows.group_by("days")]
    # The feed that it needs gives every line's cycle and trips.
    return pl.concat([_trips([]), *parts]).with_columns(end=pl.lit(0, pl.Int32), has_trips=True)


def values_of(guesses: dict[str, Guess]) -> dict[str, Any]:
    return {key: guess.value for key, guess in guesses.items()}

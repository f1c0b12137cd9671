"""What the counts hold, as busplan's own reader finds it under the proposed settings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from busplan.problems import InputError, Problem
from busplan.proposing.columns import Guess
from busplan.proposing.draft import Meanings
from busplan.reading.counts import open_reader
from busplan.reading.layouts import COUNTS
from busplan.reading.standards.feeds import Feed, has_ridership
from busplan.reading.standards.ridership import CLOCKS, RIDERSHIP
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.settings import Files, Service, Settings
from busplan.study.sources import Source

WHOLE_DAY = {"start": 0, "end": 24 * 3600}
WEEKEND = pl.any_horizontal(pl.col("saturday", "sunday").ne_missing("0"))


@dataclass
class Contents:
    """`seen` has, for each file or feed, its rows by line, day, hour and label. `unsettled` is for the user."""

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
                    found.seen[origin.name] = _summary(pl.DataFrame())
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
    return pl.concat([_summary(pl.DataFrame()), *map(_summary, batches)])


def _summary(batch: pl.DataFrame) -> pl.DataFrame:
    rows = with_all_columns(batch, COUNTS).with_columns(day=pl.coalesce("date", "trip_start_day", "stop_time_day"))
    return (
        rows.drop_nulls("line")
        .group_by("line", "day", hour=pl.coalesce("trip_start", "stop_time") // 3600, label="period")
        .agg(
            rows=pl.len().cast(pl.Int64),
            ons=pl.col("boardings").sum(),
            is_timed=pl.coalesce("trip_end", "stop_time").is_not_null().any(),
            is_single=pl.col("trip_id").is_not_null().any(),
            has_trips=pl.col("trips").is_not_null().any(),
            has_layover=pl.lit(_has_layover(rows)),
        )
        # The small hours belong to the day before.
        .with_columns(is_weekend=pl.when(pl.col("hour").fill_null(4) >= 4).then(pl.col("day").dt.weekday() > 5))
    )


def _is_ridership(origin: Feed | Source) -> bool:
    return isinstance(origin, Feed) and "board_alight" not in origin.sources and has_ridership(origin.sources.values())


def _ridership_summary(rows: pl.DataFrame) -> pl.DataFrame:
    """Its own reader needs the periods, which are still to be chosen. A row's hours serve as its label."""
    times = [pl.coalesce(*(f"{clock}_{end}_time" for clock in CLOCKS), unsaid) for end, unsaid in WHOLE_DAY.items()]
    hours = (pl.format("{}:{}", *(part.cast(str).str.zfill(2) for part in (t // 3600, t // 60 % 60))) for t in times)
    rows = rows.drop_nulls("stop_id").select(
        line="route_id", date="ridership_start_date", period=pl.format("{}-{}", *hours), has_weekend=WEEKEND
    )
    parts = rows.partition_by("has_weekend", as_dict=True).items()
    seen = pl.concat(
        [_summary(pl.DataFrame()), *(_summary(part).with_columns(is_weekend=pl.lit(key[0])) for key, part in parts)]
    )
    # The feed that it needs gives every line's cycle and trips.
    return seen.with_columns(is_timed=True, has_trips=True)


def _has_layover(rows: pl.DataFrame) -> bool:
    start, end = pl.coalesce("trip_start", "stop_time").min(), pl.coalesce("trip_end", "stop_time").max()
    trips = rows.drop_nulls("trip_id").group_by("vehicle_id", "day", "line", "direction", "trip_id")
    return shows_layovers(trips.agg(trip_start=start, trip_end=end), "vehicle_id", "day")


def shows_layovers(trips: pl.DataFrame, vehicle: str, day: str) -> bool:
    """Whether vehicles are seen to run trips in turn: often enough that no stray pair sets every line's layover."""
    gap = (pl.col("trip_start").shift(-1) - pl.col("trip_end")).over(vehicle, day, order_by="trip_start")
    is_layover = gap.is_between(0, 60 * Service().break_minutes).fill_null(False)
    return bool(trips.select((is_layover & pl.col(vehicle).is_not_null()).mean() > 0.25).item())


def values_of(guesses: dict[str, Guess]) -> dict[str, Any]:
    return {key: guess.value for key, guess in guesses.items()}

"""A timetable as a GTFS feed, and what the study lacks for one."""

import datetime as dt
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from busplan.problems import InputError, Problem, counted, listed
from busplan.study.periods import DAY_NAMES
from busplan.study.settings import SETTINGS_FILE
from busplan.timetabling.lines import Pattern
from busplan.timetabling.timetable import Timetable
from busplan.timetabling.todays_feed import AGENCY_FACTS

BUS, AGENCY_ID = 3, "1"
EXAMPLES = dict(zip(AGENCY_FACTS, ("City Buses", "https://example.org", "Europe/Istanbul"), strict=True))


@dataclass(frozen=True)
class Feed:
    """It is valid GTFS unless something is `missing`, whose cells are then empty."""

    tables: dict[str, pl.DataFrame]
    missing: list[Problem]
    notes: list[Problem]

    def write(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w") as archive:
            for name, rows in self.tables.items():
                # GTFS allows no line break or tab in a cell.
                text = rows.with_columns(pl.col(pl.String).str.replace_all(r"[\r\n\t]+", " ")).write_csv()
                # Undated, so that the same timetable is the same file.
                archive.writestr(zipfile.ZipInfo(f"{name}.txt"), text, zipfile.ZIP_DEFLATED)


def make_feed(timetable: Timetable) -> Feed:
    calls = _calls(timetable).join(timetable.stops, on="stop_id", how="left", maintain_order="left")
    is_placed = pl.col("stop_lat").is_not_null()
    # A feed is whole without a stop on the way, but not without a terminal.
    terminals, left_out = (calls.filter(~is_placed, is_end=end)["stop_id"].unique().sort() for end in (True, False))
    if terminals.is_empty():
        calls = calls.filter(is_placed)
    stops = calls.select("stop_id", "stop_name", "stop_lat", "stop_lon").unique().sort("stop_id")
    trips = timetable.departures.join(calls, on="course", how="semi", maintain_order="left")
    agency = _agency(timetable)
    tables = {
        "agency": pl.DataFrame([{"agency_id": AGENCY_ID} | agency]),
        "stops": stops.with_columns(stop_name=pl.coalesce("stop_name", "stop_id")),
        "routes": trips.unique("line", maintain_order=True).select(
            route_id="line",
            agency_id=pl.lit(AGENCY_ID),
            route_short_name="line",
            route_desc=pl.lit(timetable.month.manifest["note"] or None, pl.String),
            route_type=BUS,
        ),
        "trips": _trips(timetable, trips),
        "stop_times": _stop_times(trips, calls),
        "calendar": _calendar(timetable),
    }
    own = timetable.study.table_file("stops")
    where = own.name if own else "a stops.csv beside study.toml"
    notes = _notes(timetable, stops, left_out if terminals.is_empty() else left_out.clear(), where)
    return Feed(tables, list(_missing(agency, stops, terminals, where)), list(notes))


def _agency(timetable: Timetable) -> dict[str, str | None]:
    settings = timetable.study.settings
    facts = {fact: getattr(settings.timetable, fact) or timetable.agency.get(fact) for fact in AGENCY_FACTS}
    return facts | {"agency_timezone": facts["agency_timezone"] or settings.files.timezone}


def _service_id(weekdays: tuple[int, ...]) -> str:
    return "_".join(DAY_NAMES[day - 1][:3] for day in weekdays)


def _calendar(timetable: Timetable) -> pl.DataFrame:
    rules = timetable.study.settings.timetable
    start = rules.start_date or dt.date.fromisoformat(f"{timetable.month.manifest['month']}-01")
    end = rules.end_date or (start.replace(day=1) + dt.timedelta(days=63)).replace(day=1) - dt.timedelta(days=1)
    if end < start:
        text = f"the feed would end on {end}, before it starts on {start}."
        raise InputError(Problem(text, "Correct start_date or end_date under [timetable].", SETTINGS_FILE))
    return pl.DataFrame(
        {"service_id": _service_id(weekdays)}
        | {day: int(number in weekdays) for number, day in enumerate(DAY_NAMES, 1)}
        | {"start_date": f"{start:%Y%m%d}", "end_date": f"{end:%Y%m%d}"}
        for weekdays in dict.fromkeys(timetable.days[line.period] for line in timetable.lines)
    )


def _calls(timetable: Timetable) -> pl.DataFrame:
    """One row per stop of a course, with the seconds from its start where they are known."""
    rows = [
        (index, position, stop, seconds, position in (1, len(course.pattern.stops)))
        for index, course in enumerate(timetable.courses)
        if len(course.pattern.stops) > 1
        for position, (stop, seconds) in enumerate(zip(course.pattern.stops, _seconds(course.pattern), strict=True), 1)
    ]
    schema = {"course": int, "stop_sequence": int, "stop_id": str, "seconds": int, "is_end": bool}
    calls = pl.DataFrame(rows, schema, orient="row")
    return calls.join(timetable.departures, on="course", how="semi", maintain_order="left")


def _seconds(pattern: Pattern) -> Iterator[int | None]:
    """Medians of different trips can run backwards. Such a stop is left untimed."""
    reached = 0
    yield reached
    for minutes in pattern.minutes[1:-1]:
        if minutes is not None and reached <= round(minutes * 60) <= pattern.running * 60:
            yield (reached := round(minutes * 60))
        else:
            yield None
    yield pattern.running * 60


def _trips(timetable: Timetable, trips: pl.DataFrame) -> pl.DataFrame:
    """GTFS has the directions 0 and 1, so a line with more has none."""
    numbered = []
    for line, names in trips.group_by("line").agg(pl.col("direction").unique().sort()).rows():
        free = (number for number in "01" if number not in names)
        numbered += [(line, name, name if name in ("0", "1") else next(free)) for name in names if len(names) <= 2]
    ids = pl.DataFrame(numbered, dict.fromkeys(("line", "direction", "direction_id"), str), orient="row")
    services = {period: _service_id(weekdays) for period, weekdays in timetable.days.items()}
    return trips.join(ids, on=["line", "direction"], how="left", maintain_order="left").select(
        route_id="line",
        service_id=pl.col("period").replace(services),
        trip_id="trip_id",
        direction_id="direction_id",
        block_id="block",
    )


def _stop_times(trips: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    seconds = pl.col("start_minute") * 60 + pl.col("seconds")
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    time = pl.concat_str((part.cast(pl.String).str.zfill(2) for part in parts), separator=":")
    # Only the departure is set by the timetable. Later times are what buses usually take.
    return trips.join(calls, on="course", maintain_order="left_right").select(
        "trip_id",
        arrival_time=time,
        departure_time=time,
        stop_id="stop_id",
        stop_sequence="stop_sequence",
        timepoint=(pl.col("stop_sequence") == 1).cast(int),
    )


def _missing(agency: dict[str, str | None], stops: pl.DataFrame, unplaced: pl.Series, where: str) -> Iterator[Problem]:
    if lacking := [fact for fact, value in agency.items() if not value]:
        keys = "".join(f'\n    {fact} = "{EXAMPLES[fact]}"' for fact in lacking)
        yield Problem(f"the feed lacks {', '.join(lacking)}.", f"Add yours to study.toml:\n    [timetable]{keys}")
    if unplaced.len():
        text = f"the feed lacks the coordinates of {counted(unplaced.len(), 'terminal')}: {listed(unplaced)}."
        yield Problem(text, f"Give their stop_lat and stop_lon in {where}.")
    if stops.is_empty():
        yield Problem("the feed lacks trips, since no line has two known stops.", "Count the lines stop by stop.")


def _notes(timetable: Timetable, stops: pl.DataFrame, unplaced: pl.Series, where: str) -> Iterator[Problem]:
    if unplaced.len():
        text = f"the feed leaves out {counted(unplaced.len(), 'stop')} with no coordinates: {listed(unplaced)}."
        yield Problem(text, f"Give their stop_lat and stop_lon in {where}.")
    if (unnamed := stops.filter(pl.col("stop_name").is_null())["stop_id"]).len():
        text = f"the feed calls {counted(unnamed.len(), 'stop')} by id, for want of a name: {listed(unnamed)}."
        yield Problem(text, f"Give their stop_name in {where}.")
    if undated := [name for name, period in timetable.periods.items() if not period.days]:
        days = [DAY_NAMES[day - 1].capitalize() + "s" for day in timetable.days[undated[0]]]
        when = "every day" if len(days) == len(DAY_NAMES) else f"on {', '.join(days)}, as counted"
        text = f"no days are set for {listed(undated)}, so the feed runs {when}."
        time = timetable.periods[undated[0]].time
        yield Problem(text, f'For other days, write a period as {{ time = "{time}", days = "weekdays" }}.')

"""A timetable as a GTFS feed, and what the study lacks for one."""

import datetime as dt
import zipfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from busplan.problems import InputError, Problem, counted, listed
from busplan.study.periods import DAY_NAMES
from busplan.study.settings import SETTINGS_FILE
from busplan.timetabling.feed_edits import add_rows, as_clock, edit_feed, unused_service
from busplan.timetabling.lines import VARIANT
from busplan.timetabling.timetable import Timetable
from busplan.warehouse import Tables, select

BUS = 3
AGENCY_EXAMPLES = {
    "agency_name": "City Buses",
    "agency_url": "https://example.org",
    "agency_timezone": "Europe/Istanbul",
}


@dataclass(frozen=True)
class NewFeed:
    """It is valid GTFS unless something is `missing`, whose cells are then empty."""

    files: Tables
    missing: list[Problem]
    notes: list[Problem]

    def write(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w") as archive:
            for name, rows in sorted(self.files.items()):
                # GTFS allows no line break or tab in a cell.
                text = rows.with_columns(pl.all().str.replace_all(r"[\r\n\t]+", " ")).write_csv()
                # Undated, so that the same timetable is the same file.
                archive.writestr(zipfile.ZipInfo(f"{name}.txt"), text, zipfile.ZIP_DEFLATED)


def make_feed(timetable: Timetable) -> NewFeed:
    """The study's feed as edited, if it has one, and then the lines that it does not have."""
    files, notes = edit_feed(timetable) if timetable.feed.files else ({}, [])
    feed = NewFeed(files, [], notes)
    agency = _add_agency(timetable, feed)
    calls = _add_stops(timetable, feed)
    trips = timetable.departures.join(calls, VARIANT, "semi", nulls_equal=True, maintain_order="left")
    if trips.height or not timetable.feed.files:
        _add_trips(timetable, feed, trips, agency["agency_id"])
        add_rows(files, "stop_times", _stop_times(trips, calls))
    if files["trips"].is_empty():
        text = "the feed lacks trips, since no line has two known stops."
        feed.missing.append(Problem(text, "Count the lines stop by stop."))
    _add_feed_info(timetable, files, agency)
    return feed


def _add_agency(timetable: Timetable, feed: NewFeed) -> dict[str, str | None]:
    """Gives that of the study's lines. [timetable] overrides the feed's, except that it names no other agency."""
    settings, ids = timetable.study.settings, timetable.feed.departures.get_column("agency_id", default=pl.Series())
    own_id = min(ids.drop_nulls().mode(), default=None)
    rows = feed.files.get("agency", pl.DataFrame()).to_dicts() or [{"agency_id": own_id or "1"}]
    own = next((row for row in rows if row.get("agency_id") == own_id), rows[0])
    own |= {fact: getattr(settings.timetable, fact) or own.get(fact) for fact in AGENCY_EXAMPLES}
    own["agency_timezone"] = own["agency_timezone"] or settings.files.timezone
    feed.files["agency"] = pl.DataFrame(rows).cast(pl.String)
    if lacking := [fact for fact in AGENCY_EXAMPLES if not own[fact]]:
        keys = "".join(f'\n    {fact} = "{AGENCY_EXAMPLES[fact]}"' for fact in lacking)
        remedy = f"Add yours to study.toml:\n    [timetable]{keys}"
        feed.missing.append(Problem(f"the feed lacks {', '.join(lacking)}.", remedy))
    return {"agency_id": None} | own


def _add_stops(timetable: Timetable, feed: NewFeed) -> pl.DataFrame:
    """Gives the rows of new_calls.sql."""
    calls = select("new_calls", variants=timetable.variants, departures=timetable.departures, stops=timetable.stops)
    own, is_placed = timetable.study.table_file("stops"), pl.col("stop_lat").is_not_null()
    where = own.name if own else "a stops.csv beside study.toml"
    terminals, others = (calls.filter(~is_placed, is_end=end)["stop_id"].unique().sort() for end in (True, False))
    # A feed is whole without a stop on the way, but not without a terminal.
    if terminals.len():
        text = f"the feed lacks the coordinates of {counted(terminals.len(), 'terminal')}: {listed(terminals)}."
        feed.missing.append(Problem(text, f"Give their stop_lat and stop_lon in {where}."))
    elif others.len():
        text = f"the feed leaves out {counted(others.len(), 'stop')} with no coordinates: {listed(others)}."
        feed.notes.append(Problem(text, f"Give their stop_lat and stop_lon in {where}."))
        calls = calls.filter(is_placed)
    served = set(timetable.feed.column("stop_times", "stop_id").unique())
    feed_ids = {name: stop for stop, name in timetable.feed.stop_names.items() if stop in served}
    calls = calls.with_columns(pl.col("stop_id").replace(feed_ids))
    stops = calls.select("stop_id", "stop_name", "stop_lat", "stop_lon").unique().sort("stop_id")
    stops = stops.remove(pl.col("stop_id").is_in(timetable.feed.column("stops", "stop_id").implode()))
    if (unnamed := stops.filter(pl.col("stop_name").is_null())["stop_id"]).len():
        text = f"the feed calls {counted(unnamed.len(), 'stop')} by id, for want of a name: {listed(unnamed)}."
        feed.notes.append(Problem(text, f"Give their stop_name in {where}."))
    add_rows(feed.files, "stops", stops.with_columns(stop_name=pl.coalesce("stop_name", "stop_id")))
    return calls.select(*VARIANT, "stop_id", "stop_sequence", "part")


def _add_trips(timetable: Timetable, feed: NewFeed, trips: pl.DataFrame, agency_id: str | None) -> None:
    """With their routes and calendars. GTFS has the directions 0 and 1, so a line with more has none."""
    known, taken = timetable.feed.departures, timetable.feed.column("routes", "route_id")
    routes = dict(known.sort("route_id").select("line", "route_id").rows()) if known.height else {}
    lines = trips["line"].unique(maintain_order=True)
    added = {line: f"line {line}" if line in taken else line for line in lines if line not in routes}
    if both := [line for line in lines if line in routes]:
        text = f"the study's feed has no trips for {listed(both)} on the planned days, so they are added to its routes."
        feed.notes.append(Problem(text, "Check that they do not double the trips of another calendar."))
    route = {"agency_id": agency_id, "route_desc": timetable.month.manifest["note"] or None, "route_type": BUS}
    rows = [{"route_id": route_id, "route_short_name": line} | route for line, route_id in added.items()]
    add_rows(feed.files, "routes", pl.DataFrame(rows))
    way = pl.col("direction")
    # "0" and "1" keep their numbers, and other names take those that are left.
    order = pl.struct(is_one=way == "1", is_not_zero=way != "0", name=way)
    number = pl.when(way == "1").then(1).otherwise(order.rank("dense").over("line") - 1)
    services = {days: _add_calendar(timetable, feed, days) for days in trips["days"].unique(maintain_order=True)}
    trips = trips.select(
        route_id=pl.col("line").replace(routes | added),
        service_id=pl.col("days").replace(services),
        trip_id="trip_id",
        direction_id=pl.when(way.n_unique().over("line") <= 2).then(number),
        block_id="block",
    )
    add_rows(feed.files, "trips", trips)


def _add_calendar(timetable: Timetable, feed: NewFeed, days: str) -> str:
    """Gives its service_id."""
    rules, stated = timetable.study.settings.timetable, timetable.study.settings.periods
    periods = timetable.periods.filter(days=days)
    start = rules.start_date or dt.date.fromisoformat(f"{timetable.month.manifest['month']}-01")
    end = rules.end_date or (start.replace(day=1) + dt.timedelta(days=63)).replace(day=1) - dt.timedelta(days=1)
    if end < start:
        text = f"the feed would end on {end}, before it starts on {start}."
        raise InputError(Problem(text, "Correct start_date or end_date under [timetable].", SETTINGS_FILE))
    names = [DAY_NAMES[day - 1] for day in periods["counted_weekdays"][0]]
    service = unused_service(feed.files, "_".join(name[:3] for name in names))
    row = {day: int(day in names) for day in DAY_NAMES} | {"start_date": f"{start:%Y%m%d}", "end_date": f"{end:%Y%m%d}"}
    add_rows(feed.files, "calendar", pl.DataFrame({"service_id": service} | row))
    if undated := [name for name in periods["period"] if not stated[name].days]:
        when = days if days == "every day" else f"on the days counted: {days}"
        remedy = f'For other days, write a period as {{ time = "{stated[undated[0]].time}", days = "weekdays" }}.'
        feed.notes.append(Problem(f"no days are set for {listed(undated)}, so the feed runs {when}.", remedy))
    return service


def _stop_times(trips: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """Only the departure is set by the timetable. Later stops share the trip's time as they usually do."""
    minute = pl.col("start_minute") + pl.col("part") * (pl.col("end_minute") - pl.col("start_minute"))
    time = as_clock((minute * 60).round().cast(int))
    return trips.join(calls, VARIANT, nulls_equal=True, maintain_order="left_right").select(
        "trip_id",
        arrival_time=time,
        departure_time=time,
        stop_id="stop_id",
        stop_sequence="stop_sequence",
        timepoint=(pl.col("stop_sequence") == 1).cast(int),
    )


def _add_feed_info(timetable: Timetable, files: Tables, agency: dict[str, str | None]) -> None:
    """The study's own stays, with a new version. "und" is the code of a language that is not known."""
    info = {"feed_publisher_name": agency["agency_name"], "feed_publisher_url": agency["agency_url"]}
    info["feed_lang"] = agency.get("agency_lang") or "und"
    calendars = (files.get(name, pl.DataFrame()).select("^.*date$") for name in ("calendar", "calendar_dates"))
    dates = [date for rows in calendars for cells in rows for date in cells.drop_nulls()]
    info |= {"feed_start_date": min(dates, default=None), "feed_end_date": max(dates, default=None)}
    (info,) = files.get("feed_info", pl.DataFrame()).head(1).to_dicts() or [info]
    version = [info.get("feed_version"), timetable.month.manifest["month"], *timetable.service["model"].unique().sort()]
    files["feed_info"] = pl.DataFrame([info | {"feed_version": " ".join(filter(None, version))}]).cast(pl.String)

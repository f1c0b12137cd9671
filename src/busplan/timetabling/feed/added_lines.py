"""The lines that the study's feed does not have, or all lines if it has no feed, written from their counts."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from busplan.problems import InputError, Problem, counted, listed
from busplan.study.periods import DAY_NAMES, Period
from busplan.study.settings import SETTINGS_FILE
from busplan.timetabling.feed.files import FeedFiles, as_clock, unused_id
from busplan.timetabling.feed.services import taken_services
from busplan.timetabling.lines import VARIANT
from busplan.timetabling.timetable import Timetable
from busplan.warehouse import select

BUS = 3


@dataclass(frozen=True)
class Additions:
    """The files that are added to, and what the planner should hear of it. What is `missing` makes the feed invalid."""

    files: FeedFiles
    missing: list[Problem] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)

    def add_rows(self, stem: str, rows: pl.DataFrame) -> None:
        # GTFS allows no line break or tab in a cell.
        self.files.add_rows(stem, rows.with_columns(pl.col(pl.String).str.replace_all(r"[\r\n\t]+", " ")))


def add_lines(timetable: Timetable, files: FeedFiles, agency_id: str | None) -> tuple[list[Problem], list[Problem]]:
    """Gives what the feed then lacks, and other warnings."""
    feed = Additions(files)
    is_new_feed = not files.sources
    if is_new_feed or timetable.departures["template"].has_nulls():
        calls = _add_stops(timetable, feed)
        trips = timetable.departures.join(calls, VARIANT, "semi", nulls_equal=True, maintain_order="left")
        if trips.height or is_new_feed:
            _add_trips(timetable, feed, trips, agency_id)
            feed.add_rows("stop_times", _stop_times(trips, calls))
    if files.rows("trips").is_empty():
        text = "the feed lacks trips, since no line has two known stops."
        feed.missing.append(Problem(text, "Count the lines stop by stop, or add a GTFS feed to the study."))
    return feed.missing, feed.notes


def _add_stops(timetable: Timetable, feed: Additions) -> pl.DataFrame:
    """Gives the rows of new_calls.sql."""
    calls = select("new_calls", variants=timetable.variants, departures=timetable.departures, stops=timetable.stops)
    if (whole_trips := calls.filter("is_made_up")["line"].unique().sort()).len():
        text = f"no feed can be made for {listed(whole_trips)}, whose counts have a row for each trip and no stops."
        feed.notes.append(Problem(text, "Add a GTFS feed that has these lines to the study, and plan again."))
        calls = calls.remove(pl.col("line").is_in(whole_trips.implode()))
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
    served = set(feed.files.today("stop_times").ids("stop_id").unique())
    feed_ids = {name: stop for stop, name in timetable.feed.stop_names.items() if stop in served}
    calls = calls.with_columns(pl.col("stop_id").replace(feed_ids))
    stops = calls.select("stop_id", "stop_name", "stop_lat", "stop_lon").unique().sort("stop_id")
    known = feed.files.today("stops").spellings("stop_id")
    stops = stops.remove(pl.col("stop_id").is_in(list(known)))
    if (unnamed := stops.filter(pl.col("stop_name").is_null())["stop_id"]).len():
        text = f"the feed calls {counted(unnamed.len(), 'stop')} by id, for want of a name: {listed(unnamed)}."
        feed.notes.append(Problem(text, f"Give their stop_name in {where}."))
    feed.add_rows("stops", stops.with_columns(stop_name=pl.coalesce("stop_name", "stop_id")))
    return calls.select(*VARIANT, pl.col("stop_id").replace(known), "stop_sequence", "part")


def _add_trips(timetable: Timetable, feed: Additions, trips: pl.DataFrame, agency_id: str | None) -> None:
    """With their routes and calendars. GTFS has the directions 0 and 1, so a line with more has none."""
    known = timetable.feed.departures
    taken = feed.files.today("routes").spellings("route_id")
    routes = dict(known.sort("route_id").select("line", "route_id").rows()) if known.height else {}
    routes = {line: taken.get(route_id, route_id) for line, route_id in routes.items()}
    lines = trips["line"].unique(maintain_order=True)
    added = {line: unused_id(f"line {line}", taken) if line in taken else line for line in lines if line not in routes}
    if both := [line for line in lines if line in routes]:
        text = f"the study's feed has no trips for {listed(both)} on the planned days, so they are added to its routes."
        feed.notes.append(Problem(text, "Check that they do not double the trips of another calendar."))
    route = {"agency_id": agency_id, "route_desc": timetable.month.manifest["note"] or None, "route_type": BUS}
    rows = [{"route_id": route_id, "route_short_name": line} | route for line, route_id in added.items()]
    feed.add_rows("routes", pl.DataFrame(rows))
    way = pl.col("direction")
    # "0" and "1" keep their numbers, and other names take those that are left.
    order = pl.struct(is_one=way == "1", is_not_zero=way != "0", name=way)
    number = pl.when(way == "1").then(1).otherwise(order.rank("dense").over("line") - 1)
    services: dict[str, str] = {}
    periods = timetable.periods.join(trips, "period", "semi", maintain_order="left")
    for weekdays, names in periods.group_by("counted_weekdays", maintain_order=True).agg("period").rows():
        services |= dict.fromkeys(names, _add_calendar(timetable, feed, weekdays, names))
    # The timetable numbers its blocks from 1, as the feed may too.
    todays_blocks = set(feed.files.today("trips").ids("block_id"))
    blocks = {block: unused_id(str(block), todays_blocks) for block in trips["block"].unique()}
    trips = trips.select(
        route_id=pl.col("line").replace(routes | added),
        service_id=pl.col("period").replace(services),
        trip_id="trip_id",
        direction_id=pl.when(way.n_unique().over("line") <= 2).then(number),
        block_id=pl.col("block").replace_strict(blocks, return_dtype=pl.String),
    )
    feed.add_rows("trips", trips)


def _add_calendar(timetable: Timetable, feed: Additions, weekdays: list[int], periods: list[str]) -> str:
    """For these periods, which run on the same days of the week. Gives its service_id."""
    rules, stated = timetable.study.settings.timetable, timetable.study.settings.periods
    start = rules.start_date or dt.date.fromisoformat(f"{timetable.month.manifest['month']}-01")
    end = rules.end_date or (start.replace(day=1) + dt.timedelta(days=63)).replace(day=1) - dt.timedelta(days=1)
    if end < start:
        text = f"the feed would end on {end}, before it starts on {start}."
        raise InputError(Problem(text, "Correct start_date or end_date under [timetable].", SETTINGS_FILE))
    names = [DAY_NAMES[day - 1] for day in weekdays]
    service = unused_id("_".join(name[:3] for name in names), taken_services(feed.files))
    row = {day: int(day in names) for day in DAY_NAMES} | {"start_date": f"{start:%Y%m%d}", "end_date": f"{end:%Y%m%d}"}
    feed.add_rows("calendar", pl.DataFrame({"service_id": service} | row))
    if undated := [name for name in periods if not stated[name].days]:
        as_counted = Period(time=stated[undated[0]].time, days=tuple(names)).days_name
        when = as_counted if len(names) == len(DAY_NAMES) else f"on the days counted: {as_counted}"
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

"""What a GTFS feed schedules: its trips, their days, and the names of its stops."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from busplan.reading.layouts import LAYOUTS
from busplan.reading.standards.feeds import Feed
from busplan.reading.tables import with_all_columns
from busplan.study.periods import DAY_NAMES

STOPS = LAYOUTS["gtfs_stops"]
NOT_ALLOWED = "1"
ENDS_EARLY = "it ends before it starts."
# Calendars may run from year 1 to year 9999. Only the days from here on, and so many ahead of the month, are listed.
EARLIEST_DAY, DAYS_AHEAD = dt.date(2000, 1, 1), 400


def _read(feed: Feed, stem: str, needed_for: str = "") -> pl.DataFrame:
    """Empty where the feed lacks the file, unless it is `needed_for` something."""
    layout = LAYOUTS[f"gtfs_{stem}"]
    if not needed_for and stem not in feed.sources:
        return with_all_columns(pl.DataFrame(), layout)
    return feed.whole(feed.source(stem, needed_for), layout, tuple(layout.required))


def read_routes(feed: Feed) -> pl.DataFrame:
    """A `line` is called by its route's short name."""
    routes = feed.one_row_each(_read(feed, "routes", "the lines' names"), "route_id")
    line = pl.coalesce("route_short_name", "route_id")
    return routes.select("route_id", "agency_id", pl.col("route_type").str.strip_suffix(".0"), line=line)


def read_trips(feed: Feed, lines: Collection[str] = ()) -> pl.DataFrame:
    """Each trip's row of trips.txt with its route, its `trip_start` and `trip_end`, and whether riders `can_board`.

    `stops` and `stop_seconds` list the stops that it serves, and the times there. They are whole for these `lines`.
    Of other lines they hold little more than the ends, so that a whole country's feed fits in memory.
    """
    routes = read_routes(feed)
    trips = feed.one_row_each(_read(feed, "trips", "each trip's line and direction"), "trip_id")
    trips = trips.join(routes, on="route_id", how="left", maintain_order="left")
    trips = trips.with_columns(line=pl.coalesce("line", "route_id")).rename({"direction_id": "direction"})
    wanted = trips.filter(pl.col("line").is_in(list(lines)) | pl.col("route_id").is_in(list(lines)))["trip_id"]
    source = feed.source("stop_times", "the trips' times")
    batches = feed.batches(source, LAYOUTS["gtfs_stop_times"], ("trip_id", "stop_sequence"))
    if not (parts := [_served_stops(batch, wanted) for batch in batches]):
        raise source.refuse("it has no rows.", "Export the feed again.")
    calls = pl.concat(parts).sort("stop_sequence")
    calls = calls.filter(pl.col("is_served") | ~pl.col("is_served").any().over("trip_id"))
    times = calls.group_by("trip_id").agg(
        pl.col("file", "row", "is_served").first(),
        trip_start=pl.col("leaves").min(),
        trip_end=pl.col("arrives").max(),
        stops="stop_id",
        stop_seconds="arrives",
        # Boarding at the last stop takes nobody anywhere.
        can_board=pl.col("can_board").head(pl.max_horizontal(pl.len() - 1, 1)).any(),
    )
    timed = times.drop_nulls("trip_start")["trip_id"]
    feed.warn_of_unknown(trips, "route_id", routes["route_id"], "routes.txt, so the line goes by this id")
    feed.warn_of_unknown(trips, "trip_id", timed, "stop_times.txt with a time, so the trip is not in the timetable")
    feed.warn_of_unknown(times, "trip_id", trips["trip_id"], "trips.txt, so its times are not used")
    return trips.join(times.drop("file", "row"), on="trip_id", how="left", maintain_order="left")


def _served_stops(calls: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
    """A depot at which nobody may get on or off is not served, and its time is no part of the running time."""
    can_board, can_alight = (pl.col(name).ne_missing(NOT_ALLOWED) for name in ("pickup_type", "drop_off_type"))
    calls = calls.with_columns(pl.col("pickup_type", "drop_off_type").str.strip_suffix(".0")).select(
        pl.col("file", "row", "trip_id", "stop_sequence", "stop_id"),
        leaves=pl.coalesce("departure_time", "arrival_time"),
        arrives=pl.coalesce("arrival_time", "departure_time"),
        can_board=can_board,
        is_served=can_board | can_alight,
    )
    number, alike = pl.col("stop_sequence"), ("trip_id", "can_board", "is_served", pl.col("leaves").is_null())
    is_end = (number == number.min().over(*alike)) | (number == number.max().over(*alike))
    return calls.filter(pl.col("trip_id").is_in(wanted.implode()) | is_end)


def counted_names(feed: Feed, counted: set[str]) -> dict[str, str]:
    """For the feed's stops, what the counts call them: by their id, their code, their station or another platform."""
    stops = read_stops(feed).select("stop_id", "stop_code", "parent_station").rows()
    by_code = len(counted & {code for _, code, _ in stops}) > len(counted & {stop for stop, _, _ in stops})
    own = {stop: code if by_code else stop for stop, code, _ in stops}
    at_station = {station or stop: own[stop] for stop, _, station in sorted(stops, key=str) if own[stop] in counted}
    return {
        stop: own[stop] if own[stop] in counted else at_station.get(station or stop, own[stop] or stop)
        for stop, _, station in stops
    }


def read_frequencies(feed: Feed, trips: pl.DataFrame) -> pl.DataFrame:
    """One row per departure, `trip_id` and `departs`, of the trips that stand for many."""
    spans = _read(feed, "frequencies")
    is_too_short, ends_early = pl.col("headway_secs") < 1, pl.col("end_time") < pl.col("start_time")
    feed.add_fault(spans.filter(is_too_short), "a headway is under one second.", "headway_secs")
    feed.add_fault(spans.filter(ends_early), ENDS_EARLY + " Write 01:00 as 25:00.", "end_time")
    feed.warn_of_unknown(spans, "trip_id", trips["trip_id"], "trips.txt, so its departures are not counted")
    spans = spans.remove(is_too_short | ends_early)
    departs = pl.int_ranges("start_time", "end_time", pl.col("headway_secs").cast(pl.Int32), dtype=pl.Int32)
    return spans.select("trip_id", departs=departs).explode("departs").drop_nulls().unique()


def read_calendar(feed: Feed) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of calendar.txt, and those of calendar_dates.txt."""
    weeks = _read(feed, "calendar", "" if "calendar_dates" in feed.sources else "the days on which trips run")
    return weeks, _read(feed, "calendar_dates")


def read_trip_ids(feed: Feed) -> pl.Series:
    return _read(feed, "trips")["trip_id"]


def read_service_days(feed: Feed, month: str = "") -> tuple[pl.DataFrame, pl.Series]:
    """One row per `service_id` and `date` on which it runs; and every service that the calendar names."""
    weeks, changes = read_calendar(feed)
    key = ["service_id", "date"]
    feed.add_fault(weeks.filter(pl.col("end_date") < pl.col("start_date")), ENDS_EARLY, "end_date")
    first = pl.max_horizontal("start_date", EARLIEST_DAY)
    around = dt.date.fromisoformat(f"{month}-01") if month else dt.date.today()
    last = pl.min_horizontal("end_date", pl.max_horizontal(first, around) + dt.timedelta(DAYS_AHEAD))
    dated, weekday = weeks.with_columns(date=pl.date_ranges(first, last)).explode("date"), pl.col("date").dt.weekday()
    runs = pl.any_horizontal((pl.col(day) == "1") & (weekday == n) for n, day in enumerate(DAY_NAMES, 1))
    added, removed = (changes.filter(exception_type=kind).select(key) for kind in "12")
    days = pl.concat([dated.filter(runs).select(key).join(removed, on=key, how="anti"), added])
    return days.unique(), pl.concat([weeks["service_id"], changes["service_id"]])


def read_stops(feed: Feed) -> pl.DataFrame:
    """A platform that lacks a name or a place has its station's."""
    stops = _read(feed, "stops")
    facts = ["stop_name", "stop_lat", "stop_lon"]
    stations = stops.unique("stop_id", keep="first").select(*facts, parent_station="stop_id")
    stops = stops.join(stations, on="parent_station", how="left", maintain_order="left")
    return stops.with_columns(pl.coalesce(fact, f"{fact}_right") for fact in facts).select("file", "row", *STOPS.kinds)

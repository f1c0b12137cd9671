"""What a GTFS feed schedules: its trips, their days, and the names of its stops."""

import polars as pl

from busplan.findings import MOST_EXAMPLES
from busplan.problems import InputError, Problem
from busplan.reading.layouts import Kind, Layout
from busplan.reading.standards.feeds import Feed, one_row_each
from busplan.study.periods import DAY_NAMES

ROUTES = Layout(None, {"route_id": "id"}, {"route_short_name": "id", "agency_id": "id", "route_type": "id"})
TRIPS = Layout(None, {"route_id": "id", "service_id": "id", "trip_id": "id"}, {"direction_id": "id", "block_id": "id"})
STOP_TIMES = Layout(
    None,
    {"trip_id": "id", "stop_sequence": "number"},
    {"arrival_time": "moment", "departure_time": "moment", "stop_id": "id"},
)
STOP_ORDERS = Layout(None, STOP_TIMES.required, {"stop_id": "id"})
FREQUENCIES = Layout(
    None, {"trip_id": "id", "start_time": "moment", "end_time": "moment", "headway_secs": "number"}, {}
)
WEEK: dict[str, Kind] = dict.fromkeys(DAY_NAMES, "id")
CALENDAR = Layout(
    None, {"service_id": "id", **WEEK, "start_date": "date", "end_date": "date"}, {}, dict.fromkeys(WEEK, ("0", "1"))
)
CALENDAR_DATES = Layout(
    None, {"service_id": "id", "date": "date", "exception_type": "id"}, {}, {"exception_type": ("1", "2")}
)
STOPS = Layout(
    None,
    {"stop_id": "id"},
    {"stop_name": "id", "stop_lat": "degrees", "stop_lon": "degrees", "stop_code": "id", "parent_station": "id"},
)
ENDS_EARLY = "it ends before it starts."


def _refuse(faulty: pl.DataFrame, column: str, text: str) -> None:
    if places := faulty.head(MOST_EXAMPLES).select("file", "row").rows():
        raise InputError(*(Problem(text, "Correct the feed.", file, row, column) for file, row in places))


def _read(feed: Feed, stem: str, layout: Layout, needed_for: str) -> pl.DataFrame:
    return feed.whole(feed.source(stem, needed_for), layout, tuple(layout.required))


def read_routes(feed: Feed) -> pl.DataFrame:
    routes = one_row_each(_read(feed, "routes", ROUTES, "the lines' names"), "route_id")
    return routes.with_columns(pl.col("route_type").str.strip_suffix(".0"))


def read_trips(feed: Feed) -> pl.DataFrame:
    """Each trip's `line`, `route_id`, `agency_id`, `route_type`, `direction`, `service_id`, `block_id`, start and end.

    A line is called by its route's short name. Without direction_id, a route's trips are told apart by
    their first stop only if it has just two; its directions cannot be known otherwise.
    """
    routes = read_routes(feed)
    trips = one_row_each(_read(feed, "trips", TRIPS, "each trip's line and direction"), "trip_id")
    ends = {
        "file": pl.col("file").first(),
        "row": pl.col("row").min(),
        "trip_start": pl.col("trip_start").min(),
        "trip_end": pl.col("trip_end").max(),
        "stop_id": pl.col("stop_id").get(pl.col("stop_sequence").arg_min()),
        "stop_sequence": pl.col("stop_sequence").min(),
    }
    parts = [
        batch.with_columns(
            trip_start=pl.coalesce("departure_time", "arrival_time"),
            trip_end=pl.coalesce("arrival_time", "departure_time"),
        )
        .drop_nulls("stop_sequence")
        .group_by("trip_id")
        .agg(**ends)
        for batch in feed.batches(
            feed.source("stop_times", "the trips' times"), STOP_TIMES, ("trip_id", "stop_sequence")
        )
    ]
    if not parts:
        raise feed.sources["stop_times"].refuse("it has no rows.", "Export the feed again.")
    times = pl.concat(parts).group_by("trip_id").agg(**ends)
    timed = times.drop_nulls("trip_start")["trip_id"]
    feed.warn_of_unknown(trips, "route_id", routes["route_id"], "routes.txt", "the line goes by this id")
    feed.warn_of_unknown(trips, "trip_id", timed, "stop_times.txt with a time", "the trip is not in the timetable")
    feed.warn_of_unknown(times, "trip_id", trips["trip_id"], "trips.txt", "its times are not used")
    if trips["direction_id"].null_count() and "stops" in feed.sources:
        # Trips that leave from two platforms of one station go the same way.
        stations = dict(read_stops(feed).drop_nulls("parent_station").select("stop_id", "parent_station").rows())
        times = times.with_columns(pl.col("stop_id").replace(stations))
    first_stop = pl.when(pl.col("stop_id").n_unique().over("route_id") <= 2).then("from " + pl.col("stop_id"))
    return (
        trips.join(routes.drop("file", "row"), on="route_id", how="left")
        .join(times, on="trip_id", how="left")
        .select(
            "file",
            "row",
            "trip_id",
            "route_id",
            "agency_id",
            "route_type",
            "service_id",
            "block_id",
            "trip_start",
            "trip_end",
            line=pl.coalesce("route_short_name", "route_id"),
            direction=pl.coalesce("direction_id", first_stop),
        )
    )


def read_patterns(feed: Feed, trips: pl.DataFrame) -> pl.DataFrame:
    """These trips, each with its list of `stops` in order."""
    source, wanted = feed.source("stop_times", "the order of the stops"), trips.select("trip_id")
    parts = [
        batch.join(wanted, on="trip_id", how="semi").select("trip_id", "stop_sequence", "stop_id")
        for batch in feed.batches(source, STOP_ORDERS, ("trip_id", "stop_sequence"))
    ]
    stops = pl.concat(parts).group_by("trip_id").agg(stops=pl.col("stop_id").sort_by("stop_sequence").drop_nulls())
    return trips.join(stops, on="trip_id")


def counted_names(feed: Feed, counted: set[str]) -> dict[str, str]:
    """For the feed's stops, what the counts call them: by their id, their code, their station or another platform."""
    if "stops" not in feed.sources:
        return {}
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
    if "frequencies" not in feed.sources:
        return pl.DataFrame(schema={"trip_id": pl.String, "departs": pl.Int32})
    spans = _read(feed, "frequencies", FREQUENCIES, "")
    _refuse(spans.filter(pl.col("headway_secs") < 1), "headway_secs", "a headway is under one second.")
    _refuse(spans.filter(pl.col("end_time") < pl.col("start_time")), "end_time", ENDS_EARLY + " Write 01:00 as 25:00.")
    feed.warn_of_unknown(spans, "trip_id", trips["trip_id"], "trips.txt", "its departures are not counted")
    departs = pl.int_ranges("start_time", "end_time", pl.col("headway_secs").cast(pl.Int32), dtype=pl.Int32)
    return spans.select("trip_id", departs=departs).explode("departs").drop_nulls().unique()


def read_departures(feed: Feed, service_ids: pl.Series) -> pl.DataFrame:
    """As `read_trips`, with one row for each departure of a trip in frequencies.txt."""
    trips = read_trips(feed)
    feed.warn_of_unknown(trips, "service_id", service_ids, "the calendar", "its trips are taken not to run")
    trips = trips.join(read_frequencies(feed, trips), on="trip_id", how="left")
    shift = (pl.col("departs") - pl.col("trip_start")).fill_null(0)
    # One bus cannot run all the departures that such a trip stands for.
    block = pl.when(pl.col("departs").is_null()).then("block_id")
    return trips.with_columns(pl.col("trip_start", "trip_end") + shift, block_id=block).drop("departs")


def read_service_days(feed: Feed) -> tuple[pl.DataFrame, pl.Series]:
    """One row per `service_id` and `date` on which it runs; and every service that the calendar names."""
    days = pl.DataFrame(schema={"service_id": pl.String, "date": pl.Date})
    named = [days["service_id"]]
    if "calendar" in feed.sources or "calendar_dates" not in feed.sources:
        weeks = _read(feed, "calendar", CALENDAR, "the days on which trips run")
        _refuse(weeks.filter(pl.col("end_date") < pl.col("start_date")), "end_date", ENDS_EARLY)
        named.append(weeks["service_id"])
        dated = weeks.with_columns(date=pl.date_ranges("start_date", "end_date")).explode("date")
        weekday = pl.col("date").dt.weekday()
        runs = pl.any_horizontal((pl.col(day) == "1") & (weekday == n) for n, day in enumerate(DAY_NAMES, 1))
        days = dated.filter(runs).select(days.columns)
    if "calendar_dates" in feed.sources:
        changes = _read(feed, "calendar_dates", CALENDAR_DATES, "")
        named.append(changes["service_id"])
        added, removed = (changes.filter(exception_type=kind).select(days.columns) for kind in "12")
        days = pl.concat([days.join(removed, on=days.columns, how="anti"), added])
    return days.unique(), pl.concat(named)


def read_stops(feed: Feed) -> pl.DataFrame:
    """A platform that lacks a name or a place has its station's."""
    stops = _read(feed, "stops", STOPS, "the stops' names")
    facts = ["stop_name", "stop_lat", "stop_lon"]
    stations = stops.unique("stop_id", keep="first").select(*facts, parent_station="stop_id")
    stops = stops.join(stations, on="parent_station", how="left", maintain_order="left")
    return stops.with_columns(pl.coalesce(fact, f"{fact}_right") for fact in facts).select("file", "row", *STOPS.kinds)

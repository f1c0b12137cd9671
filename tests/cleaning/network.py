"""One generated line, written in every format. Its figures can be found with a pencil.

Each way has 12 trips in the morning, of 25 minutes and 30 riders, with 18 aboard at most.
"""

import polars as pl

from busplan.study.periods import clock_text

# Cycle (2 x 25 minutes and a tenth), trips, boardings and peak load in the period.
RIGHT = (55, 12, 720, 216)
ONS, OFFS = (10, 8, 6, 4, 2, 0), (0, 2, 4, 6, 8, 10)
NUMBER, DIRECTION, TRIP = pl.col("stop_sequence"), pl.col("direction"), pl.col("trip_id")
DAY = "2026-11-03"
CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
WEEK = "week,1,1,1,1,1,0,0,20260901,20261231\n"


def line(name, ways=("abcdef", "uvwxyz"), first_hour=6):
    """A row for each stop of each trip, from half an hour before the period until half an hour after it."""
    rows = [
        {
            "line": name,
            "route_id": name,
            "service_id": "week",
            "direction": str(way),
            "trip_id": f"{name} {way} {nth}",
            "nth": nth,
            "bus": f"{name} {way} {nth}",
            "stop_sequence": place + 1,
            "stop_id": f"{name} {stop}",
            "time": first_hour * 3600 + 900 * nth + 300 * place,
            "boardings": ONS[place],
            "alightings": OFFS[place],
        }
        for way, stops in enumerate(ways)
        for nth in range(-2, 14)
        for place, stop in enumerate(stops)
    ]
    return pl.DataFrame(rows)


def clock(seconds):
    return seconds.map_elements(lambda time: clock_text(time) + ":00", return_dtype=pl.String)


def stamp(seconds, day=DAY):
    return (pl.lit(day).str.to_datetime() + pl.duration(seconds=seconds)).dt.strftime("%Y-%m-%dT%H:%M:%S")


def with_ends(rows):
    return rows.with_columns(start=pl.col("time").min().over(TRIP), end=pl.col("time").max().over(TRIP))


def means(rows, *more):
    """Of the trips as they ran."""
    columns = ["line", "direction", "stop_sequence", "stop_id", "boardings", "alightings", *more]
    return rows.filter(nth=0).select(columns).write_csv()


def as_gtfs(rows, calendar=WEEK, folder=""):
    routes = rows.select("route_id", pl.selectors.matches("^route_type$"), route_short_name="line")
    trips = rows.select("route_id", "service_id", "trip_id", direction_id="direction", block_id="bus")
    time = clock(pl.col("time"))
    calls = rows.select(
        "trip_id",
        "stop_id",
        NUMBER,
        pl.selectors.matches("^(pickup|drop_off)_type$"),
        arrival_time=time,
        departure_time=time,
    )
    files = {
        "routes": routes.unique(maintain_order=True),
        "trips": trips.unique(maintain_order=True),
        "stop_times": calls,
    }
    return {f"{folder}{name}.txt": table.write_csv() for name, table in files.items()} | {
        f"{folder}calendar.txt": CALENDAR + calendar
    }


def as_trips(rows, *more, day=DAY):
    times = {"trip_start": stamp(pl.col("start"), day), "trip_end": stamp(pl.col("end"), day), "vehicle_id": "bus"}
    columns = ["line", "direction", "trip_id", "stop_sequence", "stop_id", "boardings", "alightings", *more]
    return {"trips.csv": with_ends(rows).select(*columns, **times).write_csv()}


def as_door_log(rows):
    columns = ["line", "direction", "trip_id", "stop_id", "boardings", "alightings"]
    return {"log.csv": rows.select(*columns, stop_time=stamp(pl.col("time")), vehicle_id="bus").write_csv()}


def as_ride(rows, calendar=WEEK, day=DAY):
    optional = pl.selectors.matches("^(schedule_relationship|load_count)$")
    counts = rows.select("trip_id", "stop_id", NUMBER, "boardings", "alightings", optional, service_date=pl.lit(day))
    return as_gtfs(rows, calendar) | {"board_alight.txt": counts.write_csv()}


def as_tides(rows, day=DAY, has_visits=True):
    rows = with_ends(rows).with_columns(service_date=pl.lit(day), trip_id_performed="trip_id")
    key, optional = (
        ["service_date", "trip_id_performed"],
        pl.selectors.matches("^(schedule_relationship|route_type|trip_id_scheduled)$"),
    )
    trips = rows.select(
        *key,
        optional,
        route_id="line",
        direction_id="direction",
        vehicle_id="bus",
        actual_trip_start=stamp(pl.col("start"), day),
        actual_trip_end=stamp(pl.col("end"), day),
    )
    visits = rows.filter(has_visits).select(
        *key, "stop_id", trip_stop_sequence=NUMBER, boarding_1="boardings", alighting_1="alightings"
    )
    return {"trips_performed.csv": trips.unique(maintain_order=True).write_csv(), "stop_visits.csv": visits.write_csv()}


def figures(planned, period=None):
    """By line, as in RIGHT."""
    stops = planned.staged("stop_counts", period).sort("slot")
    loads = stops.with_columns(load=(pl.col("boardings") - pl.col("alightings")).cum_sum().over("pattern_id"))
    service = planned.staged("service", period).join(
        loads.group_by("line").agg(pl.col("load").max()), on="line", how="left"
    )
    rows = service.select("line", pl.col("cycle_minutes", "current_trips", "boardings", "load").round(6)).rows()
    return {row[0]: row[1:] for row in rows}

"""A generated town of three lines. Its buses run what its feed says, and share out riders who come in any case."""

import csv
import datetime as dt
import io
import random
import zipfile
from collections import Counter, defaultdict

from tests.studies import TRIPS, write_study

# By line: the departures each way from 06:00 to 09:00, and the riders each way. A bus has 70 places.
FIRST_TRIPS = {"full": 6, "steady": 6, "empty": 18}
RIDERS = {"full": 600, "steady": 300, "empty": 120}
DAYS_COUNTED = 6
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def write_town(folder):
    periods = '[periods]\nmorning = {time = "06:00-09:00", days = "weekdays"}\n'
    # In so small a network, any change moves a large share of the departures.
    settings = "[advice]\nmax_moved_share = 1\n"
    write_study(folder, {}, settings, periods=periods, fleet="vehicle_type,capacity,buses\nbus,70,20\n", lines=None)
    trips = ["route_id,service_id,trip_id,direction_id"]
    calls = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    stops = ["stop_id,stop_name,stop_lat,stop_lon"]
    for east, (line, number) in enumerate(FIRST_TRIPS.items()):
        stops += [f"{line}{place},{line} {place},41.0{place},29.{east}" for place in range(3)]
        for direction, places in enumerate([(0, 1, 2), (2, 1, 0)]):
            for start in range(360, 540, 180 // number):
                trip = f"{line}-{direction}-{start}"
                trips.append(f"{line},week,{trip},{direction}")
                for order, place in enumerate(places):
                    time = "{:02}:{:02}:00".format(*divmod(start + 12 * order, 60))
                    calls.append(f"{trip},{time},{time},{line}{place},{order + 1}")
    files = {
        "agency": ["agency_name,agency_url,agency_timezone", "Town,https://example.org,UTC"],
        "routes": ["route_id,route_short_name,route_type", *(f"{line},{line},3" for line in FIRST_TRIPS)],
        "calendar": [f"service_id,{','.join(WEEKDAYS)},start_date,end_date", "week,1,1,1,1,1,0,0,20260901,20271231"],
        "stops": stops,
        "trips": trips,
        "stop_times": calls,
    }
    with zipfile.ZipFile(folder / "gtfs.zip", "w") as feed:
        for name, rows in files.items():
            feed.writestr(f"{name}.txt", "\n".join(rows) + "\n")


def count_month(folder, month, riders=RIDERS):
    """Count every trip that the study's feed runs on the month's first weekdays."""
    draw = random.Random(month)
    feed = read_feed(folder / "gtfs.zip")
    calls = defaultdict(list)
    for call in sorted(feed["stop_times"], key=lambda call: int(call["stop_sequence"])):
        calls[call["trip_id"]].append(call)
    days = [dt.date.fromisoformat(f"{month}-{day:02}") for day in range(1, 15)]
    rows = []
    for day in [day for day in days if day.weekday() < 5][:DAYS_COUNTED]:
        trips = trips_on(feed, day)
        each_way = Counter((trip["route_id"], trip["direction_id"]) for trip in trips)
        for trip in trips:
            line, direction, own = trip["route_id"], trip["direction_id"], calls[trip["trip_id"]]
            load = round(riders[line] / each_way[line, direction] * draw.uniform(0.9, 1.1))
            head = f"{line},{direction},{day},{trip['trip_id']},{own[0]['departure_time']},{own[-1]['arrival_time']}"
            for order, (call, on, off) in enumerate(zip(own, (load, 0, 0), (0, 0, load), strict=True), 1):
                rows.append(f"{head},{order},{call['stop_id']},{on},{off}\n")
    (folder / "counts" / month).mkdir(parents=True)
    (folder / "counts" / month / "generated.csv").write_text(TRIPS + "".join(rows))


def read_feed(path):
    with zipfile.ZipFile(path) as feed:
        texts = {name.removesuffix(".txt"): feed.read(name).decode("utf-8-sig") for name in feed.namelist()}
    return {name: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items()}


def trips_on(feed, day):
    date = f"{day:%Y%m%d}"
    calendar = [row for row in feed.get("calendar", []) if row["start_date"] <= date <= row["end_date"]]
    services = {row["service_id"] for row in calendar if row[WEEKDAYS[day.weekday()]] == "1"}
    for row in feed.get("calendar_dates", []):
        if row["date"] == date and row["exception_type"] == "1":
            services.add(row["service_id"])
        elif row["date"] == date:
            services.discard(row["service_id"])
    return [trip for trip in feed["trips"] if trip["service_id"] in services]

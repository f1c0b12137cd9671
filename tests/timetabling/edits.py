"""A published month with advice that a test chooses, and a feed read by the standard's rules alone."""

import csv
import datetime as dt
import io
import zipfile
from collections import defaultdict

import gtfs_guru
import polars as pl

from busplan.results.month import Month
from busplan.results.schema import TABLES
from busplan.study.folder import Study
from busplan.timetabling.timetable import make_timetable

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def advised(folder, changes, overrides=None, **types):
    """`changes` are trips by period and line; `types` are new vehicle types by line."""
    rows = [
        {"period": period, "line": line, "trips_change": trips, "vehicle_type": types.get(line)}
        for (period, line), trips in changes.items()
    ]
    month = Month(
        max(folder.glob("results/20*")), None, {"service_changes": pl.DataFrame(rows, TABLES["service_changes"])}
    )
    return make_timetable(Study.open(folder, overrides), month, None)


def errors(path, date="2026-11-02"):
    return [error.code for error in gtfs_guru.validate(str(path), date=date).errors()]


def read_feed(path):
    if path.is_dir():
        texts = {file.stem: file.read_text() for file in path.iterdir()}
    else:
        with zipfile.ZipFile(path) as files:
            texts = {name.removesuffix(".txt"): files.read(name).decode("utf-8-sig") for name in files.namelist()}
    return defaultdict(list, {name: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items()})


def seconds(clock):
    hours, minutes, rest = map(int, clock.split(":"))
    return hours * 3600 + minutes * 60 + rest


def trips_on(feed, date):
    """That day's trips in order of `start`, in minutes, each with its `calls`."""
    day, weekday = date.replace("-", ""), WEEK[dt.date.fromisoformat(date).weekday()]
    services = {
        row["service_id"]
        for row in feed["calendar"]
        if row[weekday] == "1" and row["start_date"] <= day <= row["end_date"]
    }
    for row in (row for row in feed["calendar_dates"] if row["date"] == day):
        (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    calls, starts = defaultdict(list), defaultdict(list)
    for call in sorted(feed["stop_times"], key=lambda call: int(call["stop_sequence"])):
        calls[call["trip_id"]].append(call)
    for row in feed["frequencies"]:
        starts[row["trip_id"]] += range(seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"]))
    trips = [
        trip | {"calls": calls[trip["trip_id"]], "start": start // 60}
        for trip in feed["trips"]
        if trip["service_id"] in services
        for start in starts[trip["trip_id"]] or [seconds(calls[trip["trip_id"]][0]["departure_time"])]
    ]
    return sorted(trips, key=lambda trip: (trip["start"], trip["trip_id"]))


def leaving(feed, date, **wanted):
    return [trip["start"] for trip in trips_on(feed, date) if (wanted or {"direction_id": "0"}).items() <= trip.items()]

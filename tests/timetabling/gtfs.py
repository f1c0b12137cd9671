"""A feed read by the standard's rules alone, and a timetable whose changes a test states itself."""

import csv
import datetime as dt
import io
import zipfile
from collections import defaultdict
from itertools import combinations
from types import SimpleNamespace
from unicodedata import normalize

import gtfs_guru
import polars as pl

from busplan.cleaning.feed_trips import feed_trips
from busplan.findings import Findings
from busplan.reading.standards.feeds import timetables
from busplan.study.folder import Study
from busplan.timetabling.feed import make_feed

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# The days of a week of November 2026, Monday first.
TYPICAL_DATES = [f"2026-11-{day:02}" for day in range(2, 9)]
COUNTED_STOPS = {"line": pl.String, "direction": pl.String, "stop_sequence": pl.Int64, "stop_id": pl.String}
TRIPS = dict.fromkeys(("period", "line", "direction", "pattern", "trip_id"), pl.String) | {"start_minute": pl.Int64}


def errors(path, date="2026-11-02"):
    return {error.code for error in gtfs_guru.validate(str(path), date=date).errors()}


def files_of(path):
    if path.is_dir():
        return {file.relative_to(path).as_posix(): file.read_bytes() for file in path.rglob("*") if file.is_file()}
    with zipfile.ZipFile(path) as files:
        return {name: files.read(name) for name in files.namelist()}


def read_feed(path):
    feed = defaultdict(list)
    for name, content in files_of(path).items():
        if name.endswith(".txt"):
            feed[name.removesuffix(".txt")] = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    return feed


def seconds(clock):
    hours, minutes, rest = map(int, clock.split(":"))
    return hours * 3600 + minutes * 60 + rest


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}:00"


def services_on(feed, date):
    day = date.replace("-", "")
    weekday = WEEK[dt.date.fromisoformat(date).weekday()]
    weeks = [row for row in feed["calendar"] if row[weekday] == "1" and row["start_date"] <= day <= row["end_date"]]
    services = {row["service_id"] for row in weeks}
    for row in (row for row in feed["calendar_dates"] if row["date"] == day):
        (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    return services


def trips_on(feed, date):
    """That day's trips in order of `start`, in minutes, each with its `calls`. Those on demand are left out."""
    services = services_on(feed, date)
    calls, starts = defaultdict(list), defaultdict(list)
    for call in sorted(feed["stop_times"], key=lambda call: int(call["stop_sequence"])):
        calls[call["trip_id"]].append(call)
    for row in feed["frequencies"]:
        starts[row["trip_id"]] += range(seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"]))
    trips = [
        trip | {"calls": calls[trip["trip_id"]], "start": start // 60}
        for trip in feed["trips"]
        if trip["service_id"] in services and calls[trip["trip_id"]][0]["departure_time"]
        for start in starts[trip["trip_id"]] or [seconds(calls[trip["trip_id"]][0]["departure_time"])]
    ]
    return sorted(trips, key=lambda trip: (trip["start"], trip["trip_id"]))


def leaving(feed, date, **wanted):
    return [trip["start"] for trip in trips_on(feed, date) if (wanted or {"direction_id": "0"}).items() <= trip.items()]


def blocks_on(feed, date):
    blocks = defaultdict(list)
    for trip in trips_on(feed, date):
        if trip.get("block_id") and trip["trip_id"] not in {own["trip_id"] for own in blocks[trip["block_id"]]}:
            blocks[trip["block_id"]].append(trip)
    return dict(blocks)


def hours(trip):
    return seconds(trip["calls"][0]["arrival_time"]), seconds(trip["calls"][-1]["departure_time"])


def overlaps(feed, date):
    return [
        (one["trip_id"], other["trip_id"])
        for block in blocks_on(feed, date).values()
        for one, other in combinations(block, 2)
        if hours(one)[0] < hours(other)[1] and hours(other)[0] < hours(one)[1]
    ]


class StatedStudy:
    """A study's feed, for timetables that no plan has made. A period's typical day is its first in `TYPICAL_DATES`."""

    def __init__(self, folder, lines=("7", "8")):
        self.folder = folder
        self.study = Study.open(folder)
        (feed,) = timetables(self.study, "2026-11")
        uncounted = pl.DataFrame([{"line": line} for line in lines], COUNTED_STOPS)
        trips = feed_trips(feed, self.study.settings.gtfs, uncounted, None, Findings())
        self.scheduled = trips.filter("is_own").with_columns(start_minute=pl.col("trip_start").cast(pl.Int64) // 60)
        calendar = read_calendar(feed)
        self.today = []
        for name, period in self.study.settings.periods.items():
            services = services_on(calendar, TYPICAL_DATES[period.weekdays[0] - 1])
            own = self.scheduled.filter(
                period.covers(pl.col("trip_start")),
                pl.col("service_id").is_in([normalize("NFC", own) for own in services]),
            )
            self.today += own.with_columns(period=pl.lit(name), pattern=pl.lit("1")).to_dicts()

    def timetable(self, changes, overrides=None, moves=None):
        """`changes` has, by period, line and direction, the minutes that are gone and those that are new.

        A plan that says which trips move has their ids as `moves`, by their new minute.
        """
        today = [trip | {"is_gone": False} for trip in self.today]
        new = []
        for (period, line, direction), (gone, coming) in changes.items():
            way = {"period": period, "line": line, "direction": direction, "pattern": "1"}
            own = [trip for trip in today if way.items() <= trip.items()]
            for minute in gone:
                next(trip for trip in own if trip["start_minute"] == minute and not trip["is_gone"])["is_gone"] = True
            template = (
                own[0]["departure"] if own else self.scheduled.filter(line=line, direction=direction)["departure"][0]
            )
            for minute in coming:
                new.append(
                    way
                    | {
                        "start_minute": minute,
                        "template": template,
                        "is_new": True,
                        "trip_id": (moves or {}).get(minute, f"new{len(new)}"),
                    }
                )
        staying = [trip | {"template": trip["departure"], "is_new": False} for trip in today if not trip["is_gone"]]
        periods = self.study.settings.periods
        return SimpleNamespace(
            study=Study.open(self.folder, overrides),
            month=SimpleNamespace(manifest={"month": "2026-11", "note": ""}),
            periods=pl.DataFrame(
                {"period": name, "counted_weekdays": period.weekdays} for name, period in periods.items()
            ),
            service=pl.DataFrame({"model": ["stated"]}),
            variants=self.scheduled.select("line", layover_minutes=5),
            has_moves=moves is not None,
            feed=SimpleNamespace(departures=self.scheduled),
            today=pl.DataFrame(today, TRIPS | {"departure": pl.Int64, "is_gone": pl.Boolean}),
            departures=pl.DataFrame(staying + new, TRIPS | {"template": pl.Int64, "is_new": pl.Boolean}),
        )

    def write(self, changes, overrides=None, moves=None):
        """Gives the zip, and the warnings as one text."""
        feed = make_feed(self.timetable(changes, overrides, moves))
        path = self.folder.parent / "new.zip"
        feed.write(path)
        return path, "\n".join(map(str, [*feed.missing, *feed.notes]))


def read_calendar(feed):
    calendar = defaultdict(list)
    for stem in {"calendar", "calendar_dates"} & feed.sources.keys():
        calendar[stem] = list(csv.DictReader(io.StringIO(b"".join(feed.sources[stem].chunks()).decode("utf-8-sig"))))
    return calendar

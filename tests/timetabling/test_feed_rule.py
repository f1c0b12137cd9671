"""What no change touches comes back as it was, and a trip that moves keeps what refers to it: on generated feeds."""

import csv
import datetime as dt
import io
import os
import random
from collections import Counter, defaultdict

import pytest

from busplan.timetabling.feed.days import Days, kinds_of_day
from tests.studies import write_study
from tests.timetabling.gtfs import (
    WEEK,
    StatedStudy,
    clock,
    errors,
    files_of,
    hours,
    overlaps,
    read_feed,
    seconds,
    services_on,
    trips_on,
)

# For a longer search, set FEED_SEEDS to a few hundred.
SEEDS = range(int(os.environ.get("FEED_SEEDS", 10)))
HOLIDAY = "2026-12-25"
# A week of the month, the days about the settings' limits and the holiday, and days years ahead.
DATES = [f"2026-11-{day:02}" for day in (2, 5, 6, 7, 8, 30)]
DATES += [
    "2026-12-01",
    HOLIDAY,
    "2026-12-31",
    "2027-01-01",
    "2028-03-03",
    "2028-03-04",
    "2030-12-31",
    "2031-01-01",
    "9999-12-31",
]
# The accent is a letter of its own, as a Mac writes it.
ACCENT = "e\u0301"
CALENDARS = [
    {"all": "1111111"},
    {"work": "1111100", "rest": "0000011"},
    {"early": "1111000", "fri": "0000100", "rest": "0000011"},
]


class GeneratedFeed:
    """Lines 7 and 8 run every 20 or 30 minutes for five hours from `first`, and each feature is drawn by lot."""

    def __init__(self, draw):
        self.draw = draw
        self.tables = defaultdict(list)
        self.first = draw.choice([360, 360, 1320])
        self.accent = draw.choice(["", ACCENT])
        self.has_blocks = draw.random() < 0.8
        self.styles = {line: draw.choice(["trips", "trips", "legs", "headway"]) for line in "78"}
        self.is_interlined = self.has_blocks and "headway" not in self.styles.values() and draw.random() < 0.6
        self.add(
            "agency",
            agency_id="a",
            agency_name="Town, Ltd",
            agency_url="https://example.org",
            agency_timezone="Europe/Istanbul",
        )
        self.add("feed_info", feed_publisher_name="Town", feed_publisher_url="https://example.org", feed_lang="tr")
        for at, stop in enumerate("ABC"):
            self.add("stops", stop_id=stop + self.accent, stop_name=f"Stop {stop}", stop_lat=41 + at / 100, stop_lon=29)
        for line in "78":
            self.add("routes", route_id=f"r{line}{self.accent}", agency_id="a", route_short_name=line, route_type=3)
        self.add(
            "transfers",
            from_stop_id="A" + self.accent,
            to_stop_id="B" + self.accent,
            from_trip_id="",
            to_trip_id="",
            transfer_type=0,
        )
        services = draw.choice(CALENDARS)
        self.add_calendar(services)
        step = draw.choice([20, 30])
        for service in services:
            self.add_service(service + self.accent, 60 if service == "rest" else step)

    def add(self, table, **cells):
        self.tables[table].append(cells)

    def add_calendar(self, services):
        end = self.draw.choice(["20261231", "20301231", "99991231", None])
        for service, runs in services.items():
            service += self.accent
            if end:
                self.add(
                    "calendar",
                    service_id=service,
                    **dict(zip(WEEK, runs, strict=True)),
                    start_date="20260901",
                    end_date=end,
                )
                if runs[4] == "1" or service.startswith("rest"):
                    self.add("calendar_dates", service_id=service, date="20261225", exception_type=1 + int(runs[4]))
            else:
                for day in (dt.date(2026, 11, 1) + dt.timedelta(days) for days in range(62)):
                    if runs[day.weekday()] == "1":
                        self.add("calendar_dates", service_id=service, date=f"{day:%Y%m%d}", exception_type=1)

    def add_service(self, service, step):
        """A bus goes out, and comes back 30 minutes later: on the other line, with riders aboard, if they are interlined."""
        for line, other in ("78", "87"):
            if self.styles[line] == "headway":
                for way in "01":
                    (trip,) = self.add_trip(service, line, way, self.first, f"{line}{way}")
                    for start, end in ((0, 120), (120, 300)):
                        span = {"start_time": clock(self.first + start), "end_time": clock(self.first + end)}
                        self.add(
                            "frequencies", trip_id=trip, **span, headway_secs=step * 60, exact_times=int(line == "8")
                        )
                continue
            for start in range(self.first, self.first + 300, step):
                block = f"{line}_{start % 60}"
                out = self.add_trip(service, line, "0", start, block)
                back = self.add_trip(service, other if self.is_interlined else line, "1", start + 30, block)
                self.link(out[-1], back[0], "C", 4 if self.is_interlined else 1)

    def add_trip(self, service, line, way, start, block):
        stops = "ABC" if way == "0" else "CBA"
        parts = [(0, 1), (1, 2)] if self.styles[line] == "legs" else [(0, 1, 2)]
        legs = []
        for part in parts:
            trip = f"{service}.{line}.{way}.{start}.{part[0]}"
            cells = {"block_id": block + self.accent} if self.has_blocks else {}
            cells |= {"trip_short_name": trip, "trip_headsign": 'To "X", fast', "Own_Column": f"{service} "}
            self.add(
                "trips", route_id=f"r{line}{self.accent}", service_id=service, trip_id=trip, direction_id=way, **cells
            )
            for at in part:
                time = clock(start + 12 * at).removeprefix("0")
                self.add(
                    "stop_times",
                    trip_id=trip,
                    arrival_time=time,
                    departure_time=time,
                    stop_id=stops[at] + self.accent,
                    stop_sequence=at + 1,
                )
            self.add(
                "attributions",
                attribution_id=f"by {trip}",
                trip_id=trip,
                organization_name=f"Firm {line}",
                is_operator=1,
            )
            for table, field, record in (
                ("trips", "trip_headsign", trip),
                ("attributions", "organization_name", f"by {trip}"),
            ):
                self.add(
                    "translations",
                    table_name=table,
                    field_name=field,
                    language="en",
                    translation=f"{table} {line}",
                    record_id=record,
                )
            legs.append(trip)
        if len(legs) == 2:
            self.link(*legs, "B", 4)
        return legs

    def link(self, earlier, later, stop, kind):
        stop += self.accent
        self.add(
            "transfers", from_stop_id=stop, to_stop_id=stop, from_trip_id=earlier, to_trip_id=later, transfer_type=kind
        )

    def files(self):
        form = {
            "lineterminator": self.draw.choice(["\n", "\r\n"]),
            "quoting": self.draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        }
        encoding = self.draw.choice(["utf-8", "utf-8-sig"])
        files = {"gtfs/Notes.TXT": "Caf\xe9".encode("cp1252")}
        for name, rows in self.tables.items():
            text = io.StringIO()
            writer = csv.DictWriter(text, list(rows[0]), **form)
            writer.writeheader()
            writer.writerows(rows)
            files[f"gtfs/{name}.txt"] = text.getvalue().encode(encoding)
        return files


def random_changes(draw, stated):
    """Trips go, come and move at random. A new one may leave together with one that stays."""
    changes = {}
    for name, period in stated.study.settings.periods.items():
        for line, direction in draw.sample([(line, way) for line in "78" for way in "01"], draw.randint(1, 3)):
            way = {"period": name, "line": line, "direction": direction}
            today = [trip["start_minute"] for trip in stated.today if way.items() <= trip.items()]
            gone = draw.sample(today, draw.randint(0, len(today)))
            free = [
                minute
                for minute in range(period.first_minute, period.first_minute + period.minutes, 2)
                if minute not in gone
            ]
            changes[name, line, direction] = (gone, draw.sample(free, draw.randint(0, len(gone) + 2)))
    return changes


def departures(feed, date):
    """By line and direction. A second leg is no departure."""
    found = defaultdict(Counter)
    for trip in trips_on(feed, date):
        if trip["calls"][0]["stop_sequence"] == "1":
            found[trip["route_id"][1], trip["direction_id"]][trip["start"]] += 1
    return found


def expected_departures(before, date, stated, changes, limits):
    """A line changes in a period on its days within the limits, if it then runs as on the typical day."""
    expected = departures(before, date)
    today = departures(before, date)
    for (name, line, direction), (gone, new) in changes.items():
        period = stated.study.settings.periods[name]
        typical = {
            (trip["direction"], trip["start_minute"])
            for trip in stated.today
            if (trip["period"], trip["line"]) == (name, line)
        }
        running = {(way, minute) for way in "01" for minute in today[line, way] if period.covers(minute * 60)}
        is_within = limits.get("timetable.start_date", date) <= date <= limits.get("timetable.end_date", date)
        if is_within and dt.date.fromisoformat(date).isoweekday() in period.weekdays and running == typical:
            expected[line, direction] = expected[line, direction] - Counter(gone) + Counter(new)
    return {way: minutes for way, minutes in expected.items() if minutes}


def described(feed, date):
    """The day's trips, each with what a copy of it must have too as its `kind`."""
    words = defaultdict(set)
    for row in feed["translations"]:
        words[row["record_id"]].add(row["translation"])
    for row in feed["attributions"]:
        words[row["trip_id"]] |= {row["organization_name"], *words[row["attribution_id"]]}
    trips = trips_on(feed, date)
    for trip in trips:
        calls = tuple((call["stop_id"], seconds(call["arrival_time"]) - hours(trip)[0]) for call in trip["calls"])
        trip["kind"] = (
            trip["route_id"],
            trip["trip_headsign"],
            trip["Own_Column"],
            calls,
            frozenset(words[trip["trip_id"]]),
        )
    return trips


def links_on(feed, trips):
    by_id = {trip["trip_id"]: trip for trip in trips}
    rows = [row for row in feed["transfers"] if row["from_trip_id"] in by_id and row["to_trip_id"] in by_id]
    return [(by_id[row["from_trip_id"]], by_id[row["to_trip_id"]], row["transfer_type"]) for row in rows]


def check_day(before, after, date, is_changed):
    """A short name tells which of today's trips a written one is, whatever its id."""
    old, new = described(before, date), described(after, date)
    if not is_changed:
        assert [trip | {"service_id": ""} for trip in new] == [trip | {"service_id": ""} for trip in old]
    assert {trip["kind"] for trip in new} <= {trip["kind"] for trip in old}
    assert overlaps(after, date) == []
    named = {trip["trip_short_name"]: trip for trip in new if trip["trip_short_name"]}
    assert len(named) == len({trip["trip_id"] for trip in new if trip["trip_short_name"]})

    links = links_on(after, new)
    kept = {(one["trip_short_name"], other["trip_short_name"], kind) for one, other, kind in links}
    for one, other, kind in links_on(before, old):
        if one["trip_id"] in named and other["trip_id"] in named:
            assert (one["trip_id"], other["trip_id"], kind) in kept
    for one, other, _ in (link for link in links if link[2] == "4"):
        assert one.get("block_id") == other.get("block_id")
        assert hours(one)[1] <= hours(other)[0]

    by_headway = {row["trip_id"] for row in before["frequencies"]}
    moved = {
        trip["trip_id"] for trip in old if trip["trip_id"] in named and hours(named[trip["trip_id"]]) != hours(trip)
    }
    blocks_with_moves = {trip.get("block_id") for trip in old if trip["trip_id"] in moved}
    linked = {trip["trip_short_name"] for link in links if link[2] == "4" for trip in link[:2]}
    for trip in (trip for trip in old if trip["trip_id"] in named.keys() - moved - by_headway):
        goes_along = trip["trip_id"] in linked and trip.get("block_id") in blocks_with_moves
        if not goes_along:
            assert named[trip["trip_id"]] | {"service_id": ""} == trip | {"service_id": ""}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_generated_feed_differs_by_its_changes_alone(seed, tmp_path):
    draw = random.Random(seed)
    generated = GeneratedFeed(draw)
    one, two, three = (clock(generated.first + minutes)[:5] for minutes in (60, 180, 240))
    days = draw.choice(['"weekdays"', '"weekdays"', "[]"])
    periods = f'[periods]\np = {{ time = "{one}-{two}", days = {days} }}\n'
    other_days = draw.choice([days, '"sat"'])
    periods += f'q = {{ time = "{two}-{three}", days = {other_days} }}\n'
    folder = write_study(tmp_path / "study", {}, periods=periods, files=generated.files())
    stated = StatedStudy(folder)
    changes = random_changes(draw, stated)
    limits = draw.choice([{}, {}, {"timetable.start_date": "2026-12-01"}, {"timetable.end_date": "2026-12-31"}])
    path, _ = stated.write(changes, limits)

    before, after = read_feed(folder / "gtfs"), read_feed(path)
    # The validator takes seconds to list every day until the year 9999.
    if all(row["end_date"] < "9999" for row in before["calendar"]):
        assert errors(path) == set()
    for date in DATES:
        expected = expected_departures(before, date, stated, changes, limits)
        assert departures(after, date) == expected, date
        assert services_on(before, date) <= services_on(after, date)
        check_day(before, after, date, is_changed=expected != departures(before, date))

    old_files, new_files = files_of(folder / "gtfs"), files_of(path)
    for name in ("agency.txt", "routes.txt", "stops.txt", "Notes.TXT"):
        assert new_files[name] == old_files[name]
    for name in {"calendar.txt", "calendar_dates.txt"} & old_files.keys():
        assert new_files[name].startswith(old_files[name])
    for name in ("trips", "stop_times", "transfers", "translations", "attributions"):
        header, *lines = old_files[f"{name}.txt"].splitlines(keepends=True)
        same = [line for line, row in zip(lines, before[name], strict=True) if row in after[name]]
        assert {header, *same} <= set(new_files[f"{name}.txt"].splitlines(keepends=True))


@pytest.mark.parametrize("seed", range(20))
def test_days_are_as_sets_of_dates(seed):
    draw = random.Random(seed)
    dates = [dt.date(2026, 1, 1) + dt.timedelta(days) for days in range(80)]
    one = set(draw.sample(dates[draw.randrange(40) :], draw.randrange(20)))
    start, end, weekdays = draw.choice(dates), draw.choice(dates), draw.sample(range(1, 8), 3)
    other = {date for date in dates if start <= date <= end and date.isoweekday() in weekdays}
    days, weekly = Days.of(one), Days.weekly(start, end, weekdays)
    assert (list(weekly), len(weekly)) == (sorted(other), len(other))
    assert [days & weekly, days | weekly, days - weekly] == [
        Days.of(own) for own in (one & other, one | other, one - other)
    ]
    assert set(days.later(-1)) == {date - dt.timedelta(1) for date in one}
    assert {date for date in dates if date in days} == one
    assert {frozenset(kind) for kind in kinds_of_day(days, [weekly])} == {
        frozenset(one & other),
        frozenset(one - other),
    } - {frozenset()}

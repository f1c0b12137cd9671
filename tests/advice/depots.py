"""Small depots whose every trip is written out, so that a test can work out the advice's figures itself."""

import csv
import io
from collections import defaultdict
from itertools import pairwise

import polars as pl

from busplan.advice import day
from busplan.pipeline.runner import advance
from tests.studies import TRIPS, Planned, trip

DAYS = ("2026-11-02", "2026-11-03", "2026-11-04")
# A depot of a dozen departures can change nothing within the default share.
MOVE_ANY = {"advice.max_moved_share": 1.0}


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


def trips_of(line, loads, date, stops=None, hour=6, direction=0, minutes=30):
    """One bus for each load, evenly from the hour until two hours later. All riders go from end to end."""
    rows = ""
    for number, load in enumerate(loads):
        start = hour * 60 + number * 120 // max(len(loads) - 1, 1)
        name, ends = f"{line}{direction}-{hour}-{number}", stops or (f"{line}1", f"{line}2")
        rows += trip(name, ends, (load, 0), (0, load), line, direction, date, clock(start), clock(start + minutes))
    return rows


def both_ways(line, out, back, date):
    ends = (f"{line}1", f"{line}2")
    return trips_of(line, out, date, ends, minutes=25) + trips_of(line, back, date, ends[::-1], direction=1, minutes=25)


def counts_of(loads, days=DAYS):
    """`loads` has each line's buses, which are alike on every day."""
    return TRIPS + "".join(trips_of(line, buses, day) for day in days for line, buses in loads.items())


def lines_of(names):
    return "line,cycle_minutes\n" + "".join(f"{name},60\n" for name in names)


def starts_of(departures):
    found = defaultdict(list)
    for line, direction, start in departures.select("line", "direction", "start_minute").sort("start_minute").rows():
        found[line, direction].append(start)
    return found


def gaps_within(starts, opens, closes):
    return sum(max(min(end, closes) - max(start, opens), 0) / (end - start) for start, end in pairwise(starts))


def replay_by_hand(counts, today, advised, places=50):
    """Riders beyond the places and minutes waited, over all the counts. Today's gaps must be even in each direction."""
    beyond = waited = 0
    todays, new = starts_of(today), starts_of(advised)
    for row in csv.DictReader(io.StringIO(counts)):
        way, load = (row["line"], row["direction"]), int(row["boardings"])
        minute = 60 * int(row["trip_start"][:2]) + int(row["trip_start"][3:])
        gap = todays[way][1] - todays[way][0]
        near = minute - max(45, 3 * gap) / 2, minute + max(45, 3 * gap) / 2
        growth = gaps_within(new[way], *near) / gaps_within(todays[way], *near)
        beyond += max(load - growth * places, 0)
        waited += load * gap / 2 / growth
    return beyond, waited


class Advised(Planned):
    """Taken on to the advice, which SQL has verified."""

    def __init__(self, folder, overrides=MOVE_ANY):
        super().__init__(folder, overrides)
        advance(self.job, until="verify advice")
        self.advice = self.staged("advice").row(0, named=True)
        self.rows_changed = self.staged("timetable_changes").filter(plan="advice")
        self.changes = dict(self.rows_changed.group_by("line").agg(pl.sum("trips_change")).rows())
        self.reasons = dict(self.rows_changed.select("line", "reason").rows())

    def departures(self, plan="advice"):
        return self.staged("departures").filter(plan=plan)

    def changed_in(self, period):
        return dict(self.staged("service_changes").filter(period=period).select("line", "trips_change").rows())

    def given(self, *names):
        """Tables as a step of the whole month takes them."""
        return {
            name: pl.concat(self.staged(name, period).with_columns(period=pl.lit(period)) for period in self.periods)
            if self.job.giver(name).each == "period"
            else self.staged(name)
            for name in names
        }

    def days(self):
        return day.days_of(self.job.settings, self.given(*day.TABLES))

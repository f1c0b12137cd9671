"""Departures and blocks of seeded networks, against brute force and rules that are written here again."""

import math
import random
from collections import Counter
from itertools import pairwise

import polars as pl
import pytest

from busplan.study.periods import Period
from busplan.timetabling.departures import schedule_day
from busplan.timetabling.lines import Pattern, describe_line
from busplan.timetabling.places import Places

# On the equator, in metres east. An empty bus does 500 in a minute.
EAST = {"a": 0, "b": 290, "c": 1400, "d": 9100, "e": 9320}
METRES_A_DEGREE = 40_030_174 / 360
PLACES = Places(
    pl.DataFrame({"stop_id": list(EAST), "stop_lat": 0.0, "stop_lon": [x / METRES_A_DEGREE for x in EAST.values()]}), 30
)


def line(name, trips, stops="ad", running=(20, 20), cycle=50, period="am", patterns=None):
    def pattern(route, minutes, share=1):
        passed = tuple(minutes * at / (len(route) - 1) for at in range(len(route)))
        return Pattern(route, share, tuple(route), passed, "counts", minutes)

    ways = patterns or {"out": [(stops, running[0])], "back": [(stops[::-1], running[1])]}
    service = {"line": name, "period": period, "cycle_minutes": cycle, "cycle_source": "lines", "layover_share": 0.1}
    counted = {way: [pattern(*own) for own in given] for way, given in ways.items()}
    return describe_line(service, trips if isinstance(trips, dict) else {"bus": trips}, counted, {}, PLACES)


def schedule(lines, change_metres=None, **periods):
    periods = {name: Period(time=time) for name, time in (periods or {"am": "06:00-08:00"}).items()}
    rows, courses = schedule_day(lines, periods, PLACES, change_metres)
    return [
        trip
        | {
            "line": own.line.name,
            "period": own.line.period,
            "way": own.direction.name,
            "layover": own.direction.layover,
        }
        | {"from": own.pattern.first, "to": own.pattern.last, "bus": (trip["vehicle_type"], trip["block"])}
        for trip in rows.sort("start").to_dicts()
        for own in [courses[trip["course"]]]
    ]


def buses(trips):
    return len({trip["bus"] for trip in trips})


def starts(trips, **wanted):
    return [trip["start"] for trip in trips if wanted.items() <= trip.items()]


def may_follow(one, other, change_metres):
    metres = abs(EAST[one["to"]] - EAST[other["from"]])
    is_allowed = (one["line"] == other["line"] and (metres == 0 or one["period"] != other["period"])) or (
        change_metres is not None and metres <= change_metres
    )
    is_in_time = one["end"] + one["layover"] + math.ceil(metres / 500) <= other["start"]
    return is_allowed and is_in_time and one["vehicle_type"] == other["vehicle_type"]


def brute_force(trips, change_metres):
    """Every way to give each trip, in order, to a bus that is already out or to a new one."""
    states = {frozenset()}
    for index, trip in enumerate(trips):
        states = {
            last_trips - {before} | {index}
            for last_trips in states
            for before in [None, *(at for at in last_trips if may_follow(trips[at], trip, change_metres))]
        }
    return min(map(len, states))


def drawn(seed, name, most, period="am"):
    """A line keeps its stops and its running times from period to period."""
    own, draw = random.Random(f"{seed} {name}"), random.Random(f"{seed} {name} {period}")
    running = (own.randint(5, 40), own.randint(5, 40))
    trips = Counter(draw.choices(["bus", "midi"], [3, 1], k=draw.randint(1, most)))
    return line(name, dict(trips), "".join(own.sample("abcde", 2)), running, sum(running) + draw.randint(0, 20), period)


def assert_sound(trips, lines, change_metres):
    for own in lines:
        for way in ("out", "back"):
            run = [trip for trip in trips if (trip["line"], trip["period"], trip["way"]) == (own.name, own.period, way)]
            assert Counter(trip["vehicle_type"] for trip in run) == own.trips_by_type
    for bus in {trip["bus"] for trip in trips}:
        assert all(may_follow(*pair, change_metres) for pair in pairwise(t for t in trips if t["bus"] == bus))


@pytest.mark.parametrize("change_metres", [None, 0, 400, 10_000])
def test_blocks_are_as_few_as_brute_force_finds(change_metres):
    for seed in range(25):
        periods = [{"am": "06:00-08:00"}, {"am": "06:00-07:00", "later": "07:00-08:30"}][seed % 2]
        lines = [drawn(seed, name, 3 // len(periods), period) for name in "ABC" for period in periods]
        trips = schedule(lines, change_metres, **periods)
        assert_sound(trips, lines, change_metres)
        assert buses(trips) == brute_force(trips, change_metres), seed


@pytest.mark.parametrize("seed", range(10))
def test_departures_are_the_plans_trips_evenly_spaced_within_the_period(seed):
    lines = [drawn(seed, name, 40) for name in "ABCDE"]
    trips = schedule(lines, 400, am="22:30-01:17")
    assert_sound(trips, lines, 400)
    for own in lines:
        for way in ("out", "back"):
            minutes = starts(trips, line=own.name, way=way)
            assert 1350 <= minutes[0] <= minutes[-1] < 1350 + 167
            assert all(abs(b - a - 167 / own.trips) < 1 for a, b in pairwise([*minutes, minutes[0] + 167]))


def test_a_line_of_one_type_takes_no_more_than_its_cycle_over_its_headway():
    draw = random.Random(0)
    for _ in range(60):
        running, trips = (draw.randint(3, 90), draw.randint(3, 90)), draw.randint(1, 30)
        cycle = sum(running) + draw.randint(0, 30)
        assert buses(schedule([line("A", trips, running=running, cycle=cycle)])) <= math.ceil(cycle * trips / 120)


def test_a_mixed_line_begins_where_its_types_need_no_third_bus():
    # Two buses keep up 80 minutes every hour. One must run both the first and the last round trip.
    lines = [line("A", {"bus": 2, "midi": 1}, running=(35, 35), cycle=80), line("B", 3, running=(35, 35), cycle=80)]
    assert buses(schedule(lines, am="06:00-09:00")) == 4


def test_lines_on_one_corridor_leave_in_turn():
    trips = schedule([line(name, 4, "abcd", cycle=50) for name in "ABC"])
    for way in ("out", "back"):
        assert {b - a for a, b in pairwise(starts(trips, way=way))} <= {9, 10, 11}


def test_lines_that_join_a_corridor_come_in_turn_there():
    # A reaches c after 10 minutes and B after 20, so leaving half a headway apart would put them together.
    lines = [line("A", 6, patterns={"out": [("acd", 20)]}), line("B", 6, patterns={"out": [("bcd", 40)]})]
    trips = schedule(lines)
    at_c = sorted([start + 10 for start in starts(trips, line="A")] + [start + 20 for start in starts(trips, line="B")])
    assert {b - a for a, b in pairwise(at_c[1:-1])} == {10}


def test_patterns_take_their_shares_in_turn_and_a_short_one_runs_on_empty():
    patterns = {"out": [("acd", 30, 3), ("ac", 5, 1)], "back": [("dca", 30)]}
    trips = schedule([line("A", 8, cycle=66, patterns=patterns)])
    ends = "".join(trip["to"] for trip in trips if trip["way"] == "out")
    assert ends.count("c") == 2 and ends.rindex("c") - ends.index("c") == 4
    for bus in {trip["bus"] for trip in trips}:
        for one, other in pairwise(trip for trip in trips if trip["bus"] == bus):
            assert other["start"] - one["end"] >= max(3, abs(EAST[one["to"]] - EAST[other["from"]]) / 500)


def test_a_line_runs_on_into_the_next_period_with_no_hole_and_the_same_buses():
    lines = [line(name, trips, period=period) for name in "AB" for period, trips in [("am", 6), ("noon", 6)]]
    trips = schedule(lines, am="06:00-08:00", noon="08:00-10:00")
    for name in "AB":
        assert all(10 <= b - a <= 20 for a, b in pairwise(starts(trips, line=name, way="out")))
    assert buses(trips) == 6


def test_a_new_headway_begins_where_the_buses_of_the_old_one_come_in():
    # A cycle of 90 minutes takes three buses at a headway of 30, and as many at 40.
    lines = [line("A", trips, running=(40, 40), cycle=90, period=period) for period, trips in [("am", 4), ("noon", 3)]]
    lines += [line("B", 6, running=(9, 9), cycle=20, period=period) for period in ("am", "noon")]
    assert buses(schedule(lines, am="06:00-08:00", noon="08:00-10:00")) == 3 + 1

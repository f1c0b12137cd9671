"""Departures and blocks of seeded networks, against brute force and rules that are written here again."""

import math
import random
from collections import Counter
from itertools import pairwise

import polars as pl
import pytest

from busplan.timetabling.blocks import with_blocks
from busplan.timetabling.departures import SPACED, Wanted, space_lines
from busplan.timetabling.lines import VARIANT, Direction, Variant, describe_line, variants_of
from busplan.timetabling.places import Places
from busplan.warehouse import select

# On the equator, in metres east. An empty bus does 500 in a minute.
EAST = {"a": 0, "b": 290, "c": 1400, "d": 9100, "e": 9320}
METRES_A_DEGREE = 40_030_174 / 360
PLACES = Places(
    pl.DataFrame({"stop_id": list(EAST), "stop_lat": 0.0, "stop_lon": [x / METRES_A_DEGREE for x in EAST.values()]}), 30
)


HOURS = {"am": (360, 120), "noon": (480, 120), "first": (360, 60), "second": (420, 90), "night": (1350, 167)}
HOURS["long"] = (360, 180)


def line(name, trips, stops="ad", running=(20, 20), cycle=50, period="am", patterns=None):
    def variant(route, minutes, share=1):
        passed = [minutes * at / (len(route) - 1) for at in range(len(route))]
        return Variant(route, share, route, passed, minutes, "counts")

    ways = patterns or {"out": [(stops, running[0])], "back": [(stops[::-1], running[1])]}
    service = {"line": name, "period": period, "cycle_minutes": cycle, "cycle_source": "lines", "layover_share": 0.1}
    service |= dict(zip(("begins", "minutes"), HOURS[period], strict=True))
    directions = [Direction(way, tuple(variant(*own) for own in given)) for way, given in ways.items()]
    types = trips if isinstance(trips, dict) else {"bus": trips}
    return Wanted(describe_line(service, directions, PLACES, 0), [sum(types.values())] * len(ways), types)


def going_out(wanted, staying):
    """`staying` are minutes at which line A already does."""
    rows = [{"line": "A", "direction": "out", "start_minute": start, "end_minute": start + 20} for start in staying]
    return sorted(space_lines([wanted], pl.DataFrame(rows, SPACED)).filter(direction="out")["start_minute"])


def schedule(wanted, change_metres=None):
    variants = variants_of([own.line for own in wanted], None).drop("time_source", "stops", "minutes")
    variants = variants.with_row_index("variant_no").with_columns(days=pl.lit("every day"))
    moves = PLACES.moves(variants["last_stop_id"], variants["first_stop_id"])
    turns = select("turns", variants=variants, moves=moves, change_metres=change_metres)
    trips = space_lines(wanted, SPACED.to_frame()).join(variants, VARIANT)
    trips = trips.with_columns(trip_id=pl.lit(""))
    names = {"start_minute": "start", "end_minute": "end", "first_stop_id": "from", "last_stop_id": "to"}
    chained = with_blocks(trips, turns).rename(names | {"direction": "way"})
    return chained.with_columns(bus=pl.format("{} {}", "vehicle_type", "block")).sort("start").to_dicts()


def buses(trips):
    return len({trip["bus"] for trip in trips})


def starts(trips, **wanted):
    return [trip["start"] for trip in trips if wanted.items() <= trip.items()]


def may_follow(one, other, change_metres):
    metres = abs(EAST[one["to"]] - EAST[other["from"]])
    empty, standing = math.ceil(metres / 500), one["layover_minutes"]
    on_line, is_near = one["line"] == other["line"], change_metres is not None and metres <= change_metres
    if on_line and one["way"] != other["way"]:
        turn = max(standing, empty)
    else:
        turn = standing + empty if is_near or (on_line and one["period"] != other["period"]) else math.inf
    return one["end"] + turn <= other["start"] and one["vehicle_type"] == other["vehicle_type"]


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
            run = [
                trip
                for trip in trips
                if (trip["line"], trip["period"], trip["way"]) == (own.line.name, own.line.period, way)
            ]
            assert Counter(trip["vehicle_type"] for trip in run) == own.types
    for bus in {trip["bus"] for trip in trips}:
        assert all(may_follow(*pair, change_metres) for pair in pairwise(t for t in trips if t["bus"] == bus))


@pytest.mark.parametrize("change_metres", [None, 0, 400, 10_000])
def test_blocks_are_as_few_as_brute_force_finds(change_metres):
    for seed in range(12):
        periods = [["am"], ["first", "second"]][seed % 2]
        lines = [drawn(seed, name, 3 // len(periods), period) for name in "ABC" for period in periods]
        trips = schedule(lines, change_metres)
        assert_sound(trips, lines, change_metres)
        assert buses(trips) == brute_force(trips, change_metres), seed


@pytest.mark.parametrize("seed", range(10))
def test_departures_are_the_plans_trips_evenly_spaced_within_the_period(seed):
    lines = [drawn(seed, name, 40, "night") for name in "ABCDE"]
    trips = schedule(lines, 400)
    assert_sound(trips, lines, 400)
    for own in lines:
        for way in ("out", "back"):
            minutes = starts(trips, line=own.line.name, way=way)
            assert 1350 <= minutes[0] <= minutes[-1] < 1350 + 167
            assert all(abs(b - a - 167 / own.trips[0]) < 1 for a, b in pairwise([*minutes, minutes[0] + 167]))


def test_a_line_of_one_type_takes_no_more_than_its_cycle_over_its_headway():
    draw = random.Random(0)
    lines = {}
    for name in map(str, range(60)):
        running, trips = (draw.randint(3, 90), draw.randint(3, 90)), draw.randint(1, 30)
        lines[name] = line(name, trips, running=running, cycle=sum(running) + draw.randint(0, 30))
    trips = schedule(list(lines.values()))
    for name, own in lines.items():
        assert buses(trip for trip in trips if trip["line"] == name) <= math.ceil(own.line.cycle * own.trips[0] / 120)


def test_a_mixed_line_begins_where_its_types_need_no_third_bus():
    # Two buses keep up 80 minutes every hour. One must run both the first and the last round trip.
    lines = [line("A", {"bus": 2, "midi": 1}, running=(35, 35), cycle=80, period="long")]
    lines += [line("B", 3, running=(35, 35), cycle=80, period="long")]
    assert buses(schedule(lines)) == 4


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
    trips = schedule(lines)
    for name in "AB":
        assert all(10 <= b - a <= 20 for a, b in pairwise(starts(trips, line=name, way="out")))
    assert buses(trips) == 6


def test_a_new_headway_begins_where_the_buses_of_the_old_one_come_in():
    # A cycle of 90 minutes takes three buses at a headway of 30, and as many at 40.
    lines = [line("A", trips, running=(40, 40), cycle=90, period=period) for period, trips in [("am", 4), ("noon", 3)]]
    lines += [line("B", 6, running=(9, 9), cycle=20, period=period) for period in ("am", "noon")]
    assert buses(schedule(lines)) == 3 + 1


def test_new_departures_join_those_that_stay_on_both_sides():
    draw = random.Random(1)
    for _ in range(40):
        (early, late), trips = draw.choices([10, 15, 24, 30, 40, 60], k=2), draw.randint(2, 12)
        before = range(360 - draw.randint(1, early), 239, -early)
        after = range(480 + draw.randrange(late), 600, late)
        minutes = going_out(line("A", trips), [*before, *after])
        assert len(minutes) == trips and 360 <= minutes[0] <= minutes[-1] < 480
        gaps = [b - a for a, b in pairwise([before[0], *minutes, after[0]])]
        assert max(gaps) <= max(early, late, math.ceil(120 / trips), math.ceil((after[0] - before[0]) / (trips + 1)))
        assert max(gaps[1:-1]) - min(gaps[1:-1]) <= 1


def test_a_hole_on_both_sides_is_shared_out():
    # 05:20 and 08:40 stay. Three trips every 40 minutes would leave an hour at each edge.
    assert going_out(line("A", 3), [240, 280, 320, 520, 560, 599]) == [370, 420, 470]

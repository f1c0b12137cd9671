"""The one answer on the fleet, for months worked out by hand. A period has 180 minutes, and every cycle 60."""

import datetime as dt
from pathlib import Path

import polars as pl
import pytest

from busplan.results.fleet_answer import answer_fleet
from busplan.results.month import Month
from busplan.results.schema import TABLES

PLACES = {"bus": 70, "long": 150, "midi": 40}


def month_of(fleet, today, plan, changes=None, types=None, change_metres=None, vehicles=None, day_vehicles=0):
    """`today` has each line's trips, `plan` its trips by type, and `changes` the advice's. Noon has half of today's."""
    key = [{"period": period, "line": line} for period in ("am", "noon") for line in today]
    tables = {
        "fleet": [
            {"period": period, "vehicle_type": kind, "capacity": PLACES[kind], "buses": buses, "period_minutes": 180}
            for period in ("am", "noon")
            for kind, buses in fleet.items()
        ],
        "service": [
            row | {"cycle_minutes": 60, "counted_vehicles": vehicles if row is key[0] else None} for row in key
        ],
        "lines": [
            row
            | {"current_trips": today[row["line"]] / (2 if row["period"] == "noon" else 1)}
            | ({"current_vehicle_type": types[row["line"]], "current_type_source": "lines.csv"} if types else {})
            for row in key
        ],
        "plan": [
            {"period": "am", "model": "m", "line": line, "vehicle_type": kind, "trips": trips}
            for line, by_type in plan.items()
            for kind, trips in by_type.items()
        ],
        "models": [{"period": "am", "model": "m", "is_recommended": True}],
        "advice": [] if changes is None else [{"days": "every day"}],
        "service_changes": [
            {"period": period, "line": line, "trips_change": change}
            for (period, line), change in (changes or {}).items()
        ],
        "counted_departures": [{"date": dt.date(2026, 11, 3), "vehicle_id": str(at)} for at in range(day_vehicles)],
    }
    month = Month(Path(), None, {name: pl.DataFrame(rows, TABLES[name]) for name, rows in tables.items()})
    settings = {"service": {"whole_buses": False}, "timetable": {"change_metres": change_metres}}
    vars(month)["manifest"] = {"settings": settings}
    return month


def buses(**trips):
    return {line: {"bus": number} for line, number in trips.items()}


AS_TODAY = "The fleet suffices: {} takes no more buses than today's service."
CASES = {
    "whole buses on each line": (
        {"fleet": {"bus": 3}, "today": {"A": 3, "B": 3}, "plan": buses(A=4, B=4)},
        "The fleet is short by 1 bus: m takes 4 buses, of 3 owned.",
        "Set whole_buses = true",
    ),
    "buses that may change line are shared": (
        {"fleet": {"bus": 3}, "today": {"A": 3, "B": 3}, "plan": buses(A=4, B=4), "change_metres": 0},
        "The fleet suffices: m takes 3 buses, of 3 owned.",
        "",
    ),
    "no more than today's fits as today's does": (
        {"fleet": {"bus": 3}, "today": {"A": 4, "B": 4}, "plan": buses(A=5, B=4)},
        AS_TODAY.format("m"),
        "",
    ),
    "only what is beyond today's is short": (
        {"fleet": {"bus": 3}, "today": {"A": 4, "B": 4}, "plan": buses(A=7, B=4)},
        "The fleet is short by 1 bus: m takes 5 buses, of 3 owned.",
        "Today's service takes 4 by the same count.",
    ),
    "a fleet that was cut is short for today's too": (
        {"fleet": {"bus": 5}, "today": {"A": 30}, "plan": buses(A=24)},
        "The fleet is short by 3 buses: m takes 8 buses, of 5 owned.",
        "check fleet.csv",
    ),
    "a shortfall of a type is said by size": (
        {"fleet": {"bus": 20, "long": 3}, "today": {"A": 30}, "plan": {"A": {"long": 25}}},
        "The fleet is short by 6 buses of 150 places: m takes 9 buses, of 23 owned.",
        "Buses of other sizes are spare.",
    ),
    "several sizes": (
        {"fleet": {"bus": 2, "long": 1}, "today": {"A": 9}, "plan": {"A": {"bus": 9, "long": 9}}},
        "The fleet is short by 3 buses (2 of 150 places, 1 of 70 places): m takes 6 buses, of 3 owned.",
        "takes 3 by the same count",
    ),
    "assumed types are judged by their total": (
        {"fleet": {"bus": 3, "midi": 2}, "today": {"A": 9, "B": 6}, "plan": {}, "changes": {}},
        "The fleet suffices: the advice takes 5 buses, of 5 owned.",
        "",
    ),
    "known types are judged one by one": (
        {"fleet": {"bus": 4, "midi": 2}, "today": {"A": 9, "B": 6}, "plan": {}, "types": {"A": "bus", "B": "midi"}}
        | {"changes": {("am", "B"): 1}},
        "The fleet is short by 1 bus of 40 places: the advice takes 6 buses in am, of 6 owned.",
        "Buses of other sizes are spare.",
    ),
    "another period may rise to today's busiest": (
        {"fleet": {"bus": 3}, "today": {"A": 4, "B": 4}, "plan": {}, "changes": {("noon", "A"): 2, ("noon", "B"): 2}},
        AS_TODAY.format("the advice"),
        "",
    ),
    "cycles that are too short for the vehicles counted": (
        {"fleet": {"bus": 4}, "today": {"A": 9}, "plan": buses(A=12), "vehicles": 4},
        "The fleet is short by 2 buses: m takes 6 buses, of 4 owned.",
        "33% more vehicles than its cycles give",
    ),
    "buses that change line lose as much time as today's": (
        {"fleet": {"bus": 5}, "today": {"A": 4, "B": 4, "C": 4}, "plan": buses(A=5, B=5, C=5)}
        | {"change_metres": 400, "day_vehicles": 5},
        "The fleet is short by 2 buses: m takes 7 buses, of 5 owned.",
        "25% more vehicles",
    ),
}


@pytest.mark.parametrize(("given", "sentence", "remedy"), CASES.values(), ids=CASES)
def test_the_answer(given, sentence, remedy):
    answer = answer_fleet(month_of(**given))
    assert (answer.sentence, answer.suffices) == (sentence, not remedy)
    assert remedy in answer.remedy and bool(answer.remedy) == bool(remedy)


def test_today_and_single_periods_can_be_asked_for():
    month = month_of({"bus": 3}, {"A": 4, "B": 4}, buses(A=9, B=9))
    assert answer_fleet(month, "today").sentence == "The fleet suffices: this service runs today."
    noon = answer_fleet(month, "today", ["noon"])
    assert (noon.period, noon.buses, noon.todays_buses, noon.buses_owned) == ("noon", 2, 4, 3)
    assert answer_fleet(month, "m", "am").by_type.select("buses", "today", "buses_short").rows() == [(6, 4, 2)]

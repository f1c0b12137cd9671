"""The one answer on the fleet, for months worked out by hand. A period has 180 minutes, and every cycle 60."""

from pathlib import Path

import polars as pl
import pytest

from busplan.results.fleet_answer import answer_fleet
from busplan.results.month import Month
from busplan.results.schema import TABLES

PLACES = {"bus": 70, "long": 150, "midi": 40}
PERIODS = {"am": {"time": "06:00-09:00"}, "noon": {"time": "11:00-14:00"}}


def month_of(fleet, blocks=None, plan=None, source="lines.csv", whole_buses=False, noon_fleet=None):
    """`blocks` has each plan's blocks by type, all of which run in both periods. `plan` has each line's trips by type."""
    fleets = {"am": fleet, "noon": noon_fleet or fleet}
    tables = {
        "fleet": [
            {"period": period, "vehicle_type": kind, "capacity": PLACES[kind], "buses": buses, "period_minutes": 180}
            for period, own in fleets.items()
            for kind, buses in own.items()
        ],
        "departures": [
            {
                "plan": name,
                "days": "every day",
                "period": period,
                "vehicle_type": kind,
                "block": PLACES[kind] * 100 + block,
            }
            for name, by_type in (blocks or {}).items()
            for kind, number in by_type.items()
            for block in range(number)
            for period in PERIODS
        ],
        "decisions": [{"days": "every day"}] if "decided" in (blocks or {}) else [],
        "lines": [{"current_type_source": source}],
        "service": [{"period": "am", "line": line, "cycle_minutes": 60} for line in plan or {}],
        "plan": [
            {"period": "am", "model": "m", "line": line, "vehicle_type": kind, "trips": trips}
            for line, by_type in (plan or {}).items()
            for kind, trips in by_type.items()
        ],
        "models": [{"period": "am", "model": "m", "is_recommended": True}],
    }
    month = Month(Path(), None, {name: pl.DataFrame(rows, TABLES[name]) for name, rows in tables.items()})
    settings = {"service": {"whole_buses": whole_buses}, "periods": PERIODS}
    vars(month)["manifest"] = {"settings": settings, "periods": PERIODS}
    return month


def blocks(**plans):
    return {plan: number if isinstance(number, dict) else {"bus": number} for plan, number in plans.items()}


TWO_LINES = {"A": {"bus": 4}, "B": {"bus": 4}}
CASES = {
    "the advice fits": (
        {"fleet": {"bus": 5}, "blocks": blocks(today=5, advice=4)},
        (True, "The fleet suffices: the advice takes 4 buses, of 5 owned.", ""),
    ),
    "today's own blocks pass the fleet": (
        {"fleet": {"bus": 3}, "blocks": blocks(today=5, advice=4)},
        (
            False,
            "Even today's timetable takes 2 buses beyond the fleet: the advice takes 4 buses, of 3 owned.",
            "fleet.csv",
        ),
    ),
    "the planner's list has the last word": (
        {"fleet": {"bus": 5}, "blocks": blocks(today=5, advice=4, decided=7)},
        (
            False,
            "The fleet is short by 2 buses: your list takes 7 buses, of 5 owned.",
            "Today's takes 5 by the same rules.",
        ),
    ),
    "a period with fewer buses": (
        {"fleet": {"bus": 5}, "noon_fleet": {"bus": 3}, "blocks": blocks(today=3, advice=4)},
        (False, "The fleet is short by 1 bus: the advice takes 4 buses in noon, of 3 owned.", "Today's takes 3"),
    ),
    "known types are judged one by one": (
        {"fleet": {"bus": 4, "midi": 2}, "blocks": blocks(today=3, advice={"bus": 3, "midi": 3})},
        (
            False,
            "The fleet is short by 1 bus of 40 places: the advice takes 6 buses, of 6 owned.",
            "other sizes are spare",
        ),
    ),
    "assumed types are judged by their total": (
        {"fleet": {"bus": 3, "midi": 2}, "blocks": blocks(today=5, advice=5), "source": "most numerous"},
        (True, "There are enough buses in all: the advice takes 5 buses, of 5 owned.", "current_vehicle_type"),
    ),
    "a model's shared buses are a lower bound": (
        {"fleet": {"bus": 3}, "plan": TWO_LINES},
        (True, "The fleet may be enough: m takes at least 3 buses, of 3 owned.", "lower bound"),
    ),
    "whole buses on each line": (
        {"fleet": {"bus": 3}, "plan": TWO_LINES, "whole_buses": True},
        (False, "The fleet is short by 1 bus: m takes at least 4 buses, of 3 owned.", ""),
    ),
    "several sizes": (
        {"fleet": {"bus": 2, "long": 1}, "plan": {"A": {"bus": 9, "long": 9}}},
        (
            False,
            "The fleet is short by 3 buses (2 of 150 places, 1 of 70 places): m takes at least 6 buses, of 3 owned.",
            "",
        ),
    ),
}


@pytest.mark.parametrize(("given", "expected"), CASES.values(), ids=CASES)
def test_the_answer(given, expected):
    answer, (suffices, sentence, remedy) = answer_fleet(month_of(**given)), expected
    assert (answer.suffices, answer.sentence) == (suffices, sentence)
    assert remedy in answer.remedy and bool(answer.remedy) == bool(remedy)
    for buses, owned, short in answer.by_type.select("buses", "owned", "buses_short").rows():
        assert short == max(buses - owned, 0)

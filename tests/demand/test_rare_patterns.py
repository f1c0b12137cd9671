"""No single trip decides a line, and a branch that is full every day does. The counts are generated."""

import random

import polars as pl
import pytest

from tests.demand.months import WEEKDAYS, joined, month, run, table
from tests.studies import Planned

FLEET = "vehicle_type,capacity,buses\nbus,70,200\n"
# Stops, ons and offs of a bus with 100 riders.
ODD_TRIPS = {
    "ends early": ("abc", (100, 0, 0), (0, 0, 100)),
    "signs in late": ("def", (100, 0, 0), (0, 0, 100)),
    "is diverted": ("abxyef", (100, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, 100)),
    "is full": ("abcdef", (100, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, 100)),
    "has two stops": ("ab", (100, 0), (0, 100)),
    "is empty": ("abcdef", (0,) * 6, (0,) * 6),
    "is impossible": ("abcdef", (900, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, 900)),
}


def planned_from(study, rows, **overrides):
    return Planned(study(rows.write_csv(), fleet=FLEET, lines=None), overrides)


def replaced(rows, line, date, start, stops, ons, offs):
    new = run(line, date, start, 0, stops, ons, offs)
    return joined(rows.remove(date=date, trip_id=new[0]["trip_id"]), new)


@pytest.mark.parametrize(("seed", "days", "trips"), [(0, 21, 12), (1, 4, 36)])
def test_changing_one_trip_among_hundreds_moves_no_line_by_more_than_a_trip(study, seed, days, trips):
    """Lines share no stop, so each is a trial of its own: it has line "plain"'s counts, but for one trip."""
    draw = random.Random(seed)
    plain = month(["plain"], WEEKDAYS[:days], trips=trips, seed=seed).drop("vehicle_id")
    lines = [plain]
    for name, odd in [*ODD_TRIPS.items(), *((f"{name} too", odd) for name, odd in ODD_TRIPS.items())]:
        copy = plain.with_columns(pl.col("line", "trip_id", "stop_id").str.replace("plain", name))
        start = 360 + 180 * draw.randrange(trips) // trips
        lines.append(replaced(copy, name, draw.choice(WEEKDAYS[:days]), start, *odd))
    planned = planned_from(study, joined(*lines))
    for model in planned.table("models")["model"]:
        plan = planned.trips(model)
        # Riders number 22.5 a bus, in 70 places.
        assert plan["plain"] == pytest.approx(trips * 22.5 / 70, abs=1)
        assert max(abs(own - plan["plain"]) for own in plan.values()) <= 1
    assert {trips for trips, _ in planned.today().values()} == {trips}


def test_a_rare_pattern_keeps_its_riders_and_a_daily_one_sets_the_load(study):
    rows = month(["rare", "daily"], WEEKDAYS[:10])
    rows = replaced(rows, "rare", WEEKDAYS[0], 420, *ODD_TRIPS["is diverted"])
    for date in WEEKDAYS[:10]:
        rows = replaced(rows, "daily", date, 420, *ODD_TRIPS["ends early"])
    planned = planned_from(study, rows)
    # 35 riders on 12 trips fill 6 buses. The short turn has one trip in 12, and 100 riders: 100 × 12 / 70.
    assert planned.trips() == {"rare": 6, "daily": 18}
    rides = planned.table("rides").filter(line="rare", direction="0", pattern="2")
    assert rides.select("origin", "destination", "riders").rows() == [("rarea", "raref", 10)]
    loads = planned.table("loads").filter(model="model_3", line="rare", direction="0", pattern="2")
    assert (loads["current_riders"].max(), loads["capacity"].count()) == (10, 0)
    assert 'line "rare" ran 1 of its counted trips' in planned.said("patterns run regularly")


def test_a_line_with_no_regular_pattern_takes_its_typical_one(study):
    loads = [20, 30, 35, 40, 45, 110]
    trips = [
        run("A", WEEKDAYS[0], 360 + 20 * number, 0, ["a", f"x{number}", "z"], (riders, 0, 0), (0, 0, riders))
        for number, riders in enumerate(loads)
    ]
    planned = planned_from(study, joined(*trips))
    # The mean is 46.7, and the nearest trip has 45 riders: 6 × 45 / 70.
    assert planned.trips() == {"A": 4}


@pytest.mark.parametrize("check_loads", [True, False])
def test_one_diverted_bus_takes_no_riders_off_another_line(study, check_loads):
    rows = month(["A", "B"], WEEKDAYS[:5], ons=(33, 0, 0, 0, 0, 0), offs=(0, 0, 0, 0, 0, 33))
    rows = rows.with_columns(trip_end=pl.when(line="B").then(pl.lit("10:00")).otherwise("trip_end"))
    detours = [run("A", WEEKDAYS[0], 421, way, stops, (9, 0, 0), (0, 0, 9)) for way, stops in enumerate(["acf", "fca"])]
    detours = joined(*detours).with_columns(pl.col("stop_id").str.replace("A", "B"))
    overrides = {"service.min_trips": 0, "demand.check_loads": check_loads}
    assert planned_from(study, joined(rows, detours), **overrides).trips() == {"A": 6, "B": 6}


def test_records_of_one_or_two_stops_are_no_trips(study):
    sign_ins = [row for date in WEEKDAYS[:3] for row in run("7", date, 361, 0, "a", [2], [0], vehicle_id="701")]
    depot_runs = [row for date in WEEKDAYS[:3] for row in run("7", date, 400, 1, "fe", (1, 0), (0, 1))]
    shuttles = [row for date in WEEKDAYS[:3] for row in run("12", date, 400, 0, "af", (40, 0), (0, 40))]
    # An export that leaves out idle stops gives a quiet trip two rows.
    quiet = table(
        row for date in WEEKDAYS[:3] for row in run("12", date, 400, 1, "fedcba", (1, *[0] * 5), (*[0] * 5, 1))
    )
    quiet = quiet.filter(pl.col("boardings") + pl.col("alightings") > 0)
    planned = planned_from(study, joined(month(), sign_ins, depot_runs, shuttles, quiet))
    assert planned.today() == {"7": (12, 1440), "12": (13, 1481)}
    assert planned.set_aside() == {"a record of one or two stops is no trip": 9}
    assert planned.staged("counted_departures").filter(line="7").height == 3 * 24
    assert "it has 1 of the line's usual 6 stops" in planned.said("records are whole trips")
    assert planned.said("a vehicle runs one trip at a time") == ""

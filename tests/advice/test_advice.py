"""The advice on depots small enough for a pencil. Buses have 50 places, cycles take an hour, and periods three."""

import math
import random

import polars as pl
import pytest

from busplan.advice.verifying import verify_advice
from busplan.findings import Findings
from busplan.warehouse import Warehouse
from tests.advice.depots import DAYS, Advised, counts_of, lines_of, trips_of
from tests.studies import MEANS, MORNING, TRIPS, means

# A's buses leave 0 + 10 + 20 riders behind. B's are nearly empty.
LOPSIDED = {"A": [50, 60, 70], "B": [4] * 6}
SHARED_BUSES = "[timetable]\nchange_metres = 400\n"
TWO_TYPES = "vehicle_type,capacity,buses\nbus,50,20\nlong,80,1\n"


@pytest.fixture
def advised(study):
    def advised(loads=LOPSIDED, settings="", days=DAYS, **files):
        files.setdefault("lines", lines_of(loads))
        return Advised(study(counts_of(loads, days), settings, **files))

    return advised


def test_trips_move_from_an_empty_line_to_a_full_one(advised):
    result = advised(settings=SHARED_BUSES + "[service]\nmin_trips = 5\nmax_trips = 6\n")
    assert result.changes == {"A": 1, "B": -1}
    assert result.reasons == {
        "A": "6 of 9 counted buses were overfull, worst leaving stop A1",
        "B": "its fullest bus is 8% full",
    }
    first = result.rows_changed.row(0, named=True)
    assert (first["rank"], first["line"], first["bus_minutes_change"]) == (1, "A", 60)
    assert (first["current_headway_minutes"], first["headway_minutes"], first["wait_minutes_change"]) == (60, 45, -7.5)
    advice = result.advice
    assert (advice["outcome"], advice["aim"], advice["tested_days"], advice["note"]) == ("tested", "crowding", 3, None)
    assert (advice["bus_minutes"], advice["current_bus_minutes"], advice["peak_buses"]) == (540, 540, 3)
    # Four buses for three have room for 66.7 of each counted load, so only the fullest leaves anybody.
    assert advice["tested_excess_ratio"] == pytest.approx((70 - 200 / 3) / 30)
    assert advice["tested_wait_ratio"] == pytest.approx((180 * 22.5 + 24 * 18) / (180 * 30 + 24 * 15))
    assert advice["mean_wait_minutes"] == pytest.approx((180 * 22.5 + 24 * 18) / 204)
    today = result.table("models").row(0, named=True)
    assert advice["current_excess_riders"] == pytest.approx(today["current_excess_riders"])
    saved = advice["excess_riders"] - advice["current_excess_riders"]
    assert result.rows_changed["excess_riders_change"].sum() == pytest.approx(saved)
    trips = result.staged("counted_trips").filter(line="A").head(2)
    assert trips.select("start_minute", "boardings", "peak_load", "peak_stop_id").rows() == [
        (360, 50, 50, "A1"),
        (420, 60, 60, "A1"),
    ]
    assert result.staged("broken_rules").select("line", "rule", "trips_to_mend", "bus_minutes_to_mend").rows() == [
        ("A", "service.min_trips", 2, 120)
    ]


def test_with_no_crowding_the_changes_go_to_waiting(advised):
    # 60 riders on A and 7 on B wait least with trips as the square roots: 7.5 to 2.5. A may at most double.
    result = advised({"A": [20] * 3, "B": [1] * 7})
    assert result.changes == {"A": 3, "B": -3}
    assert result.reasons["A"] == "60 riders wait 30 minutes each"
    assert (result.advice["aim"], result.advice["tested_excess_ratio"]) == ("waiting", None)
    assert result.advice["tested_wait_ratio"] == pytest.approx((60 / 6 + 7 / 4) / (60 / 3 + 7 / 7))


def test_a_service_that_cannot_be_bettered_is_left_alone(advised):
    result = advised({"A": [20] * 4, "B": [20] * 4})
    assert (result.advice["outcome"], result.changes) == ("no_changes", {})


def test_changes_that_fail_on_the_days_left_out_are_not_advised(study):
    # Each day a different line is the full one. Together they favour A, but neither day's advice suits the other.
    counts = trips_of("A", [95] * 4, DAYS[0]) + trips_of("B", [10] * 4, DAYS[0])
    counts += trips_of("A", [10] * 4, DAYS[1]) + trips_of("B", [36] * 4, DAYS[1])
    result = Advised(study(TRIPS + counts, SHARED_BUSES, lines=lines_of("AB")))
    assert (result.advice["outcome"], result.advice["changes"], result.changes) == ("no_gain", 0, {})
    assert result.advice["tested_excess_ratio"] > 1
    assert result.staged("advised_lines")["trips"].to_list() == [4, 4]


def test_one_day_or_means_give_advice_that_says_it_is_untested(advised, study):
    averages = MEANS + means("ab", (60, 0), (0, 60), 3) + means("cd", (4, 0), (0, 4), 6, "B")
    for result in (advised(days=DAYS[:1]), Advised(study(averages, lines=lines_of("AB")))):
        assert result.changes["A"] == -result.changes["B"] > 0
        assert (result.advice["outcome"], result.advice["tested_days"]) == ("untested", 0)
        assert result.advice["tested_excess_ratio"] is None
        assert "two or more days" in result.advice["note"]
    assert result.reasons["A"] == "its mean bus is 120% full leaving stop a"


def test_many_days_are_left_out_in_five_groups(advised):
    result = advised(days=[f"2026-11-{day:02}" for day in range(2, 14)])
    assert (result.advice["tested_days"], result.advice["tested_excess_ratio"]) == (12, 0)


def test_periods_share_a_budget_only_with_those_of_the_same_days(study):
    counts = "".join(trips_of("A", [60] * 3, day) + trips_of("A", [4] * 6, day, hour=9) for day in DAYS)
    counts += trips_of("A", [4] * 9, "2026-11-07", hour=12)
    periods = """[periods]
        early = {time = "06:00-09:00", days = "weekdays"}
        late = {time = "09:00-12:00", days = "weekdays"}
        rest = {time = "12:00-15:00", days = "sat"}
    """
    result = Advised(study(TRIPS + counts, periods=periods))
    assert (result.changed_in("early"), result.changed_in("late")) == ({"A": 3}, {"A": -3})
    assert result.staged("advice").select("days", "periods", "changes").rows() == [
        ("weekdays", ["early", "late"], 2),
        ("saturday", ["rest"], 0),
    ]


def test_no_period_takes_more_buses_than_todays_busiest(study):
    counts = "".join(trips_of("A", [60] * 6, day) + trips_of("A", [4] * 6, day, hour=9) for day in DAYS)
    assert Advised(study(TRIPS + counts, periods=MORNING + 'late = "09:00-12:00"\n')).changes == {}


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ('[service]\nhold = ["B"]', {}),
        ("[service]\nmax_headway_minutes = 30", {}),
        # A's fourth trip would take a second bus, and B's five would still take two.
        ("[service]\nmin_trips = 5\nmax_trips = 6", {}),
        (SHARED_BUSES + "[service]\nheadways = [30, 45, 60]\nmax_trips = 5", {"A": 1, "B": -2}),
        ("[advice]\nmax_changes = 1", {}),
        ("[advice]\nmax_changes = 0", {}),
    ],
)
def test_the_rules_apply_to_each_change(advised, settings, changes):
    assert advised(settings=settings).changes == changes


def test_a_line_that_ran_on_one_day_pays_for_nothing(study):
    counts = counts_of({"A": [60] * 3, "C": [45] * 3}) + trips_of("B", [4] * 6, DAYS[0])
    assert Advised(study(counts, lines=lines_of("ABC"))).changes == {}


def test_a_cut_may_not_send_riders_to_a_line_that_has_no_room_for_them(study):
    # C's buses have one place left. Any cut on B would move more than that to each of them.
    counts = counts_of({"A": [90] * 3})
    counts += "".join(trips_of("B", [10] * 6, day, "xy") + trips_of("C", [49] * 3, day, "xy") for day in DAYS)
    settings = '[service]\nhold = ["C"]\n'
    assert Advised(study(counts, settings, lines=lines_of("ABC"))).changes == {}
    apart = counts_of({"A": [90] * 3, "B": [10] * 6, "C": [49] * 3})
    assert Advised(study(apart, settings, lines=lines_of("ABC"))).changes == {"A": 3, "B": -3}


@pytest.mark.parametrize(
    ("today", "settings", "types"),
    [("bus", "", ["long"]), ("bus", '[service.barred]\nA = ["long"]', []), ("", "", [])],
)
def test_a_larger_bus_is_advised_only_where_todays_type_is_known(advised, today, settings, types):
    lines = f"line,cycle_minutes,current_vehicle_type\nA,60,{today}\nB,60,{today}\n"
    result = advised({"A": [70] * 3, "B": [48] * 3}, settings, lines=lines, fleet=TWO_TYPES)
    assert result.rows_changed["vehicle_type"].to_list() == types
    assert result.changes == ({"A": 0} if types else {})


def test_a_saving_is_taken_where_it_does_least_harm(advised):
    result = advised({"A": [50] * 5, "B": [4] * 5}, "[advice]\nbudget = 0.9\nmax_changes = 0")
    assert result.changes == {"B": -1}
    advice = result.advice
    assert (advice["aim"], advice["outcome"], advice["bus_minutes"]) == ("saving", "tested", 540)
    assert advice["tested_wait_ratio"] == pytest.approx((250 / 5 + 20 / 4) / (270 / 5))
    assert advice["even_wait_ratio"] == pytest.approx(1 / 0.9)


def test_a_saving_that_the_rules_forbid_is_told(advised):
    result = advised({"A": [50] * 5, "B": [4] * 5}, "[advice]\nbudget = 0.5")
    assert result.changes == {"B": -2}
    assert result.advice["note"].startswith("Only 20.0% can be saved")
    assert result.advice["even_wait_ratio"] == pytest.approx(1 / 0.8)


@pytest.mark.parametrize(("buses", "added"), [(20, 3), (3, 0)])
def test_growth_goes_to_the_full_line_as_far_as_the_fleet_allows(advised, buses, added):
    fleet = f"vehicle_type,capacity,buses\nbus,50,{buses}\n"
    result = advised({"A": [90] * 6, "B": [45] * 3}, "[advice]\nbudget = 1.34", fleet=fleet)
    assert result.changes == ({"A": added} if added else {})


@pytest.mark.parametrize("seed", range(6))
def test_no_change_moves_a_line_further_from_a_rule(study, seed):
    draw = random.Random(seed)
    level = {line: (draw.randint(2, 7), draw.choice([5, 15, 40, 60])) for line in "BCDEFGH"} | {"A": (6, 5)}
    loads = {
        (line, day): [round(load * draw.uniform(0.7, 1.3)) for _ in range(trips + (draw.random() < 0.3))]
        for line, (trips, load) in level.items()
        for day in DAYS
    }
    counts = TRIPS + "".join(trips_of(line, buses, day) for (line, day), buses in loads.items())
    least, most, budget, menu = draw.randint(1, 4), draw.randint(12, 13), draw.choice([0.9, 1, 1.1]), [3, 4, 6, 9, 12]
    settings = f'[advice]\nbudget = {budget}\n[service]\nmin_trips = {least}\nmax_trips = {most}\nhold = ["A"]\n'
    result = Advised(study(counts, settings + "headways = [15, 20, 30, 45, 60]" * (seed % 2), lines=lines_of(level)))
    assert result.changes
    assert "A" not in result.changes
    for line, step in result.changes.items():
        today = sum(len(loads[line, day]) for day in DAYS) / 3
        riders = sum(sum(loads[line, day]) for day in DAYS) / 3
        assert min(least, today) <= today + step <= max(most, today)
        assert step > 0 or riders <= 50 * (today + step)
        assert not seed % 2 or math.floor(today + step + 0.5) in menu
    assert (
        result.advice["note"]
        or 60 * sum(result.changes.values()) <= (budget - 1) * result.advice["current_bus_minutes"]
    )


def test_sql_stops_advice_that_breaks_a_rule(advised, tmp_path):
    result = advised(settings="[service]\nmin_trips = 2\nmax_trips = 6\nheadways = [30, 60, 180]")
    tables = {name: result.staged(name) for name in ("advice", "advised_lines")}
    tables |= {name: result.staged(name).with_columns(period=pl.lit("morning")) for name in ("service", "fleet")}
    for rule, table, column, values in [
        ("min_trips", "advised_lines", "trips", [6.0, 1.0]),
        ("max_trips", "advised_lines", "trips", [7.0, 3.0]),
        ("headways", "advised_lines", "trips", [5.0, 3.0]),
        ("mean bus", "advised_lines", "peak_load", [0.0, 151.0]),
        ("buses", "advised_lines", "buses", [2.0, 1.5]),
        ("budget", "advice", "bus_minutes", [541.0]),
    ]:
        spoilt = tables | {table: tables[table].with_columns(pl.Series(column, values))}
        with Warehouse(tmp_path) as warehouse, pytest.raises(RuntimeError, match=f"'{rule}'"):
            verify_advice(result.job.settings, "2026-11", warehouse, Findings(), **spoilt)

"""Faulty counters, impossible loads and copied trips. The counts are generated, and each line's riders are 1,440."""

import polars as pl
import pytest

from tests.demand.months import WEEKDAYS, changed, joined, month, run, with_running_load
from tests.studies import MEANS, Planned, means, refusal

RIGHT = {"7": (12, 1440), "12": (12, 1440)}
ONS, OFFS = pl.col("boardings"), pl.col("alightings")
ALIVE, BOTH_WAYS = "each bus's counter is alive", "each bus counts both ons and offs"
BALANCE, POSSIBLE = "trips have ons and offs that agree", "trips have a possible load"
IS_ONE_TRIP = (pl.col("trip_id") == "7-0-420") & (pl.col("date") == WEEKDAYS[0])


def planned_from(study, rows, **overrides):
    return Planned(study(rows.write_csv(), lines=None), overrides)


def is_bus(*names):
    return pl.col("vehicle_id").is_in(names)


def test_buses_that_count_nobody_are_named_even_if_they_fail_in_mid_month(study):
    is_dead = is_bus("702", "705") | (is_bus("1203") & (pl.col("date") > WEEKDAYS[0]))
    planned = planned_from(study, changed(month(), is_dead, boardings=0, alightings=0))
    assert planned.today() == RIGHT
    for bus, trips in [("702", 12), ("705", 12), ("1203", 8)]:
        assert f'bus "{bus}" counted nobody on {trips} trips' in planned.said(ALIVE)
    assert planned.set_aside() == {"the bus's counter was dead": 32 * 6}
    assert planned.staged("counted_departures").height == 144


def test_an_empty_trip_and_a_quiet_line_are_no_dead_counter(study):
    quiet = month(["quiet"], ons=(1, 0, 0, 0, 0, 0), offs=(0, 0, 0, 0, 0, 1))
    rows = changed(joined(month(), quiet), is_bus("quiet01") | IS_ONE_TRIP, boardings=0, alightings=0)
    planned = planned_from(study, rows)
    assert planned.rejects.is_empty()
    assert planned.today() == {"7": (12, 1420), "12": (12, 1440), "quiet": (12, 20)}


@pytest.mark.parametrize(
    ("side", "has_load", "counted"),
    [
        ("alightings", False, "720 ons and 216 offs"),
        ("alightings", True, "720 ons and 216 offs"),
        ("boardings", False, "216 ons and 720 offs"),
    ],
)
def test_buses_that_miss_one_side_are_named_and_the_others_planned_from(study, side, has_load, counted):
    buses = ["702", "704", "706", "1202", "1204", "1206"]
    rows = changed(month(), is_bus(*buses), **{side: pl.col(side) // 3})
    planned = planned_from(study, with_running_load(rows) if has_load else rows)
    assert planned.today() == RIGHT
    for bus in buses:
        assert f'bus "{bus}" counted {counted} on its 12 trips' in planned.said(BOTH_WAYS)
    assert "within 20%" in planned.said(BOTH_WAYS)


def test_a_month_in_which_most_buses_miss_the_offs_is_refused_with_their_names(study):
    rows = changed(month(), ~is_bus("701", "1201"), alightings=OFFS // 3)
    assert '"702", "703", "704", "705", "706"' in refusal(study(rows.write_csv(), lines=None))


def test_a_running_load_does_not_excuse_missed_offs_but_a_line_that_runs_through_is_believed(study):
    runs_through = (pl.col("line") == "12") & (pl.col("stop_sequence") == 6)
    rows = changed(month(), runs_through, alightings=0)
    rows = changed(rows, IS_ONE_TRIP, alightings=OFFS // 3)
    planned = planned_from(study, with_running_load(rows), **{"counts.tolerance_share": 0.25})
    assert planned.today() == RIGHT
    assert planned.rejects.height == 6
    said = "60 ons against 18 offs, with 42 riders unexplained where the tolerance is 15.0 (25% of the larger, or 5"
    assert said in planned.said(BALANCE)


def test_riders_who_stay_on_are_believed_where_the_next_trip_starts_with_them(study):
    rows = with_running_load(changed(month(), IS_ONE_TRIP & (pl.col("stop_sequence") == 6), alightings=0))
    is_next = (pl.col("trip_id") == "7-1-465") & (pl.col("date") == WEEKDAYS[0])
    rows = changed(rows, is_next & (pl.col("stop_sequence") < 6), load=pl.col("load") + 20)
    rows = changed(rows, is_next & (pl.col("stop_sequence") == 6), alightings=OFFS + 20)
    assert planned_from(study, rows).rejects.is_empty()


@pytest.mark.parametrize(
    ("times", "columns", "said"),
    [
        (8, {}, "a load of 280, where 180 is the limit"),
        (4, {"capacity": 60}, "a load of 140, where 120 is the limit"),
        (6, {"capacity": 160}, None),
    ],
)
def test_a_load_that_no_bus_holds_is_set_aside(study, times, columns, said):
    rows = changed(month(**columns), IS_ONE_TRIP, boardings=times * ONS, alightings=times * OFFS)
    planned = planned_from(study, rows)
    if said:
        assert said in planned.said(POSSIBLE)
        assert planned.today() == RIGHT
    assert planned.staged("counted_trips")["peak_load"].max() == (35 if said else 35 * times)


def test_counts_with_no_offs_are_refused_for_that(study):
    said = refusal(study(MEANS + means("abc", [20, 15, 0], [0, 0, 0])))
    assert "boardings and no offs" in said
    said = refusal(study(month().with_columns(alightings=0).write_csv(), lines=None))
    assert "boardings and no offs" in said
    assert "faults were found" not in said


@pytest.mark.parametrize(
    ("minutes", "bus", "trips"),
    [(1, "702", 12), (7, "702", 12), (-1, "702", 12), (1, None, 12), (1, "799", 13), (7, None, 13)],
)
def test_a_trip_that_comes_again_a_little_later_is_a_copy_unless_another_bus_may_have_run_it(
    study, minutes, bus, trips
):
    again = [row for date in WEEKDAYS[:3] for row in run("7", date, 375 + minutes, vehicle_id=bus)]
    planned = planned_from(study, joined(month(["7"]), again))
    assert planned.line("7")["current_trips"] == trips
    if trips == 12:
        assert "is set aside as a copy" in planned.said("trips are delivered once")
        assert planned.said("a vehicle runs one trip at a time") == ""


def test_a_listed_line_that_did_not_run_is_named_and_not_planned(study):
    planned = Planned(study(month().write_csv(), lines="line,current_vehicle_type\n7,bus\n12,bus\n12X,bus\n"))
    assert planned.today() == RIGHT
    assert 'line "12X" has no counts in any period' in planned.said("listed lines were counted")

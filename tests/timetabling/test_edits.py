"""Today's departures from a typical counted day, and the advice as an edit of them."""

import polars as pl
import pytest

import busplan
from busplan.timetabling.buses import count_buses
from tests.studies import TRIPS, write_study
from tests.timetabling.edits import advised

PERIODS = '[periods]\nam = "06:00-08:00"\nnoon = "08:00-10:00"\n'
HEADER = TRIPS.strip() + ",vehicle_id\n"
OUT = [362, 420, 485, 541]


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


def cycles(line, date, starts, offs=10):
    """One bus goes out for 22 minutes, stands 6, and takes 20 to come back."""
    return "".join(
        f"{line},{way},2026-11-{date},{line}{start},{clock(start)},{clock(start + minutes)},{at},{stop},{moves},{line}{date}\n"
        for first in starts
        for way, start, minutes, stops in [("out", first, 22, "ab"), ("in", first + 28, 20, "ba")]
        for at, stop, moves in [(1, stops[0], "10,0"), (2, stops[1], f"0,{offs}")]
    )


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    """The 3rd lost a cycle of A and the 5th had one more. On the 4th, one's counts are unsound. C was counted once."""
    counts = cycles("A", "03", [365, 480, 540]) + cycles("A", "05", [360, 390, 425, 480, 540])
    counts += cycles("A", "04", OUT[:3]) + cycles("A", "04", OUT[3:], offs=90)
    counts += "".join(cycles("B", date, [370, 430, 490, 550]) for date in ("03", "04", "05")) + cycles("C", "03", [400])
    fleet = "vehicle_type,capacity,buses\nbus,50,5\nmidi,30,1\n"
    folder = write_study(tmp_path_factory.mktemp("edits") / "depot", HEADER + counts, "", fleet, None, PERIODS)
    busplan.run(folder)
    return folder


def going_out(trips, line="A"):
    return trips.filter(line=line, direction="out")["start_minute"].to_list()


def test_today_is_the_typical_day_with_the_trips_that_were_set_aside(depot, tmp_path):
    rows = pl.read_parquet(busplan.timetable(depot, tmp_path, model="today") / "departures.parquet")
    assert (going_out(rows), going_out(rows, "C"), rows["is_new"].any()) == (OUT, [400], False)
    assert set(rows.select("model", "layover_minutes", "time_source").rows()) == {("today", 6, "counts")}
    assert pl.read_parquet(tmp_path / "departures.parquet")["block"].n_unique() == 3


def test_the_default_is_the_months_advice(depot, tmp_path):
    rows = pl.read_parquet(busplan.timetable(depot, tmp_path) / "departures.parquet")
    changes = busplan.query(depot, "select period, line from service_changes where trips_change != 0")
    assert set(rows["model"]) == {"advice"}
    assert set(rows.filter("is_new").select("period", "line").rows()) <= set(changes.rows())


def test_only_what_is_advised_changes(depot):
    made = advised(depot, {("am", "A"): 2, ("noon", "B"): 0}, B="midi")
    trip, is_changed = (
        ["period", "line", "direction", "start_minute", "end_minute"],
        pl.col("period") + pl.col("line") == "amA",
    )
    assert made.departures.remove(is_changed).select(trip).equals(made.today.remove(is_changed).select(trip))
    minutes = going_out(made.departures)
    assert [minute - minutes[0] for minute in minutes[:4]] == [0, 30, 60, 90] and minutes[4:] == OUT[2:]
    assert 15 <= minutes[4] - minutes[3] <= 60
    assert set(made.departures.filter(vehicle_type="midi").select("period", "line").rows()) == {("noon", "B")}
    assert made.departures["is_new"].sum() - made.today["is_gone"].sum() == 4


@pytest.mark.parametrize(("overrides", "buses"), [({}, 3), ({"timetable.least_layover_minutes": 7}, 6)])
def test_three_figures_by_the_same_rules(depot, overrides, buses):
    """A bus that must stand seven minutes misses its way back."""
    said = count_buses(advised(depot, {}, overrides), None).sentences
    assert (
        f"this timetable takes {buses} buses. Today's takes {buses} by the same rules, and 3 vehicles were counted."
        in said[1]
    )

"""Today's departures from a typical counted day, and the plans that are edits of them."""

import shutil

import polars as pl
import pytest

import busplan
from busplan.timetabling.files import write_timetable
from tests.studies import CASES, TRIPS, write_study

PERIODS = '[periods]\nam = "06:00-08:00"\nnoon = "08:00-10:00"\n'
HEADER = TRIPS.strip() + ",vehicle_id\n"
HELD = ["line", "direction", "start_minute", "end_minute", "trip_id", "block"]
DECIDED = {"decisions/2026-11.csv": "line,from,to,trips_change\nA,06:00,08:10,2\n"}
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
    folder = write_study(tmp_path_factory.mktemp("edits") / "depot", HEADER + counts, "", fleet, None, PERIODS, DECIDED)
    busplan.run(folder)
    return folder


def going_out(trips, line="A"):
    return trips.filter(line=line, direction="out")["start_minute"].to_list()


def test_today_is_the_typical_day_with_the_trips_that_were_set_aside(depot, tmp_path):
    rows = pl.read_parquet(busplan.timetable(depot, tmp_path, model="today") / "departures.parquet")
    assert (going_out(rows), going_out(rows, "C"), rows["is_new"].any()) == (OUT, [400], False)
    assert set(rows.select("model", "layover_minutes", "time_source").rows()) == {("today", 6, "counts")}
    assert pl.read_parquet(tmp_path / "departures.parquet")["block"].n_unique() == 3


def test_the_default_is_the_decided_list_with_the_months_own_departures_and_blocks(depot, tmp_path):
    rows = pl.read_parquet(busplan.timetable(depot, tmp_path) / "departures.parquet")
    assert set(rows["model"]) == {"decided"}
    published = busplan.query(depot, f"select {', '.join(HELD)} from departures where plan = 'decided'")
    assert sorted(rows.select(HELD).rows()) == sorted(published.rows())
    assert set(rows.filter("is_new")["line"]) == {"A"}
    assert len(going_out(rows)) == len(OUT) + 2


def test_the_advices_timetable_takes_the_buses_that_the_advice_states(depot, tmp_path):
    rows = pl.read_parquet(busplan.timetable(depot, tmp_path, model="advice") / "departures.parquet")
    published = busplan.query(depot, f"select {', '.join(HELD)} from departures where plan = 'advice'")
    assert sorted(rows.select(HELD).rows()) == sorted(published.rows())
    assert rows["block"].n_unique() == busplan.query(depot, "select max(buses) from advice").item()


@pytest.mark.parametrize(("overrides", "buses"), [({}, 3), ({"timetable.least_layover_minutes": 7}, 6)])
def test_three_figures_by_the_same_rules(depot, tmp_path, overrides, buses):
    """A bus that must stand seven minutes misses its way back."""
    said = " ".join(write_timetable(depot, tmp_path, None, "today", None, overrides).buses.sentences)
    assert (
        f"this timetable takes {buses} buses. Today's takes {buses} by the same rules, and 3 vehicles were counted."
        in said
    )


def test_an_older_months_advice_is_spaced_over_its_whole_period(worked, tmp_path):
    """It gave line A four trips more than today's ten."""
    shutil.copytree(CASES / "format_1_advice", worked / "results")
    rows = pl.read_parquet(busplan.timetable(worked, tmp_path / "out") / "departures.parquet")
    assert set(rows["model"]) == {"advice"}
    assert dict(rows["line"].value_counts().rows()) == {"A": 14, "B": 6, "C": 4}
    assert set(rows.filter("is_new")["line"]) == {"A"}
    assert set(rows.filter(line="A")["start_minute"].diff().drop_nulls()) == {12, 13}

"""The counts in SQL, and the manual's queries, on a depot small enough for a pencil. Buses have 50 places."""

import re

import polars as pl
import pytest

import busplan
from busplan.demand import stop_visits
from busplan.results.schema import conform
from tests.studies import ROOT, Planned, write_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("stop visits")]
HEADER = "line,direction,date,trip_id,vehicle_id,stop_sequence,stop_id,stop_time,boardings,alightings\n"
QUERIES = dict(re.findall(r"## (.*?)\n.*?```sql\n(.*?)```", (ROOT / "docs/queries.md").read_text("utf-8"), re.DOTALL))


def trips(date, riders, offs=1.0):
    """Four buses, of which the third is a minute behind the second at c. Half of their riders leave at b."""
    rows = ""
    for number, (start, at_c) in enumerate([(0, 12), (15, 37), (30, 38), (45, 57)]):
        load = riders + 40 * (number == 1)
        calls = [("a", start, load, 0), ("b", start + 5, 0, load / 2 * offs), ("c", at_c, 0, load / 2 * offs)]
        for sequence, (stop, minute, on, off) in enumerate(calls, 1):
            rows += f"A,0,{date},t{number},bus {number},{sequence},{stop},07:{minute:02},{on},{off}\n"
    return rows


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    unsound = "A,0,2026-11-03,odd,bus 9,1,a,08:00,40,0\nA,0,2026-11-03,odd,bus 9,2,b,08:05,0,1\nA,0,2026-11-03,odd,bus 9,3,c,08:12,0,1\n"
    files = {"counts/2026-10/counts.csv": HEADER + trips("2026-10-06", 10)}
    november = HEADER + trips("2026-11-02", 20) + trips("2026-11-03", 20, offs=0.9) + unsound + trips("2026-11-04", 20)
    folder = write_study(tmp_path_factory.mktemp("visits") / "depot", november, files=files)
    busplan.run(folder)
    return folder


def test_the_sound_counts_are_published_as_counted_with_the_load_that_the_plans_use(depot):
    visits = busplan.query(depot, "from stop_visits where date = '2026-11-03'")
    assert "odd" not in visits["trip_id"] and visits.height == 12
    shown = ("vehicle_id", "stop_sequence", "stop_id", "stop_minute", "boardings", "alightings", "load")
    assert visits.filter(trip_id="t1").select(shown).rows() == [
        ("bus 1", 1, "a", 435, 60, 0, 60),
        ("bus 1", 2, "b", 440, 0, 27, 30),
        ("bus 1", 3, "c", 457, 0, 27, 0),
    ]


def test_a_month_that_is_written_in_parts_is_the_same(depot, monkeypatch):
    monkeypatch.setattr(stop_visits, "PART_ROWS", 7)
    in_parts = conform("stop_visits", Planned(depot).staged("stop_visits"), month="2026-11")
    assert in_parts.equals(pl.read_parquet(depot / "results/2026-11/stop_visits.parquet"))


@pytest.mark.parametrize(
    ("question", "columns", "first_rows"),
    [
        ("The busiest stops", ("month", "stop_id", "ons", "offs"), [("2026-11", "a", 120, 0)]),
        ("Riders for each bus-hour", ("month", "riders_per_bus_hour"), [("2026-11", 30), ("2026-10", 20)]),
        ("A line's trend", ("trips", "riders", "riders_change"), [(4, 80, None), (4, 120, 40)]),
        ("How long a trip stays overfull", ("trip_id", "stops", "minutes"), [("t1", 1, 5)] * 3),
        ("Bunching at a stop", ("stop_id", "bunched_share"), [("c", 0.33), ("c", 0.33), ("a", 0)]),
    ],
)
def test_the_manuals_queries_give_what_a_pencil_does(depot, question, columns, first_rows):
    rows = busplan.query(depot, QUERIES[question]).select(columns).head(len(first_rows))
    assert rows.with_columns(pl.col(pl.Float64).round(2)).rows() == first_rows

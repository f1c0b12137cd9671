"""One generated depot, in the shapes that exports take. expected.csv was worked out from the generated riders."""

import shutil

import polars as pl
import pytest

from tests.studies import CASES, Planned, refusal

EXPORTS = CASES / "exports"
WARNED = {
    "totals_taken_for_means": ("loads are plausible", ["totals = true"]),
    "cycle_in_hours": ("cycles are plausible", ["cycle_minutes = 2.2", 'line "46C"', 'line "7"', "hours"]),
    "line_in_two_cases": ("ids are spelled one way", ['"46c" and "46C"']),
}
RIGHT = sorted({path.name for path in EXPORTS.iterdir() if path.is_dir()} - {*WARNED, "unmapped_day_type"})
SET_ASIDE = {"trips_under_two_ids": 96, "stop_numbered_9999": 1}
NAMED = {
    "direction_in_two_cases": ["each direction has one name"],
    "direction_of_one_row": ["each direction has one name"],
    "trips_under_two_ids": ["trips are delivered once"],
    "stop_numbered_9999": ["stops are on the route"],
    "stop_without_id": ["stops have ids"],
}


def case(name, tmp_path):
    return shutil.copytree(EXPORTS / name, tmp_path / name)


def figures(planned):
    """Each line's cycle, trips, boardings and peak load today."""
    stops = planned.staged("stop_counts").sort("slot")
    loads = stops.with_columns(load=(pl.col("boardings") - pl.col("alightings")).cum_sum().over("pattern_id"))
    service = planned.staged("service").join(loads.group_by("line").agg(pl.col("load").max()), on="line")
    rows = service.select("line", pl.col("cycle_minutes", "current_trips", "boardings", "load").round(6))
    return sorted(rows.rows())


EXPECTED = pl.read_csv(EXPORTS / "expected.csv").rows()


@pytest.mark.parametrize("name", RIGHT)
def test_every_shape_gives_the_depots_figures(name, tmp_path):
    planned = Planned(case(name, tmp_path))
    assert figures(planned) == EXPECTED
    rows = len((EXPORTS / name / "counts/2026-11/counts.csv").read_text().splitlines()) - 1
    assert (planned.rows["used"], planned.rejects.height) == (rows - SET_ASIDE.get(name, 0), SET_ASIDE.get(name, 0))
    assert planned.warnings == NAMED.get(name, [])


@pytest.mark.parametrize("name", WARNED)
def test_what_cannot_be_true_is_named(name, tmp_path):
    check, words = WARNED[name]
    said = Planned(case(name, tmp_path)).said(check)
    assert all(word in said for word in words), said


def test_the_column_that_tells_days_apart_is_named_with_its_filter(tmp_path):
    folder = case("unmapped_day_type", tmp_path)
    assert '[counts.filter]\n    day_type = "Weekday"' in refusal(folder)
    assert figures(Planned(folder, {"counts.filter.day_type": "Weekday"})) == EXPECTED


@pytest.mark.parametrize(
    ("name", "dropped"),
    [
        ("clean", ["direction"]),
        ("time_at_each_stop", ["direction", "stop_sequence"]),
        ("row_for_each_door", ["direction"]),
        ("load_for_alightings", ["direction"]),
    ],
)
def test_shapes_may_lack_more_and_come_in_any_order(name, dropped, tmp_path):
    path = (folder := case(name, tmp_path)) / "counts/2026-11/counts.csv"
    pl.read_csv(path, infer_schema=False).drop(dropped).sample(fraction=1, shuffle=True, seed=1).write_csv(path)
    assert figures(Planned(folder)) == EXPECTED


def test_a_door_log_may_number_its_openings_in_place_of_timing_them(tmp_path):
    path = (folder := case("door_log", tmp_path)) / "counts/2026-11/counts.csv"
    rows = pl.read_csv(path, infer_schema=False).with_columns(date=pl.col("stop_time").str.head(10))
    rows = rows.with_columns(stop_sequence=pl.col("stop_time").rank().over("date", "trip_id")).drop("stop_time")
    rows.reverse().write_csv(path)
    (folder / "lines.csv").write_text("line,cycle_minutes\n7,132\n46C,132\n")
    assert figures(Planned(folder)) == EXPECTED

"""Generated counts with a row for each trip, with its ons and its peak load, and no stops."""

import numpy as np
import polars as pl
import pytest

from tests.cleaning.network import RIGHT, as_gtfs, clock, figures, line, with_ends
from tests.studies import Planned, refusal

STOPS = pl.concat([line("A"), line("B")])
TRIPS = (
    with_ends(STOPS)
    .filter(stop_sequence=1)
    .select(
        "line",
        "direction",
        "trip_id",
        date=pl.lit("2026-11-03"),
        trip_start=clock(pl.col("start")),
        trip_end=clock(pl.col("end")),
        boardings=30,
        peak_load=18,
    )
)
IS_ODD = pl.col("trip_id") == "A 0 3"
SHAPES = {
    "as they are": TRIPS,
    "with no ids": TRIPS.drop("trip_id"),
    "delivered twice": pl.concat([TRIPS, TRIPS]),
    "with offs": TRIPS.with_columns(alightings=29),
    "with a trip that was not counted": TRIPS.with_columns(peak_load=pl.when(~IS_ODD).then("peak_load")),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_trips_riders_are_its_ons_and_its_load_is_its_peak(study, shape):
    assert figures(Planned(study(SHAPES[shape].write_csv(), lines=None))) == {"A": RIGHT, "B": RIGHT}


def test_any_ons_and_peaks_add_up_as_counted(study):
    """Riders change up to six times on some trips, and on others the peak holds riders of the trip before."""
    rng = np.random.default_rng(0)
    peaks = rng.integers(1, 60, TRIPS.height)
    ons = (peaks * rng.uniform(0.7, 6, TRIPS.height)).round()
    trips = TRIPS.with_columns(boardings=ons, peak_load=peaks)
    planned = Planned(study(trips.write_csv(), lines=None))
    morning = trips.filter(pl.col("trip_start").is_between(pl.lit("06"), pl.lit("09")))
    for name, (_, _, riders, load) in figures(planned).items():
        own = morning.filter(line=name)
        assert riders == pytest.approx(own["boardings"].sum())
        assert load == pytest.approx(max(way["peak_load"].sum() for way in own.partition_by("direction")))
    assert sorted(planned.staged("counted_trips")["peak_load"]) == sorted(morning["peak_load"])
    assert planned.rows["used"] == morning.height


def test_such_lines_share_no_riders_and_have_no_stops_even_beside_a_feed(study):
    feed = as_gtfs(STOPS.with_columns(bus=None), folder="gtfs/")
    planned = Planned(study(TRIPS.write_csv(), lines=None, files=feed))
    assert figures(planned) == {"A": RIGHT, "B": RIGHT}
    assert planned.staged("stops").is_empty()
    assert planned.staged("rides").group_by("origin").agg(pl.col("line").n_unique())["line"].max() == 1
    assert planned.warnings == []


def test_a_periods_means_need_no_stops_either(study):
    means = "line,direction,trips,boardings,peak_load\nA,0,12,30,18\nA,1,12,30,18\n"
    assert figures(Planned(study(means))) == {"A": (60, 12, 720, 216)}


def test_a_peak_that_is_too_low_for_the_ons_is_named_and_not_used(study):
    trips = TRIPS.with_columns(peak_load=pl.when(IS_ODD).then(0.25).otherwise("peak_load"))
    planned = Planned(study(trips.write_csv(), lines=None))
    assert figures(planned)["A"] == RIGHT
    assert "row 7, column peak_load: a peak load of 0.25 is too low" in planned.said("trips have a peak load")
    assert planned.rejects["row"].to_list() == [7]


def test_a_stray_direction_is_named_and_adds_nothing_to_the_cycle(study):
    strays = TRIPS.filter(IS_ODD)
    strays = [
        strays.with_columns(trip_id=pl.lit(name), direction=pl.lit(way, pl.String))
        for name, way in (("x", "depot"), ("y", None))
    ]
    planned = Planned(study(pl.concat([*strays, TRIPS]).write_csv(), lines=None))
    assert figures(planned)["A"] == RIGHT
    assert planned.rejects["row"].to_list() == [2, 3]
    assert 'direction "depot" is none of line "A"\'s usual ones' in planned.said("each direction has one name")


@pytest.mark.parametrize(("cell", "fault"), [("-4", "-4 is negative"), ("full", '"full" is not a number')])
def test_a_peak_that_is_no_count_is_refused_once(study, cell, fault):
    trips = TRIPS.with_columns(peak_load=pl.when(IS_ODD).then(pl.lit(cell)).otherwise(pl.lit("18")))
    assert refusal(study(trips.write_csv(), lines=None)).count(f"row 7, column peak_load: {fault}") == 1


def test_boardings_alone_are_refused_with_what_is_needed(study):
    said = refusal(study(TRIPS.drop("peak_load").write_csv()))
    assert "offs or loads are needed" in said
    assert "peak_load" in said

"""Columns that a study can do without: they are read where they make sense, and never stop a month."""

import polars as pl
import pytest

from tests.studies import MEANS, TRIPS, Planned, good_trips, means, refusal, trip


def with_columns(table, **cells):
    """Adds columns to a file. Each is one text for all rows, or a text for each."""
    header, *rows = table.splitlines()
    columns = [[cell] * len(rows) if isinstance(cell, str) else cell for cell in cells.values()]
    return "".join(",".join(row) + "\n" for row in [(header, *cells), *zip(rows, *columns, strict=True)])


def test_a_stop_takes_its_name_and_place_from_stops_csv_before_the_counts(study):
    counts = with_columns(TRIPS + trip("t"), stop_lat=["41.1", "41.2", "0"], stop_lon=["29.1", "29.2", "0"])
    stops = "stop_id;stop_name;stop_lat;stop_lon\na;Pier;40,500;28,500\nb;Park;;\nz;Elsewhere;1;1\n"
    assert Planned(study(counts, files={"stops.csv": stops})).staged("stops").rows() == [
        ("a", "Pier", 40.5, 28.5), ("b", "Park", 41.2, 29.2), ("c", None, None, None)
    ]  # fmt: skip


def test_a_trip_keeps_its_vehicle_and_times(study):
    trips = Planned(study(with_columns(TRIPS + trip("t"), vehicle_id="0042"))).staged("trip_counts")
    assert trips.select("vehicle_id", "trip_start", "trip_end").rows() == [("0042", 7 * 3600, 7 * 3600 + 1800)]


@pytest.mark.parametrize("odd", [["12", "0", "45"], ["01/02/26 7:00", "x y", "2026-11-03T07:00Z"], ["4e5", "-", "ok"]])
def test_our_names_may_mean_something_else_in_a_file(study, odd):
    names = dict.fromkeys(["stop_time", "door", "vehicle_id", "stop_lat", "stop_lon", "Stop Lon"], odd * 3)
    lines = "line,cycle_minutes,current_vehicle_type\nA,60,tram\n"
    planned = Planned(study(with_columns(TRIPS + good_trips(3), **names), lines=lines, files={"stops.csv": "x\n1\n"}))
    assert planned.od() == {("a", "b"): 12, ("a", "c"): 18}
    assert 'no vehicle type "tram"' in planned.said("lines name known vehicle types")


def test_a_mapped_column_must_be_readable(study):
    counts = with_columns(MEANS + means("ab", (1, 0), (0, 1)), seen="soon")
    assert 'column seen: "soon" is not a time' in refusal(study(counts, '[counts.columns]\nstop_time = "seen"\n'))


def test_a_place_that_cannot_be_read_is_named(study):
    planned = Planned(
        study(TRIPS + trip("t"), files={"stops.csv": "stop_id,stop_lat,stop_lon\na,41.1,(29.1)\nb,n/a,\n"})
    )
    assert planned.staged("stops")["stop_lat"].count() == 0
    assert planned.said("stops have coordinates in range").splitlines()[:-1] == [
        'stops.csv, row 2: stop "a" is at 41.1, ?, which is no place on Earth and is not used.'
    ]


def test_a_trip_keeps_the_size_of_its_bus_unless_no_bus_has_that_size(study):
    counts = TRIPS + trip("t") + trip("u", start="08:00", end="08:30")
    planned = Planned(study(with_columns(counts, vehicle_type="bus", capacity=["50"] * 3 + ["0"] * 3)))
    rows = pl.read_parquet(next(planned.job.folder(planned.job.steps[0], None).rglob("counts/*.parquet")))
    assert rows.select("trip_id", "vehicle_type", "capacity").unique().sort("trip_id").rows() == [
        ("t", "bus", 50), ("u", "bus", None)
    ]  # fmt: skip
    assert "row 5, column capacity: no bus has 0 places" in planned.said("optional columns can be read")

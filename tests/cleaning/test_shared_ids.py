"""Generated trips that share an id. Each shape must give the figures of the same trips under ids of their own."""

import numpy as np
import polars as pl
import pytest

from tests.cleaning.network import DAY, NUMBER, RIGHT, TRIP, clock, figures, line, with_ends
from tests.studies import Planned

CHECK = "a trip_id is one trip"
NTH, BUS = pl.col("nth"), pl.col("bus")
LINE = line("A")
COLUMNS = {
    "numbered, with starts": ["stop_sequence", "trip_start", "trip_end"],
    "numbered, with times": ["stop_sequence", "stop_time"],
    "timed": ["stop_time"],
    "a door log": ["stop_time"],
}


def planned_as(study, form, rows, has_buses=True):
    times = {"trip_start": "start", "trip_end": "end", "stop_time": "time"}
    rows = rows.with_columns(**{name: clock(pl.col(seconds)) for name, seconds in times.items()}, date=pl.lit(DAY))
    columns = ["line", "direction", "date", "trip_id", "stop_id", "boardings", "alightings", *COLUMNS[form]]
    table = rows.sort("time").select(*columns, vehicle_id=pl.when(has_buses).then(BUS))
    settings = "[counts]\ndoor_log = true\n" if form == "a door log" else ""
    return Planned(study(table.write_csv(), settings, lines=None))


@pytest.mark.parametrize("form", COLUMNS)
def test_a_second_bus_under_a_trips_id_is_a_trip_of_its_own(study, form):
    # Four more trips each way, which differ by a rider from those that they double.
    second = with_ends(LINE).filter(NTH.is_between(4, 7)).with_columns(BUS + " extra", pl.col("time") + 60)
    second = second.with_columns(pl.col("boardings") + (NUMBER == 1), pl.col("alightings") + (NUMBER == 6))
    planned = planned_as(study, form, pl.concat([with_ends(LINE), second]))
    assert figures(planned) == {"A": (55, 16, 720 + 8 * 31, 216 + 4 * 19)}
    assert 'trip "A 0 4" of line "A" has rows of buses "A 0 4" and "A 0 4 extra"' in planned.said(CHECK)


@pytest.mark.parametrize("form", ["numbered, with times", "a door log"])
def test_each_bus_may_number_its_own_trips(study, form):
    rows = with_ends(LINE).with_columns(bus=(NTH + 2) % 4, trip_id=(NTH + 2) // 4 + 1)
    assert figures(planned_as(study, form, rows)) == {"A": RIGHT}


@pytest.mark.parametrize(
    ("form", "placeholder", "seed"), [("numbered, with times", "0", 0), ("timed", "??", 1), ("a door log", "******", 2)]
)
def test_runs_under_a_placeholder_are_told_apart_by_their_times_even_where_they_overlap(study, form, placeholder, seed):
    lost = np.random.default_rng(seed).choice(12, 6, replace=False).tolist()
    rows = with_ends(LINE).with_columns(trip_id=pl.when(NTH.is_in(lost)).then(pl.lit(placeholder)).otherwise(TRIP))
    planned = planned_as(study, form, rows, has_buses=False)
    assert figures(planned) == {"A": RIGHT}
    assert "goes along its route 6 times, and is taken as 6 trips" in planned.said(CHECK)


def test_a_bus_may_keep_one_id_all_day(study):
    rows = with_ends(LINE).with_columns(bus=NTH % 4, trip_id=NTH % 4 + 100)
    assert figures(planned_as(study, "a door log", rows)) == {"A": RIGHT}


def test_with_no_times_a_placeholders_runs_follow_each_other_in_the_file(study):
    rows = LINE.filter(NTH.is_between(0, 11)).with_columns(trip_id=pl.when(NTH < 3).then(pl.lit("-1")).otherwise(TRIP))
    table = rows.select("line", "direction", "trip_id", "stop_sequence", "stop_id", "boardings", "alightings")
    assert figures(Planned(study(table.write_csv()))) == {"A": (60, *RIGHT[1:])}


@pytest.mark.parametrize("form", ["numbered, with starts", "a door log"])
def test_a_bus_that_takes_over_on_the_way_or_a_slip_in_its_number_makes_no_second_trip(study, form):
    is_other = ((NTH == 3) & (NUMBER > 3)) | ((NTH == 5) & (NUMBER == 2))
    planned = planned_as(
        study, form, with_ends(LINE).with_columns(bus=pl.when(is_other).then(BUS + "x").otherwise(BUS))
    )
    assert figures(planned) == {"A": RIGHT}
    assert planned.said(CHECK) == ""


def test_rows_of_whole_trips_are_told_apart_by_their_bus(study):
    counts = (
        "line,direction,trip_id,trip_start,vehicle_id,boardings,peak_load\nA,0,t,07:00,1,30,18\nA,0,t,07:00,2,9,7\n"
    )
    assert figures(Planned(study(counts))) == {"A": (60, 2, 39, 25)}

"""From a planned study with a GTFS feed to the feed that `busplan timetable` writes."""

import os
import shutil
import signal

import polars as pl
import pytest
from filelock import FileLock

import busplan
from busplan.timetabling import files
from tests.studies import CASES, MEANS, means, write_study
from tests.test_real_data import DATA
from tests.timetabling.gtfs import blocks_on, errors, files_of, leaving, overlaps, read_feed, seconds, trips_on
from tests.timetabling.test_timetable import AGENCY

TUESDAY, FRIDAY, SATURDAY, CHRISTMAS = "2026-11-03", "2026-11-06", "2026-11-07", "2026-12-25"
WRITTEN = ["buses.parquet", "departures.parquet", "gtfs.zip", "timetable.html"]


def copy_of(case, folder):
    return shutil.copytree(CASES / "timetable" / case, folder / case)


def written(folder, model, overrides=None):
    """The feed, and the departures beside it."""
    out = busplan.timetable(folder, folder.parent / "out", model=model, overrides=overrides)
    assert errors(out / "gtfs.zip") == set()
    return read_feed(out / "gtfs.zip"), pl.read_parquet(out / "departures.parquet")


@pytest.fixture(scope="module")
def details(tmp_path_factory):
    folder = copy_of("feed_loses_details", tmp_path_factory.mktemp("case"))
    busplan.run(folder)
    return folder


def kinds(feed):
    return {
        (trip["route_id"], trip["direction_id"], trip["trip_headsign"], call["stop_id"], call["pickup_type"], minute)
        for trip in trips_on(feed, TUESDAY)
        for call in trip["calls"]
        for minute in [seconds(call["arrival_time"]) / 60 - trip["start"]]
    }


@pytest.mark.parametrize("model", [None, "model_3"])
def test_the_feed_has_the_timetables_departures_and_keeps_names_rules_and_holidays(details, model):
    before = read_feed(details / "gtfs")
    feed, departures = written(details, model)
    assert {(trip["trip_id"], trip["start"]) for trip in trips_on(feed, TUESDAY)} == set(
        departures["trip_id", "start_minute"].rows()
    )
    for name in ("agency", "routes", "stops", "calendar", "calendar_dates"):
        assert feed[name] == before[name]
    assert trips_on(feed, CHRISTMAS) == trips_on(feed, SATURDAY) == []
    assert kinds(feed) == kinds(before)


def test_todays_timetable_is_todays_feed_with_its_publisher(details):
    feed, _ = written(details, "today")
    assert files_of(details / "gtfs").items() < files_of(details.parent / "out/gtfs.zip").items()
    assert [(row["feed_publisher_name"], row["feed_end_date"]) for row in feed["feed_info"]] == [("Town", "20261231")]


@pytest.mark.slow
def test_interlined_trips_keep_one_bus_under_a_model(tmp_path):
    folder = copy_of("interlined", tmp_path)
    busplan.run(folder)
    feed, departures = written(folder, "model_3")
    trips = {trip["trip_id"]: trip for trip in trips_on(feed, TUESDAY)}
    assert all(trips[trip_id]["start"] == minute for trip_id, minute in departures["trip_id", "start_minute"].rows())
    before = read_feed(folder / "gtfs")["transfers"]
    assert feed["transfers"] == [row for row in before if row["from_trip_id"] in trips and row["to_trip_id"] in trips]
    assert all(
        trips[row["from_trip_id"]]["block_id"] == trips[row["to_trip_id"]]["block_id"] for row in feed["transfers"]
    )
    assert overlaps(feed, TUESDAY) == []


def test_a_line_that_the_feed_lacks_is_added_to_it(tmp_path):
    folder = copy_of("feed_loses_details", tmp_path)
    routes = folder / "gtfs/routes.txt"
    routes.write_text(routes.read_text().replace("r7,a,7,", "r7,a,8,"))
    header, *rows = (folder / "gtfs/trips.txt").read_text().splitlines()
    rows = [f"{row},{number}" for number, row in enumerate(rows, 1)]
    (folder / "gtfs/trips.txt").write_text("\n".join([f"{header},block_id", *rows]))
    (folder / "lines.csv").write_text("line,cycle_minutes,current_trips\n7,66,12\n")
    busplan.run(folder)
    feed, _ = written(folder, "today", {"timetable.end_date": "2026-11-30"})
    assert [(row["route_id"], row["agency_id"]) for row in feed["routes"]] == [("r7", "a"), ("7", "a")]
    assert len(leaving(feed, TUESDAY, route_id="7")) == len(leaving(feed, TUESDAY, route_id="r7")) == 24
    assert feed["stops"] == read_feed(folder / "gtfs")["stops"]
    assert all(len({trip["route_id"] for trip in block}) == 1 for block in blocks_on(feed, TUESDAY).values())


def test_night_service_stays_on_its_day(tmp_path):
    folder = copy_of("night_a_day_early", tmp_path)
    busplan.run(folder)
    feed, departures = written(folder, "model_3")
    assert len(leaving(feed, FRIDAY)) == departures.filter(direction="0").height != 12
    assert all(1440 <= minute < 1620 for minute in leaving(feed, FRIDAY))
    assert (leaving(feed, "2026-11-05"), leaving(feed, SATURDAY)) == ([], [1440, 1500, 1560])


def test_without_a_feed_night_service_is_on_the_day_of_its_period(study, tmp_path):
    counts = MEANS + means("AD", (60, 0), (0, 60), 12)
    periods = '[periods]\np = { time = "00:00-03:00", days = "sat" }\n'
    folder = study(
        counts, AGENCY, periods=periods, files={"stops.txt": (CASES / "timetable/legs/gtfs/stops.txt").read_text()}
    )
    busplan.run(folder)
    feed, _ = written(folder, "today")
    assert leaving(feed, FRIDAY) == [] and len(leaving(feed, SATURDAY)) == 12 and max(leaving(feed, SATURDAY)) < 180


def test_a_decided_trip_that_moves_has_the_same_id_in_the_month_and_in_the_feed(tmp_path):
    folder = copy_of("feed_loses_details", tmp_path)
    (folder / "decisions").mkdir()
    (folder / "decisions/2026-11.csv").write_text("line,from,to,trips_change\n7,06:30,08:30,-2\n")
    busplan.run(folder)
    feed, _ = written(folder, None)
    published = busplan.query(
        folder, "select trip_id, start_minute, current_start_minute from departures where plan = 'decided'"
    )
    assert (published["start_minute"] != published["current_start_minute"]).any()
    assert {(trip["trip_id"], trip["start"]) for trip in trips_on(feed, TUESDAY)} == set(
        published["trip_id", "start_minute"].rows()
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks the process that it kills")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_timetable_that_is_killed_leaves_no_folder_behind_after_the_next(details, tmp_path):
    out = tmp_path / "out"
    if (child := os.fork()) == 0:
        try:
            with files._built_aside(out) as built:
                (built / "gtfs.zip").write_text("half")
                os.kill(os.getpid(), signal.SIGKILL)
        finally:
            os._exit(1)
    os.waitpid(child, 0)
    assert len(list(out.iterdir())) == 1
    at_work = out / ".busplan-at-work"
    at_work.mkdir()
    with FileLock(at_work / ".lock"):
        busplan.timetable(details, out, model="today")
    assert sorted(path.name for path in out.iterdir()) == [at_work.name, *WRITTEN]


@pytest.mark.slow
@pytest.mark.skipif(not (DATA / "gtfs").exists(), reason="the public data is not here")
def test_cairns_comes_back(tmp_path):
    source, tuesday, holiday = DATA / "gtfs/cairns_gtfs.zip", "2014-06-03", "2014-06-09"
    before = read_feed(source)
    counts = "date,line,direction,stop_sequence,stop_id,boardings,alightings\n"
    for direction in "01":
        trip = next(
            t for t in trips_on(before, tuesday) if (t["route_id"], t["direction_id"]) == ("110-423", direction)
        )
        counts += f"{tuesday},110,{direction},1,{trip['calls'][0]['stop_id']},60,0\n"
        counts += f"{tuesday},110,{direction},2,{trip['calls'][-1]['stop_id']},0,60\n"
    folder = write_study(tmp_path / "cairns", counts, lines="line\n110\n", files={"cairns.zip": source.read_bytes()})
    busplan.run(folder)
    assert (
        files_of(source).items()
        < files_of(busplan.timetable(folder, tmp_path / "out", model="today") / "gtfs.zip").items()
    )

    feed, departures = written(folder, "model_3")
    old, new = trips_on(before, tuesday), trips_on(feed, tuesday)
    changed = [trip for trip in old if trip not in new] + [trip for trip in new if trip not in old]
    assert changed and all(
        trip["route_id"] == "110-423" and 360 <= trip["start"] < 540 and trip["shape_id"] for trip in changed
    )
    assert [minute for minute in leaving(feed, tuesday, route_id="110-423") if 360 <= minute < 540] == sorted(
        departures["start_minute"]
    )
    assert trips_on(feed, holiday) == trips_on(before, holiday)

"""A study's own GTFS feed comes back whole, with the changes alone."""

import shutil
from itertools import pairwise

import pytest

import busplan
from busplan.timetabling.feed import make_feed
from tests.studies import CASES, write_study
from tests.test_real_data import DATA
from tests.timetabling.edits import advised, errors, leaving, read_feed, seconds, trips_on

TUESDAY, FRIDAY, SATURDAY, CHRISTMAS = "2026-11-03", "2026-11-06", "2026-11-07", "2026-12-25"
TODAY = list(range(360, 540, 15))


def planned(case, tmp_path_factory):
    folder = shutil.copytree(CASES / "timetable" / case, tmp_path_factory.mktemp("case") / case)
    busplan.run(folder)
    return folder


@pytest.fixture(scope="module")
def details_once(tmp_path_factory):
    return planned("feed_loses_details", tmp_path_factory)


@pytest.fixture
def details(details_once, tmp_path):
    return shutil.copytree(details_once, tmp_path / "details")


def written(folder, changes, overrides=None, date="2026-11-02"):
    feed = make_feed(advised(folder, changes, overrides))
    feed.write(folder.parent / "new.zip")
    assert (feed.missing, errors(folder.parent / "new.zip", date)) == ([], [])
    return read_feed(folder.parent / "new.zip")


def add(folder, **texts):
    for name, text in texts.items():
        with (folder / f"gtfs/{name}.txt").open("a") as file:
            file.write(text)


def extra_trip(name, service, start, route="r7"):
    times = [f"{minute // 60:02}:{minute % 60:02}:00" for minute in (start, start + 30)]
    calls = f"{name},{times[0]},{times[0]},A,1,0\n{name},{times[1]},{times[1]},D,2,1\n"
    return {"trips": f"{route},{service},{name},0,To X\n", "stop_times": calls}


@pytest.mark.parametrize("change", [0, 2, -3])
def test_ids_names_headsigns_rules_and_holidays_are_kept(details, change):
    before, feed = read_feed(details / "gtfs"), written(details, {("p", "7"): change})
    for name in ("agency", "routes", "stops", "calendar", "calendar_dates"):
        assert feed[name] == before[name]
    assert (len(leaving(feed, TUESDAY)), len(trips_on(feed, TUESDAY))) == (12 + change, 2 * (12 + change))
    assert trips_on(feed, CHRISTMAS) == trips_on(feed, SATURDAY) == []

    def kinds(feed):
        return {
            (
                trip["route_id"],
                trip["direction_id"],
                trip["trip_headsign"],
                call["stop_id"],
                call["pickup_type"],
                minute,
            )
            for trip in trips_on(feed, TUESDAY)
            for call in trip["calls"]
            for minute in [seconds(call["arrival_time"]) / 60 - trip["start"]]
        }

    assert kinds(feed) == kinds(before)
    assert (feed["stop_times"] == before["stop_times"]) == (change == 0)
    assert [(row["feed_publisher_name"], row["feed_end_date"]) for row in feed["feed_info"]] == [("Town", "20261231")]


def test_other_hours_lines_and_days_stay_and_the_change_joins_them(details):
    add(details, routes="r9,a,9,3,Other\n", calendar="sun,0,0,0,0,0,0,1,20260901,20261231\n")
    add(details, calendar_dates="sun,20261225,1\n")
    for trip in [("early", "wk", 355), ("late", "wk", 545), ("sunday", "sun", 400), ("nine", "wk", 401, "r9")]:
        add(details, **extra_trip(*trip))
    feed = written(details, {("p", "7"): -6})
    minutes = leaving(feed, TUESDAY, route_id="r7", direction_id="0")
    assert (minutes[0], minutes[-1], len(minutes)) == (355, 545, 8)
    assert {b - a for a, b in pairwise(minutes[1:-1])} == {30} and min(b - a for a, b in pairwise(minutes)) >= 15
    assert (leaving(feed, TUESDAY, route_id="r9"), leaving(feed, CHRISTMAS)) == ([401], [400])


def test_a_change_for_some_dates_splits_a_service_and_leaves_no_name_of_a_trip_that_is_gone(details):
    add(details, transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nD,D,t0_375,t1_420,1\n")
    feed = written(details, {("p", "7"): -7}, {"timetable.start_date": "2026-12-01"})
    assert (leaving(feed, TUESDAY), len(leaving(feed, "2026-12-01")), leaving(feed, CHRISTMAS)) == (TODAY, 5, [])
    assert len(feed["transfers"]) == 1
    assert written(details, {("p", "7"): -7})["transfers"] == []


def test_the_feeds_own_blocks_stay_until_something_changes_and_its_numbers_are_not_reused(details):
    header, *rows = (details / "gtfs/trips.txt").read_text().splitlines()
    rows = [f"{header},block_id", *(f"{row},{number}" for number, row in enumerate(rows, 1))]
    (details / "gtfs/trips.txt").write_text("\n".join(rows))
    add(details, translations="table_name,field_name,language,translation,record_id\n")
    add(details, translations="trips,trip_headsign,de,Nach X,t0_375\nstops,stop_name,de,Halt,A\n")
    assert written(details, {})["trips"] == read_feed(details / "gtfs")["trips"]
    feed = written(details, {("p", "7"): -7})
    assert min(int(trip["block_id"]) for trip in feed["trips"]) == 25
    assert [row["record_id"] for row in feed["translations"]] == ["A"]


def test_a_line_that_the_feed_lacks_is_added_to_it(details):
    routes = details / "gtfs/routes.txt"
    routes.write_text(routes.read_text().replace("r7,a,7,", "r7,a,8,"))
    feed = written(details, {}, {"timetable.end_date": "2026-11-30"})
    assert [(row["route_id"], row["agency_id"]) for row in feed["routes"]] == [("r7", "a"), ("7", "a")]
    assert len(leaving(feed, TUESDAY, route_id="7")) == len(leaving(feed, TUESDAY, route_id="r7")) == 24
    assert feed["stops"] == read_feed(details / "gtfs")["stops"]


def test_frequencies_stay_until_they_change(details):
    calls = [
        row
        for row in (details / "gtfs/stop_times.txt").read_text().splitlines(True)
        if "_" not in row[:4] or "_360," in row
    ]
    (details / "gtfs/stop_times.txt").write_text("".join(calls[:1] + [row for row in calls if "_360," in row]))
    (details / "gtfs/trips.txt").write_text(
        "route_id,service_id,trip_id,direction_id\nr7,wk,t0_360,0\nr7,wk,t1_360,1\n"
    )
    add(details, frequencies="trip_id,start_time,end_time,headway_secs\n")
    add(details, frequencies="t0_360,06:00:00,10:00:00,900\nt1_360,06:00:00,10:00:00,900\n")
    assert written(details, {})["frequencies"] == read_feed(details / "gtfs")["frequencies"]
    minutes = leaving(written(details, {("p", "7"): 6}), TUESDAY)
    assert ({b - a for a, b in pairwise(minutes[:18])}, minutes[18:]) == ({10}, [540, 555, 570, 585])


def test_night_service_stays_on_its_day_with_or_without_a_feed(tmp_path_factory):
    folder = planned("night_a_day_early", tmp_path_factory)
    for change, trips in [(0, 12), (-6, 6)]:
        feed = written(folder, {("p", "7"): change})
        assert len(leaving(feed, FRIDAY)) == trips and all(1440 <= minute < 1620 for minute in leaving(feed, FRIDAY))
        assert (leaving(feed, "2026-11-05"), leaving(feed, SATURDAY)) == ([], [1440, 1500, 1560])
    shutil.copy(folder / "gtfs/stops.txt", folder)
    shutil.rmtree(folder / "gtfs")
    agency = {"name": "Town", "url": "https://example.org", "timezone": "Europe/Istanbul"}
    feed = written(folder, {}, {f"timetable.agency_{fact}": value for fact, value in agency.items()})
    assert leaving(feed, FRIDAY) == [] and len(leaving(feed, SATURDAY)) == 12 and max(leaving(feed, SATURDAY)) < 180


@pytest.mark.slow
@pytest.mark.skipif(not (DATA / "gtfs").exists(), reason="the public data is not here")
def test_cairns_comes_back(tmp_path):
    source, tuesday = DATA / "gtfs/cairns_gtfs.zip", "2014-06-03"
    before, counts = read_feed(source), "date,line,direction,stop_sequence,stop_id,boardings,alightings\n"
    for direction in "01":
        trip = next(
            t for t in trips_on(before, tuesday) if (t["route_id"], t["direction_id"]) == ("110-423", direction)
        )
        counts += f"{tuesday},110,{direction},1,{trip['calls'][0]['stop_id']},5,0\n"
        counts += f"{tuesday},110,{direction},2,{trip['calls'][-1]['stop_id']},0,5\n"
    folder = write_study(
        tmp_path / "cairns", counts, lines="line\n110\n111\n", files={"cairns.zip": source.read_bytes()}
    )
    busplan.run(folder)
    feed = written(folder, {}, date=tuesday)
    for name in before.keys() - {"trips", "frequencies"}:
        assert feed[name] == before[name]
    assert [row | {"block_id": ""} for row in feed["trips"]] == before["trips"]

    feed = written(folder, {("morning", "110"): 2}, date=tuesday)
    old, new = ([t | {"block_id": ""} for t in trips_on(own, tuesday)] for own in (before, feed))
    changed = [trip for trip in old if trip not in new] + [trip for trip in new if trip not in old]
    assert len(new) == len(old) + 4
    assert all(trip["route_id"] == "110-423" and 360 <= trip["start"] < 540 and trip["shape_id"] for trip in changed)
    assert leaving(feed, "2014-06-09") == leaving(before, "2014-06-09"), "a holiday, with Sunday's service"

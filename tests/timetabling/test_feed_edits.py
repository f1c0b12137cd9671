"""Changes that each test states, and the feed that must come of them. Minutes count from midnight."""

import re
import shutil
import zipfile

import pytest

from tests.studies import CASES
from tests.timetabling.gtfs import (
    StatedStudy,
    blocks_on,
    clock,
    errors,
    files_of,
    leaving,
    overlaps,
    read_feed,
    trips_on,
)

TUESDAY, FRIDAY, SATURDAY, SUNDAY = "2026-11-03", "2026-11-06", "2026-11-07", "2026-11-08"
OUT, BACK = ("p", "7", "0"), ("p", "7", "1")
# In 07:00-09:00, a bus every 24 minutes in place of every 30.
DENSER = dict.fromkeys([OUT, BACK], ([450, 480, 510], [444, 468, 492, 516]))
DENSER_DAY = [360, 390, 420, 444, 468, 492, 516, 540, 570, 600, 630, 660, 690]


@pytest.fixture
def case(tmp_path):
    """Copies a case, and adds the texts to its feed's files."""

    def copy(name, **texts):
        folder = shutil.copytree(CASES / "timetable" / name, tmp_path / name)
        for stem, text in texts.items():
            with (folder / f"gtfs/{stem}.txt").open("a", encoding="utf-8") as file:
                file.write(text)
        return folder

    return copy


def edited(folder, changes, overrides=None):
    """Today's feed, the written one, and the warnings."""
    path, warnings = StatedStudy(folder).write(changes, overrides)
    assert errors(path) <= errors(folder / "gtfs")
    return read_feed(folder / "gtfs"), read_feed(path), warnings


def by_id(feed, date=TUESDAY):
    return {trip["trip_id"]: trip for trip in trips_on(feed, date)}


def ids_by_block(feed, date):
    return {block: [trip["trip_id"] for trip in trips] for block, trips in blocks_on(feed, date).items()}


def extra_trip(name, service, start):
    """For the case feed_loses_details."""
    calls = f"{name},{clock(start)},{clock(start)},A,1,0\n{name},{clock(start + 30)},{clock(start + 30)},D,2,1\n"
    return {"trips": f"r7,{service},{name},0,To X\n", "stop_times": calls}


def test_a_calendar_of_years_changes_on_its_weekdays_to_its_end_and_keeps_its_weekends(case):
    before, feed, _ = edited(case("long_calendar_weekend"), DENSER)
    assert leaving(feed, "2026-01-01") == leaving(feed, "2030-12-31") == DENSER_DAY
    assert leaving(feed, "2031-01-01") == []
    for weekend in ("2027-12-11", "2030-12-29"):
        assert leaving(feed, weekend) == leaving(before, weekend)
        assert ids_by_block(feed, weekend) == ids_by_block(before, weekend)
    assert (len(feed["calendar"]), feed["calendar_dates"]) == (3, [])


def test_two_sets_of_days_each_get_their_change_and_sunday_none(case):
    before, feed, _ = edited(case("two_day_sets"), DENSER | {("q", "7", "0"): ([510], [])})
    assert leaving(feed, TUESDAY) == DENSER_DAY
    assert leaving(feed, SATURDAY) == [minute for minute in leaving(before, SATURDAY) if minute != 510]
    assert ids_by_block(feed, SUNDAY) == ids_by_block(before, SUNDAY)


def test_blocks_stay_whole_days_and_new_trips_share_the_extra_ones(case):
    between = [435, 465, 495, 525]
    before, feed, warnings = edited(case("blocks_cut"), {OUT: ([], between), BACK: ([], between)})
    blocks = ids_by_block(feed, TUESDAY)
    assert ids_by_block(before, TUESDAY).items() < blocks.items()
    # Each extra bus goes out, back, out and back.
    assert blocks["7_extra"] in (["new0", "new5", "new2", "new7"], ["new4", "new1", "new6", "new3"])
    assert len(blocks) == 6
    assert '2 extra blocks: "7_extra", "7_extra_2"' in warnings


def test_a_trip_that_moves_a_little_keeps_its_block_and_one_that_moves_far_takes_a_free_bus(case):
    """The bus of 7_0_480 is back from its last trip at 474. That of 7_0_450 is free from 444."""
    before, feed, _ = edited(case("blocks_cut"), {OUT: ([420, 450, 480, 510], [421, 473]), BACK: ([480], [])})
    old, new = by_id(before), by_id(feed)
    assert (new["7_0_420"]["start"], new["7_0_420"]["block_id"]) == (421, old["7_0_420"]["block_id"])
    assert (new["7_0_480"]["start"], new["7_0_480"]["block_id"]) == (473, old["7_0_450"]["block_id"])


def test_the_legs_of_a_trip_move_together_and_keep_one_bus(case):
    _, feed, _ = edited(case("legs"), DENSER)
    trips = by_id(feed)
    assert [trips[trip]["start"] for trip in ("t0_450_a", "t0_450_b", "new2", "new2_2")] == [444, 460, 492, 508]
    for first, second in (("t0_450_a", "t0_450_b"), ("new2", "new2_2")):
        assert trips[first]["block_id"] == trips[second]["block_id"]
    assert overlaps(feed, TUESDAY) == []


def test_a_moved_trip_keeps_what_refers_to_it_and_a_new_one_is_told_what_it_lacks(case):
    before, feed, warnings = edited(case("interlined"), {OUT: ([450], [455, 465])})
    trips = by_id(feed)
    assert (trips["7_0_450"]["start"], trips["7_0_450"]["trip_short_name"]) == (455, "7_0_450")
    assert trips["7_0_450"]["block_id"] == trips["8_1_480"]["block_id"] == "B71"
    assert feed["transfers"] == before["transfers"]
    assert (trips["new1"]["trip_short_name"], trips["new1"]["trip_headsign"]) == ("", "Liman")
    assert feed["translations"] == [*before["translations"], before["translations"][0] | {"record_id": "new1"}]
    assert feed["attributions"][:-1] == before["attributions"]
    assert (feed["attributions"][-1]["trip_id"], feed["attributions"][-1]["organization_name"]) == (
        "new1",
        "Contractor",
    )
    assert 'cannot have the trip_short_name of the trip copied: "new1"' in warnings
    assert 'cannot have the transfers of the trip copied: "new1"' in warnings
    assert 'the wait is not today\'s: "7_0_450 to 8_1_480"' in warnings
    assert feed["feed_info"][0]["feed_version"] == "1 2026-11 stated"


def test_a_trip_that_would_miss_its_in_seat_transfer_is_another_trip(case):
    """7_0_450 takes 24 minutes, and goes on as 8_1_480."""
    before, feed, warnings = edited(case("interlined"), {OUT: ([450], [460])})
    assert "7_0_450" not in by_id(feed) and by_id(feed)["new0"]["start"] == 460
    assert feed["transfers"] == [row for row in before["transfers"] if row["from_trip_id"] != "7_0_450"]
    assert 'loses 1 transfer on the days on which a trip is gone: "7_0_450 to 8_1_480"' in warnings


def test_a_linked_trip_changes_bus_with_the_one_that_moves(case):
    """8_1_480 would be back at 519, and its bus is due out again at 510."""
    _, feed, _ = edited(case("interlined"), {("p", "8", "1"): ([480], [495])})
    assert ids_by_block(feed, TUESDAY)["8_extra"] == ["7_0_450", "8_1_480"]


def test_a_trip_moved_on_some_dates_has_a_copy_with_its_transfers(case):
    _, feed, _ = edited(case("interlined"), {OUT: ([450], [455])}, {"timetable.start_date": "2026-12-01"})
    assert by_id(feed)["7_0_450"]["start"] == 450
    copy = by_id(feed, "2026-12-01")["7_0_450_2"]
    assert (copy["start"], copy["trip_short_name"], copy["block_id"]) == (455, "7_0_450", "B71")
    assert [row["from_trip_id"] for row in feed["transfers"] if row["to_trip_id"] == "8_1_480"] == [
        "7_0_450",
        "7_0_450_2",
    ]


@pytest.mark.parametrize("name", ["frequencies", "frequency_block"])
def test_service_by_headway_stays_so(case, name):
    step = 30 if name == "frequencies" else 15
    before, feed, _ = edited(case(name), {OUT: (range(420 + step, 540, step), [444, 468, 492, 516])})
    assert [tuple(row.values()) for row in feed["frequencies"]] == [
        ("7_0_360", "06:00:00", "07:00:00", str(step * 60), "0"),
        ("7_0_360", "07:00:00", "09:00:00", "1440", "0"),
        ("7_0_360", "09:00:00", "22:00:00", str(step * 60), "0"),
        ("7_1_390", "06:00:00", "22:00:00", str(step * 60), "0"),
    ]
    assert (feed["trips"], feed["stop_times"]) == (before["trips"], before["stop_times"])


@pytest.mark.parametrize("name", ["flex_geojson", "empty_file"])
def test_files_that_no_change_touches_are_copied(case, name):
    folder = case(name, runs="trip_id,run\n7_0_450,12\n", vehicles="vehicle_id\n1\n")
    (folder / "gtfs/papers").mkdir()
    (folder / "gtfs/papers/Licence.pdf").write_bytes(b"%PDF\0\xff")
    _, feed, warnings = edited(folder, DENSER)
    old, new = files_of(folder / "gtfs"), files_of(folder.parent / "new.zip")
    assert {name for name in old if old[name] != new[name]} == {"trips.txt", "stop_times.txt"}
    assert leaving(feed, TUESDAY) == DENSER_DAY
    assert '"runs.txt" name trips' in warnings


def test_a_feed_among_the_counts_comes_back_without_them(case):
    folder = case("flex_geojson", board_alight="trip_id,stop_id,stop_sequence,record_use\n")
    old = files_of(folder / "gtfs")
    shutil.copytree(folder / "gtfs", folder / "counts/2026-11", dirs_exist_ok=True)
    shutil.rmtree(folder / "gtfs")
    path, warnings = StatedStudy(folder).write({})
    assert files_of(path).keys() == old.keys() - {"board_alight.txt"} | {"feed_info.txt"}
    assert 'leaves out "board_alight.txt"' in warnings


def test_a_feed_that_a_spreadsheet_saved_is_written_as_gtfs_asks(case):
    folder = case("blocks_cut", stops="Z,Kağıthane,41.1,29\n")
    stated = StatedStudy(folder)
    expected = read_feed(stated.write(DENSER)[0])
    with zipfile.ZipFile(folder / "feed.zip", "w") as archive:
        for name, content in files_of(folder / "gtfs").items():
            archive.writestr(f"export/{name.upper()}", content.decode().replace(",", ";").encode("cp1254"))
    shutil.rmtree(folder / "gtfs")
    path, warnings = stated.write(DENSER)
    assert read_feed(path) == expected
    assert "as CSV in UTF-8" in warnings


def test_a_header_in_words_is_understood_and_kept(case):
    folder = case("blocks_cut")
    trips = folder / "gtfs/trips.txt"
    header = "Route Id,Service Id,Trip Id,Direction Id,Block Id"
    trips.write_text("\n".join([header, *trips.read_text().splitlines()[1:]]))
    written = files_of(StatedStudy(folder).write(DENSER)[0])["trips.txt"].decode()
    assert written.startswith(header) and "r7,wk,new2,0," in written


def test_a_feed_with_faults_of_its_own_is_still_changed(case):
    """A trip is in trips.txt twice, a line is blank, and all trips have one block."""
    folder = case("blocks_cut", trips="\nr7,wk,7_0_420,0,B7_0\n")
    trips = folder / "gtfs/trips.txt"
    trips.write_text(re.sub(r"B\d_\d", "0", trips.read_text()))
    _, feed, _ = edited(folder, DENSER)
    assert sorted(set(leaving(feed, TUESDAY, route_id="r7", direction_id="0"))) == DENSER_DAY
    assert [trip["trip_id"] for trip in feed["trips"]].count("new2") == 1


def test_a_day_with_other_trips_keeps_them_and_is_named(case):
    folder = case("feed_loses_details", calendar_dates="fair,20261106,1\n", **extra_trip("to_the_fair", "fair", 400))
    before, feed, warnings = edited(folder, {OUT: ([375], [])})
    assert leaving(feed, FRIDAY) == leaving(before, FRIDAY)
    assert leaving(feed, TUESDAY) == [360, *range(390, 540, 15)]
    assert 'on 1 date, "7" have other trips than usual, and keep them: "2026-11-06"' in warnings


def test_a_plan_that_says_which_trips_move_is_followed(case):
    path, _ = StatedStudy(case("interlined")).write(
        {OUT: ([450, 480, 510], [445, 490, 505])}, moves={490: "7_0_480", 505: "7_0_510"}
    )
    trips = by_id(read_feed(path))
    # At 490, 7_0_480 would miss the trip that it goes on as. So that is a copy, which must not take its id.
    assert [trips[trip]["start"] for trip in ("new0", "7_0_480_2", "7_0_510")] == [445, 490, 505]
    assert trips.keys().isdisjoint({"7_0_450", "7_0_480"})


def test_a_trip_may_come_at_the_minute_from_which_another_moves(case):
    path, _ = StatedStudy(case("feed_loses_details")).write({OUT: ([375], [370, 375])}, moves={370: "t0_375"})
    trips = by_id(read_feed(path))
    assert (trips["t0_375"]["start"], trips["new1"]["start"]) == (370, 375)


def test_a_trip_moves_into_the_next_period_only_on_days_when_both_can_change(case):
    folder = case("feed_loses_details", calendar_dates="fair,20261106,1\n", **extra_trip("to_the_fair", "fair", 530))
    (folder / "study.toml").write_text('[periods]\np = "06:00-07:30"\nq = "07:30-09:00"\n')
    path, _ = StatedStudy(folder).write({OUT: ([435], []), ("q", "7", "0"): ([], [455])}, moves={455: "t0_435"})
    feed = read_feed(path)
    assert (by_id(feed)["t0_435_2"]["start"], by_id(feed, FRIDAY)["t0_435"]["start"]) == (455, 435)
    assert leaving(feed, FRIDAY) == leaving(read_feed(folder / "gtfs"), FRIDAY)


def test_of_two_buses_that_leave_together_one_can_go(case):
    _, feed, _ = edited(case("feed_loses_details", **extra_trip("relief", "wk", 375)), {OUT: ([375], [])})
    assert [
        trip["trip_id"] for trip in trips_on(feed, TUESDAY) if (trip["start"], trip["direction_id"]) == (375, "0")
    ] == ["relief"]


def test_a_trip_that_would_begin_before_midnight_is_of_the_day_before(case):
    folder = case("feed_loses_details", **extra_trip("owl", "wk", 5))
    (folder / "study.toml").write_text('[periods]\np = "23:00-01:00"\n')
    stated = StatedStudy(folder)
    stated.today[0]["start_minute"] += 1440
    feed = read_feed(stated.write({OUT: ([1445], [1435])})[0])
    assert [leaving(feed, date)[-1:] for date in ("2026-08-31", "2026-11-05", FRIDAY, SUNDAY)] == [
        [1435],
        [1435],
        [525],
        [1435],
    ]
    assert leaving(feed, TUESDAY)[0] == 360


def test_limits_outside_the_calendar_change_nothing_and_say_so(case):
    folder = case("interlined")
    _, _, warnings = edited(folder, DENSER, {"timetable.start_date": "2027-06-01"})
    assert files_of(folder.parent / "new.zip") == files_of(folder / "gtfs")
    assert 'no date on which some changes to "7" apply' in warnings

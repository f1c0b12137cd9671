"""Exports that lack times, directions, stop numbers or offs, or that have several rows at a stop."""

import datetime as dt
import random

import polars as pl
import pytest

from tests.reading.test_files import as_zip
from tests.reading.test_standards import GTFS, service
from tests.studies import Planned, refusal

LOG = "[counts]\ndoor_log = true\n"
OPENINGS = "line,trip_id,stop_time,stop_id,boardings,alightings\n"
TIMED = "line,direction,trip_id,stop_sequence,stop_id,boardings,alightings,stop_time\n"
UNNUMBERED = "line,direction,stop_id,boardings,alightings\n"
BY_FILE = '[counts]\nstop_order = "file"\n'


def generated_log(seed, routes, trips=12):
    """Rows where somebody moves, shuffled, and the true ons at each stop. Stops are two minutes apart."""
    draw, rows, ons = random.Random(seed), [], {}
    for way, stops in enumerate(routes):
        for number in range(trips):
            rides = [sorted(draw.sample(range(len(stops)), 2)) for _ in range(9)]
            for place, stop in enumerate(stops):
                on, off = (sum(ride[end] == place for ride in rides) for end in (0, 1))
                ons[stop] = ons.get(stop, 0) + on
                time = dt.datetime(2026, 11, 3, 6, 30) + dt.timedelta(minutes=10 * number + 2 * place)
                moves = [(on, off)] if draw.random() < 0.7 else [(0, off), (on, 0)]
                rows += [
                    f"A,{way}-{number},{time + dt.timedelta(seconds=9 * nth)},{stop},{up},{down}\n"
                    for nth, (up, down) in enumerate(each for each in moves if any(each))
                ]
    return draw.sample(rows, len(rows)), ons


def stop_lists(planned):
    stops = planned.staged("stop_counts").drop_nulls("stop_id").sort("slot")
    return sorted(stops.group_by("pattern_id").agg(pl.col("stop_id").str.join(""))["stop_id"])


def ons_by_stop(planned):
    stops = planned.staged("stop_counts").drop_nulls("stop_id")
    return dict(stops.group_by("stop_id").agg(pl.col("boardings").sum().round(6)).rows())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "routes",
    [["kdbhfmca", "ayvzxwuk"], ["kdbhfmca", "acmfhbdk"], ["kdbhfmcxk"]],
    ids=["own stops", "same stops", "loop"],
)
def test_a_door_log_gives_back_its_routes_riders_and_cycle(study, routes, seed):
    rows, ons = generated_log(seed, routes)
    planned = Planned(study(OPENINGS + "".join(rows), LOG, lines=None), {"service.layover_share": 0.0})
    assert stop_lists(planned) == sorted(routes)
    assert ons_by_stop(planned) == ons
    assert service(planned) == [("A", sum(2 * (len(stops) - 1) for stops in routes), 12)]
    assert planned.rows["used"] == len(rows)


def test_branches_of_a_door_log_are_patterns_of_one_direction(study):
    planned = Planned(study(OPENINGS + "".join(generated_log(0, ["kdbhfmca", "kdbhwxyz"])[0]), LOG))
    assert stop_lists(planned) == ["kdbhfmca", "kdbhwxyz"]
    assert (planned.line()["directions"], planned.line()["current_trips"]) == (1, 24)


def test_every_row_of_a_door_log_is_accounted_for(study):
    rows, ons = generated_log(0, ["kdbhfmca", "ayvzxwuk"])
    away = [f"A,0-{n},2026-11-03 06:{31 + 11 * n}:00,9999,1,0\n" for n in range(3)] + ["A,,2026-11-03 07:00:00,k,1,0\n"]
    evening = [row.replace(" 06:", " 18:") for row in rows if ",0-0," in row]
    counts = {"a.csv": OPENINGS + "".join(rows + away + evening), "b.csv": OPENINGS + "".join(rows)}
    planned = Planned(study(counts, LOG, lines=None))
    assert ons_by_stop(planned) == ons
    assert [planned.rows[name] for name in ("used", "set_aside", "outside")] == [len(rows), len(rows) + 4, len(evening)]


def test_all_openings_of_a_faulty_trip_are_set_aside(study):
    rows, _ = generated_log(0, ["kdbhfmca"])
    faulty = ["A,x,2026-11-03 07:00:00,k,20,0\n"] * 2 + ["A,x,2026-11-03 07:14:00,a,0,1\n"]
    planned = Planned(study(OPENINGS + "".join(faulty + rows), LOG))
    assert planned.rejects["row"].to_list() == [2, 3, 4]


def test_a_door_log_that_is_not_declared_gets_its_setting(study):
    assert "[counts]\n    door_log = true" in refusal(study(OPENINGS + "".join(generated_log(0, ["kdbhfmca"])[0])))


def test_a_negative_opening_is_named_though_its_stop_adds_up(study):
    rows = "A,t,2026-11-03 07:00,a,5,0\nA,t,2026-11-03 07:01,a,-1,0\nA,t,2026-11-03 07:20,b,0,4\n"
    assert 'row 3, column boardings: "-1" is negative' in refusal(study(OPENINGS + rows, LOG))


def timed(name, *times):
    return "".join(
        f"A,0,{name},{n},{stop},{on},{off},{time}\n"
        for n, stop, on, off, time in zip((1, 2, 3), "abc", (6, 0, 0), (0, 2, 4), times, strict=True)
    )


@pytest.mark.parametrize("days", [("2026-11-03 ", "2026-11-04 "), ("", "")], ids=["timestamps", "clock"])
def test_stop_times_give_a_trip_that_passes_midnight(study, days):
    counts = TIMED + timed("t", days[0] + "23:50", days[1] + "00:05", days[1] + "00:20")
    assert service(Planned(study(counts, lines=None, periods='[periods]\nnight = "23:00-02:00"\n'))) == [("A", 33, 1)]


def test_a_start_on_the_clock_takes_its_day_from_the_stops(study):
    rows = "".join(timed("t", *(f"2026-11-0{day} 07:{n}0" for n in range(3))) for day in (3, 4))
    counts = "trip_start,trip_end," + TIMED + "".join(f"07:00,07:30,{row}\n" for row in rows.splitlines())
    planned = Planned(study(counts, lines=None))
    assert (service(planned), planned.line()["counted_trips"]) == ([("A", 33, 1)], 2)


@pytest.mark.parametrize("times", [("00:00:40", "00:00:10", "00:00:25"), ("00:00", "00:10", "00:30"), ("07:00",) * 3])
def test_a_stop_time_that_means_something_else_places_no_trip(study, times):
    assert Planned(study(TIMED + timed("t", *times))).od() == {("a", "b"): 2, ("a", "c"): 4}


def test_a_periods_label_stands_against_a_stop_time_that_is_not_mapped(study):
    rows = timed("t", "05:58", "06:10", "06:20") + timed("u", "07:00", "07:10", "07:20")
    folder = study("period," + TIMED + "".join(f"morning,{row}\n" for row in rows.splitlines()))
    assert Planned(folder).line()["current_trips"] == 2
    assert Planned(folder, {"counts.columns.stop_time": "stop_time"}).line()["current_trips"] == 1


def test_stops_are_ordered_by_their_times(study):
    rows = "A,t,07:20,c,0,4\nA,t,07:00,z,6,0\nA,t,07:10,b,0,2\n"
    assert stop_lists(Planned(study(OPENINGS + rows))) == ["zbc"]


def test_offs_come_from_the_load_with_riders_aboard_at_the_start(study):
    header = "line,direction,stop_sequence,stop_id,trips,boardings,load\n"
    planned = Planned(study(header + "A,0,3,c,2,0,0\nA,0,1,a,2,5,8\nA,0,2,b,2,2,6\n"))
    assert planned.staged("stop_counts").sort("slot")["alightings"].to_list() == [0, 0, 8, 12]
    arriving = "A,0,1,a,2,9,0\nA,0,2,b,2,5,9\nA,0,3,c,2,1,14\nA,0,4,d,2,0,15\n"
    assert Planned(study(header + arriving)).od() == {("a", "d"): 18, ("b", "d"): 10, ("c", "d"): 2}
    assert "rises by 21.0 more than the ons" in refusal(
        study(header + "A,0,1,a,2,9,9\nA,0,2,b,2,1,31\nA,0,3,c,2,1,52\n")
    )


def test_a_door_that_comes_twice_is_a_copy(study):
    rows = "A,0,1,a,1,front,4,0\nA,0,2,b,1,front,0,1\nA,0,1,a,1,rear,4,0\nA,0,2,b,1,rear,0,7\nA,0,1,a,1,rear,4,0\n"
    planned = Planned(study("line,direction,stop_sequence,stop_id,trips,door,boardings,alightings\n" + rows))
    assert (planned.od(), planned.rejects["row"].to_list()) == ({("a", "b"): 8}, [6])


@pytest.mark.parametrize("stray", [0, 1])
def test_a_stray_direction_keeps_its_place_in_the_file(study, stray):
    rows = ["A,up,z,\uff15,0\n", "A,up,b,0,2\n", "A,up,c,0,1\n", "A,up,y,0,2\n", "A,down,y,1,0\n", "A,down,z,0,1\n"]
    rows[stray] = rows[stray].replace("up", "pu")
    planned = Planned(study(UNNUMBERED + "".join(rows), BY_FILE, lines="line,cycle_minutes,current_trips\nA,60,1\n"))
    assert (stop_lists(planned), planned.line()["boardings"]) == (["yz", "zbcy"], 6)


def test_the_order_of_the_rows_is_never_assumed(study):
    rows = "A,0,a,5,0\nA,0,b,0,2\nA,0,c,0,3\n"
    lines = "line,cycle_minutes,current_trips\nA,60,1\n"
    assert 'stop_order = "file"' in refusal(study(UNNUMBERED + rows, lines=lines))
    assert "look sorted" in Planned(study(UNNUMBERED + rows, BY_FILE, lines=lines)).said(
        "the rows are in the order of the route"
    )
    days = (
        "kind,"
        + UNNUMBERED
        + "".join(
            f"{kind},{row}\n" for kind, own in (("Wk", rows), ("Su", rows.replace("5", "6"))) for row in own.split()
        )
    )
    assert 'kind = "Wk"' in refusal(study(days, BY_FILE, lines=lines))


@pytest.mark.parametrize(
    ("stops", "names"),
    [
        (GTFS["stops.txt"], "abc"),
        ("stop_id,stop_code\na,p\nb,q\nc,r\n", "pqr"),
        ("stop_id,parent_station\na,S\nS,\nb,\nc,\n", "Sbc"),
    ],
    ids=["ids", "codes", "stations"],
)
def test_the_feed_orders_stops_whatever_the_counts_call_them(study, stops, names):
    a, b, c = names
    rows = f"A,up,{c},0,3\nA,up,{a},5,0\nA,up,{b},0,2\nA,down,{a},0,1\nA,down,{c},1,0\n"
    planned = Planned(study(UNNUMBERED + rows, lines=None, files={"gtfs.zip": as_zip(GTFS | {"stops.txt": stops})}))
    assert planned.od() == {(a, b): 4, (a, c): 6, (c, a): 2}


def test_one_row_for_both_ends_of_a_loop_is_split_and_a_stop_off_the_feed_is_named(study):
    feed = GTFS | {"stop_times.txt": GTFS["stop_times.txt"].replace("6:50:00,c,10", "6:50:00,c,10\nout1,,,a,11")}
    rows = "A,0,b,0,2\nA,0,a,5,4\nA,0,c,1,0\nA,0,gone,1,1\n"
    planned = Planned(study(UNNUMBERED + rows, files={"gtfs.zip": as_zip(feed)}))
    assert planned.od() == {("a", "b"): 4, ("a", "a"): 6, ("c", "a"): 2}
    assert 'no stop "gone"' in planned.said("counted stops are in the GTFS feed")
    assert (planned.rows["used"], planned.rows["set_aside"]) == (3, 1)


RIDERSHIP = "total_boardings,total_alightings,ridership_start_date,ridership_end_date,ridership_start_time,ridership_end_time,service_id,route_id,direction_id,stop_id\n"


def ridership(hours, scale=1, days="week"):
    moves = [("c", 0, 60), ("a", 100, 0), ("b", 0, 40)]
    return "".join(
        f"{on * scale},{off * scale},20261101,20261130,{hours},{days},r1,0,{stop}\n" for stop, on, off in moves
    )


def test_ridership_is_a_mean_day_of_the_hours_within_the_period(study):
    rows = ridership("6:00:00,7:00:00") + ridership("7:00:00,9:00:00", 2) + ridership("9:00:00,15:00:00", 7)
    planned = Planned(study(GTFS | {"ridership.txt": RIDERSHIP + rows + "9,9,20261101,20261130,,,,r1,,\n"}, lines=None))
    # November 2026 has 21 weekdays, and the service leaves one out.
    assert planned.od() == {("a", "b"): 6, ("a", "c"): 9}
    assert [planned.rows[name] for name in ("used", "set_aside", "outside")] == [6, 1, 3]


def test_ridership_by_trip_takes_its_routes_and_days_from_the_studys_feed(study):
    header = "total_boardings,total_alightings,ridership_start_date,ridership_end_date,service_id,trip_id,stop_id\n"
    rows = "".join(
        f"{moves},20261101,20261130,week,{trip},{stop}\n"
        for trip in ("out1", "out2")
        for moves, stop in (("0,60", "c"), ("60,0", "a"))
    )
    assert Planned(study({"ridership.txt": header + rows}, files={"gtfs.zip": as_zip(GTFS)})).od() == {("a", "c"): 6}


@pytest.mark.parametrize(
    ("files", "rows", "said"),
    [
        ({}, ridership("6:00:00,9:00:00"), "Add the trips.txt, stop_times.txt"),
        (GTFS, ridership("6:00:00,9:00:00", days="wek"), 'no days for the service "wek"'),
        (GTFS, ridership(","), 'day = {time = "00:00-24:00", days = ["mon", "tue", "wed", "thu", "fri"]}'),
        (GTFS, ridership("6:00:00,9:00:00") + ridership("6:00:00,9:00:00", days=""), "count the same riders"),
    ],
)
def test_ridership_that_cannot_be_planned_says_what_it_needs(study, files, rows, said):
    assert said in refusal(study(files | {"ridership.txt": RIDERSHIP + rows}))


@pytest.mark.parametrize("visits_name_stops", [False, True])
def test_tides_passenger_events_are_added_up(study, visits_name_stops):
    events = [
        ("t", "07:00", 1, "Door opened", ""), ("t", "07:00", 1, "Passenger boarded", ""),
        ("t", "07:00", 1, "Passenger boarded", ""), ("t", "07:00", 1, "Passenger boarded", 3),
        ("t", "07:10", 2, "Individual bike boarded", ""), ("t", "07:10", 2, "Passenger alighted", 1),
        ("t", "07:30", 3, "Passenger alighted", 4),
        ("u", "08:00", 1, "Door opened", ""), ("u", "08:30", 3, "Door opened", ""),
    ]  # fmt: skip
    rows = [
        f"{key},2026-11-03,2026-11-03T{time}:00,{trip},{number},{kind},{count},{'' if visits_name_stops else 'abc'[number - 1]}\n"
        for key, (trip, time, number, kind, count) in enumerate(events)
    ]
    files = {
        "passenger_events.csv": "passenger_event_id,service_date,event_timestamp,trip_id_performed,trip_stop_sequence,event_type,event_count,stop_id\n"
        + "".join([*rows, rows[1]]),
        "trips_performed.csv": "service_date,trip_id_performed,route_id,direction_id\n2026-11-03,t,A,0\n2026-11-03,u,A,0\n",
    }
    if visits_name_stops:
        visits = (f"2026-11-03,{trip},{number},{stop}\n" for trip in "tu" for number, stop in enumerate("abc", 1))
        files["stop_visits.csv"] = "service_date,trip_id_performed,trip_stop_sequence,stop_id\n" + "".join(visits)
    planned = Planned(study(files, lines=None))
    assert (service(planned), planned.od()) == ([("A", 33, 2)], {("a", "b"): 2, ("a", "c"): 8})
    assert (planned.rows["used"], planned.rows["set_aside"]) == (7, 3)


def test_midnight_amid_a_trips_times_is_a_missing_time(study):
    folder = study(TIMED + timed("t", "07:00", "00:00", "07:30"), lines=None)
    assert service(Planned(folder)) == [("A", 33, 1)]

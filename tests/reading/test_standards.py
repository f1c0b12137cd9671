"""GTFS, GTFS-ride and TIDES, on small feeds written for these tests."""

import pytest

from tests.reading.test_files import as_zip
from tests.studies import MEANS, Planned, means, refusal

GTFS = {
    "routes.txt": "route_id,route_short_name\nr1,A\nr2,B\n",
    "stops.txt": "stop_id,stop_name\na,Harbour\nb,Market\nc,Hill\n",
    "calendar.txt": (
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "week,1,1,1,1,1,0,0,20261101,20261130\nend,0,0,0,0,0,1,1,20261101,20261130\n"
    ),
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20261111,2\nend,20261111,1\n",
    "trips.txt": "route_id,service_id,trip_id,direction_id\nr1,week,out1,0\nr1,week,out2,0\nr1,week,back,1\nr1,end,sunday,0\nr2,week,often,0\n",
    "stop_times.txt": (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "out1,6:30:00,6:30:00,a,1\nout1,,,b,2\nout1,6:50:00,6:50:00,c,10\n"
        "out2,07:30:00,07:30:00,a,1\nout2,08:00:00,08:00:00,c,10\n"
        "back,08:00:00,08:00:00,c,1\nback,08:15:00,08:15:00,a,2\n"
        "sunday,08:00:00,08:00:00,a,1\nsunday,08:10:00,08:10:00,c,2\n"
        "often,00:00:00,00:00:00,a,1\noften,00:30:00,00:30:00,b,2\n"
    ),
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\noften,05:00:00,08:00:00,1200\n",
}
RIDE = "trip_id,stop_id,stop_sequence,record_use,schedule_relationship,boardings,alightings,load_count,load_type,service_date,service_departure_time\n"


def service(planned):
    return planned.staged("service").select("line", "cycle_minutes", "current_trips").rows()


@pytest.mark.parametrize(
    "files", [{"feed.zip": as_zip(GTFS)}, {f"gtfs/{name}": text for name, text in GTFS.items()}], ids=["zip", "folder"]
)
def test_a_feed_gives_cycles_trips_and_names(study, files):
    counts = (
        MEANS
        + means("abc", [5, 0, 0], [0, 2, 3], "")
        + means("ca", [1, 0], [0, 1], "", direction=1)
        + means("ab", [2, 0], [0, 2], "", "B")
    )
    planned = Planned(study(counts, lines=None, files=files))
    # A: (25 + 15) minutes and a tenth. B: every 20 minutes from 06:00 until before 08:00.
    assert service(planned) == [("A", 44, 2), ("B", 33, 6)]
    assert planned.od() == {("a", "b"): 16, ("a", "c"): 6, ("c", "a"): 1}
    assert planned.warnings == []


@pytest.mark.parametrize(
    ("date", "days", "expected"),
    [("2026-11-11", "[]", ("A", 11, 1)), ("2026-11-10", "[]", ("A", 44, 2)), ("2026-11-08", '["sun"]', ("A", 11, 1))],
)
def test_the_calendar_of_the_counted_day_is_used(study, date, days, expected):
    counts = "date," + MEANS + "".join(f"{date},{row}\n" for row in means("ac", [5, 0], [0, 5], "", "r1").split())
    periods = f'[periods]\nmorning = {{time = "06:00-09:00", days = {days}}}\n'
    assert service(Planned(study(counts, lines=None, periods=periods, files={"gtfs.zip": as_zip(GTFS)}))) == [
        ("r1", *expected[1:])
    ]


COUNTED = MEANS + means("abc", [5, 0, 0], [0, 2, 3], "") + means("ca", [1, 0], [0, 1], "", direction=1)


def with_feed(study, file, old, new):
    assert old in GTFS[file]
    return study(COUNTED, lines=None, files={"gtfs.zip": as_zip(GTFS | {file: GTFS[file].replace(old, new)})})


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("calendar.txt", "week,1,1,1,1,1,0,0", "week,1.0,1.0,1.0,1.0,1.0,0.0,0.0"),
        ("calendar.txt", "1130", "1130.0"),
        ("trips.txt", "r1,week,out2,0\n", "r1,week,out2,0\n" * 2),
        # A service may be listed and never run.
        ("calendar.txt", "end,0,0,0,0,0,1,1", "end,0,0,0,0,0,0,0"),
    ],
)
def test_a_feed_as_a_script_saved_it_reads_the_same(study, file, old, new):
    planned = Planned(with_feed(study, file, old, new))
    assert service(planned) == [("A", 44, 2)]
    assert planned.said("the files of a feed agree") == ""


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("trips.txt", "week,out2", "Week,out2", 'trips.txt, row 3, column service_id: "Week" is not in the calendar'),
        ("trips.txt", "r1,week,out2", "r9,week,out2", 'trips.txt, row 3, column route_id: "r9" is not in routes.txt'),
        ("stop_times.txt", "out2,", "out9,", 'trips.txt, row 3, column trip_id: "out2" is not in stop_times.txt'),
        ("stop_times.txt", "out2,", "out9,", 'stop_times.txt, row 5, column trip_id: "out9" is not in trips.txt'),
        ("frequencies.txt", "often", "Often", 'frequencies.txt, row 2, column trip_id: "Often" is not in trips.txt'),
    ],
)
def test_a_feed_whose_files_disagree_is_warned_of(study, file, old, new, said):
    assert said in Planned(with_feed(study, file, old, new)).said("the files of a feed agree")


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("calendar.txt", "week,1,1", "week,1,yes", 'row 2, column tuesday: "yes" is not a value of the standard'),
        ("calendar.txt", "week,1,1", "week,1,0.1", 'row 2, column tuesday: "0.1" is not a value'),
        ("calendar.txt", "0,20261101", "0,20261201", "row 2, column end_date: it ends before it starts"),
        ("calendar_dates.txt", "11,2", "11,0", 'row 2, column exception_type: "0" is not a value'),
        (
            "frequencies.txt",
            "often,05:00:00,08",
            "out1,05:00:00,01",
            "row 2, column end_time: it ends before it starts",
        ),
        ("trips.txt", "r1,week,out2", "r2,week,out1", 'row 3, column trip_id: "out1" is also in row 2'),
        ("routes.txt", "r2,B", "r1,B", 'row 3, column route_id: "r1" is also in row 2'),
    ],
)
def test_a_feed_that_reads_in_two_ways_is_refused(study, file, old, new, said):
    assert f"{file}, {said}" in refusal(with_feed(study, file, old, new))


def test_a_feeds_guessed_encoding_and_a_second_feed_are_warned_of(study):
    feed = as_zip(GTFS | {"stops.txt": "stop_id,stop_name\na,Kağıthane\n".encode("cp1254")})
    planned = Planned(study({"counts.csv": COUNTED, "a.zip": feed, "b.zip": as_zip(GTFS)}, lines=None))
    assert "a.zip/stops.txt: it is not UTF-8" in planned.said("encodings are known")
    assert "b.zip: the timetable is taken from counts/2026-11/a.zip" in planned.said("the month has one timetable")


def test_gtfs_ride(study):
    counts = RIDE + (
        "out1,a,1,0,0,6,0,4,0,20261103,\nout1,b,2,0,0,0,5,10,0,20261103,\nout1,c,10,0,0,0,5,0,1,20261103,\n"
        "out2,a,1,1,1,,,,,20261103,\n"
        "back,c,1,1,0,,,,,20261103,\nback,a,2,1,0,,,,,20261103,\n"
        "often,a,1,0,0,2,0,,,20261103,6:00:00\noften,b,2,0,0,0,2,,,20261103,6:30:00\n"
        "often,a,1,0,0,4,0,,,20261103,6:20:00\noften,b,2,0,0,0,4,,,20261103,6:50:00\n"
        "often,a,1,0,0,90,0,,,20261103,5:00:00\noften,b,2,0,0,0,90,,,20261103,5:30:00\n"
    )
    planned = Planned(study({"ride.zip": as_zip(GTFS | {"board_alight.txt": counts})}, lines=None))
    # A: 6 riders on the one of 2 trips that was not cancelled, half off at b. B: a mean of 3 on each of 6.
    assert planned.od() == {("a", "b"): 3 + 18, ("a", "c"): 3}
    assert planned.line()["aboard_at_start"] == 4
    assert planned.rows == {"read": 12, "used": 7, "set_aside": 3, "outside": 2, "filtered": 0}
    assert planned.rejects.select("row", "reason", "row_as_read").row(0) == (
        5,
        "the trip was cancelled",
        "out2,a,1,1,1,,,,,20261103,",
    )


def test_gtfs_ride_without_dates_holds_sums_over_the_services_days(study):
    feed = GTFS | {
        "board_alight.txt": "trip_id,stop_id,stop_sequence,record_use,boardings,alightings\nout1,a,1,0,3600,0\nout1,c,10,0,0,3600\n",
        # Ten weekdays, less the holiday on the 11th.
        "ride_feed_info.txt": "ride_files,ride_start_date,ride_end_date\n0,20261102,20261115\n\n",
    }
    assert Planned(study({f"ride/{name}": text for name, text in feed.items()}, lines=None)).od() == {("a", "c"): 800}


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (
            {"board_alight.txt": "trip_id,stop_id,stop_sequence,record_use,boardings\nout1,a,1,0,5\n"},
            'no column "alightings"',
        ),
        (
            {"board_alight.txt": RIDE + "lost,a,1,0,0,6,0,,,20261103,\n"},
            'row 2, column trip_id: trip "lost" is not in trips.txt',
        ),
        ({"board_alight.txt": RIDE + "often,a,1,0,0,6,0,,,20261103,\n"}, "service_departure_time"),
        ({"board_alight.txt": RIDE + "out1,a,1,0,0,6,0,4,out,20261103,\n"}, 'row 2, column load_type: "out" is not'),
        ({"ride_feed_info.txt": "ride_files\n2\n"}, "the feed has no board_alight file"),
        (
            {"board_alight.txt": RIDE, "stop_times.txt": GTFS["stop_times.txt"] + "out1,noon,,a,11\n"},
            'stop_times.txt, row 13, column arrival_time: "noon"',
        ),
    ],
)
def test_a_gtfs_ride_feed_is_told_what_it_lacks(study, files, said):
    assert said in refusal(study({"ride.zip": as_zip(GTFS | files)}, lines=None))


PERFORMED = (
    "service_date,trip_id_performed,vehicle_id,route_id,direction_id,actual_trip_start,actual_trip_end,trip_type,schedule_relationship\n"
    "2026-11-03,t1,v,A,0,2026-11-03T07:00:00-05:00,2026-11-03T07:40:00-05:00,In service,Scheduled\n"
    "2026-11-04,t1,v,A,0,NA,NA,NA,Scheduled\n"
    "2026-11-03,blind,v,A,0,2026-11-03T08:00:00-05:00,2026-11-03T08:40:00-05:00,In service,Added\n"
    "2026-11-03,empty,v,NA,NA,2026-11-03T06:10:00-05:00,2026-11-03T06:20:00-05:00,Deadhead,Scheduled\n"
    "2026-11-03,gone,v,A,0,2026-11-03T08:30:00-05:00,NA,In service,Canceled\n"
)
VISITS = (
    "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,stop_id,actual_departure_time,boarding_1,boarding_2,alighting_1,alighting_2,schedule_relationship\n"
    "2026-11-03,t1,1,1,a,NA,4,2,0,0,Scheduled\n2026-11-03,t1,2,3,c,NA,NaN,NaN,NA,NA,Skipped\n2026-11-03,t1,3,2,b,NA,0,NA,1,5,Scheduled\n"
    "2026-11-04,t1,1,1,a,2026-11-04T07:00:00-05:00,10,NA,0,NA,Scheduled\n2026-11-04,t1,2,3,c,NA,0,0,2,2,Scheduled\n"
    "2026-11-04,t1,3,2,b,2026-11-04T07:40:00-05:00,0,0,6,0,Scheduled\n"
    "2026-11-03,empty,1,NA,depot,NA,1,0,0,0,NA\n"
)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("In service", "IN\xa0SERVICE"),
        ("Skipped", "skipped"),
        ("Canceled", "cancelled"),
        ("0,0,0,NA\n", "0,0,0,NA\n\n"),
    ],
)
def test_tides(study, old, new):
    files = {"stop_visits.csv": VISITS, "trips_performed.csv": PERFORMED, "vehicles.csv": "vehicle_id\nv\n"}
    planned = Planned(study({name: text.replace(old, new) for name, text in files.items()}, lines=None))
    # Three trips ran on two days, one without a counter; the two counted have means of 2 to c and 6 to b.
    assert service(planned) == [("A", 44, 1.5)]
    assert planned.od() == {("a", "c"): 3, ("a", "b"): 9}
    assert planned.rejects.select("row", "reason").rows() == [(8, "the trip was not in service")]
    assert planned.rows["read"] == 7


def test_tides_is_told_what_it_lacks(study):
    assert "the feed has no trips_performed file" in refusal(study({"stop_visits.csv": VISITS}))
    files = {"stop_visits.csv": VISITS.replace("2026-11-04,t1", "2026-11-05,t1"), "trips_performed.csv": PERFORMED}
    assert 'row 5, column trip_id_performed: trip "t1" of 2026-11-05 is not in trips_performed' in refusal(study(files))
    files = {"stop_visits.csv": VISITS, "trips_performed.csv": PERFORMED.replace("In service", "Revenue")}
    assert 'row 2, column trip_type: "Revenue" is not a value of the standard' in refusal(study(files))
    files["trips_performed.csv"] = PERFORMED.replace(",blind,", ",t1,")
    assert 'row 4, column trip_id_performed: "t1" is also in row 2' in refusal(study(files))


def test_a_feeds_files_may_be_named_in_capitals(study):
    files = {f"gtfs/{name.upper()}": text for name, text in GTFS.items()}
    assert service(Planned(study(COUNTED, lines=None, files=files))) == [("A", 44, 2)]

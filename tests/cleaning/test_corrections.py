"""Slips in a few cells, and copies, that must not change a line's cycle or trips."""

import pytest

from busplan.reading.spelling import spelling
from tests.reading.test_files import as_zip
from tests.reading.test_standards import COUNTED, GTFS, RIDE, service
from tests.studies import MEANS, TRIPS, Planned, means, refusal, trip

ONS, OFFS = (9, 4, 3, 2, 1, 0), (0, 1, 2, 3, 4, 9)


def both_ways(out="North", back="South", hours=(6, 7, 8), **named):
    """Half an hour each way, so a cycle of 66 minutes."""
    return "".join(
        trip(
            f"{name}{hour}{minute}",
            stops,
            ONS,
            OFFS,
            direction=way,
            start=f"{hour}:{minute}",
            end=f"{hour}:{minute + 30}",
            **named,
        )
        for hour in hours
        for minute in (10, 20)
        for name, way, stops in (("o", out, "abcdef"), ("b", back, "fghija"))
    )


def changed(rows, index, column, value):
    cells = [row.split(",") for row in rows.splitlines()]
    cells[index][column] = value
    return "".join(",".join(row) + "\n" for row in cells)


def figures(planned):
    return planned.staged("service").select("line", "cycle_minutes", "current_trips", "boardings").rows()


RIGHT = [("A", 66, 6, 228)]


def test_spellings_that_mean_the_same_and_those_that_do_not():
    for alike in [("North", "NORTH", "north.", "\uff2eorth", "North\u200b"), ("1", "1.0", "01"), ("Gidiş", "GİDİŞ", "GIDIS"), ("In-bound", "in bound", "INBOUND")]:  # fmt: skip
        assert len(set(map(spelling, alike))) == 1
    different = ["1", "-1", "10", "+", "-", "A>B", "A<B", "A-B", "B-A", "上行", "下行", "→", "←"]
    assert len(set(map(spelling, different))) == len(different)


@pytest.mark.parametrize(("index", "slip"), [(0, "Nrth"), (2, "N"), (5, "?"), (8, "North2")])
def test_a_stray_direction_rejoins_its_trip(study, index, slip):
    planned = Planned(study(TRIPS + changed(both_ways(), index, 1, slip), lines=None))
    assert figures(planned) == RIGHT
    assert f'direction "{slip}"' in planned.said("each direction has one name")


def test_a_stray_direction_among_means_fills_its_gap(study):
    counts = means("abc", [5, 1, 0], [0, 2, 4], direction="out") + means("cda", [1, 0, 0], [0, 0, 1], direction="in")
    assert Planned(study(MEANS + changed(counts, 1, 1, "uot"))).line()["boardings"] == 70


def test_directions_under_other_names_on_another_day_are_known_by_their_stops(study):
    assert figures(Planned(study(TRIPS + both_ways() + both_ways("0", "1", date="2026-11-04"), lines=None))) == RIGHT


def test_a_rare_third_direction_is_set_aside_and_a_rare_way_back_is_not(study):
    planned = Planned(study(TRIPS + both_ways() + trip("x", "xyz", direction="Garage"), lines=None))
    assert (figures(planned), planned.rejects.height) == (RIGHT, 3)
    out = "".join(row + "\n" for row in both_ways().splitlines() if "North" in row or "b610" in row)
    planned = Planned(study(TRIPS + out, lines=None))
    assert planned.line()["cycle_minutes"] == 66
    assert "taken as the way back" in planned.said("each direction has one name")


def test_a_stray_line_is_no_line(study):
    planned = Planned(study(TRIPS + changed(both_ways(), 2, 0, "A."), lines=None))
    assert service(planned) == [("A", 66, 6)]
    assert 'line "A." has only 1 of the rows' in planned.said("no line is a sliver")


@pytest.mark.parametrize("slip", ["LOCAL", "lokal", ""])
def test_a_stray_pattern_adds_no_trips(study, slip):
    rows = "".join(f"local,{row}\n" for row in means("abcdef", ONS, OFFS).split())
    assert figures(Planned(study("pattern," + MEANS + changed(rows, 2, 0, slip)))) == [("A", 60, 10, 190)]


def test_copies_under_other_ids_are_set_aside_but_buses_that_leave_together_are_not(study):
    copies = both_ways().replace(",o", ",xo").replace("03,b", "03,xb")
    assert figures(Planned(study({"a.csv": TRIPS + both_ways(), "b.csv": TRIPS + copies}, lines=None))) == RIGHT
    relief = trip("relief", "abcdef", (8, 4, 3, 2, 2, 0), OFFS, direction="North", start="6:10", end="6:40")
    assert Planned(study(TRIPS + both_ways() + relief, lines=None)).line()["current_trips"] == 7


@pytest.mark.parametrize(("mark", "settings"), [(99, ""), (999, ""), (32767, ""), (-1, "[counts]\noff_route = [-1]\n")])
def test_openings_away_from_the_route_are_no_stop(study, mark, settings):
    away = "".join(f"A,North,2026-11-03,o610,6:10,6:40,{mark},{stop},2,1\n" for stop in "xy")
    planned = Planned(study(TRIPS + both_ways() + away, settings, lines=None))
    assert (figures(planned), planned.rejects["row"].to_list()) == (RIGHT, [74, 75])


def test_a_terminal_numbered_999_stays(study):
    assert figures(Planned(study(TRIPS + both_ways(numbers=[1, 2, 3, 4, 5, 999]), lines=None))) == RIGHT


def test_stops_with_no_id_are_shared_with_no_other_line(study):
    counts = "".join(means(["a", "", "c"], [5, 0, 0], [0, 5, 0], line=line) for line in "AB")
    planned = Planned(study(MEANS + counts, lines="line,cycle_minutes\nA,60\nB,60\n"))
    assert planned.od() == {("a", "A 0 #2"): 50, ("a", "B 0 #2"): 50}


def regional(kind, stops):
    """Another agency's route "A" runs too, for two hours."""
    return GTFS | {
        "routes.txt": f"route_id,route_short_name,agency_id,route_type\nr1,A,us,3\nr2,B,us,3\nr3,A,them,{kind}\n",
        "trips.txt": GTFS["trips.txt"] + "r3,week,far,0\n",
        "stop_times.txt": GTFS["stop_times.txt"]
        + f"far,6:00:00,6:00:00,{stops[0]},1\nfar,8:00:00,8:00:00,{stops[1]},2\n",
    }


@pytest.mark.parametrize(("kind", "stops"), [(2, "ac"), (109, "xy"), (3, "xy"), (700, "ay")])
def test_another_agencys_route_of_the_same_name_is_left_out(study, kind, stops):
    planned = Planned(study(COUNTED, lines=None, files={"gtfs.zip": as_zip(regional(kind, stops))}))
    assert service(planned) == [("A", 44, 2)]


def test_where_stops_do_not_tell_the_agency_is_asked_for(study):
    folder = study(MEANS + means("pq", [1, 0], [0, 1], ""), lines=None, files={"gtfs.zip": as_zip(regional(3, "xy"))})
    assert '[gtfs]\n    agency_id = "us"' in refusal(folder)
    assert service(Planned(folder, {"gtfs.agency_id": "them"})) == [("A", 132, 1)]
    assert 'It has "them", "us"' in refusal(folder, {"gtfs.agency_id": "we"})


def test_counted_routes_of_one_name_are_not_added(study):
    rows = "out1,a,1,0,0,4,0,,,20261103,\nout1,c,10,0,0,0,4,,,20261103,\nfar,x,1,0,0,9,0,,,20261103,\nfar,y,2,0,0,0,9,,,20261103,\n"
    assert 'agency_id = "us"' in refusal(study(regional(3, "xy") | {"board_alight.txt": RIDE + rows}, lines=None))
    folder = study(regional(2, "xy") | {"board_alight.txt": RIDE + rows}, lines=None)
    assert Planned(folder, {"gtfs.route_type": 3}).od() == {("a", "c"): 8}


def test_platforms_of_one_station_are_one_terminal(study):
    feed = GTFS | {
        "stops.txt": "stop_id,parent_station\na,S\na2,S\nS,\nb,\nc,\n",
        "trips.txt": "route_id,service_id,trip_id\nr1,week,out1\nr1,week,out2\nr1,week,back\n",
        "stop_times.txt": GTFS["stop_times.txt"].replace("07:30:00,a", "07:30:00,a2"),
    }
    assert service(Planned(study(COUNTED, lines=None, files={"gtfs.zip": as_zip(feed)}))) == [("A", 44, 2)]


@pytest.mark.parametrize(
    ("lines", "check", "said"),
    [
        ("line,cycle_minutes\nA,1.1\n", "cycles are plausible", "in hours"),
        ("line,cycle_minutes\nA,33\n", "cycles are plausible", "whole round trip"),
        ("line,current_trips\nA,400\n", "today's trips are plausible", "400 trips in the 180 minutes"),
    ],
)
def test_figures_that_cannot_be_true_get_their_likely_cause(study, lines, check, said):
    assert said in Planned(study(TRIPS + both_ways(), lines=lines)).said(check)


def test_means_taken_for_totals_are_named(study):
    planned = Planned(study(MEANS + means("abcdef", ONS, OFFS), "[counts]\ntotals = true\n"))
    assert "remove totals = true" in planned.said("loads are plausible")


def test_many_lines_without_a_cycle_get_one_message(study):
    said = refusal(study(MEANS + "".join(means("ab", [1, 0], [0, 1], line=line) for line in "ABCDEF")))
    assert said.splitlines()[:-1] == ['lines.csv: 5 lines have no cycle time: "B", "C", "D", "E", "F".']


def test_two_stray_rows_of_means_fill_their_gaps(study):
    counts = means("abcdef", ONS, OFFS, direction="out") + means("fghija", ONS, OFFS, direction="in")
    planned = Planned(study(MEANS + changed(changed(counts, 1, 1, "uot"), 3, 1, "uot")))
    assert (planned.line()["directions"], planned.line()["boardings"]) == (2, 380)


def test_one_blank_row_still_stands_for_service_with_no_counter(study):
    counts = MEANS + means("abc", [5, 0, 0], [0, 2, 3]) + "A,1,1,c,,,10\nB,0,1,x,,,4\n"
    planned = Planned(study(counts, lines="line,cycle_minutes\nA,60\nB,60\n"))
    assert (service(planned), planned.line()["is_wholly_counted"]) == ([("A", 60, 10), ("B", 60, 4)], False)


def test_a_rider_survey_may_spell_a_direction_its_own_way(study):
    survey = "line,direction,origin,destination,riders\nA,NORTH,a,c,12\nA,north.,b,d,9\n"
    counts = MEANS + means("abcd", [9, 6, 0, 0], [0, 0, 7, 8], direction="North")
    planned = Planned(study(counts, '[demand]\nod = "ipf"\n', files={"rider_survey.csv": survey}))
    # The proportional estimate is 42.
    assert planned.od()["a", "c"] > 50
    assert planned.said("surveyed rides match the counts") == ""

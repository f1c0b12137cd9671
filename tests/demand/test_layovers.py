"""Counted layovers and vehicles. Expected values are worked by pencil."""

import pytest

from tests.studies import TRIPS, Planned, refusal

HEADER = TRIPS.strip() + ",vehicle_id\n"
COUNTED = {"service.layover_share": "counted"}
AGREE = "today's buses agree with the vehicles counted"


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


def work(vehicle, start, trips, running=30, standing=15, line="A", date="2026-11-03", ways=(0, 1)):
    """A vehicle's trips to and fro, the first at minute `start`."""
    rows = ""
    for index in range(trips):
        way, leaves = ways[index % len(ways)], start + index * (running + standing)
        key = f"{line},{way},{date},{vehicle}-{leaves},{clock(leaves)},{clock(leaves + running)}"
        first, last = "ba" if way else "ab"
        rows += f"{key},1,{first},5,0,{vehicle}\n{key},2,{last},0,5,{vehicle}\n"
    return rows


# Two buses on a cycle of 90 minutes, from 06:00 to past 09:00: four trips each way in the period.
TWO_BUSES = work("x", 360, 6) + work("y", 360, 6, ways=(1, 0))


def test_counted_layovers_give_the_vehicles_that_were_counted(study):
    planned = Planned(study(HEADER + TWO_BUSES, lines=None), COUNTED)
    line = planned.line()
    assert (line["layover_share"], line["cycle_minutes"]) == (0.5, 90)
    assert line["counted_layovers"] == 8, "the last ones end with a trip outside the period"
    assert set(planned.table("models").select("current_buses", "counted_vehicles").rows()) == {(2, 2)}
    assert planned.said(AGREE) == ""


def test_the_default_stays_and_the_warning_names_what_mends_it(study):
    planned = Planned(study(HEADER + TWO_BUSES, lines=None))
    assert planned.line()["cycle_minutes"] == 66
    assert "1.5 buses, and 2.0 vehicles" in planned.said(AGREE)
    assert 'layover_share = "counted" under [service]. That gives 2.0' in planned.said(AGREE)


def test_a_given_cycle_stands_and_the_warning_says_so(study):
    planned = Planned(study(HEADER + TWO_BUSES), COUNTED)
    assert (planned.line()["cycle_minutes"], planned.line()["layover_share"]) == (60, None)
    assert "remove the cycle_minutes of 1 line from lines.csv" in planned.said(AGREE)


def test_a_sample_of_vehicles_is_not_taken_for_the_fleet(study):
    planned = Planned(study(HEADER + TWO_BUSES, lines="line,current_trips\nA,16\n"))
    assert "Only 25% of today's trips" in planned.said("every trip's vehicle is known")
    assert planned.said(AGREE) == ""


def test_breaks_unseen_trips_and_overlaps_are_no_layovers(study):
    odd = work("break", 360, 2, standing=61) + work("unseen", 360, 2, standing=55, ways=(0,))
    planned = Planned(study(HEADER + TWO_BUSES + odd + work("twice", 400, 2, standing=-10), lines=None), COUNTED)
    assert planned.line()["layover_share"] == 0.5
    assert 'vehicle "twice"' in planned.said("a vehicle runs one trip at a time")
    longer = Planned(study(HEADER + TWO_BUSES + odd, lines=None), COUNTED | {"service.break_minutes": 61})
    assert longer.line()["layover_share"] == pytest.approx((8 * 15 + 61) / (9 * 30))


def test_a_line_with_few_layovers_leans_on_all_lines(study):
    others = work("b", 360, 2, standing=3, line="B") + work("c", 360, 1, line="C")
    planned = Planned(study(HEADER + TWO_BUSES + others, lines=None), COUNTED)
    together = (8 * 15 + 3) / (9 * 30)
    assert planned.line("A")["layover_share"] == pytest.approx((8 * 0.5 + 3 * together) / 11)
    assert planned.line("B")["layover_share"] == pytest.approx((0.1 + 3 * together) / 4)
    assert planned.line("C")["layover_share"] == pytest.approx(together)


def test_vehicles_are_a_mean_over_days_and_one_on_two_lines_counts_once(study):
    second_day = work("x", 360, 1, date="2026-11-04") + work("x", 400, 1, line="B", date="2026-11-04")
    planned = Planned(study(HEADER + TWO_BUSES + second_day, lines=None))
    assert [planned.line(name)["counted_vehicles"] for name in "AB"] == [1.25, 0.25]


def test_layovers_pass_midnight(study):
    folder = study(HEADER + work("x", 23 * 60, 4), lines=None, periods='[periods]\nnight = "23:00-02:00"\n')
    assert Planned(folder, COUNTED).line()["counted_layovers"] == 3


@pytest.mark.slow
def test_without_vehicles_none_are_counted_and_counted_is_refused(study):
    folder = study(HEADER + TWO_BUSES.replace(",x\n", ",\n").replace(",y\n", ",\n"), lines=None)
    assert Planned(folder).table("models")["counted_vehicles"].is_null().all()
    assert "Add vehicle_id to the counts" in refusal(folder, COUNTED)
    assert "within 60 minutes" in refusal(study(HEADER + work("x", 360, 1), lines=None), COUNTED)
    assert 'from 0 to 1, or "counted"' in refusal(folder, {"service.layover_share": "count"})


def test_a_feeds_blocks_give_layovers_and_vehicles(study):
    starts = [(block, index, 360 + 40 * index + 20 * block) for block in range(4) for index in range(5)]
    feed = {
        "gtfs/routes.txt": "route_id,route_short_name,route_type\nr,A,3\n",
        "gtfs/stops.txt": "stop_id\na\nb\n",
        "gtfs/calendar_dates.txt": "service_id,date,exception_type\ns,20261103,1\n",
        "gtfs/trips.txt": "route_id,service_id,trip_id,direction_id,block_id\n"
        + "".join(f"r,s,{block}-{index},{index % 2},{block}\n" for block, index, _ in starts),
        "gtfs/stop_times.txt": "trip_id,stop_sequence,stop_id,departure_time\n"
        + "".join(f"{b}-{i},1,a,{clock(at)}:00\n{b}-{i},2,b,{clock(at + 32)}:00\n" for b, i, at in starts),
    }
    unnamed = TWO_BUSES.replace(",x\n", ",\n").replace(",y\n", ",\n")
    line = Planned(study(HEADER + unnamed, lines=None, files=feed), COUNTED).line()
    assert (line["layover_share"], line["cycle_minutes"], line["counted_vehicles"]) == (0.25, 80, pytest.approx(4))
    line = Planned(study(HEADER + TWO_BUSES, lines=None, files=feed), COUNTED).line()
    assert (line["layover_share"], line["counted_vehicles"]) == (0.25, 2), "the feed's running time has its own layover"


def test_tides_gives_layovers_and_vehicles(study):
    performed = "service_date,trip_id_performed,vehicle_id,route_id,direction_id,actual_trip_start,actual_trip_end\n"
    visits = "service_date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,alighting_1\n"
    for row in TWO_BUSES.splitlines():
        line, way, date, name, start, end, number, stop, ons, offs, vehicle = row.split(",")
        performed += f"{date},{name},{vehicle},{line},{way},{date}T{start}:00,{date}T{end}:00\n" * (number == "1")
        visits += f"{date},{name},{number},{stop},{ons},{offs}\n"
    line = Planned(study({"trips_performed.csv": performed, "stop_visits.csv": visits}, lines=None), COUNTED).line()
    assert (line["layover_share"], line["cycle_minutes"], line["counted_vehicles"]) == (0.5, 90, 2)


def test_whole_buses_are_named_where_they_make_the_gap(study):
    # One bus runs out and back on A, then on B.
    folder = study(HEADER + work("x", 360, 2) + work("x", 450, 3, line="B"), lines=None)
    said = Planned(folder, COUNTED | {"service.whole_buses": True}).said(AGREE)
    assert "2.0 buses, and 1.0 vehicles" in said
    assert "Without it, today takes 1.0." in said

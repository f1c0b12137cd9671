"""A change's evidence in a real browser, against the rows from which the counts were written."""

import re

import pytest

import busplan
from tests.report.browsing import choose, follow, marks, texts
from tests.report.network import SCALE, buses, starts
from tests.studies import TRIPS, trip, write_study


def minute_of(text):
    return 60 * int(text[:2]) + int(text[3:])


def departures(page, timetable):
    """Of the first direction that is drawn."""
    rows = marks(page, ".direction:first-child", "departure")
    return [row["minute"] for row in rows if row["timetable"] == timetable]


def would_fit(page):
    rows = marks(page, ".direction:first-child", "places")
    return {(row["minute"], row["until"], round(row["load"], 1)) for row in rows if row["series"] != "Places"}


def test_every_change_draws_exactly_the_buses_of_its_reason(visit, network):
    page = visit(network.folder / "report.html")
    page.click(".more")
    rows = page.locator(".all-changes tbody tr").all()
    assert len(rows) == network.table("timetable_changes").height >= 6, "the advice's and the planner's"
    for row in rows:
        _, step, line, hours, _, reason, *_ = row.inner_text().split("\t")
        first, last = map(minute_of, hours.split("-"))
        counted = [bus for bus in buses("2026-11") if bus.line == line and 60 * first <= bus.second <= 60 * last]
        follow(row.locator("button"))

        dots = marks(page, ".evidence", "bus")
        found = [(dot["direction"], dot["date"], round(60 * dot["minute"]), round(dot["load"] / SCALE)) for dot in dots]
        assert sorted(found) == sorted((bus.direction, bus.date, bus.second, bus.riders) for bus in counted)
        overfull = sum(dot["series"] == "Overfull bus" for dot in dots)
        assert overfull == sum(bus.is_overfull for bus in counted)
        if overfull:
            assert f"{overfull} of {len(dots)} counted buses" in reason
        told = [re.search(r"(\d+) of (\d+)", title).groups() for title in texts(page, ".direction h4")]
        assert [sum(map(int, figures)) for figures in zip(*told, strict=True)] == [overfull, len(dots)]
        assert reason.strip() in page.inner_text(".line-reason")

        today = [minute for minute in starts("2026-11", line) if first <= minute <= last]
        planned = departures(page, "Plan")
        assert departures(page, "Today") == today
        assert (len(planned), planned[0], planned[-1]) == (
            len(today) + int(step.replace("−", "-")),
            today[0],
            today[-1],
        )


def test_the_charts_open_on_the_fullest_buss_direction_and_say_which_pattern_they_show(visit, network):
    """Line 2 carries more riders out, and one diverted bus out was as full as any. The change is for the way in."""
    page = visit(network.folder / "report.html")
    follow(page.locator(".decided .all-changes button").first)
    assert texts(page, ".direction h4")[0].startswith("Direction in: 26 of 26 counted buses overfull; 9 → 12")
    assert page.inner_text(".pattern-name") == "Direction in, one of its 2 patterns, with 67% of its trips."
    assert [row["text"] for row in marks(page, ".profile", "worst")][-1] == "Fullest bus: C of 2"
    places = {row["riders"] for row in marks(page, ".profile", "step") if row["series"] == "Today's places"}
    assert list(places) == pytest.approx([8 * 50], abs=1)

    choose(page, ".period", "early")
    assert page.input_value(".pattern") == "out, pattern 1"
    rare = texts(page, ".pattern")[0].splitlines()[-1]
    assert rare.endswith("(rare)")
    choose(page, ".pattern", rare)
    assert {row["series"] for row in marks(page, ".profile", "step")} == {"Today's load"}
    assert page.locator(".map [data-class=over]").count() == 0, "a rare pattern has no places, and is not overfull"


def test_the_dashed_line_is_the_chosen_plans(visit, network):
    page = visit(network.folder / "report.html")
    follow(page.locator(".decided .all-changes button").first)
    assert would_fit(page) == {(480, 540, 68.8), (540, 600, 68.8)}, "11 gaps for 8, and 50 places"
    choose(page, ".period", "early")
    page.select_option("select.plan", index=2)
    choose(page, ".line", "7")
    plan = network.table("plan", "early").filter(model="model_1", line="7")
    places = sum(trips * {"bus": 50, "long": 80}[name] for name, trips in plan["vehicle_type", "trips"].rows())
    assert page.inner_text(".line-title") == f"Line 7, 06:00-09:00: 6 → {plan['trips'].sum()} trips"
    assert would_fit(page) == {(360, 540, round(places / 6, 1))}
    assert departures(page, "Plan") == []


def test_a_feeds_small_hours_meet_the_counts_of_the_next_morning(visit, tmp_path):
    """The feed has 24:00 to 25:30, and the counts 00:00 to 01:30."""
    minutes = range(0, 120, 30)
    counts = TRIPS
    calls = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    for minute in minutes:
        start, end = (f"{minute // 60:02}:{minute % 60 + late:02}" for late in (0, 20))
        counts += trip(f"t{minute}", "ab", (40 + minute // 3, 0), (0, 40 + minute // 3), start=start, end=end)
        for sequence, (stop, time) in enumerate([("a", start), ("b", end)], 1):
            late_time = f"{24 + int(time[:2])}{time[2:]}:00"
            calls += f"t{minute},{late_time},{late_time},{stop},{sequence}\n"
    week = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    files = {
        "gtfs/routes.txt": "route_id,route_short_name,route_type\nA,A,3\n",
        "gtfs/stops.txt": "stop_id,stop_name,stop_lat,stop_lon\na,Alder,41,29\nb,Birch,41.01,29\n",
        "gtfs/trips.txt": "route_id,service_id,trip_id,direction_id\n" + "".join(f"A,all,t{at},0\n" for at in minutes),
        "gtfs/stop_times.txt": calls,
        "gtfs/calendar.txt": f"service_id,{week},start_date,end_date\nall,1,1,1,1,1,1,1,20260101,20261231\n",
        "decisions/2026-11.csv": "line,from,to,trips_change\nA,24:30,25:30,1\n",
    }
    folder = write_study(tmp_path / "night", counts, periods='[periods]\nnight = "00:00-02:00"\n', files=files)
    page = visit(busplan.run(folder)[0] / "report.html")
    follow(page.locator(".decided .all-changes button"))
    assert "2 of 3 counted buses" in page.inner_text(".line-reason")
    dots = [(dot["at"], dot["is_overfull"]) for dot in marks(page, ".evidence", "bus")]
    assert dots == [("24:30", False), ("25:00", True), ("25:30", True)]
    assert departures(page, "Today") == [1470, 1500, 1530]


def test_a_line_with_a_row_for_each_trip_shows_no_stops(visit, study):
    counts = "line,direction,date,trip_id,trip_start,trip_end,boardings,peak_load\n" + "".join(
        f"A,{direction},2026-11-03,{direction}{hour},0{hour}:{minute},0{hour}:{minute + 15},90,55\n"
        for hour in (6, 7, 8)
        for direction, minute in [("out", 10), ("in", 40)]
    )
    folder = study(counts)
    page = visit(busplan.run(folder)[0] / "report.html")
    assert len(marks(page, ".evidence", "bus")) == 6
    assert [page.is_visible(part) for part in (".profile", ".heat", ".map", ".no-map")] == [False] * 4
    assert page.is_visible(".spread")
    choose(page, "select.plan", "the six models")
    assert page.inner_text(".line-reason") == "Held there by its peak load."
    assert "start of A" not in page.inner_text(".explorer")

    page = visit(busplan.timetable(folder, folder.parent / "out") / "timetable.html")
    assert "start of A" not in page.inner_text("#departures") + page.inner_text("#bus-day")
    assert page.inner_text("#changes h2") == "This is today's timetable, with no change"

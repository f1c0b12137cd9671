"""Counts as counters record them. Every expected figure can be found with a pencil."""

import random

import polars as pl
import pytest

from tests.studies import MEANS, TRIPS, Planned, good_trips, means, refusal, trip

LOADED = MEANS.strip() + ",load\n"


def loads(planned, **where):
    return planned.table("loads").filter(model="model_1", **where)["current_riders"].round(6).to_list()


@pytest.mark.slow
def test_trips_give_cycles_and_todays_trips(study):
    counts = TRIPS + "".join(
        [
            trip("1", end="07:20"), trip("2", start="08:00", end="08:30"), trip("1", date="2026-11-04", end="07:50"),
            trip("9", "cba", direction=1, end="07:21"), trip("late", start="09:00", end="09:30"),
        ]
    )  # fmt: skip
    planned = Planned(study(counts, lines=None))
    # (30 + 21) minutes and a tenth, rounded up; three trips on two days in the busier direction.
    assert (planned.line()["cycle_minutes"], planned.line()["current_trips"]) == (57, 1.5)
    assert planned.od() == {("a", "b"): 6, ("a", "c"): 9, ("c", "b"): 2, ("c", "a"): 3}
    assert planned.rows == {"read": 15, "used": 12, "set_aside": 0, "outside": 3, "filtered": 0}
    assert "3 rows are outside all periods" in planned.said("rows fall within a period")


def test_current_trips_expand_a_sample(study):
    planned = Planned(study(TRIPS + good_trips(2), lines="line,cycle_minutes,current_trips\nA,60,7\n"))
    assert planned.od() == {("a", "b"): 28, ("a", "c"): 42}


@pytest.mark.parametrize("trips", ["", "4"])
@pytest.mark.slow
def test_totals_are_not_multiplied(study, trips):
    counts = MEANS + means("ab", [2000, 0], [0, 2000], trips)
    planned = Planned(study(counts, "[counts]\ntotals = true", lines="line,cycle_minutes,current_trips\nA,60,4\n"))
    assert planned.od() == {("a", "b"): 2000}


@pytest.mark.parametrize(
    ("rule", "od", "changed"), [("boardings", (25, 75), (0, 20)), ("mean", (22.5, 67.5), (10, 10))]
)
def test_ons_and_offs_are_balanced_and_the_change_reported(study, rule, od, changed):
    planned = Planned(study(MEANS + means("abc", [10, 0, 0], [0, 2, 6]), f'[counts]\nbalance = "{rule}"'))
    assert planned.od() == {("a", "b"): od[0], ("a", "c"): od[1]}
    assert (planned.line()["boardings_changed"], planned.line()["alightings_changed"]) == pytest.approx(changed)
    said = planned.said("lines have ons and offs that agree")
    assert "100.0 ons and 80.0 offs" in said
    assert "The tolerance is 10% for a whole line" in said


def test_balancing_never_loses_a_rider_or_makes_a_negative_load(study):
    draw = random.Random(5)
    sides = {n: [[draw.choice([0, 0, 1, 7, 30]) for _ in range(6)] for _ in "io"] for n in range(40)}
    counts = MEANS + "".join(means("abcdef", ons, offs, 1, direction=n) for n, (ons, offs) in sides.items())
    planned = Planned(study(counts))
    assert sum(planned.od().values()) == pytest.approx(sum(sum(ons[:-1]) for ons, _ in sides.values()))
    stops = planned.staged("stop_counts").sort("slot")
    after_offs = (pl.col("boardings") - pl.col("alightings")).cum_sum().over("pattern_id") - pl.col("boardings")
    assert stops.select(after_offs.min()).item() > -1e-6


@pytest.mark.parametrize(
    ("ons", "offs", "reason"),
    [
        ((30, 0, 0), (0, 4, 6), "differ by more than the tolerance"),
        *(((10, cell, 0), (0, 4, 6), "was not counted") for cell in ("", "NaN", "inf", "#DIV/0!", "65500")),
        (("", "", ""), ("", "", ""), "no ons or no offs"),
    ],
)
def test_a_poor_trip_is_run_but_not_counted(study, ons, offs, reason):
    planned = Planned(study(TRIPS + good_trips(4) + trip("poor", ons=ons, offs=offs)))
    assert planned.od() == {("a", "b"): 20, ("a", "c"): 30}
    assert (planned.line()["counted_trips"], planned.line()["uncounted_trips"]) == (4, 1)
    assert planned.rejects["row"].to_list() == [14, 15, 16]
    assert reason in planned.rejects["reason"][0]
    assert planned.rejects["row_as_read"][1] == f"A,0,2026-11-03,poor,07:00,07:30,2,b,{ons[1]},{offs[1]}"


def test_too_many_poor_trips_refuse_the_month(study):
    counts = TRIPS + good_trips(2) + trip("poor", ons=(30, 0, 0))
    assert "faults were found in 1 of 3 trips (33%)" in refusal(study(counts))
    assert Planned(study(counts, "[counts]\nmax_rejected_share = 0.5")).rows["set_aside"] == 3


def test_trips_without_a_counter_do_not_count_against_the_month(study):
    blank = "".join(trip(f"blank{n}", ons=[""] * 3, offs=[""] * 3) for n in range(9))
    assert Planned(study(TRIPS + good_trips(1) + blank)).od() == {("a", "b"): 40, ("a", "c"): 60}


def test_a_line_with_only_poor_trips_keeps_its_riders(study):
    planned = Planned(study(TRIPS + good_trips(4) + trip("poor", "xyz", (30, 0, 0), line="B"), lines=None))
    assert (planned.od()["x", "y"], planned.od()["x", "z"]) == (12, 18)
    assert "each direction has a sound trip" in planned.warnings


def test_a_blank_average_is_not_zero(study):
    planned = Planned(study(MEANS + means("abc", [6, "", 0], [0, 0, 10])))
    assert planned.od() == {("a", "c"): 60, ("b", "c"): 40}
    assert "period averages were counted at every stop" in planned.warnings


def test_lines_without_counts_keep_todays_trips(study):
    counts = TRIPS + good_trips(2) + good_trips(5, line="B", ons=[""] * 3, offs=[""] * 3)
    counts += good_trips(6, line="D") + good_trips(6, line="D", direction=1, ons=[""] * 3, offs=[""] * 3)
    planned = Planned(study(counts, lines="line,cycle_minutes,current_trips\nA,60,\nB,60,\nC,60,7\nD,60,\nE,60,0\n"))
    assert planned.trips() == {"A": 1, "B": 5, "C": 7, "D": 6}
    assert planned.table("lines").filter(model="model_1")["held_by"].to_list() == ["minimum", *["not_counted"] * 3]
    assert planned.said("lines were counted in each period").count("today's trips") == 3


def test_riders_aboard_at_the_start_come_from_the_load_column(study):
    planned = Planned(study(LOADED + "A,0,1,a,5,0,2,25\nA,0,2,b,0,15,2,10\nA,0,3,c,0,4,2,6\n"))
    assert loads(planned) == [50, 20, 0]
    assert planned.od() == {("a", "b"): 6, ("a", "c"): 4}
    assert (planned.line()["aboard_at_start"], planned.line()["alightings_changed"]) == (40, 0)


def test_a_loop_starts_with_riders_and_visits_a_stop_twice(study):
    planned = Planned(study(MEANS + means("abcbd", [2, 0, 8, 0, 0], [0, 6, 0, 4, 0], 1)))
    assert loads(planned) == [6, 0, 8, 4, 0]
    assert planned.od() == {("a", "b"): 2, ("c", "b"): 4, ("c", "d"): 4}


def test_each_pattern_keeps_its_stops_and_its_share(study):
    full = good_trips(6, stops="abcd", ons=(10, 0, 0, 0), offs=(0, 0, 0, 10))
    short = "".join(trip(f"short{n}", "cd", (40, 0), (0, 40)) for n in range(2))
    branch = "".join(trip(f"branch{n}", "abx", (5, 0, 0), (0, 0, 5)) for n in range(2))
    planned = Planned(study(TRIPS + full + short + branch))
    assert planned.od() == {("a", "d"): 60, ("c", "d"): 80, ("a", "x"): 10}
    # The short turn has a fifth of the trips, and 80 riders: 8 trips of 50 give it 80 places.
    assert planned.trips() == {"A": 8}
    patterns = (
        planned.table("loads")
        .filter(model="model_1")
        .group_by("pattern")
        .agg(pl.col("stop_id").str.join(), pl.col("capacity").first())
    )
    assert sorted(patterns.drop("pattern").rows()) == [("abcd", 240), ("abx", 80), ("cd", 80)]


@pytest.mark.parametrize(
    ("stops", "numbers", "patterns"),
    [
        ("abcdefgijk", [1, 2, 3, 4, 5, 6, 7, 9, 10, 11], 1),
        ("abcdefgijk", None, 1),
        ("abcdefghij", None, 1),
        ("afk", None, 2),
        ("abcde", None, 2),
    ],
    ids=["skipped row", "skipped and renumbered", "skipped last row", "express", "short turn"],
)
def test_a_skipped_row_is_no_new_pattern(study, stops, numbers, patterns):
    def counts(stops):
        return {"stops": stops, "ons": [3] + [0] * (len(stops) - 1), "offs": [0, 3] + [0] * (len(stops) - 2)}

    planned = Planned(
        study(TRIPS + good_trips(3, **counts("abcdefghijk")) + trip("odd", **counts(stops), numbers=numbers))
    )
    assert planned.staged("patterns").height == patterns
    assert sum(planned.od().values()) == 12


def test_express_and_local_averages_need_their_pattern_column(study):
    counts = "kind," + MEANS + "".join(f"L,{row}\n" for row in means("abc", [4, 0, 0], [0, 1, 3], 6).split())
    counts += "".join(f"E,{row}\n" for row in means("ac", [9, 0], [0, 9], 2).split())
    assert "trip_id, date or pattern" in refusal(study(counts))
    planned = Planned(study(counts, '[counts.columns]\npattern = "kind"'))
    assert (planned.od(), planned.line()["current_trips"]) == ({("a", "b"): 6, ("a", "c"): 36}, 8)


@pytest.mark.parametrize(
    "counts", [TRIPS + good_trips(2), MEANS + means("abc", [10, 0, 0], [0, 4, 6], 2)], ids=["trips", "means"]
)
def test_a_file_delivered_twice_counts_once(study, counts):
    planned = Planned(study({"a.csv": counts, "a (copy).csv": counts.encode("utf-16")}))
    assert (planned.od(), planned.line()["current_trips"]) == ({("a", "b"): 8, ("a", "c"): 12}, 2)
    assert planned.set_aside() == {"a copy of an earlier row": counts.count("\n") - 1}


def test_a_trip_delivered_twice_with_other_counts_is_set_aside(study):
    planned = Planned(study(TRIPS + good_trips(4) + trip("twice") + trip("twice", ons=(11, 0, 0), offs=(0, 5, 6))))
    assert planned.od() == {("a", "b"): 20, ("a", "c"): 30}
    assert planned.rows["set_aside"] == 6


@pytest.mark.slow
def test_weekends_are_noticed_and_can_be_planned_apart(study):
    counts = TRIPS + good_trips(4) + good_trips(2, date="2026-11-07")
    assert 'days = "weekdays"' in Planned(study(counts)).said("periods keep weekdays and weekends apart")
    periods = '[periods]\nweek = {time = "06:00-09:00", days = "weekdays"}\nsaturday = {time = "06:00-09:00", days = ["sat"]}\n'
    planned = Planned(study(counts, periods=periods))
    assert [planned.line(period=name)["current_trips"] for name in ("week", "saturday")] == [4, 2]


@pytest.mark.parametrize(
    ("date", "start", "end"),
    [
        ("2026-11-06", "25:10:00", "25:40:00"),
        ("2026-11-06", "1:10", "1:40"),
        ("", "2026-11-07 01:10", "2026-11-07 01:40"),
    ],
)
def test_a_night_is_one_day(study, date, start, end):
    counts = (
        TRIPS
        + trip("eve", date="2026-11-06", start="23:45", end="0:15")
        + trip("late", date=date, start=start, end=end)
    )
    planned = Planned(study(counts, lines=None, periods='[periods]\nnight = {time = "22:00-02:00", days = "fri"}\n'))
    assert (planned.line()["current_trips"], planned.line()["cycle_minutes"]) == (2, 33)
    assert planned.table("fleet")["period_minutes"][0] == 240


def test_a_filter_and_labels_pick_rows_out_of_a_larger_export(study):
    def rows(season, part, riders):
        return "".join(f"{season},{part},{row}\n" for row in means("ab", [riders, 0], [0, riders], 1).split())

    counts = "Season,period," + MEANS + rows("Fall", "AM", 3) + rows("Spring", "AM", 5) + rows("Fall", "PM", 7)
    assert 'holds "AM", "PM"' in refusal(study(counts))
    periods = '[periods]\nmorning = {time = "06:00-09:00", labels = ["AM"]}\n'
    planned = Planned(study(counts, '[counts.filter]\nseason = "Fall"', periods=periods))
    assert planned.od() == {("a", "b"): 3}
    assert planned.rows == {"read": 6, "used": 2, "set_aside": 0, "outside": 4, "filtered": 2}


@pytest.mark.slow
def test_fleet_and_lines_may_differ_by_period(study):
    counts = TRIPS + trip("1") + trip("2", start="17:00", end="17:30")
    fleet, lines = (
        "vehicle_type,capacity,buses,period\nbus,50,9,\nbus,50,4,evening\n",
        "line,cycle_minutes,min_trips,period\nA,60,2,\nA,75,,evening\n",
    )
    planned = Planned(study(counts, "", fleet, lines, '[periods]\nmorning = "06:00-09:00"\nevening = "16:00-18:00"\n'))
    models = planned.table("models").filter(model="model_1")
    assert models.select("period", "buses_owned", "bus_minutes", "buses").rows() == [
        ("morning", 9, 120, 0.666666667),
        ("evening", 4, 150, 1.25),
    ]


def test_a_dead_day_is_set_aside_and_a_dead_month_refused(study):
    dead = good_trips(12, date="2026-11-04", ons=(0, 0, 0), offs=(0, 0, 0))
    planned = Planned(study(TRIPS + good_trips(12) + dead))
    assert planned.od() == {("a", "b"): 48, ("a", "c"): 72}
    assert planned.set_aside() == {"the day's feed was dead": 36}
    assert "the feed of 2026-11-04 looks dead" in refusal(study(TRIPS + dead))


@pytest.mark.parametrize(
    ("counts", "said"),
    [
        (MEANS + means("abc", [0, 4, 6], [10, 0, 0]), "swapped"),
        (LOADED + "A,0,1,a,5,0,20,5\nA,0,2,b,9,0,20,280\nA,0,3,c,0,14,20,0\n", "load is the riders on one bus"),
        (MEANS + means("ab", [0, 0], [0, 0]), "no rider was counted"),
        (MEANS + means("ab", [5, 0], [0, 5], ""), "no number of trips that carried them"),
        (MEANS, "there are no rows of counts"),
    ],
    ids=["swapped", "total load", "nobody", "no trips", "header alone"],
)
def test_counts_that_cannot_mean_what_they_say_are_refused(study, counts, said):
    assert said in refusal(study(counts))


def test_a_refusal_lists_every_problem_with_its_place(study):
    counts = MEANS.replace("alightings", "Offs") + "A,0,1,a,ten,0,4\nA,0,2.5,b,0,-3,4\nB,0,1,,1,1,4\n"
    fleet = "vehicle_type,capacity,buses\nbus,0,2\nbus,50,1.5\n"
    said = refusal(
        study(counts, '[counts.columns]\nalightings = "Offs"', fleet, "line,cycle_minutes,period\nA,60,noon\n")
    )
    for expected in [
        'counts/2026-11/counts.csv, row 3, column Offs: "-3" is negative.\nCorrect it, or leave the cell empty',
        'row 2, column boardings: "ten" is not a number',
        'row 3, column stop_sequence: "2.5" is not a whole number',
        'row 4, column line: line "B" has no cycle time',
        'fleet.csv, row 2, column capacity: "0" is not from 1',
        'fleet.csv, row 3, column buses: "1.5" is not a whole number',
        'fleet.csv, row 3, column vehicle_type: "bus" is listed more than once',
        'lines.csv, row 2, column period: "noon" is not a period',
    ]:
        assert expected in said

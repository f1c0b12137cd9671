"""What the summary says: of written rows of advice, and of studies small enough to work by pencil."""

import polars as pl
import pytest

import busplan
from busplan.report import advice
from busplan.report.summary import SUMMARY, summarise, summary_of
from busplan.results.month import Month
from tests.report.conftest import crowded
from tests.results.test_look_back import beyond
from tests.studies import MEANS, means

MODEL = '[[models]]\nname = "{}"\npriorities = [{{{} = 1}}]\n'
TESTED = {
    **{"outcome": "tested", "aim": "crowding", "budget": 1.0, "changes": 12, "counted_days": 3, "tested_days": 3},
    **{"bus_minutes": 59_990, "current_bus_minutes": 60_000, "buses": 99, "current_buses": 100, "open_lines": 30},
    **{"excess_riders": 600, "current_excess_riders": 1000, "tested_excess_riders": 830, "tested_current_excess_riders": 1000},
    **{"tested_wait_ratio": 0.998, "even_excess_riders": None, "even_wait_ratio": None},
}  # fmt: skip
UNTESTED = {"outcome": "untested", "tested_days": 0, "tested_excess_riders": None, "tested_wait_ratio": None}
CUT = {"budget": 0.95, "aim": "saving", "bus_minutes": 57_000, "even_excess_riders": 1400, "even_wait_ratio": 1.052}
ALL_FIT = {"current_excess_riders": 0, "tested_current_excess_riders": 0.5}
AS_TODAY = "12 changes, with no more bus-hours or buses than today."
FALL = "Riders who do not fit fall by about 17%. Waits stay the same. Tested on"
EVEN_CUT = "With an even cut on every line, riders who do not fit rise by about 40% and waits rise by about 5%."


WORDINGS = [
    ({}, f"Make {AS_TODAY} {FALL} 3 days left out."),
    ({"tested_days": 5}, f"Make {AS_TODAY} {FALL} 5 days left out, 2 of them from earlier months."),
    ({"aim": "waiting", "tested_wait_ratio": 0.96, "tested_excess_riders": 1},
     f"Make {AS_TODAY} Waits fall by about 4%. Riders who do not fit fall to almost none. Tested on 3 days left out."),
    (ALL_FIT | {"aim": "waiting", "tested_wait_ratio": 0.96, "tested_excess_riders": 0},
     f"Make {AS_TODAY} Waits fall by about 4%. Tested on 3 days left out."),
    (UNTESTED, f"Try {AS_TODAY} The aim is less crowding, but the effect is untested."),
    ({"outcome": "no_gain", "changes": 0},
     "Keep today's service. No change passed the test. The best ones found did not beat today's service on 3 days left out."),
    (UNTESTED | {"outcome": "no_changes", "changes": 0},
     "Keep today's service. No change was found that would help within the limits."),
    (UNTESTED | {"outcome": "no_changes", "changes": 0, "open_lines": 0},
     "Keep today's service. No change is allowed. Each line is held, is not counted, or has too few departures; or max_changes is 0."),
    (CUT | {"tested_excess_riders": 1220, "tested_wait_ratio": 1.042},
     f"To save 50 bus-hours (5%), make 12 changes. Riders who do not fit rise by about 22%. Waits rise by about 4%. Tested on 3 days left out. {EVEN_CUT}"),
    (CUT | ALL_FIT | {"tested_excess_riders": 63, "even_excess_riders": 80},
     "To save 50 bus-hours (5%), make 12 changes. Riders who do not fit rise from 0 to about 63 a day. Waits stay the same. Tested on 3 days left out. "
     "With an even cut on every line, riders who do not fit rise from 0 to about 80 a day and waits rise by about 5%."),
    (CUT | UNTESTED, f"To save 50 bus-hours (5%), try 12 changes. The aim is the least harm, but the effect is untested. {EVEN_CUT}"),
    ({"budget": 1.05, "bus_minutes": 63_000, "buses": 102, "even_excess_riders": 1000, "even_wait_ratio": 0.95},
     f"With 50 more bus-hours (5%) and 2 more buses, make 12 changes. {FALL} 3 days left out. "
     "With an even rise on every line, riders who do not fit stay the same and waits fall by about 5%."),
]  # fmt: skip


@pytest.mark.parametrize(("row", "said"), WORDINGS)
def test_the_advice_in_words(row, said):
    row = TESTED | row
    assert " ".join(filter(None, [advice.say_headline(row), *advice.say_gain(row), advice.say_even(row)])) == said


def test_the_forecast_stands_beside_the_tested_gain_with_the_reason_for_the_difference():
    said = "On this month's counts, the changes take the riders who do not fit from 1,000 to 600 a day."
    assert advice.say_forecast(TESTED | UNTESTED) == said
    assert advice.say_forecast(TESTED).startswith(f"{said} That flatters")
    assert advice.say_forecast(TESTED | {"tested_excess_riders": 500}).startswith(f"{said} The test differs")
    assert advice.say_forecast(TESTED | {"tested_excess_riders": 603}) == said, "both are a fall of 40%"


def test_a_change_of_type_or_of_a_short_headway_is_worded(tmp_path):
    change = {"plan": "advice", "days": "weekdays", "line": "A", "start_minute": 430, "end_minute": 1510}
    change |= {"current_vehicle_type": "bus", "current_headway_minutes": 6.0, "headway_minutes": 5.625}
    changes = [
        change | {"rank": 1, "trips_change": 0, "vehicle_type": "long"},
        change | {"rank": 2, "trips_change": 3, "vehicle_type": "bus"},
    ]
    tables = {
        "timetable_changes": pl.DataFrame(changes),
        "departures": pl.DataFrame([change | {"plan": "today", "period": "am"}]),
    }
    worded = [
        (row["step"], row["time"], row["service"])
        for row in advice.worded_changes(Month(tmp_path, None, tables), "weekdays")
    ]
    assert worded == [("", "07:10-25:10", "bus → long"), ("+3", "07:10-25:10", "every 6.0 → 5.6 min")]


def test_the_top_changes_include_those_that_pay():
    changes = [{"rank": rank, "trips_change": 1 if rank <= 20 else -1} for rank in range(1, 31)]
    assert [change["rank"] for change in advice.top_changes(changes, 8)] == [1, 2, 3, 4, 5, 6, 21, 22]
    assert advice.top_changes(changes[:3], 8) == changes[:3]
    assert advice.top_changes([], 8) == []


def test_a_line_that_breaks_two_rules_is_mended_once(tmp_path):
    rows = {"period": ["am", "am", "pm", "night"], "line": "A", "bus_minutes_to_mend": [60, 120, 30, 600]}
    broken = advice.broken_rules(Month(tmp_path, None, {"broken_rules": pl.DataFrame(rows)}), ["am", "pm"])
    assert advice.say_broken_rules(broken).endswith("would take 2.5 more bus-hours.")


@pytest.mark.slow
def test_each_kind_of_day_has_its_advice_rules_look_back_and_models(depot):
    """Trips move from B to A. In the morning A carries 338 riders and B 63."""
    summary = summary_of(depot)
    assert summary.model_dump_json(indent=2) == summarise(depot).model_dump_json(indent=2)
    assert (depot.folder / SUMMARY).is_file()
    weekdays, saturday = summary.days
    assert (weekdays.periods, saturday.periods) == (["morning", "night"], ["weekend"])
    assert weekdays.top_changes[0][:4] == ["+1", "A", "06:00-08:30", "every 30 → 25 min"]
    assert (
        weekdays.broken_rules == "1 line already breaks a rule of service. Mending that would take 1.7 more bus-hours."
    )
    assert saturday.broken_rules.endswith("0.8 more bus-hours.")
    assert weekdays.look_back.startswith(
        "You made none of the 3 changes advised in October. "
        "On this month's riders, with that whole list in place of October's service, riders who do not fit fall"
    )
    assert ("promised" in weekdays.look_back, "promised" in saturday.look_back) == (True, False), "one Saturday"
    # 7, 2 and 2 trips of an hour, in three hours.
    assert weekdays.six_models == (
        "The six models agree: 4 buses, shared between lines, could carry the riders of the busiest period (morning). "
        "That is a lower bound for their trips."
    )


@pytest.mark.slow
def test_models_that_need_more_buses_than_today_say_why(study):
    """400 riders in buses of 50 places, half filled, take 16 trips of an hour for today's ten."""
    (day,) = summary_of(Month(*busplan.run(crowded(study, 9, "[service]\nload_factor = 0.5\n")))).days
    assert day.six_models.startswith("The six models agree: 6 buses")
    assert day.six_models.endswith("They run more service than today.")


@pytest.mark.slow
def test_a_studys_own_models_stand_beside_today_and_none_is_advised(study):
    """Three buses run nine trips, for today's ten."""
    models = MODEL.format("steady", "change") + MODEL.format("roomy", "minutes = 1}, {crowding")
    month = Month(*busplan.run(crowded(study, 3, models)))
    (day,) = summary_of(month).days
    assert day.headline == "Keep today's service."
    assert [row[:3] + row[4:] for row in day.own_plans] == [
        ["steady", "10", "4", "9.0", f"{beyond(40, 10):.0f}"],
        ["roomy", "9", "3", "10.0", f"{beyond(40, 9):.0f}"],
        ["today", "10", "4", "9.0", f"{beyond(40, 10):.0f}"],
    ]
    report = (month.folder / "report.html").read_text("utf-8")
    assert f"roomy has {beyond(40, 9):.0f} riders who will not fit, for a goal of {beyond(40, 10):.0f}." in report
    assert "will not fit on a busy day" in report


@pytest.mark.slow
def test_a_search_that_ran_out_of_time_says_so(study):
    month = Month(*busplan.run(crowded(study, 4, "[solver]\ntime_limit_seconds = 1e-9\n")))
    assert "The time limit stopped some" in (month.folder / "report.html").read_text("utf-8")
    far_off = month.table("models").with_columns(total_gap=0.2)
    (day,) = summarise(Month(month.folder, None, {"models": far_off})).days
    assert day.six_models.endswith("The search stopped early, so fewer may do.")


@pytest.mark.slow
def test_given_plans_are_scored_and_a_line_left_without_buses_is_named(study, tmp_path, caplog):
    """B's riders are then all without a place, and wait the whole period."""
    counts = MEANS + means("ab", [20, 0], [0, 20]) + means("cd", [20, 0], [0, 20], line="B")
    folder = study(counts, lines="line,cycle_minutes\nA,60\nB,60\n")
    (tmp_path / "plan.csv").write_text("model,line,vehicle_type,trips\nmine,A,bus,10\n")
    (day,) = summary_of(Month(busplan.evaluate(folder, tmp_path / "plan.csv", tmp_path / "scored"))).days
    assert (day.headline, day.six_models) == ("1 plan of your own, scored beside today's service.", "")
    assert day.remarks == ['mine leaves 1 line without a bus: "B".']
    assert day.own_plans[0] == ["mine", "10", "4", "may do", "94.5", f"{200 + beyond(20, 10):.0f}"]
    busplan.timetable(folder, tmp_path / "timetable", results=tmp_path / "scored")
    assert 'no trips in morning to line "B"' in caplog.text

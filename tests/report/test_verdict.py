"""What the first lines say, on studies small enough to work by pencil."""

import openpyxl
import pytest

import busplan
from busplan.report.sweep import sweep_sentences
from busplan.report.tradeoff import AXES, find_tradeoff
from busplan.report.verdict import find_verdict
from busplan.results.month import Month
from tests.demand.test_layovers import HEADER, TWO_BUSES
from tests.results.test_look_back import beyond
from tests.studies import MEANS, means

pytestmark = pytest.mark.slow
MODEL = '[[models]]\nname = "{}"\npriorities = [{{{} = 1}}]\n'


def verdict(folder, overrides=None):
    (published,) = busplan.run(folder, "2026-11", overrides=overrides)
    return find_verdict(Month(published), "morning"), (published / "report.html").read_text("utf-8")


def test_the_fleet_is_in_doubt_where_more_vehicles_were_counted(study):
    """Two buses run four cycles of 90 minutes. Five would take 2.5 buses, but only 1.8 at 10% layover."""
    fleet = "vehicle_type,capacity,buses\nbus,50,2\n"
    folder = study(HEADER + TWO_BUSES, "[service]\nmin_trips = 5\n", fleet, lines=None)
    said, report = verdict(folder)
    assert said.sentences[0].startswith("The fleet suffices: model_1 takes 1.8 of the 2 buses")
    assert "work out at 1.5 buses, and the vehicles counted are 2.0" in said.sentences[1]
    assert said.sentences[1].endswith("takes about 3, more than the 2 owned.")
    assert not said.suffices
    assert "That gives 2.0" in report.partition("</section>")[0], "the remedy is on the first screen"

    said, _ = verdict(folder, {"service.layover_share": "counted", "service.min_trips": 4})
    assert (said.suffices, said.miscount) == (True, "")
    assert "work out at 2.0 buses, and the vehicles counted are 2.0" in said.doubts[0]


def crowded(study, buses, settings=""):
    """Ten trips of 40 riders take 3.3 buses of 50 places. The six models run eight, which hold them on average."""
    return study(MEANS + means("ab", [40, 0], [0, 40]), settings, f"vehicle_type,capacity,buses\nbus,50,{buses}\n")


@pytest.mark.parametrize(
    ("settings", "price"),
    [("", "within today's bus-minutes"), ("[goals]\nbudget_minutes = 500\n", "with more bus-minutes")],
)
def test_more_crowding_is_said_before_the_advice_and_the_pasted_model_avoids_it(study, settings, price):
    folder = crowded(study, 4, settings)
    said, _ = verdict(folder)
    _, warning, way_out, paste, advice, *_ = said.sentences
    assert warning == (
        f"model_1 crowds more than today: about {beyond(40, 8):.0f} riders a morning will not fit, "
        f"against {beyond(40, 10):.0f} today."
    )
    assert way_out.startswith(f"The fleet can avoid it {price}: about 3.3 buses would do.")
    assert advice.startswith("Take model_1 if you accept that crowding")
    assert "model_1 is proved to be the best plan" in said.remarks[0]
    assert "takes at least 2.6 buses" in said.remarks[0], "8 × 60 / 180, rounded down"
    summary = openpyxl.load_workbook(folder / "results/2026-11/plan.xlsx")["Summary"]
    assert {(warning,), ("[[models]]",)} <= set(summary.values)

    with (folder / "study.toml").open("a") as file:
        file.write(paste)
    said, _ = verdict(folder)
    assert (said.way_out, said.choice.partition(":")[0]) == ("", "Take no_more_crowding")
    assert said.crowding.startswith(f"About {beyond(40, 10):.0f} riders")
    missed = "no_more_crowding misses its goal budget, with 600 bus-minutes for a target of 500."
    assert (missed in said.remarks) == bool(settings)


@pytest.mark.parametrize(
    ("buses", "settings", "way_out"),
    [
        (3, "", "To avoid it would take about 4 buses, and 3 are owned."),
        (4, "[service]\nmax_trips = 9\n", "No plan that avoids it was found. See whether max_trips is too low"),
        (4, MODEL.format("lean", "buses") + MODEL.format("steady", "change"), "steady avoids it, with 3.3 buses"),
    ],
)
def test_what_it_would_take_to_crowd_no_more_than_today(study, buses, settings, way_out):
    said, _ = verdict(crowded(study, buses, settings))
    assert said.sentences[2].startswith(way_out)
    assert not said.paste


def test_a_search_that_ran_out_of_time_claims_nothing_that_it_did_not_prove(study):
    """Four buses can avoid the crowding, as another test shows."""
    folder, hurried = crowded(study, 4), {"solver.time_limit_seconds": 1e-9}
    said, report = verdict(folder, hurried)
    assert said.sentences[1].startswith("The time limit stopped the search early")
    assert said.way_out == "The time limit came before a plan that avoids it was found."
    assert not [sentence for sentence in said.sentences if "proved" in sentence or "100.0%" in sentence]
    assert 'class="verdict short"' in report
    first, second, *_ = sweep_sentences(busplan.sweep(folder, fleet=[4], overrides=hurried))
    assert first.startswith("The smallest fleet found")
    assert second.startswith("The time limit stopped")


def test_a_fleet_that_suffices_only_in_parts_of_buses(study):
    """Each of two lines runs four cycles of an hour in three hours: 1.33 buses, or two whole ones."""
    counts = MEANS + means("ab", [20, 0], [0, 20]) + means("cd", [20, 0], [0, 20], line="B")
    folder = study(counts, fleet="vehicle_type,capacity,buses\nsolo,50,3\n", lines="line,cycle_minutes\nA,60\nB,60\n")
    said, report = verdict(folder)
    assert said.sentences[0].startswith("The fleet suffices: model_1 takes 2.7 of the 3")
    assert "it takes 4, and the fleet is short by 1 solo." in said.sentences[1]
    assert "short by 1 solo" in report.partition("</section>")[0]
    assert verdict(folder, {"fleet.buses.solo": 4})[0].sharing == ""


def test_a_line_left_without_buses_is_named_in_the_verdict_and_the_timetable(study, tmp_path, caplog):
    counts = MEANS + means("ab", [20, 0], [0, 20]) + means("cd", [20, 0], [0, 20], line="B")
    folder = study(counts, MODEL.format("roomy", "crowding"), lines="line,cycle_minutes\nA,60\nB,60\n")
    (tmp_path / "plan.csv").write_text("line,vehicle_type,trips\nA,bus,10\n")
    busplan.evaluate(folder, tmp_path / "plan.csv", tmp_path / "scored")
    said = find_verdict(Month(tmp_path / "scored/2026-11"), "morning")
    assert said.change.endswith('No bus would run on 1 line: "B".')
    assert (said.way_out.endswith("with the study's model roomy."), said.paste) == (True, "")
    busplan.timetable(folder, tmp_path / "timetable", results=tmp_path / "scored")
    assert 'no trips in morning to line "B"' in caplog.text


def test_the_chart_of_waiting_against_crowding_has_the_curves_today_and_the_plans(study):
    """The wait is half of 180 minutes over the trips: ten for today's bus-minutes, and twelve for four buses."""
    tradeoff = find_tradeoff(Month(*busplan.run(crowded(study, 4))), "morning")
    points = {point.get("text", point["name"]): [point[axis] for axis in AXES] for point in tradeoff.points}
    trips = {"The best with today's bus-minutes": 10, "The best with the whole fleet": 12}
    trips |= {"today": 10, "model_1 and 5 more": 8}
    assert points == {name: pytest.approx([90 / n, beyond(40, n)], abs=0.01) for name, n in trips.items()}


def test_the_studys_own_model_is_not_passed_over_in_silence(study):
    said, _ = verdict(crowded(study, 3, MODEL.format("steady", "change")))
    assert "steady is not advised, since it is 0.3 buses short." in said.remarks


def test_a_model_that_misses_todays_crowding_says_so_of_a_busy_day_too(study):
    """Three buses run nine trips for today's ten."""
    said, _ = verdict(crowded(study, 3, MODEL.format("roomy", "minutes = 1}, {crowding")))
    usual, busy = (remark for remark in said.remarks if "misses" in remark)
    assert usual.startswith(f"roomy misses its goal crowding, with {beyond(40, 9):.0f} riders")
    assert "will not fit on a busy day" in busy


def test_a_sweep_of_demand_says_how_much_the_fleet_can_take(study):
    """Three buses offer 450 places, and 400 riders were counted."""
    said = sweep_sentences(busplan.sweep(crowded(study, 3), demand=[1.0, 1.1, 1.2]))
    assert said[-1] == "The fleet of 3 has room on the average bus at 110% of the demand, but not at 120%."


def test_a_sweep_names_the_fleet_that_crowds_no_more_than_today(study):
    """Three buses run nine trips, and four run twelve."""
    rows = busplan.sweep(crowded(study, 4), fleet=[2, 3, 4])
    short, *fitting = rows["excess_riders"]
    assert (short, fitting) == (None, pytest.approx([beyond(40, 9), beyond(40, 12)], rel=1e-5))
    assert rows["least_service_excess_riders"].to_list() == pytest.approx([beyond(40, 8)] * 3, rel=1e-5)
    assert rows["current_excess_riders"].to_list() == pytest.approx([beyond(40, 10)] * 3, rel=1e-5)
    assert sweep_sentences(rows)[-1].endswith("crowds no more than today is 4 buses.")

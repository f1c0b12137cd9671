"""What a sweep says, on a study small enough to work by pencil."""

import pytest

import busplan
from busplan.report.sweep import days_answer, sweep_sentences
from tests.report.conftest import crowded
from tests.results.test_look_back import beyond
from tests.studies import MEANS, means

pytestmark = pytest.mark.slow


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


def test_today_keeps_its_vehicle_type_when_another_becomes_the_most_numerous(study):
    """Today's ten trips are by buses of 50 places, and take 3.3 of them. Two vans help with nothing."""
    fleet = "vehicle_type,capacity,buses\nstandard,50,4\nvan,10,2\n"
    rows = busplan.sweep(study(MEANS + means("ab", [40, 0], [0, 40]), "", fleet), fleet=[3, 8])
    assert rows["current_excess_riders"].to_list() == pytest.approx([beyond(40, 10)] * 2, rel=1e-5)
    assert days_answer(rows)[:2] == [
        "Ask for 6 buses: the fewest that crowd no more than today.",
        "That is 4 standard, and the other types as they are.",
    ]


def test_the_page_opens_with_the_buses_for_the_whole_day(study, visit):
    """A cycle takes an hour. The morning's ten trips in three hours take four buses, and the evening's sixteen take six."""
    rows = [
        f"{period},{row}"
        for period, trips in (("am", 10), ("pm", 16))
        for row in means("ab", [40, 0], [0, 40], trips).splitlines(True)
    ]
    periods = '[periods]\nam = "06:00-09:00"\npm = "16:00-19:00"\n'
    folder = study(f"period,{MEANS}" + "".join(rows), fleet="vehicle_type,capacity,buses\nbus,50,9\n", periods=periods)
    busplan.sweep(folder, fleet=[9])
    page = visit(folder / "results/sweeps/2026-11-fleet/sweep.html")
    assert page.locator(".answer").all_inner_texts() == [
        "Ask for 6 buses: the fewest that crowd no more than today all day."
    ]
    assert page.locator("#by-period td:nth-child(2)").all_inner_texts() == ["4", "6"]


def test_a_sweep_says_when_no_fleet_crowds_as_little_as_today(study):
    rows = busplan.sweep(crowded(study, 4, "[service]\nmax_trips = 9\n"), fleet=[4])
    answer, reason = days_answer(rows)
    assert answer == "There is no number of buses to ask for."
    assert "no number of buses was found that crowds no more than today" in reason


def test_a_sweep_that_ran_out_of_time_says_so(study):
    first, second, *_ = sweep_sentences(
        busplan.sweep(crowded(study, 4), fleet=[4], overrides={"solver.time_limit_seconds": 1e-9})
    )
    assert first.startswith("The smallest fleet found")
    assert second.startswith("The time limit stopped")

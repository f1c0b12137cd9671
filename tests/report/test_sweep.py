"""What a sweep says, on a study small enough to work by pencil."""

import pytest

import busplan
from busplan.report.sweep import sweep_sentences
from tests.report.conftest import crowded
from tests.results.test_look_back import beyond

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


def test_a_sweep_that_ran_out_of_time_says_so(study):
    first, second, *_ = sweep_sentences(
        busplan.sweep(crowded(study, 4), fleet=[4], overrides={"solver.time_limit_seconds": 1e-9})
    )
    assert first.startswith("The smallest fleet found")
    assert second.startswith("The time limit stopped")

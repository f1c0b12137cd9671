"""od = "ipf"."""

from functools import partial

import numpy as np
import pytest
from ipfn.ipfn import ipfn

from busplan.demand import fitting, rider_survey
from tests import oracles
from tests.studies import MEANS, Planned, means

COUNTS = MEANS + means("abcd", [10, 10, 0, 0], [0, 0, 10, 10]) + means("wxyz", [10, 10, 0, 0], [0, 0, 10, 10], line="B")
SURVEY = "line,direction,origin,destination,riders\n"


@pytest.fixture
def surveyed(study):
    def plan(rows):
        files = {"rider_survey.csv": SURVEY + rows}
        return Planned(study(COUNTS, '[demand]\nod = "ipf"', lines="line,cycle_minutes\nA,60\nB,60\n", files=files))

    return plan


@pytest.mark.slow
def test_a_survey_is_trusted_more_as_it_grows(surveyed):
    plans = [surveyed(f"A,0,a,c,{riders}\nA,0,b,d,{riders}\n") for riders in (1, 10, 400)]
    moved = [planned.od()["a", "c"] for planned in plans]
    assert 50 < moved[0] < 56 < moved[1] < moved[2] > 97
    assert all(planned.od()["w", "y"] == 50 for planned in plans), "a line without a survey stays proportional"
    loads = plans[2].table("loads").filter(model="model_1", line="A")
    assert loads["current_riders"].to_list() == pytest.approx([100, 200, 100, 0], abs=1e-5)


def test_rides_that_the_counts_do_not_allow_are_named(surveyed):
    planned = surveyed("A,0,c,a,5\nA,0,a,C,5\n")
    assert planned.od()["a", "c"] == 50
    said = planned.said("surveyed rides match the counts")
    assert "rider_survey.csv, row 2" in said
    assert '"c" differs from it only in case' in said


def test_fitting_that_does_not_converge_is_reported(surveyed, monkeypatch):
    monkeypatch.setattr(rider_survey, "fit", partial(fitting.fit, most_steps=1))
    planned = surveyed("A,0,a,c,90\nA,0,a,d,10\nA,0,b,c,3\n")
    assert planned.od()["a", "c"] == 50
    assert 'line "A", direction "0" did not converge' in planned.said("fitting to the rider survey converges")


def generated(seed):
    draw = np.random.default_rng(seed)
    truth = np.triu(draw.gamma(3, 20, (15, 15)), 1)
    proportional = np.zeros_like(truth)
    for pair, riders in oracles.follow_the_bus(range(15), truth.sum(axis=1), truth.sum(axis=0)).items():
        proportional[pair] = riders
    return (
        truth,
        proportional,
        lambda size: draw.multinomial(size, truth.ravel() / truth.sum()).reshape(truth.shape) * 1.0,
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_fit_equals_the_ipfn_librarys():
    truth, proportional, sample = generated(0)
    survey = sample(300)
    seed = fitting.blend(proportional, survey)[:-1, 1:]
    margins = [truth.sum(axis=1)[:-1], truth.sum(axis=0)[1:]]
    expected = ipfn(
        seed, margins, [[0], [1]], convergence_rate=1e-11, max_iteration=20_000, rate_tolerance=0
    ).iteration()
    assert fitting.fit(proportional, survey)[:-1, 1:] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("size", [10, 50, 300, 3000])
def test_on_average_no_survey_is_worse_than_none(size):
    gains = []
    for seed in range(20):
        truth, proportional, sample = generated(seed)
        gains.append(abs(proportional - truth).sum() - abs(fitting.fit(proportional, sample(size)) - truth).sum())
    assert np.mean(gains) > 0

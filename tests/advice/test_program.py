"""The choice of changes, against brute force."""

import random
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from busplan.advice import program
from busplan.advice.choosing import rules_of
from busplan.advice.forecast import Forecast
from busplan.advice.limits import Limit, find_limits
from busplan.advice.program import ChangeProgram
from busplan.advice.shortlist import Shortlister
from tests.advice.depots import DAYS, Advised, both_ways, lines_of, replay_by_hand, starts_of
from tests.studies import TRIPS


def random_options(draw):
    """Four lines, each with five changes that may overlap."""
    rows = []
    for line in "ABCD":
        for _ in range(5):
            step, start = draw.choice([-2, -1, 1, 2]), draw.randrange(0, 180, 30)
            rows.append(
                {"line": line, "opens": start, "closes": start + draw.choice([30, 60, 120]), "changes": 1}
                | {"bus_minutes": step * draw.choice([40, 55, 90]), "buses": draw.choice([0, np.sign(step)])}
                | {"waiting": -step * draw.uniform(1, 9), "harm": -step * draw.uniform(0, 3) + draw.uniform(-1, 1)}
            )
    return rows


def keeps(taken, limits):
    for one, other in combinations(taken, 2):
        overlap = min(one["closes"], other["closes"]) - max(one["opens"], other["opens"])
        if one["line"] == other["line"] and overlap > 0:
            return False
    return all(sum(row.get(limit.name, 0) for row in taken) <= limit.most + 1e-6 for limit in limits)


def assert_is_best(options, limits, most):
    lists = (taken for size in range(most + 1) for taken in combinations(options, size))
    best = min(sum(row["harm"] for row in taken) for taken in lists if keeps(taken, limits))
    chosen = ChangeProgram(pl.DataFrame(options), limits).solve()
    assert keeps(chosen.to_dicts(), limits)
    assert chosen["harm"].sum() == pytest.approx(best, rel=program.GAP, abs=1e-6)
    return best


@pytest.mark.parametrize("seed", range(15))
def test_the_changes_are_the_best_that_keep_the_limits(seed):
    draw = random.Random(seed)
    most = draw.randint(1, 4)
    limits = [Limit("changes", most), Limit("bus_minutes", draw.choice([0, 100])), Limit("buses", draw.choice([0, 1]))]
    assert_is_best(random_options(draw), [*limits, Limit("waiting", draw.choice([0, 15]))], most)


@pytest.mark.parametrize("seed", range(3))
def test_lines_with_unequal_directions_get_the_best_changes_and_the_stated_gain_is_theirs(study, seed):
    draw = random.Random(seed)
    levels = {"A": (3, 4, 70), "B": (7, 5, 8), "C": (5, 7, draw.choice([15, 45]))}
    loads = {
        line: [[round(level * draw.uniform(0.6, 1.4)) for _ in range(trips)] for trips in (out, back)]
        for line, (out, back, level) in levels.items()
    }
    counts = TRIPS + "".join(both_ways(line, *ways, day) for day in DAYS for line, ways in loads.items())
    result = Advised(study(counts, "[advice]\nmax_changes = 2\nbudget = 1.1", lines=lines_of(levels)))
    (day,) = result.days()
    limits = find_limits(day)
    options = Shortlister(day, rules_of(day)).options(Forecast(day, day.is_this_month), limits)
    assert assert_is_best(options.to_dicts(), limits, 2) < 0

    today, advised = result.departures("today"), result.departures()
    assert result.changes
    for way, starts in starts_of(today).items():
        assert len(starts_of(advised)[way]) == len(starts) + result.changes.get(way[0], 0)
    (beyond, waited), (beyond_today, waited_today) = (replay_by_hand(counts, today, own) for own in (advised, today))
    # Every day is alike, so each fold must find the very list that is published.
    assert result.advice["tested_excess_ratio"] == pytest.approx(beyond / beyond_today)
    assert result.advice["tested_wait_ratio"] == pytest.approx(waited / waited_today)
    assert result.advice["excess_riders"] == pytest.approx(beyond / 3)
    for table in (result.rows_changed, result.staged("service_changes")):
        assert table["excess_riders_change"].sum() == pytest.approx((beyond - beyond_today) / 3)

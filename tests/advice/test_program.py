"""The choice of changes, against brute force."""

import random
from itertools import product

import polars as pl
import pytest

from busplan.advice import program
from busplan.advice.program import BusLimit, ChangeProgram, Limits


def random_options(draw):
    """Six lines in two periods, each with four changes of trips or of type."""
    rows = []
    for line_no in range(6):
        cycle, trips, today = draw.choice([40, 55, 90]), draw.randint(3, 8), draw.choice("SL")
        for step, kind in draw.sample(list(product(range(-2, 3), "SL")), 4):
            rows.append(
                {
                    "line_no": line_no,
                    "period": "ab"[line_no % 2],
                    "current_vehicle_type": today,
                    "vehicle_type": kind,
                    "current_shared_buses": cycle * trips / 180,
                    "shared_buses": cycle * (trips + step) / 180,
                    "bus_minutes_change": cycle * step,
                    "waiting_change": -step * draw.uniform(1, 9),
                    "harm_change": -step * draw.uniform(0, 3) + draw.uniform(-1, 1),
                }
            )
    return rows


def keeps(taken, limits):
    def added(limit):
        rows = [row for row in taken if row["period"] == limit.period]
        after = sum(row["shared_buses"] for row in rows if limit.vehicle_type in (None, row["vehicle_type"]))
        before = sum(r["current_shared_buses"] for r in rows if limit.vehicle_type in (None, r["current_vehicle_type"]))
        return after - before

    return (
        len(taken) == len({row["line_no"] for row in taken}) <= limits.changes
        and sum(row["bus_minutes_change"] for row in taken) <= limits.bus_minutes
        and sum(row["waiting_change"] for row in taken) <= limits.waiting + 1e-6
        and all(added(limit) <= limit.spare + 1e-6 for limit in limits.buses)
    )


def seeded_case(seed):
    draw = random.Random(seed)
    options = random_options(draw)
    buses = [
        BusLimit(period, "shared_buses", kind, draw.choice([0, 0.5, 2])) for period in "ab" for kind in (None, "L")
    ]
    limits = Limits(draw.randint(1, 4), draw.choice([-200, -50, 0, 0, 100]), draw.choice([0, 0, 15]), buses)
    choices = product(*([None, *(row for row in options if row["line_no"] == line)] for line in range(6)))
    allowed = [taken for choice in choices if keeps(taken := list(filter(None, choice)), limits)]
    return options, limits, min((sum(row["harm_change"] for row in taken) for taken in allowed), default=None)


@pytest.mark.parametrize("seed", range(20))
def test_the_changes_are_the_best_that_keep_the_limits(seed):
    options, limits, best = seeded_case(seed)
    chosen = ChangeProgram(pl.DataFrame(options), limits).solve()
    assert (chosen is None) == (best is None)
    if best is not None:
        assert keeps(chosen.to_dicts(), limits)
        assert chosen["harm_change"].sum() == pytest.approx(best, rel=program.GAP, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_choice_is_found_even_where_the_cheapest_options_hold_none(seed, monkeypatch):
    monkeypatch.setattr(program, "NEAR_MISSES", 1)
    options, limits, best = seeded_case(seed)
    chosen = ChangeProgram(pl.DataFrame(options), limits).solve()
    assert chosen is None if best is None else keeps(chosen.to_dicts(), limits)

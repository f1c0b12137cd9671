"""OD, rows, pruning and loads on seeded random networks."""

import itertools
import random

import numpy as np
import polars as pl
import pytest
from ipfn.ipfn import ipfn

from busplan.demand.loads import check_loads
from busplan.findings import Findings
from busplan.solving.inputs import load_network
from busplan.solving.loads import Loads
from busplan.warehouse import Warehouse
from tests import oracles
from tests.studies import MEANS, Planned, means


def network(study, seed):
    draw = random.Random(seed)
    routes = {f"L{n}": sorted(draw.sample("abcdefghij", draw.randint(2, 8))) for n in range(9)}
    counts = {line: oracles.random_counts(draw, stops) for line, stops in routes.items()}
    today = {line: draw.randint(1, 9) for line in routes}
    text = MEANS + "".join(means(routes[line], *counts[line], today[line], line) for line in routes)
    planned = Planned(study(text, lines="line,cycle_minutes\n" + "".join(f"{line},40\n" for line in routes)))
    totals = {line: [[today[line] * riders for riders in side] for side in counts[line]] for line in routes}
    return planned, routes, totals, today


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_od_equals_iterative_proportional_fitting(study):
    draw, text, expected = random.Random(1), MEANS, {}
    for line in range(6):
        size = draw.randint(3, 12)
        truth = np.triu([[draw.uniform(0.5, 9) for _ in range(size)] for _ in range(size)], 1)
        ons, offs = truth.sum(axis=1), truth.sum(axis=0)
        text += means([f"{line}-s{n}" for n in range(size)], ons, offs, 1, direction=line)
        seed = np.triu(np.ones((size - 1, size - 1)))
        fitted = ipfn(
            seed, [ons[:-1], offs[1:]], [[0], [1]], convergence_rate=1e-12, max_iteration=20_000, rate_tolerance=0
        ).iteration()
        expected |= {(f"{line}-s{i}", f"{line}-s{j + 1}"): fitted[i, j] for i, j in np.argwhere(fitted)}
    assert Planned(study(text)).od() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_od_rows_and_loads_follow_their_definitions(study, seed):
    planned, routes, totals, today = network(study, seed)
    rides = {line: oracles.follow_the_bus(stops, *totals[line]) for line, stops in routes.items()}
    od = {pair: sum(each.get(pair, 0) for each in rides.values()) for one in rides.values() for pair in one}
    assert planned.od() == pytest.approx(od, abs=1e-5)

    busiest = {}
    for (origin, destination), riders in od.items():
        serving = tuple(line for line, stops in routes.items() if origin in stops and destination in stops)
        busiest[serving] = max(riders, busiest.get(serving, 0))
    pairs = planned.table("constraints").filter(kind="pair").select("lines", "riders").rows()
    assert {tuple(lines): riders for lines, riders in pairs} == pytest.approx(busiest, abs=1e-5)

    loads = planned.table("loads").filter(model="model_2")
    growth = {line: trips / today[line] for line, trips in planned.trips().items()}
    expected = oracles.loads(routes, rides, growth)
    assert {(line, stop): n for line, stop, n in loads.select("line", "stop_id", "riders").rows()} == pytest.approx(
        expected, abs=1e-5
    )
    assert all(
        expected[line, stop] <= places + 1e-5
        for line, stop, places in loads.select("line", "stop_id", "capacity").rows()
    )

    trips = np.array(list(today.values()), dtype=float)
    arrays = planned.staged("shared_rides"), planned.staged("counted_loads")
    with Warehouse(planned.job.scratch) as warehouse:
        warehouse.put(shared_rides=arrays[0], counted_loads=arrays[1])
        counted = [n for ons, offs in totals.values() for n in np.cumsum(np.subtract(ons, offs))]
        assert check_loads(warehouse, trips, trips).sort("slot")["riders"].to_list() == pytest.approx(counted, abs=1e-6)
    inputs = planned.job.settings, "morning", planned.staged("service"), planned.staged("fleet"), Findings()
    solvers = Loads(load_network(*inputs), *arrays).peaks(np.array([[n] for n in planned.trips().values()]))
    assert solvers == pytest.approx([max(expected[line, stop] for stop in routes[line]) for line in routes], abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_pruning_equals_brute_force(tmp_path, seed):
    draw = random.Random(seed)
    sets = [list(lines) for size in range(1, 6) for lines in itertools.combinations("ABCDEFG", size)]
    rows = [(number, draw.choice(sets), float(draw.randint(1, 12))) for number in range(90)]
    with Warehouse(tmp_path) as warehouse:
        warehouse.put(hard_rows=pl.DataFrame(rows, ["constraint_id", "lines", "riders"], orient="row"))
        pruned = warehouse.select("constraints")

    def implies(one, other):
        return set(one[1]) <= set(other[1]) and one[2] >= other[2]

    # Of two equal rows, the first stays.
    kept = {
        row[0] for row in rows if not any(implies(by, row) and (by[0] < row[0] or not implies(row, by)) for by in rows)
    }
    assert set(pruned.filter("is_kept")["constraint_id"]) == kept
    for dropped, by in pruned.filter(~pl.col("is_kept")).select("constraint_id", "dominated_by").rows():
        assert by in kept
        assert implies(rows[by], rows[dropped])

"""Every model, goal and setting against exhaustive search on tiny networks."""

import itertools
import math
import random

import numpy as np
import polars as pl
import pulp
import pytest

from busplan import NoPlanError
from busplan.findings import Findings
from busplan.solving import rounds
from busplan.solving.highs import Effort, Highs
from busplan.solving.inputs import load_network
from busplan.solving.mixes import faces
from busplan.solving.network import Rows
from busplan.solving.program import Program
from busplan.solving.search import COMMON_GOALS
from tests import oracles
from tests.studies import CASES, MEANS, ROOT, Planned, means, refusal

MOST = 6
OWN = {
    "waits": [{"budget": 1}, {"waiting": 1}],
    "waits_in_fleet": [{"minutes": 1}, {"waiting": 1}],
    "cheap": [{"cost": 1}],
    "steady": [{"change": 1}, {"cost": 1}],
    "blend": [{"waiting": 0.1, "cost": 1, "change": 30, "buses": 50}],
    "spare_large": [{"minutes:large": 1}, {"budget": 2, "buses": 100}],
}


def as_toml(models):
    def level(weights):
        return "{" + ", ".join(f'"{goal}" = {weight}' for goal, weight in weights.items()) + "}"

    return "".join(
        f'[[models]]\nname = "{name}"\npriorities = [{", ".join(map(level, levels))}]\n'
        for name, levels in models.items()
    )


def tiny(seed):
    """Three lines that share stops, and two vehicle types that are often too few."""
    draw = random.Random(seed)
    routes = {"A": "abcd", "B": "bcd", "C": "xbc"}
    counts = {line: oracles.random_counts(draw, stops) for line, stops in routes.items()}
    today = {line: draw.randint(2, 5) for line in routes}
    lines = {
        line: (draw.choice([35, 50, 65, 80, 110]), today[line], sum(counts[line][0]) * today[line]) for line in routes
    }
    fleet = {"large": (60, draw.randint(0, 1), 90), "small": (25, draw.randint(1, 3), 55)}
    return MEANS + "".join(means(routes[line], *counts[line], today[line], line) for line in routes), lines, fleet


def solve_and_search(study, case, overrides=None, is_allowed=None, own=OWN, bounds=",", **reading):
    """Asserts that each model's plan is the best of all that meet the published rows. Gives the models' scores."""
    counts, lines, fleet = case
    overrides = {"solver.gap": 0.0, "service.max_trips": MOST, **(overrides or {})}
    fleet_text = "vehicle_type,capacity,buses,cost_per_hour,min_trips,max_trips\n" + "".join(
        f"{kind},{places},{buses},{cost},{bounds if kind == 'small' else ','}\n"
        for kind, (places, buses, cost) in fleet.items()
    )
    lines_text = "line,cycle_minutes\n" + "".join(f"{line},{cycle}\n" for line, (cycle, _, _) in lines.items())
    planned = Planned(study(counts, as_toml(own), fleet_text, lines_text), overrides)
    factor = overrides.get("service.load_factor", 1)
    rows = [
        (served, riders / factor) for served, riders in planned.table("constraints").select("lines", "riders").rows()
    ]
    plans = list(oracles.every_plan(lines, fleet, rows, MOST, is_allowed or (lambda line, mix: sum(mix.values()) >= 1)))
    scores, found = [oracles.goals(plan, lines, fleet, **reading) for plan in plans], {}
    for model, priorities in (oracles.SIX | own).items():
        trips = planned.table("plan").filter(model=model)
        plan = {line: dict(trips.filter(line=line).select("vehicle_type", "trips").rows()) for line in lines}
        found[model] = scores[plans.index(plan)]
        assert found[model] in oracles.best(scores, priorities), model
    models = planned.table("models")
    assert set(models.select("status", "gap").rows()) == {("optimal", 0)}
    assert models["cost"].to_list() == pytest.approx([score["cost"] for score in found.values()])
    riders = sum(boardings for _, _, boardings in lines.values())
    assert (models["mean_wait_minutes"] * riders).to_list() == pytest.approx(
        [score["waiting"] for score in found.values()]
    )
    return found


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("penalise", ["over", "under"])
def test_every_model_and_goal(study, seed, penalise):
    overrides = {"goals.penalise": penalise, "demand.check_loads": seed % 3 > 0}
    assert solve_and_search(study, tiny(seed), overrides, under=penalise == "under")


def between(least, most=MOST):
    return lambda line, mix: least <= sum(mix.values()) <= most


SETTINGS = {
    "whole buses": ({"service.whole_buses": True}, None, {"whole": True}),
    "whole buses, under": (
        {"service.whole_buses": True, "goals.penalise": "under"},
        None,
        {"whole": True, "under": True},
    ),
    "whole buses on a menu": (
        {"service.whole_buses": True, "service.headways": [30, 60, 90]},
        lambda line, mix: sum(mix.values()) in (2, 3, 6),
        {"whole": True},
    ),
    "whole buses within bounds by type": (
        {"service.whole_buses": True},
        lambda line, mix: 1 <= mix["small"] <= 2,
        {"whole": True, "bounds": "1,2"},
    ),
    "longest headway": ({"service.max_headway_minutes": 50}, between(4), {}),
    "menu": ({"service.headways": [30, 60, 90]}, lambda line, mix: sum(mix.values()) in (2, 3, 6), {}),
    "barred": (
        {"service.barred": {"A": ["small"]}},
        lambda line, mix: sum(mix.values()) and (line != "A" or not mix["small"]),
        {},
    ),
    "no minimum": ({"service.min_trips": 0}, between(0), {}),
    "load factor": ({"service.load_factor": 0.7}, None, {}),
    "normalised": ({"goals.normalise": True}, None, {"normalise": True}),
    "budget": ({"goals.budget_minutes": 700}, None, {"budget": 700}),
    "bounds by type": ({}, lambda line, mix: 1 <= mix["small"] <= 2, {"bounds": "1,2"}),
}


@pytest.mark.parametrize("seed", [11, 12])
@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting(study, name, seed):
    overrides, is_allowed, named = SETTINGS[name]
    assert solve_and_search(study, tiny(seed), overrides, is_allowed, **named)


def test_a_line_may_overfill_at_its_bound_in_one_plan_alone(study):
    """Barred from large buses, B reaches its most places in the cheapest plan, and draws more riders than they hold."""
    overrides = {"service.min_trips": 0, "service.headways": [30, 45, 90, 180], "service.barred": {"B": ["large"]}}

    def is_allowed(line, mix):
        return 1 <= mix["small"] <= 4 and sum(mix.values()) in (1, 2, 4, 6) and (line != "B" or not mix["large"])

    assert solve_and_search(
        study, tiny(188), overrides | {"goals.normalise": True}, is_allowed, bounds="1,4", normalise=True
    )


def test_a_held_line(study):
    case = tiny(13)
    today = case[1]["B"][1]
    assert solve_and_search(
        study,
        case,
        {"service.hold": ["B"]},
        lambda line, mix: sum(mix.values()) == today if line == "B" else sum(mix.values()),
    )


@pytest.mark.parametrize(("seed", "whole"), [(20, False), (21, False), (22, False), (23, True), (24, True)])
def test_the_itemised_program_finds_the_same_optimum(study, seed, whole, monkeypatch):
    monkeypatch.setattr(rounds, "FIRST_PROOF", Effort(gap=0, nodes=500, itemise=True))
    assert solve_and_search(
        study,
        tiny(seed),
        {"service.whole_buses": whole},
        lambda line, mix: sum(mix.values()) and mix["small"] <= 3,
        bounds="0,3",
        whole=whole,
    )


def one_line(riders, cycle, fleet):
    return MEANS + means("ab", [riders, 0], [0, riders], 1), {"A": (cycle, 1, riders)}, fleet


def test_priorities_change_the_answer(study):
    """Two large trips fit the one bus but need a type that is not owned; four small ones need a second bus."""
    found = solve_and_search(study, one_line(120, 60, {"large": (60, 0, 1), "small": (30, 1, 1)}), own={})
    assert (found["model_3"]["minutes"], found["model_4"]["buses"]) == (60, 0)
    found = solve_and_search(study, one_line(180, 60, {"large": (60, 0, 1), "small": (30, 1, 1)}), own={})
    assert (found["model_3"]["minutes"], found["model_3"]["bus_minutes"]) == (120, 240)
    assert (found["model_4"]["minutes"], found["model_4"]["bus_minutes"]) == (180, 180)


def test_weights_change_the_answer(study):
    """Normalised, a third of a bus less of the scarce type costs a third of a bus more in all."""
    case = one_line(180, 60, {"large": (60, 0, 1), "small": (30, 1, 1)})
    found = solve_and_search(study, case, {"goals.normalise": True}, own={}, normalise=True)
    assert (found["model_5"]["bus_minutes"] * 180, found["model_6"]["bus_minutes"] * 180) == (240, 180)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("small_buses", "short"), [(0, {"small": 2, "large": 1}), (2, {"large": 1})])
@pytest.mark.parametrize("step", [1, -1])
def test_a_shortfall_names_the_smallest_buses_that_would_do(study, whole, small_buses, short, step):
    """Each line takes one bus for its three trips. Small ones would do on A and B; C needs large ones."""
    riders = {"A": 10, "B": 20, "C": 60}
    counts = MEANS + "".join(means([f"{n}1", f"{n}2"], [on, 0], [0, on], 3, n) for n, on in riders.items())
    fleet = "vehicle_type,capacity,buses\n" + "".join(["large,60,0\n", f"small,25,{small_buses}\n"][::step])
    settings = {"service.min_trips": 3, "service.whole_buses": whole}
    planned = Planned(study(counts, fleet=fleet, lines="line,cycle_minutes\nA,60\nB,60\nC,60\n"), settings)
    over = planned.table("goals").filter(pl.col("over") > 0, goal="minutes")
    for model in ("model_1", "model_4"):
        assert dict(over.filter(model=model).select("vehicle_type", pl.col("over") / 180).rows()) == short


def test_whole_buses_are_not_wasted_on_a_mix_of_types(study):
    """Three trips of an hour take one bus of either type alone, and two if they are mixed. Three small are too few."""
    counts = MEANS + "".join(means([f"{n}1", f"{n}2"], [40, 0], [0, 40], 3, n) for n in "ABC")
    fleet, lines = "vehicle_type,capacity,buses\nsmall,35,9\nlarge,50,9\n", "line,cycle_minutes\nA,60\nB,60\nC,60\n"
    planned = Planned(study(counts, fleet=fleet, lines=lines), {"service.whole_buses": True})
    assert set(planned.table("models").select("trips", "buses").rows()) == {(9, 3)}


def test_waiting_is_exact_far_past_todays_trips(study):
    counts = MEANS + means("ab", [10, 0], [0, 10], 1) + means("cd", [40, 0], [0, 40], 1, "B")
    settings = as_toml({"waits": OWN["waits"]}) + "[goals]\nbudget_minutes = 1800\n[solver]\ngap = 0\n"
    planned = Planned(study(counts, settings, lines="line,cycle_minutes\nA,20\nB,20\n"))
    best = min(range(1, 90), key=lambda trips: 10 / trips + 40 / (90 - trips))
    assert planned.trips("waits") == {"A": best, "B": 90 - best}


def test_whole_buses_are_exact_far_past_todays_trips(study):
    counts = MEANS + means("ab", [10, 0], [0, 10], 1) + means("cd", [40, 0], [0, 40], 1, "B")
    settings = as_toml({"waits": OWN["waits_in_fleet"]}) + "[service]\nwhole_buses = true\n[solver]\ngap = 0\n"
    planned = Planned(study(counts, settings, lines="line,cycle_minutes\nA,50\nB,70\n"))
    splits = [{"A": buses * 180 // 50, "B": (20 - buses) * 180 // 70} for buses in range(1, 20)]
    assert planned.trips("waits") == min(splits, key=lambda trips: 10 / trips["A"] + 40 / trips["B"])


@pytest.mark.parametrize("seed", range(40))
def test_faces_allow_exactly_the_mixes_that_suffice(seed):
    draw = random.Random(seed)
    capacity = tuple(draw.choice([20, 45, 68, 70, 100, 130]) for _ in range(draw.randint(1, 4)))
    places, trips = draw.randint(0, 240), draw.randint(0, 4)
    mixes = np.array(list(itertools.product(range(math.ceil(240 / 20) + 1), repeat=len(capacity))))
    allowed = np.all([mixes @ weights >= limit for weights, limit in faces(capacity, places, trips)], axis=0)
    assert (allowed == ((mixes @ capacity >= places) & (mixes.sum(axis=1) >= trips))).all()


@pytest.mark.parametrize("seconds", [0.001, 6.0])
def test_a_short_fleet_gets_six_valid_plans_whatever_the_limit(tmp_path, seconds):
    (tmp_path / "short").symlink_to(CASES / "short_fleet")
    planned = Planned(tmp_path / "short", {"solver.time_limit_seconds": seconds})
    models, lines = planned.table("models"), planned.table("lines")
    assert models.height == 6
    assert planned.table("loads").filter(pl.col("riders") > pl.col("capacity") + 1e-5).is_empty()
    assert lines["line"].n_unique() == 40
    assert lines["trips"].min() >= 2
    assert all(
        gap <= 0.001 + 1e-9 if status == "optimal" else 0.001 < gap <= 1
        for status, gap in models.select("status", "gap").rows()
    )
    assert seconds > 1 or set(models["status"]) == {"time_limit"}


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (
            {"service.max_headway_minutes": 20, "service.max_trips": 5},
            "service.max_headway_minutes asks for 9 trips, but service.max_trips allows 5",
        ),
        (
            {"service.headways": [60], "service.min_trips": 4},
            "service.headways gives no number of trips between 4 (service.min_trips)",
        ),
        ({"service.barred": {"A": ["standard", "midi"]}}, "service.barred with max_trips in fleet.csv allows 0"),
        ({"service.hold": ["a"]}, '"A" differs from it only in case'),
        ({"service.barred": {"A": ["long"]}}, 'service.barred names the vehicle type "long"'),
        ({"models": [{"name": "cheap", "priorities": [{"cost": 1}]}]}, "fleet.csv, row 2, column cost_per_hour"),
    ],
)
def test_settings_that_conflict_are_named(worked, overrides, named):
    assert named in refusal(worked, overrides)


def test_holding_a_line_overrides_the_studys_bounds_with_a_warning(worked):
    planned = Planned(worked, {"service.hold": ["C"], "service.min_trips": 5})
    assert planned.trips()["C"] == 4
    assert "service.min_trips does not allow" in planned.said("lines that keep today's trips meet the other settings")


def test_a_menu_that_cannot_carry_the_riders_has_no_plan(worked):
    with pytest.raises(NoPlanError, match="can carry at most 120"):
        Planned(worked, {"service.headways": [90]}).table("plan")


@pytest.fixture
def starter(tmp_path):
    (tmp_path / "starter").symlink_to(ROOT / "data/starter")
    return Planned(tmp_path / "starter")


def test_waiting_is_proved_without_trying_every_mix_of_types(starter, monkeypatch):
    """The starter's four lines take 26,000 nodes if HiGHS can branch only type by type."""
    monkeypatch.setattr(rounds, "MOST_NODES", rounds.FIRST_NODES)
    assert set(starter.table("models")["status"]) == {"optimal"}


def test_a_proof_is_within_the_gap_even_where_highs_stops_a_step_short(starter, monkeypatch):
    """Bus-minutes go in fives here. With no totals to branch on, one seed has HiGHS call 1,980 optimal at 1,975."""
    monkeypatch.setattr(Program, "_add_total", lambda _, of_line, __: pulp.lpSum(of_line))
    network = load_network(
        starter.job.settings, "morning", starter.staged("service"), starter.staged("fleet"), Findings()
    )
    rows, reach = Rows(np.array([1015, 438, 226, 351]), ()), 2 * network.current_trips.astype(int) + 4
    highs = Highs(Program(network, rows, COMMON_GOALS | {"budget", "waiting"}, reach, itemise=True))
    held = [({"budget": 1}, 0), ({"minutes": 1}, 0), ({"waiting": 1}, 29444.914285714)]
    start = np.array([[14, 0], [10, 0], [0, 7], [2, 6]])
    for seed in range(4):
        outcome = highs.solve({"bus_minutes": 1}, held, start, Effort(0.001, 10_000, seed=seed), seconds=600)
        assert outcome.is_proved
        assert outcome.bound >= 0.999 * (outcome.plan.sum(axis=1) @ network.cycle_minutes)

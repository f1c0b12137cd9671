"""Every model, goal and setting against exhaustive search on tiny networks."""

import functools
import random

import polars as pl
import pytest

from busplan import NoPlanError
from tests import oracles
from tests.studies import CASES, MEANS, ROOT, Planned, means, refusal

MOST = 6
ROUTES = {"A": "abcd", "B": "bcd", "C": "xbc", "D": "abcy", "E": "zcd", "F": "xbcd"}
EXACT = {"solver.gap": 0.0}
OWN = {
    "waits": [{"budget": 1}, {"waiting": 1}],
    "waits_in_fleet": [{"minutes": 1}, {"waiting": 1}],
    "cheap": [{"cost": 1}],
    "steady": [{"change": 1}, {"cost": 1}],
    "blend": [{"waiting": 0.1, "cost": 1, "change": 30, "buses": 50}],
    "holds": [{"budget": 1}, {"minutes": 1}, {"crowding": 1}, {"waiting": 1}],
    "roomy": [{"crowding": 1}, {"minutes": 1}],
    "spare_large": [{"minutes:large": 1}, {"budget": 2, "buses": 100}],
}


def as_toml(models):
    def level(weights):
        return "{" + ", ".join(f'"{goal}" = {weight}' for goal, weight in weights.items()) + "}"

    return "".join(
        f'[[models]]\nname = "{name}"\npriorities = [{", ".join(map(level, levels))}]\n'
        for name, levels in models.items()
    )


def drawn(routes, counts, today, cycles, fleet):
    """A case: its counts as text, its lines and fleet, and its routes with the day's rides on each."""
    lines = {line: (cycles[line], today[line], sum(counts[line][0]) * today[line]) for line in routes}
    rides = {
        line: {pair: riders * today[line] for pair, riders in oracles.follow_the_bus(stops, *counts[line]).items()}
        for line, stops in routes.items()
    }
    text = MEANS + "".join(means(routes[line], *counts[line], today[line], line) for line in routes)
    return text, lines, fleet, routes, rides


def tiny(seed, size=3):
    """A few lines that share stops, and two vehicle types that are often too few."""
    draw = random.Random(seed)
    routes = dict(list(ROUTES.items())[:size])
    counts = {line: oracles.random_counts(draw, stops) for line, stops in routes.items()}
    today = {line: draw.randint(2, 5) for line in routes}
    cycles = {line: draw.choice([35, 50, 65, 80, 110]) for line in routes}
    fleet = {"large": (60, draw.randint(0, 1), 90), "small": (25, draw.randint(1, 3), 55)}
    return drawn(routes, counts, today, cycles, fleet)


def every_plan_that_fits(case, most, is_allowed, factor, check_loads):
    """Those that meet every pair's row. With `check_loads`, a line overfills only if it can have no more places."""
    _, lines, fleet, routes, rides = case

    def places(mix):
        return sum(fleet[kind][0] * trips for kind, trips in mix.items())

    @functools.cache
    def peaks(*trips):
        loads = oracles.loads(routes, rides, {line: n / lines[line][1] for line, n in zip(lines, trips, strict=True)})
        return {line: max(loads[line, stop] for stop in routes[line]) for line in lines}

    @functools.cache
    def is_run(*trips):
        return pairs(rides) == {pair for line, n in zip(lines, trips, strict=True) if n for pair in rides[line]}

    def passes(line, pair):
        return pair[1] in routes[line][routes[line].find(pair[0]) :] and pair[0] in routes[line]

    rows = [
        ([line for line in lines if passes(line, pair)], sum(of.get(pair, 0) for of in rides.values()) / factor)
        for pair in pairs(rides)
    ]
    plans = list(oracles.every_plan(lines, fleet, rows, most, is_allowed))
    fullest = {line: max(places(plan[line]) for plan in plans) for line in lines}
    for plan in plans:
        trips = [sum(mix.values()) for mix in plan.values()]
        if not check_loads or (
            is_run(*trips)
            and all(
                min(peak / factor, fullest[line]) <= places(plan[line]) + 1e-6 for line, peak in peaks(*trips).items()
            )
        ):
            yield plan


def pairs(rides):
    return {pair for of in rides.values() for pair in of}


def solve_and_search(study, case, overrides=None, is_allowed=None, own=OWN, bounds=",", **reading):
    """Asserts that each model's plan is the best of all that fit, and the bound exact. Gives the models' scores."""
    counts, lines, fleet, _, _ = case
    overrides = {"service.max_trips": MOST, **(overrides or {})}
    fleet_text = "vehicle_type,capacity,buses,cost_per_hour,min_trips,max_trips\n" + "".join(
        f"{kind},{places},{buses},{cost},{bounds if kind == 'small' else ','}\n"
        for kind, (places, buses, cost) in fleet.items()
    )
    lines_text = "line,cycle_minutes\n" + "".join(f"{line},{cycle}\n" for line, (cycle, _, _) in lines.items())
    planned = Planned(study(counts, as_toml(own), fleet_text, lines_text), overrides)
    plans = list(
        every_plan_that_fits(
            case,
            overrides["service.max_trips"] or MOST,
            is_allowed or (lambda line, mix: sum(mix.values()) >= 1),
            overrides.get("service.load_factor", 1),
            overrides.get("demand.check_loads", True),
        )
    )
    spread = {
        line: rest for line, *rest in planned.table("spread").select("line", "mean_peak_load", "sd_peak_load").rows()
    }

    @functools.cache
    def line_excess(line, mix, busy):
        return oracles.excess(dict(mix), lines[line][1], [busy * each for each in spread[line]], fleet)

    def excess(plan, busy=1):
        return sum(line_excess(line, tuple(mix.items()), busy) for line, mix in plan.items())

    def usual(line):
        barred = overrides.get("service.barred", {}).get(line, ())
        return max((kind for kind in fleet if kind not in barred), key=lambda kind: fleet[kind][1])

    today = {line: {usual(line): lines[line][1]} for line in lines}
    targets = {1: overrides.get("goals.crowding_vs_today", 1) * excess(today), 1.25: excess(today, 1.25)}
    scores = [
        oracles.goals(plan, lines, fleet, **reading)
        | {"crowding": sum(max(0, excess(plan, busy) - target) for busy, target in targets.items())}
        for plan in plans
    ]
    riders = sum(boardings for _, _, boardings in lines.values())
    for within, wait, crowd in planned.table("tradeoff").select("within", "mean_wait_minutes", "excess_riders").rows():
        assert not any(
            score["waiting"] / riders < wait - 0.01 and excess(plan) < crowd - 0.02
            for plan, score in zip(plans, scores, strict=True)
            if not reading.get("under") and not score["minutes"] and (within == "fleet" or not score["budget"])
        )
    found, solved, models = {}, planned.table("plan"), planned.table("models")
    gap = overrides.get("solver.gap", 0.001)
    for model, priorities in (oracles.SIX | own).items():
        trips = solved.filter(model=model)
        plan = {line: dict(trips.filter(line=line).select("vehicle_type", "trips").rows()) for line in lines}
        found[model] = scores[plans.index(plan)]
        best = oracles.best(scores, priorities)[0]
        for level in [*priorities, {"bus_minutes": 1}]:
            ours, least = (sum(weight * each[goal] for goal, weight in level.items()) for each in (found[model], best))
            assert ours == pytest.approx(least, abs=1e-4), model
    fewest = min(score["in_use"] for score in scores)
    assert models["buses_bound"].unique().to_list() == [pytest.approx(fewest, rel=max(gap, 1e-6))]
    assert models["buses_bound"][0] <= fewest + 1e-6
    assert models.filter(pl.col("status") != "optimal").select("model", "status", "gap").rows() == []
    assert models["gap"].max() <= gap
    assert models["cost"].to_list() == pytest.approx([score["cost"] for score in found.values()])
    assert (models["mean_wait_minutes"] * riders).to_list() == pytest.approx(
        [score["waiting"] for score in found.values()]
    )
    return found


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("penalise", ["over", "under"])
def test_every_model_and_goal(study, seed, penalise):
    overrides = {"goals.penalise": penalise, "demand.check_loads": seed % 3 > 0} | (EXACT if seed % 2 else {})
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
    "half today's crowding": ({"goals.crowding_vs_today": 0.5}, None, {}),
    "budget": ({"goals.budget_minutes": 700}, None, {"budget": 700}),
    "bounds by type": ({}, lambda line, mix: 1 <= mix["small"] <= 2, {"bounds": "1,2"}),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting(study, name):
    """In turn with no gap allowed, and at the default one."""
    seed, solver = [(11, EXACT), (12, {})][list(SETTINGS).index(name) % 2]
    overrides, is_allowed, named = SETTINGS[name]
    assert solve_and_search(study, tiny(seed), overrides | solver, is_allowed, **named)


def test_a_line_may_overfill_at_its_bound_in_one_plan_alone(study):
    """Barred from large buses, B reaches its most places in the cheapest plan, and draws more riders than they hold."""
    overrides = {"service.min_trips": 0, "service.headways": [30, 45, 90, 180], "service.barred": {"B": ["large"]}}

    def is_allowed(line, mix):
        return 1 <= mix["small"] <= 4 and sum(mix.values()) in (1, 2, 4, 6) and (line != "B" or not mix["large"])

    assert solve_and_search(
        study, tiny(188), overrides | {"goals.normalise": True}, is_allowed, bounds="1,4", normalise=True
    )


@pytest.mark.parametrize("seed", range(3))
def test_three_types(study, seed):
    counts, lines, fleet, routes, rides = tiny(30 + seed)
    case = counts, lines, fleet | {"long": (95, 1, 120)}, routes, rides
    overrides = {"service.max_trips": 3, "service.whole_buses": seed == 2}
    assert solve_and_search(study, case, overrides, whole=seed == 2)


@pytest.mark.parametrize(("size", "types", "most"), [(4, 2, 3), (5, 1, 5), (6, 1, 4)])
@pytest.mark.parametrize("seed", [40, 41])
def test_more_lines(study, seed, size, types, most):
    counts, lines, fleet, routes, rides = tiny(seed, size)
    case = counts, lines, dict(list(fleet.items())[:types]), routes, rides
    assert solve_and_search(study, case, {"service.max_trips": most})


@pytest.mark.parametrize("seed", [50, 51])
def test_lines_with_no_upper_bound(study, seed):
    """Past six trips a line, a plan of the paper's models only takes more buses."""
    counts, lines, _, routes, rides = tiny(seed, 4)
    case = counts, lines, {"large": (90, 0, 90)}, routes, rides
    assert solve_and_search(study, case, {"service.max_trips": None}, own={})


def test_other_models_move_no_plan(study):
    counts, lines, _, _, _ = tiny(7, 6)
    cycles = "line,cycle_minutes\n" + "".join(f"{line},{cycle}\n" for line, (cycle, _, _) in lines.items())
    folder = study(counts, fleet="vehicle_type,capacity,buses\nlarge,60,2\nsmall,25,3\n", lines=cycles)
    steady = {"name": "steady", "priorities": [{"minutes": 1}, {"change": 1}]}
    waits = {"name": "waits", "priorities": [{"buses": 1}, {"waiting": 1}]}
    alone, some, more = (
        Planned(folder, {"models": models, "solver.gap": 0.03}).table("plan")
        for models in ([], [waits], [steady, waits])
    )
    assert alone.equals(more.filter(pl.col("model").str.starts_with("model_")))
    assert some.equals(more.filter(pl.col("model") != "steady"))


@pytest.mark.parametrize("names", ["ABC", "CBA"])
def test_large_buses_go_to_the_full_lines(study, names):
    """Each line takes one bus, and standard ones would do on all. One of the three buses is long."""
    riders = dict(zip(names, (9, 45, 25), strict=True))
    counts = MEANS + "".join(means([f"{n}1", f"{n}2"], [on, 0], [0, on], 3, n) for n, on in riders.items())
    fleet = "vehicle_type,capacity,buses\nlong,100,1\nstandard,50,2\n"
    planned = Planned(
        study(counts, fleet=fleet, lines="line,cycle_minutes\nA,60\nB,60\nC,60\n"), {"service.min_trips": 3}
    )
    long = planned.table("plan").filter(pl.col("trips") > 0, vehicle_type="long")
    assert set(long.select("line", "trips").rows()) == {("B", 3)}


def test_todays_crowding_takes_todays_buses_on_a_single_line(study):
    """Six trips of an hour are two buses. Five would carry the 240 riders, but more of them would not fit."""
    planned = Planned(study(MEANS + means("ab", [40, 0], [0, 40], 6), fleet="vehicle_type,capacity,buses\nbus,50,1\n"))
    model = planned.table("models").row(0, named=True)
    assert (model["trips"], model["buses_for_todays_crowding"]) == (5, 2)
    assert planned.table("tradeoff").is_empty()


def test_a_held_line(study):
    case = tiny(13)
    today = case[1]["B"][1]
    assert solve_and_search(
        study,
        case,
        {"service.hold": ["B"]},
        lambda line, mix: sum(mix.values()) == today if line == "B" else sum(mix.values()),
    )


def one_line(riders, cycle, fleet):
    return drawn({"A": "ab"}, {"A": ([riders, 0], [0, riders])}, {"A": 1}, {"A": cycle}, fleet)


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


@pytest.mark.parametrize("seconds", [0.001, 2.0])
def test_a_short_fleet_gets_six_valid_plans_whatever_the_limit(tmp_path, seconds):
    (tmp_path / "short").symlink_to(CASES / "short_fleet")
    planned = Planned(tmp_path / "short", {"solver.time_limit_seconds": seconds})
    models, lines = planned.table("models"), planned.table("lines")
    assert models.height == 6
    assert planned.table("loads").filter(pl.col("riders") > pl.col("capacity") + 1e-5).is_empty()
    assert lines["line"].n_unique() == 40
    assert lines["trips"].min() >= 2
    for status, gap, total_gap in models.select("status", "gap", "total_gap").rows():
        assert 0 <= total_gap <= gap <= 1
        assert (status == "optimal") == (gap <= 0.001)
        assert (status == "near_optimal") == (gap > 0.001 and total_gap <= 0.02)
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


@pytest.mark.slow
def test_a_hard_case_gets_a_good_plan_a_true_bound_and_an_honest_status(tmp_path):
    """The best plan known for this case is 4.13 buses short, so no true bound is above that."""
    (tmp_path / "six").symlink_to(CASES / "six_lines")
    model = Planned(tmp_path / "six").table("models").filter(model="model_3").row(0, named=True)
    assert model["buses_short"] * (1 - model["gap"]) <= 4.13
    assert model["buses_short"] <= 4.3
    assert (model["status"] == "unproved") == (model["total_gap"] > 0.02)


def test_a_barred_type_is_not_taken_for_todays(worked):
    lines = Planned(worked, {"service.barred": {"A": ["standard"]}}).table("lines")
    assert dict(lines.select("line", "current_vehicle_type").rows()) == {"A": "midi", "B": "standard", "C": "standard"}


def test_the_starter_is_proved(tmp_path):
    (tmp_path / "starter").symlink_to(ROOT / "data/starter")
    assert set(Planned(tmp_path / "starter").table("models")["status"]) == {"optimal"}

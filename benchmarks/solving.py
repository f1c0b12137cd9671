"""The six models: their plans and times against set targets, and against PuLP with CBC on the unpruned rows."""

import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pulp

from benchmarks.cities import ROOT, generated, salvador
from benchmarks.measuring import PERIOD, new_job, timed, to_plans
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.solving.inputs import load_network
from busplan.solving.loads import Loads
from busplan.solving.network import Network, Plan
from busplan.study.models import ALP_MODELS, Model

GAP = 0.001
# The baseline is stopped here, and its time is then a lower bound.
LEVEL_SECONDS, MOST_SECONDS = 20, 240
Row = tuple[list[str], float]
OWN_MODELS = """
[[models]]
name = "waits"
priorities = [{budget = 1}, {waiting = 1}]
[[models]]
name = "steady"
priorities = [{minutes = 1}, {change = 1}]
"""


def with_cbc(network: Network, rows: list[Row], model: Model) -> Plan:
    """The paper's program as it is written, level by level, each level starting from the last."""
    problem, kinds = pulp.LpProblem("baseline"), range(len(network.types))
    trips = {
        line: [problem.add_variable(f"x_{i}_{j}", 0, cat="Integer") for j in kinds]
        for i, line in enumerate(network.lines)
    }
    for line, least in zip(network.lines, network.bounds.least.tolist(), strict=True):
        problem += pulp.lpSum(trips[line]) >= least
    capacity, cycles = network.capacity.tolist(), network.cycle_minutes.tolist()
    for lines, riders in rows:
        problem += pulp.LpAffineExpression((trips[line][j], capacity[j]) for line in lines for j in kinds) >= riders
    used = [pulp.lpDot(cycles, [trips[line][j] for line in network.lines]) for j in kinds]
    over, buses = [problem.add_variable(f"over_{j}", 0) for j in kinds], problem.add_variable("buses", 0)
    for j in kinds:
        problem += used[j] - over[j] <= float(network.buses[j]) * network.minutes
    problem += pulp.lpSum(used) / network.minutes - buses <= float(network.buses.sum())
    goals = {"minutes": pulp.lpSum(over), "buses": buses, "bus_minutes": pulp.lpSum(used)}
    for index, level in enumerate(model.levels):
        objective = pulp.lpSum(weight * goals[goal] for goal, weight in level.items())
        problem.setObjective(objective)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            problem.solve(pulp.PULP_CBC_CMD(msg=False, gapRel=GAP, timeLimit=LEVEL_SECONDS, warmStart=index > 0))
        if problem.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            break
        plan = np.array([[round(variable.value()) for variable in trips[line]] for line in network.lines])
        problem += objective <= pulp.value(objective) + 1e-3
    return plan


def baseline(job: Job, network: Network) -> tuple[float, int, bool]:
    """Seconds, rounds, and whether it finished. The rows and the load check are busplan's, to keep it fair."""
    pair_rows, load_rows = job.table("pair_rows", PERIOD).select("lines", "riders").rows(), {}
    spent, rounds = 0.0, 0
    check = Loads(network, job.table("shared_rides", PERIOD), job.table("counted_loads", PERIOD))
    while spent < MOST_SECONDS:
        rows, before = pair_rows + [([line], riders) for line, riders in load_rows.items()], dict(load_rows)
        rounds += 1
        for model in ALP_MODELS:
            seconds, plan = timed(with_cbc, network, rows, model)
            spent += seconds
            peaks = check.peaks(plan)
            for line in np.flatnonzero(peaks > plan @ network.capacity + 1e-6):
                load_rows[network.lines[line]] = max(peaks[line], load_rows.get(network.lines[line], 0))
        if load_rows == before:
            return spent, rounds, True
    return spent, rounds, False


def solved(study: Path) -> tuple[Job, float, pl.DataFrame]:
    advance(job := new_job(study), until="OD matrix")
    seconds, _ = timed(to_plans, job)
    advance(job, until="verify")
    return job, seconds, job.table("result_models", PERIOD)


def against_cbc(scratch: Path) -> Iterator[str]:
    for name, fleet in (("ample", (380, 70, 30)), ("short", (240, 50, 10))):
        job, ours, models = solved(salvador(scratch / name, fleet))
        network = load_network(
            job.settings, PERIOD, job.table("service", PERIOD), job.table("fleet", PERIOD), Findings()
        )
        theirs, rounds, is_finished = baseline(job, network)
        assert "time_limit" not in models["status"]
        yield (
            f"{name} fleet {fleet}: {ours:.1f} s against {theirs:.0f} s in {rounds} rounds"
            f"{'' if is_finished else ', unfinished'}: {theirs / ours:.0f}×"
        )


def gaps(models: pl.DataFrame) -> str:
    statuses = ", ".join(sorted(set(models["status"])))
    return f"{statuses}, gap {max(models['gap']):.2%}, total gap {max(models['total_gap']):.2%}"


def buses(scratch: Path) -> Iterator[str]:
    """Targets: within 0.1% of 363.5, 393.1, 339.5 and 334.6 buses; bounds within 0.5%, and 1.5% with three types."""
    morning, afternoon = "06:00-09:00", "16:00-19:00"
    fleets = (500, 0, 0), (500, 0, 0), (380, 70, 30), (240, 50, 10)
    for hours, fleet in zip((morning, afternoon, morning, morning), fleets, strict=True):
        job, seconds, models = solved(salvador(scratch / f"{hours[:2]}-{fleet[0]}", fleet, hours))
        lines = job.table("result_lines", PERIOD).filter(model="model_1")
        rule = (pl.col("current_peak_load") / 70).ceil().clip(3) * pl.col("buses") / pl.col("trips")
        fewest, within = (models.filter(model=name).row(0, named=True) for name in ("model_1", "model_3"))
        assert models["overloaded_lines"].sum() == 0
        yield (
            f"{hours} {fleet}: {seconds:.1f} s; {fewest['buses']:.1f} buses, and {within['buses']:.1f} in model_3; "
            f"bound {fewest['buses_bound']:.1f}; pair rows alone {fewest['pair_rows_buses']:.1f}; "
            f"the maximum-load rule {lines.select(rule.sum()).item():.1f}; today {fewest['current_buses']:.1f}"
        )


def other_models(scratch: Path) -> Iterator[str]:
    study, plans = salvador(scratch / "study", (240, 50, 10)), []
    for added in ("", OWN_MODELS):
        with (study / "study.toml").open("a", encoding="utf-8") as settings:
            settings.write(added)
        shutil.rmtree(study / "work", ignore_errors=True)
        plans.append(solved(study)[0].table("plan", PERIOD).filter(pl.col("model").str.starts_with("model_")))
    yield f"two more models change {(plans[0]['trips'] != plans[1]['trips']).sum()} of {plans[0].height:,} rows"


def outcome(study: Path, target: str) -> str:
    _, seconds, models = solved(study)
    model = models.filter(model="model_3").row(0, named=True)
    assert models["overloaded_lines"].sum() == 0
    return f"{seconds:.1f} s, {model['buses']:.1f} buses, {model['buses_short']:.2f} short; {gaps(models)} ({target})"


def short_fleet(scratch: Path) -> Iterator[str]:
    for name, target in (("six_lines", "at most 4.3 short, in 5 s"), ("short_fleet", "at most 30.5 short, in 30 s")):
        yield f"{name}: {outcome(Path(shutil.copytree(ROOT / 'tests/cases' / name, scratch / name)), target)}"


def thousand_lines(scratch: Path) -> Iterator[str]:
    for fleet, target in (((2000, 500, 200), "1,542 buses, in 5 s"), ((1000, 300, 60), "1,544 buses, in 55 s")):
        study = generated(scratch / str(fleet[0]), lines=1000, days=1, trips=8, fleet=fleet)
        yield f"1,000 generated lines {fleet}: {outcome(study, f'at most {target}')}"


def service_settings(scratch: Path) -> Iterator[str]:
    """Salvador's morning at twice the demand, which leaves the fleet short."""
    study = salvador(scratch / "study", (380, 70, 30))
    settings = (study / "study.toml").read_text(encoding="utf-8")
    for setting, target in (
        ("whole_buses = false", "at most 9 short, in 30 s"),
        ("headways = [5, 10, 15, 20, 30, 60]", "at most 501.6 buses, in 43 s"),
        ("whole_buses = true", "at most 558 buses, in 33 s"),
    ):
        text = settings.replace("[service]", f"[demand]\nscale = 2\n[service]\n{setting}")
        (study / "study.toml").write_text(text, encoding="utf-8")
        shutil.rmtree(study / "work", ignore_errors=True)
        yield f"{setting}: {outcome(study, target)}"

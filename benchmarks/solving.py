"""Six models with the load check, against PuLP with CBC on the unpruned rows, from scratch in each round."""

import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pulp

from benchmarks.cities import ROOT, salvador
from benchmarks.measuring import PERIOD, new_job, timed, to_od, to_plans
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.solving.cuts import Loads
from busplan.solving.inputs import load_network
from busplan.solving.network import Network, Plan
from busplan.solving.period import load_plans
from busplan.solving.scores import deviations
from busplan.study.models import ALP_MODELS, Model

GAP = 0.001
# The baseline is stopped here, and its time is then a lower bound.
LEVEL_SECONDS, MOST_SECONDS = 20, 240
Row = tuple[list[str], float]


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


def widest_lead(job: Job, network: Network) -> float:
    """How far CBC, given busplan's final rows, gets below busplan's plans at the first level where they differ."""
    rows = job.table("result_constraints", PERIOD).select("lines", "riders").rows()
    plans = load_plans(job.table("plan", PERIOD), network)
    leads = [0.0]
    for model in ALP_MODELS:
        both = [deviations(network, plan) for plan in (plans[model.name], with_cbc(network, rows, model))]
        values = [
            [sum(weight * goals[goal] for goal, weight in level.items()) for goals in both] for level in model.levels
        ]
        leads += [(ours - theirs) / max(ours, theirs) for ours, theirs in values if abs(ours - theirs) > 1e-6][:1]
    return max(leads)


def solved(study: Path) -> tuple[Job, float, pl.DataFrame]:
    job = to_od(new_job(study))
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
        lead = widest_lead(job, network)
        assert set(models["status"]) == {"optimal"}
        assert lead <= GAP
        yield (
            f"{name} fleet {fleet}: {ours:.1f} s against {theirs:.0f} s in {rounds} rounds"
            f"{'' if is_finished else ', unfinished'}: {theirs / ours:.0f}×. "
            f"On the final rows CBC betters no plan by more than {lead:.3%}"
        )


def buses(scratch: Path) -> Iterator[str]:
    for hours in ("06:00-09:00", "16:00-19:00"):
        job, _, models = solved(salvador(scratch / hours[:2], (500, 0, 0), hours))
        lines = job.table("result_lines", PERIOD).filter(model="model_1")
        rule = (pl.col("current_peak_load") / 70).ceil().clip(3) * pl.col("buses") / pl.col("trips")
        ours = models.row(0, named=True)
        assert models["overloaded_lines"].sum() == 0
        yield (
            f"{hours}: {ours['buses']:.1f} buses; the maximum-load rule {lines.select(rule.sum()).item():.1f}; "
            f"pair rows alone {ours['pair_rows_buses']:.1f}; today {ours['current_buses']:.1f}"
        )


def short_fleet(scratch: Path) -> Iterator[str]:
    _, seconds, models = solved(Path(shutil.copytree(ROOT / "tests/cases/short_fleet", scratch / "short_fleet")))
    yield (
        f"{seconds:.0f} s, {', '.join(sorted(set(models['status'])))}, widest gap {max(models['gap']):.2%}, "
        f"short by {min(models['buses_short']):.1f} buses"
    )


def service_settings(scratch: Path) -> Iterator[str]:
    """The settings that make the program hard, with the example study's seventh model."""
    study = salvador(scratch / "study", (380, 70, 30))
    settings = (ROOT / "data/salvador/study.toml").read_text(encoding="utf-8")
    for scale in (1, 2):
        for setting in ("whole_buses = false", "whole_buses = true", "headways = [5, 10, 15, 20, 30, 60]"):
            text = settings.replace("[service]", f"[demand]\nscale = {scale}\n[service]\n{setting}")
            (study / "study.toml").write_text(text, encoding="utf-8")
            shutil.rmtree(study / "work", ignore_errors=True)
            _, seconds, models = solved(study)
            yield (
                f"{setting}, demand × {scale}: {seconds:.0f} s, {', '.join(sorted(set(models['status'])))}, "
                f"widest gap {max(models['gap'][:6]):.2%} in the six and {models['gap'][6]:.2%} in the seventh"
            )

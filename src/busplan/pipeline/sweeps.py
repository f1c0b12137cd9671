"""What if the fleet, or the demand, were otherwise: the same steps as a run, over a range."""

import logging
import math
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from busplan.pipeline.job import Job
from busplan.pipeline.publish import charts_cache, prepare_charts
from busplan.pipeline.runner import advance
from busplan.pipeline.stages.aggregate import CHECKED
from busplan.pipeline.stages.solve import SOLVE
from busplan.pipeline.step import Step
from busplan.pipeline.steps import STEPS
from busplan.problems import InputError, NoPlanError, Problem, listed, quoted
from busplan.reading.study_tables import period_fleet
from busplan.report.sweep import write_sweep
from busplan.report.words import is_more
from busplan.results.record import study_for_month
from busplan.results.store import put_in_place, writing
from busplan.solving.inputs import current_types
from busplan.solving.models import STATUSES
from busplan.study import limits
from busplan.study.folder import Study
from busplan.study.models import Level, Model
from busplan.study.settings import Settings
from busplan.warehouse import Tables

log = logging.getLogger(__name__)

LEAST_SERVICE = Model(name="least_service", priorities=({"minutes": 1},))
LEAST_WAITING = Model(name="least_waiting", priorities=({"minutes": 1}, {"waiting": 1}))
COLUMNS = {
    "month": pl.String,
    "period": pl.String,
    "demand_scale": pl.Float64,
    "vehicle_type": pl.String,
    "type_buses": pl.Int64,
    "buses_owned": pl.Int64,
    "buses_needed": pl.Float64,
    "buses_short": pl.Float64,
    "fits_fleet": pl.Boolean,
    "smallest_fleet": pl.Int64,
    "mean_wait_minutes": pl.Float64,
    "status": pl.String,
    "note": pl.String,
    "excess_riders": pl.Float64,
    "crowded_share": pl.Float64,
    "least_service_excess_riders": pl.Float64,
    "current_excess_riders": pl.Float64,
    "current_crowded_share": pl.Float64,
    "fleet_to_ask_for": pl.Int64,
    "asked_fleet_excess_riders": pl.Float64,
}


@dataclass(frozen=True)
class Fleet:
    """So many buses of the type that varies, and the riders who will not fit with a plan that they can run."""

    type_buses: int
    excess_riders: float | None


def sweep(
    study: str | Path,
    fleet: Sequence[int] | None = None,
    demand: Sequence[float] | None = None,
    vehicle_type: str | None = None,
    month: str | None = None,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """Plan `month`, or the latest, for each size of `fleet` or each multiple of `demand`, and give the table.

    The fleet changes by buses of `vehicle_type`, by default the most numerous. With neither range, it goes
    from 80% to 120% of its size. The table and its charts are written to `OUT/sweeps/`.
    """
    if fleet is not None and demand is not None:
        raise InputError(Problem("a sweep varies the fleet or the demand.", "Give one; --set can fix the other."))
    points = fleet if demand is None else demand
    if points is not None and not 0 < len(points) <= limits.SWEEP_POINTS:
        raise InputError(Problem(f"a sweep has 1 to {limits.SWEEP_POINTS} points.", "Change the range or its step."))
    # Shortfall means need beyond the fleet, and crowding is held to today's, whatever the study's own models do.
    fixed = {**(overrides or {}), "goals.penalise": "over", "goals.crowding_vs_today": 1.0}
    opened = Study.open(study, fixed)
    scaled = [Study.open(study, {**fixed, "demand.scale": scale}) for scale in demand or ()] or [opened]
    folder, varied = opened.results_folder(out), "fleet" if demand is None else "demand"
    with writing(folder) as scratch:
        job = Job.of(opened, opened.choose_month(month), folder, scratch, _steps_of_a_sweep(opened.settings), "what_if")
        prepare_charts(job)
        advance(job, until=CHECKED)
        periods = job.periods
        owned = {period: _owned(job, period) for period in periods}
        variants = [replace(job, study=study_for_month(own, job.month, folder)) for own in scaled]
        rows = []
        for period in periods:
            kind = _choose_type(owned[period], vehicle_type, period)
            sizes = _type_buses(owned[period], kind, fleet) if demand is None else [owned[period][kind]]
            others = sum(owned[period].values()) - owned[period][kind]
            for variant in variants:
                rows += _rows(variant, period, kind, sizes, others)
        table = pl.DataFrame(rows, COLUMNS).with_columns(note=pl.lit(job.settings.note))
        built = scratch / "built"
        built.mkdir()
        write_sweep(job.study.name, table, varied, built, charts_cache(job))
        (folder / "sweeps").mkdir(exist_ok=True)
        put_in_place(built, sweep_folder(folder, job.month, varied))
    return table


def parse_range(text: str, option: str, is_whole: bool) -> list[float]:
    """FROM:TO:STEP, both ends included."""
    number = r"\d{1,6}" if is_whole else r"\d{1,6}(?:\.\d+)?"
    match = re.fullmatch(f"({number}):({number}):({number})", text)
    first, last, step = map(float, match.groups()) if match else (0, 0, 0)
    if not step or last < first:
        remedy = f"Write FROM:TO:STEP, as in {'170:200:5' if is_whole else '0.9:1.3:0.1'}."
        raise InputError(Problem(f"{quoted(text)} is not a range.", remedy, option))
    points = min(math.floor((last - first) / step + 1e-9), limits.SWEEP_POINTS) + 1
    return [round(first + point * step, 9) for point in range(points)]


def sweep_folder(out: Path, month: str, varied: str) -> Path:
    return out / "sweeps" / f"{month}-{varied}"


def _owned(job: Job, period: str) -> dict[str, int]:
    return dict(
        period_fleet(job.settings, period, job.table("listed_fleet"))
        .select("vehicle_type", pl.col("buses").cast(int))
        .rows()
    )


def _choose_type(owned: dict[str, int], named: str | None, period: str) -> str:
    if named is not None and named not in owned:
        raise InputError(
            Problem(f"the fleet has no {quoted(named)} in {period}.", f"It has {listed(owned)}.", "--type")
        )
    return named or max(owned, key=owned.__getitem__)


def _type_buses(owned: dict[str, int], kind: str, fleet: Sequence[int] | None) -> list[int]:
    """The buses of the varied type that make each size of fleet."""
    total = sum(owned.values())
    others = total - owned[kind]
    if fleet is None:
        # Sizes are rounded towards the fleet's own, so that none passes 80% or 120%.
        sizes = {total + int(total * percent / 100) for percent in range(-20, 21, 5)}
        fleet = sorted(size for size in sizes if size >= others)
    if min(fleet) < others:
        text = f"a fleet of {min(fleet)} is smaller than the {others} buses that are not {quoted(kind)}."
        raise InputError(Problem(text, "Start higher, or vary another type with --type.", "--fleet"))
    return [size - others for size in fleet]


def _rows(job: Job, period: str, kind: str, sizes: list[int], others: int) -> list[dict[str, Any]]:
    scale = job.settings.demand.scale
    rows: list[dict[str, Any]] = [
        {
            "month": job.month,
            "period": period,
            "demand_scale": scale,
            "vehicle_type": kind,
            "type_buses": size,
            "buses_owned": size + others,
        }
        for size in sizes
    ]
    try:
        smallest = _fewest_of_type(job, period, kind)
    except NoPlanError:
        return [row | {"fits_fleet": False, "status": "no_plan"} for row in rows]
    for row in rows:
        log.info("%s %s: %s buses, %.0f%% of the demand", job.month, period, row["buses_owned"], 100 * scale)
        trial = _with_buses(job, kind, row["type_buses"])
        least, _ = _solve(trial, period, LEAST_SERVICE)
        fits = least["fits_fleet"] and not (least["overloaded_lines"] and job.settings.demand.check_loads)
        best = _solve(trial, period, LEAST_WAITING)[0] if fits else least
        row |= {
            "buses_needed": least["buses"],
            "buses_short": least["buses_short"],
            "fits_fleet": fits,
            "least_service_excess_riders": least["excess_riders"],
            "status": max(least["status"], best["status"], key=STATUSES.index),
        }
        row |= {name: least[name] for name in ("current_excess_riders", "current_crowded_share")}
        if fits and best["fits_fleet"]:
            row |= {name: best[name] for name in ("mean_wait_minutes", "excess_riders", "crowded_share")}
    # Each point is solved only to within its gap, so one may fit a little below the direct answer.
    fitting = [row["type_buses"] for row in rows if row["fits_fleet"]]
    if smallest:
        fitting.append(smallest.type_buses)
    answers = {"smallest_fleet": min(fitting) + others if fitting else None}
    if fitting and (enough := _enough_for_todays_crowding(job, period, kind, rows)):
        answers["fleet_to_ask_for"] = enough.type_buses + others
        answers["asked_fleet_excess_riders"] = enough.excess_riders
    return [row | answers for row in rows]


def _enough_for_todays_crowding(job: Job, period: str, kind: str, rows: list[dict[str, Any]]) -> Fleet | None:
    """The fewest buses of this type with which a plan crowds no more than today's trips, if any number will do."""
    today = rows[0]["current_excess_riders"]
    if today is None:
        return None
    swept = [Fleet(row["type_buses"], row.get("excess_riders")) for row in rows]
    direct = _fewest_of_type(job, period, kind, {"crowding": 1})
    planned = [fleet for fleet in (*swept, direct) if fleet and fleet.excess_riders is not None]
    enough = [fleet for fleet in planned if not is_more(fleet.excess_riders, today)]
    return min(enough, key=lambda fleet: (fleet.type_buses, fleet.excess_riders), default=None)


def _fewest_of_type(job: Job, period: str, kind: str, *first: Level) -> Fleet | None:
    """The fewest that meet the `first` goals: what is short when none is owned, and others keep to their fleets."""
    others = {f"minutes:{other}": 1.0 for other in _owned(job, period) if other != kind}
    model = Model(name="smallest_fleet", priorities=(*filter(None, [others]), *first, {f"minutes:{kind}": 1}))
    result, goals = _solve(_with_buses(job, kind, 0), period, model)
    goals = goals.filter(pl.col("over") > 1e-6, goal="minutes")
    if set(goals["vehicle_type"]) - {kind} or (result["overloaded_lines"] and job.settings.demand.check_loads):
        return None
    return Fleet(math.ceil(result["buses_short"] - 1e-9), result["excess_riders"])


def _steps_of_a_sweep(today: Settings) -> tuple[Step, ...]:
    """A run's, with each line's type of today settled before the models see the fleet that is swept.

    Where it is not given, that type is the most numerous one, and would otherwise change along the sweep.
    """

    def keep_todays_types(period: str, service: pl.DataFrame, listed_fleet: pl.DataFrame) -> Tables:
        types = current_types(service, period_fleet(today, period, listed_fleet), today.service.barred)
        return {"service": service.with_columns(types["current_vehicle_type"])}

    step = Step(
        "today's types", keep_todays_types, each="period", takes=("service", "listed_fleet"), gives=("service",)
    )
    at = STEPS.index(SOLVE)
    return (*STEPS[:at], step, *STEPS[at:])


def _with_buses(job: Job, kind: str, buses: int) -> Job:
    fleet = job.settings.fleet.model_copy(update={"buses": job.settings.fleet.buses | {kind: buses}})
    return replace(job, study=replace(job.study, settings=job.settings.model_copy(update={"fleet": fleet})))


def _solve(job: Job, period: str, model: Model) -> tuple[dict[str, Any], pl.DataFrame]:
    """The model's row of `models`, and its `goals`."""
    trial = replace(job, models=(model,), only_period=period)
    advance(trial, until="verify")
    result = trial.table("result_models", period).row(0, named=True), trial.table("result_goals", period)
    # A long sweep would otherwise fill the disk with loads and rides.
    shutil.rmtree(trial.folder(trial.giver("result_loads"), period))
    return result

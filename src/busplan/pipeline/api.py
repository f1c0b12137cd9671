"""What the commands do, as functions. These run without Prefect."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from busplan.checks.drift import Outline, check_drift, outline
from busplan.pipeline import steps
from busplan.pipeline.job import Job
from busplan.pipeline.publish import checks_table
from busplan.pipeline.runs import Run
from busplan.problems import InputError, Problem
from busplan.results.store import tidy
from busplan.solving.given import stage_given_plans
from busplan.study.folder import Study, file_hash


def run(
    study: str | Path,
    month: str | None = None,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Plan `month`, or every month that is new or changed, and give the folders written.

    `overrides` maps dotted settings to values, and makes the run a trial that replaces no published month.
    If a month fails, the others are still published, and then the error is raised.
    """
    this, published = Run.of(study, month, out, overrides), []
    this.study.choose_month(month)
    with this.started():
        for job in this.jobs:
            with this.attempting(job.month):
                periods = steps.prepare(job)
                for period in periods:
                    steps.estimate_od(job, period)
                    steps.build_constraints(job, period)
                    steps.solve(job, period)
                    steps.verify(job, period)
                published.append(steps.publish(job, periods))
    if error := this.error():
        raise error
    return published


def check(study: str | Path, month: str | None = None) -> pl.DataFrame:
    """Read and check `month`, or all months, and give the `checks` table. Nothing is solved or kept."""
    opened = Study.open(study)
    opened.choose_month(month)
    tidy(opened.results_folder())
    tables = []
    earlier: Outline | None = None
    with tempfile.TemporaryDirectory(prefix="busplan-") as scratch:
        this = Run(opened, Path(scratch), "run", month)
        this.find_jobs(Path(scratch) / "work")
        for job in this.jobs:
            with this.attempting(job.month):
                now = outline(job, steps.prepare(job))
                if earlier:
                    check_drift(job, now, earlier)
                earlier = now
                tables.append(checks_table(job.findings(), job.month))
    if error := this.error():
        raise error
    return pl.concat(tables)


def evaluate(study: str | Path, plan: str | Path, out: str | Path, month: str | None = None) -> Path:
    """Score the plans in the file `plan` on `month`, or the latest, and give the folder written."""
    opened = Study.open(study)
    this = Run(opened, opened.results_folder(out), "evaluation", opened.choose_month(month))
    if this.out == opened.results_folder():
        raise InputError(Problem("this is where the study's own plans are published.", "Name another folder.", "--out"))
    with this.started():
        if error := this.error():
            raise error
        (job,) = this.jobs
        periods = stage_given_plans(job, Path(plan), steps.prepare(job))
        for period in periods:
            steps.estimate_od(job, period)
            steps.build_constraints(job, period)
            steps.verify(job, period)
        return steps.publish(_with_plan_file(job, Path(plan)), periods)


def _with_plan_file(job: Job, plan: Path) -> Job:
    return replace(job, shared_hashes=job.shared_hashes | {f"plan: {plan.name}": file_hash(plan)})

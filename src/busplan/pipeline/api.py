"""What the commands do, as functions. These run without Prefect."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from busplan.pipeline.checking import check_months
from busplan.pipeline.runner import advance
from busplan.pipeline.runs import Run
from busplan.pipeline.steps import EVALUATION_STEPS
from busplan.problems import InputError, Problem
from busplan.study.folder import Study, file_hash
from busplan.study.sources import check_size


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
    this.require_counts()
    with this.started():
        for job in this.jobs:
            with this.attempting(job.month):
                advance(job)
                published.append(job.out / job.month)
    if error := this.error():
        raise error
    return published


def check(study: str | Path, month: str | None = None) -> pl.DataFrame:
    """Read and check `month`, or all months, and give the `checks` table. Nothing is solved or kept."""
    return pl.concat([checked.checks for checked in check_months(study, month)])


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
        path = Path(plan)
        check_size(path, str(path))
        hashes = job.hashes | {"plan": {f"plan: {path.name}": file_hash(path)}}
        advance(replace(job, steps=EVALUATION_STEPS, plan_file=path, hashes=hashes))
    return this.out / job.month

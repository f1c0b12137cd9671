"""What the commands do, as functions. These run without Prefect."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from busplan.checks.drift import Outline, check_drift
from busplan.pipeline.publish import checks_table, month_outline
from busplan.pipeline.runner import advance
from busplan.pipeline.runs import Run
from busplan.pipeline.steps import CHECKED, EVALUATION_STEPS
from busplan.problems import InputError, Problem
from busplan.results.store import tidy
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
                advance(job, until=CHECKED)
                now, findings = month_outline(job), job.findings()
                if earlier:
                    findings.extend(check_drift(now, earlier, job.settings.counts.drift_share))
                earlier = now
                tables.append(checks_table(findings, job.month))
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
        path = Path(plan)
        check_size(path, str(path))
        hashes = job.hashes | {"plan": {f"plan: {path.name}": file_hash(path)}}
        advance(replace(job, steps=EVALUATION_STEPS, plan_file=path, hashes=hashes))
    return this.out / job.month

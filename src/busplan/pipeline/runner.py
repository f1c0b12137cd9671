"""Doing a step: handing it what it takes, and keeping what it gives."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from busplan.advice.pooling import months_to_pool
from busplan.findings import Findings
from busplan.pipeline import cache
from busplan.pipeline.job import CHECKS, DONE, PERIOD_ENDED, Job
from busplan.pipeline.step import Step, only
from busplan.problems import InputError
from busplan.results.damage import month_before
from busplan.results.month import Month
from busplan.results.record import later_service
from busplan.warehouse import Batches, Warehouse, load, save

log = logging.getLogger(__name__)

# Returns when a step has ended, and raises its error.
Wait = Callable[[], Any]


def advance(job: Job, until: str | None = None) -> None:
    """Do in this process the steps that are not done, up to and with the one named."""
    prepare(job)
    for step in job.steps:
        begin(job, step, lambda *part: partial(perform, *part))()
        if step.name == until:
            break


def prepare(job: Job) -> None:
    """Before a month's first step: reuse what is unchanged, and say if the month has its own service."""
    if job.scratch.exists():
        return
    if notice := later_service(job.study, job.month):
        log.warning("%s", notice)
    cache.restore(job)


def begin(job: Job, step: Step, launch: Callable[[Job, Step, str | None], Wait]) -> Wait:
    """Launch a step, for the month or for each of its periods, where it is not done."""
    periods: list[str | None] = [*job.periods] if step.each == "period" else [None]
    waits = [launch(job, step, period) for period in periods if not (job.folder(step, period) / DONE).exists()]

    def finish() -> None:
        refusals = []
        for wait in waits:
            try:
                wait()
            except InputError as refusal:
                refusals.append(refusal)
        # The findings have the errors of all periods, and of the steps that went on.
        if not step.goes_on:
            job.findings().stop_on_errors()
        gave_its_tables = all((job.folder(step, period) / DONE).exists() for period in periods)
        if refusals and not gave_its_tables:
            raise refusals[0]

    return finish


def perform(job: Job, step: Step, period: str | None) -> None:
    """Do one step, for the month or for a period. The errors that it finds are raised once its tables are kept."""
    # A sweep, which sets its own models, reports by the point.
    if not job.models:
        progress = {job.month: job.steps.index(step) / len(job.steps)}
        log.info("%s: %s", " ".join(filter(None, [job.month, period])), step.name, extra={"progress": progress})
    folder, findings = job.folder(step, period), Findings()
    # A retry starts afresh.
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with ExitStack() as stack:
        stack.callback(_save_findings, findings, folder)
        settings = job.settings if step.settings is None else only(job.settings, step.settings)
        spill = folder if cache.BATCHES in step.takes else None
        # What a step may ask for besides tables, by the name of its parameter.
        offered: dict[str, Callable[[], Any]] = {
            "settings": lambda: settings,
            "study": lambda: replace(job.study, settings=settings),
            "month": lambda: job.month,
            "period": lambda: period,
            "periods": lambda: job.periods,
            "models": lambda: job.models or settings.all_models,
            "plan_file": lambda: job.plan_file,
            "is_given": lambda: job.kind == "evaluation",
            "findings": lambda: findings,
            "so_far": job.findings,
            "warehouse": lambda: stack.enter_context(Warehouse(spill)),
            "batches": lambda: Batches(folder / cache.BATCHES),
            "before": lambda: (before := month_before(job.out, job.month)) and Month(before),
            "earlier": lambda: months_to_pool(
                _published_months(job), job.month, settings.advice.history_months, findings
            ),
            "job": lambda: job,
            "scratch": lambda: folder,
        }
        arguments = {name: offered[name]() for name in step.parameters}
        tables = step.work(**arguments, **{name: _taken(job, step, period, name) for name in step.takes})
        if tables is None and step.gives:
            (folder / PERIOD_ENDED).touch()
        elif set(tables or ()) != set(step.gives):
            raise RuntimeError(f'"{step.name}" gave {sorted(tables or ())}, and declares {sorted(step.gives)}.')
        for name, rows in (tables or {}).items():
            if not isinstance(rows, Batches):
                save(rows, folder, name)
    (folder / DONE).touch()
    findings.stop_on_errors()


def _published_months(job: Job) -> Path:
    """A trial has none of its own, and takes the study's."""
    return job.out if job.kind == "run" else job.study.results_folder()


def _save_findings(findings: Findings, folder: Path) -> None:
    """Whole or not at all, since another period's step may be reading them."""
    findings.save(folder / "checks.part")
    (folder / "checks.part").replace(folder / CHECKS)


def _taken(job: Job, step: Step, period: str | None, name: str) -> pl.DataFrame | Batches:
    giver = job.giver(name, step)
    if step.each == "month" and giver.each == "period":
        tables = {each: load(job.folder(giver, each), name) for each in job.periods}
        return pl.concat(
            (rows.with_columns(period=pl.lit(each)) for each, rows in tables.items()), how="diagonal_relaxed"
        )
    folder = job.folder(giver, period)
    return Batches(folder / cache.BATCHES) if name == cache.BATCHES else load(folder, name)

"""Months read and checked, with nothing solved or kept, and a summary of the service that was understood."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from busplan.checks.drift import Outline, check_drift
from busplan.checks.vehicles import todays_buses
from busplan.pipeline.job import Job
from busplan.pipeline.publish import checks_table, month_outline
from busplan.pipeline.runner import advance
from busplan.pipeline.runs import Run
from busplan.pipeline.stages.aggregate import CHECKED
from busplan.results.store import tidy
from busplan.study.folder import Study


@dataclass(frozen=True)
class Understood:
    """A period's service on the mean day. `trips` are by their source; `counted_share` is None for means and totals."""

    period: str
    lines: int
    trips: dict[str, float]
    riders: float
    counted_share: float | None
    buses: float


@dataclass(frozen=True)
class CheckedMonth:
    month: str
    checks: pl.DataFrame
    periods: list[Understood]


def check_months(study: str | Path, month: str | None) -> Iterator[CheckedMonth]:
    """The months that are ready to plan. If any is refused, that is raised after them."""
    opened = Study.open(study)
    opened.choose_month(month)
    tidy(opened.results_folder())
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
                periods = [_understood(job, period) for period in job.periods]
                yield CheckedMonth(job.month, checks_table(findings, job.month), periods)
    if error := this.error():
        raise error


def _understood(job: Job, period: str) -> Understood:
    lines, trips = job.table("line_sources", period), pl.col("current_trips")
    by_source = lines.drop_nulls("trips_from").group_by("trips_from").agg(trips.sum())
    share = lines.select((pl.col("counted_share").clip(0, 1) * trips).sum() / trips.sum()).item()
    return Understood(
        period,
        lines=lines.height,
        trips=dict(by_source.sort(-trips, "trips_from").rows()),
        riders=float(lines["planned_riders"].sum()),
        counted_share=share if lines["counted_share"].count() else None,
        buses=todays_buses(lines, job.settings.periods[period].minutes, job.settings.service.whole_buses),
    )

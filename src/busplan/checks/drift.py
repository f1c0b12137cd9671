"""A month that is far from the one before is more often a bad export than a changed city."""

from typing import Any

from busplan.checks.findings import Findings
from busplan.job import Job
from busplan.problems import Problem
from busplan.warehouse import load

# By period: its riders, lines and stops.
Sizes = dict[str, dict[str, Any]]


def survey_sizes(job: Job, periods: list[str]) -> Sizes:
    sizes = {}
    for period in periods:
        stops = load(job.period_folder(period), "stop_counts").drop_nulls("stop_id")
        riders = round(float(stops["boardings"].sum()) / job.settings.demand.scale, 1)
        sizes[period] = {"riders": riders, "lines": stops["line"].n_unique(), "stops": stops["stop_id"].n_unique()}
    return sizes


def check_drift(job: Job, sizes: Sizes, earlier_month: str, earlier: Sizes) -> None:
    findings = Findings()
    problems = [
        Problem(
            f"{period} has {size:,.0f} {measure} counted, against {before:,.0f} in {earlier_month}.",
            "Check that the export is whole, and of like days. If the change is real, nothing need be done.",
            f"counts/{job.month}/",
        )
        for period, measures in sizes.items()
        for measure, size in measures.items()
        if (before := earlier.get(period, {}).get(measure)) and abs(size / before - 1) > job.settings.counts.drift_share
    ]
    findings.add("the month is like the one before", "warning", problems)
    findings.save(job.folder("month") / "8_drift.checks.json")

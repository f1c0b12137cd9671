"""A month that is far from the one before is more often a bad export than a changed city."""

from dataclasses import dataclass

from busplan.checks.ids import near_miss
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.problems import Problem, quoted
from busplan.warehouse import load


@dataclass(frozen=True)
class Outline:
    """A month's lines and, by period, how many riders, lines and stops were counted."""

    month: str
    lines: set[str]
    sizes: dict[str, dict[str, float]]


def outline(job: Job, periods: list[str]) -> Outline:
    sizes, lines = {}, set()
    for period in periods:
        stops = load(job.period_folder(period), "stop_counts").drop_nulls("stop_id")
        riders = round(float(stops["boardings"].sum()) / job.settings.demand.scale, 1)
        sizes[period] = {"riders": riders, "lines": stops["line"].n_unique(), "stops": stops["stop_id"].n_unique()}
        lines |= set(load(job.period_folder(period), "service")["line"])
    return Outline(job.month, lines, sizes)


def check_drift(job: Job, now: Outline, earlier: Outline) -> None:
    findings, folder, share = Findings(), f"counts/{job.month}/", job.settings.counts.drift_share
    problems = [
        Problem(
            f"{period} has {size:,.0f} {measure} counted, against {before:,.0f} in {earlier.month}.",
            "Check that the export is whole, and of like days. If the change is real, nothing need be done.",
            folder,
        )
        for period, measures in now.sizes.items()
        for measure, size in measures.items()
        if (before := earlier.sizes.get(period, {}).get(measure)) and abs(size / before - 1) > share
    ]
    findings.add("the month is like the one before", "warning", problems)
    gone = sorted(earlier.lines - now.lines)
    renamed = [
        Problem(f"line {quoted(line)} is new, and one like it in {earlier.month} is gone.", hint, folder)
        for line in sorted(now.lines - earlier.lines)
        if (hint := near_miss(line, gone))
    ]
    findings.add("lines keep their ids from month to month", "warning", renamed)
    findings.save(job.folder("month") / "8_drift.checks.json")

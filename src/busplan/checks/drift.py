"""A month that is far from the one before is more often a bad export than a changed city."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from busplan.checks.ids import near_miss
from busplan.findings import Findings
from busplan.problems import Problem, quoted


@dataclass(frozen=True)
class Outline:
    """A month's lines and, by period, how many riders, lines and stops were counted."""

    month: str
    lines: set[str]
    sizes: dict[str, dict[str, float]]


def outline(
    month: str, scale: float, service: Mapping[str, pl.DataFrame], stop_counts: Mapping[str, pl.DataFrame]
) -> Outline:
    """The tables are by period."""
    sizes = {}
    for period, rows in stop_counts.items():
        stops = rows.drop_nulls("stop_id")
        riders = round(float(stops["boardings"].sum()) / scale, 1)
        sizes[period] = {"riders": riders, "lines": stops["line"].n_unique(), "stops": stops["stop_id"].n_unique()}
    return Outline(month, {line for lines in service.values() for line in lines["line"]}, sizes)


def check_drift(now: Outline, earlier: Outline, share: float) -> Findings:
    findings, folder = Findings(), f"counts/{now.month}/"
    problems = [
        Problem(
            f"{period} has {size:,.0f} {measure} counted, against {before:,.0f} in {earlier.month}. "
            f"The tolerance is {share:.0%}.",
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
    return findings

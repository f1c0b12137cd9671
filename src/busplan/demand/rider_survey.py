"""od = "ipf": the rides of surveyed lines, fitted to the rider survey."""

import numpy as np
import polars as pl

from busplan.checks.ids import near_miss
from busplan.demand.fitting import fit
from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import Problem, quoted
from busplan.reading.spelling import spelling

RIDE = ["line", "direction", "origin", "destination"]


def fit_to_survey(
    period: str, rides: pl.DataFrame, patterns: pl.DataFrame, rider_survey: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """The proportional `rides`, with new riders on each pattern that the survey covers."""
    survey = rider_survey.filter(pl.col("period").fill_null(period) == period)
    names = {(line, spelling(name)): name for line, name in patterns.select("line", "direction").rows()}
    usual = [names.get((line, spelling(name)), name) for line, name in survey.select("line", "direction").rows()]
    survey = survey.with_columns(direction=pl.Series(usual, dtype=pl.String))
    directed = rides.join(patterns.select("pattern_id", "direction"), on="pattern_id")
    _report_unmatched(
        period, survey.filter(pl.col("riders") > 0).join(directed, on=RIDE, how="anti"), directed, findings
    )
    # The survey does not know patterns, or which visit of a loop: its riders are shared as the counts suggest.
    surveyed = pl.col("surveyed").fill_null(0) * pl.col("riders") / pl.col("riders").sum().over(RIDE)
    directed = directed.join(survey.group_by(RIDE).agg(surveyed=pl.col("riders").sum()), on=RIDE, how="left")
    parts, failures = [rides.clear()], []
    for pattern in (
        directed.with_columns(surveyed=surveyed.fill_nan(0)).sort("from_slot", "to_slot").partition_by("pattern_id")
    ):
        riders = _fitted(pattern) if pattern["surveyed"].sum() > 0 else pattern["riders"]
        if riders is None:
            line, direction = map(quoted, pattern.select("line", "direction").row(0))
            text = f"line {line}, direction {direction} did not converge in {period}, and stays proportional."
            failures.append(
                Problem(text, "Check that its survey and counts are of the same service.", survey["file"][0])
            )
        parts.append((pattern if riders is None else pattern.with_columns(riders=riders)).select(rides.columns))
    findings.add("fitting to the rider survey converges", "warning", failures)
    return pl.concat(parts)


def _fitted(pattern: pl.DataFrame) -> pl.Series | None:
    first = pattern["from_slot"][0]
    cells = (pattern["from_slot"].to_numpy() - first, pattern["to_slot"].to_numpy() - first)
    proportional, surveyed = np.zeros((2, cells[1].max() + 1, cells[1].max() + 1))
    proportional[cells], surveyed[cells] = pattern["riders"], pattern["surveyed"]
    matrix = fit(proportional, surveyed)
    return None if matrix is None else pl.Series(matrix[cells])


def _report_unmatched(period: str, unmatched: pl.DataFrame, rides: pl.DataFrame, findings: Findings) -> None:
    known = {name: set(rides[name].drop_nulls()) for name in RIDE}
    problems = []
    for ride in unmatched.sort("row").head(MOST_EXAMPLES).to_dicts():
        hints = (near_miss(ride[name], sorted(known[name])) for name in RIDE if ride[name] not in known[name])
        text = (
            f"the counts of {period} allow no ride from {quoted(ride['origin'])} to {quoted(ride['destination'])} "
            f"on line {quoted(ride['line'])}, direction {quoted(ride['direction'])}, so the row is not used."
        )
        remedy = next(filter(None, hints), "Check the ids, and the order of the stops.")
        problems.append(Problem(text, remedy, ride["file"], ride["row"]))
    findings.add("surveyed rides match the counts", "warning", problems, unmatched.height)

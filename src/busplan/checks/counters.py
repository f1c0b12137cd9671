"""Checks on the counters: buses that count nobody or only one way, and counts that have no offs at all."""

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, listed
from busplan.reading.examples import report
from busplan.study.settings import Counts

# The faults of counter_faults.sql.
DEAD = "dead counter"
ONE_SIDED = ["missed offs", "missed ons"]


def check_counters(rules: Counts, month: str, trip_counts: pl.DataFrame, findings: Findings) -> None:
    _check_offs_were_counted(month, trip_counts, findings)
    buses = (
        trip_counts.filter(pl.col("fault").is_in([DEAD, *ONE_SIDED]))
        .sort("file", "first_row")
        .group_by("vehicle_id", "fault", maintain_order=True)
        .agg(
            pl.col("file").first(),
            pl.col("ons", "offs").sum(),
            row=pl.col("first_row").first(),
            rows=pl.col("rows_in_files").sum(),
            trips=pl.len(),
        )
    )
    outcome = "They are set aside as run but not counted."
    remedy = "Have its counter checked."
    text = f"bus {{vehicle_id}} counted nobody on {{trips:,}} trips, where other buses had riders. {outcome}"
    report(findings, "each bus's counter is alive", "warning", buses.filter(fault=DEAD), text, remedy)
    text = (
        "bus {vehicle_id} counted {ons:,.0f} ons and {offs:,.0f} offs on its {trips:,} trips, "
        f"where other buses' agree to within {rules.tolerance_share:.0%}. {outcome}"
    )
    one_sided = buses.filter(pl.col("fault").is_in(ONE_SIDED))
    report(findings, "each bus counts both ons and offs", "warning", one_sided, text, remedy)


def lopsided_buses(rules: Counts, trip_counts: pl.DataFrame) -> str:
    """For a refusal: a sentence that names the buses whose month is out of balance, unless that is none or all."""
    buses = trip_counts.drop_nulls("vehicle_id").group_by("vehicle_id").agg(pl.col("ons", "offs").sum())
    tolerance = (rules.tolerance_share * pl.max_horizontal("ons", "offs")).clip(lower_bound=rules.tolerance_riders)
    lopsided = buses.filter((pl.col("ons") - pl.col("offs")).abs() > tolerance)["vehicle_id"].sort()
    if lopsided.len() in (0, buses.height):
        return ""
    return f" {lopsided.len():,} of {buses.height:,} buses miss ons or offs: {listed(lopsided, 20)}."


def _check_offs_were_counted(month: str, trip_counts: pl.DataFrame, findings: Findings) -> None:
    """Counts from fares have no offs. Taken as they are, every rider would stay on to the last stop."""
    ons = float(trip_counts["ons"].sum())
    has_ons_alone = ons > 0 and trip_counts["offs"].sum() == 0
    problem = Problem(
        "the counts have boardings and no offs: every alighting is 0 or blank. Boardings alone give no loads.",
        "Export the alightings too, or each stop's load in their place, or each trip's peak_load.",
        f"counts/{month}/",
    )
    findings.add("offs were counted", "error", [problem] if has_ons_alone else [])
    if has_ons_alone:
        # Every trip is out of balance too, which would only bury the cause.
        findings.stop_on_errors()

"""Checks on each line's service and riders in a period."""

import polars as pl

from busplan.checks.expectations import Rule, validate
from busplan.findings import Findings, Severity
from busplan.problems import Problem, listed, quoted

# Under this, riders would be printed as 0.0.
LEAST_RIDERS = 0.05


def report_lines(
    findings: Findings, name: str, lines: pl.DataFrame, text: str, remedy: str, severity: Severity = "warning"
) -> None:
    """Each of `lines` fails the check. `text` may name its columns in braces."""
    problems = [
        Problem(f"line {quoted(line['line'])} {text.format_map(line)}.", remedy, line["file"], line["first_row"])
        for line in lines.to_dicts()
    ]
    findings.add(name, severity, problems)


def check_service(period: str, service: pl.DataFrame, schedule: pl.DataFrame, findings: Findings) -> None:
    service = service.with_columns(period=pl.lit(period))
    is_counted, trips = pl.col("is_counted"), pl.col("current_trips")
    untimed, remedy = service.filter(pl.col("cycle_minutes").is_null()), "Give it cycle_minutes in lines.csv."
    report_lines(findings, "counted lines have a cycle time", untimed, "has no cycle time in {period}", remedy, "error")
    report_lines(
        findings,
        "counted lines have today's trips",
        service.filter(is_counted, trips.fill_null(0) == 0),
        "has riders in {period}, and no number of trips that carried them",
        "Give it current_trips in lines.csv, or a trips column in the counts, or add a GTFS feed.",
        "error",
    )
    is_half_counted = is_counted & ~pl.col("is_wholly_counted")
    for is_odd, text in [
        (~is_counted & trips.is_not_null(), "has no counts in {period}, and keeps today's trips"),
        (~is_counted & trips.is_null(), "has no counts or current_trips in {period}, and gets the minimum service"),
        (is_half_counted, "has a direction with no counts in {period}, and keeps at least today's trips"),
    ]:
        remedy = "Count it in the next survey."
        report_lines(findings, "lines were counted in each period", service.filter(is_odd), text, remedy)
    report_lines(
        findings,
        "trips agree with current_trips",
        service.filter((trips - pl.col("listed_trips")).abs() > 0.5, trips_source="counts"),
        "has {current_trips:g} trips in the counts of {period} and {listed_trips:g} in lines.csv; the counts' are used",
        "Correct one of them.",
    )
    report_lines(
        findings,
        "timed cycles have two directions",
        service.filter(cycle_source="counts", directions=1).drop_nulls("cycle_minutes"),
        "ran in one direction in {period}, so its cycle of {cycle_minutes:g} minutes has no way back",
        "If it is not a loop, give it cycle_minutes in lines.csv.",
        "note",
    )
    left_out = sorted(set(schedule["line"]) - set(service["line"]))
    text = f"the GTFS feed runs {listed(left_out)} in {period}; they have no counts, and are not planned."
    problem = Problem(text, "List them in lines.csv to keep them at today's trips and count their buses.")
    findings.add("scheduled lines were counted", "warning", [problem] if left_out else [], len(left_out))


def check_riders(tolerance_share: float, period: str, service: pl.DataFrame, findings: Findings) -> None:
    changed = pl.col("boardings_changed") + pl.col("alightings_changed")
    changed_share = (changed / pl.max_horizontal("counted_boardings", "counted_alightings", 1e-9)).round(9)
    service = service.with_columns(period=pl.lit(period), row="first_row", changed=changed, changed_share=changed_share)
    rules = [
        Rule(
            "lines have ons and offs that agree",
            "expect_column_values_to_be_between",
            {"column": "changed_share", "max_value": tolerance_share / 2},
            "line {line} has {counted_boardings:,.1f} ons and {counted_alightings:,.1f} offs in {period}; "
            "balancing changed {changed:,.1f}.",
            "Check its counters. If buses run through with riders aboard, add a load column.",
            "warning",
            about="",
        ),
        Rule(
            "counted lines have riders",
            "expect_column_values_to_be_between",
            {"column": "counted_boardings", "min_value": 0, "strict_min": True},
            "nobody boarded line {line} in {period}, and it is planned so.",
            "If it was not counted, leave its cells empty, and it will keep today's trips.",
            "warning",
            about="",
        ),
    ]
    validate("service", service.filter("is_counted").drop_nulls("counted_boardings"), rules, findings, {})
    balanced = "had {changed:,.1f} of its {counted_boardings:,.0f} ons and {counted_alightings:,.0f} offs changed"
    aboard = "starts with {aboard_at_start:,.1f} riders aboard in {period}: they are in its loads"
    last = "has {boarded_at_last_stop:,.1f} ons at its last stop in {period}: they ride on another trip"
    for name, amount, text in [
        ("counts needed no balancing", "changed", balanced + " in {period}"),
        ("buses start empty", "aboard_at_start", aboard + ", and in no stop pair"),
        ("nobody boards at a last stop", "boarded_at_last_stop", last + ", and are in no stop pair"),
    ]:
        lines = service.filter(pl.col(amount) >= LEAST_RIDERS).sort(amount, "line", descending=[True, False])
        report_lines(findings, name, lines, text, "", "note")

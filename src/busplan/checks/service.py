"""Checks on each line's service and riders in a period."""

import polars as pl

from busplan.checks.expectations import Check, validate
from busplan.findings import Findings, Severity
from busplan.problems import Problem, listed, quoted


def report_lines(
    findings: Findings, name: str, severity: Severity, lines: pl.DataFrame, text: str, remedy: str
) -> None:
    problems = [
        Problem(f"line {quoted(line['line'])} {text.format_map(line)}.", remedy, line["file"], line["first_row"])
        for line in lines.to_dicts()
    ]
    findings.add(name, severity, problems)


def check_service(period: str, service: pl.DataFrame, schedule: pl.DataFrame, findings: Findings) -> None:
    service = service.with_columns(period=pl.lit(period))
    is_counted, trips = pl.col("is_counted"), pl.col("current_trips")
    report_lines(
        findings,
        "counted lines have a cycle time",
        "error",
        service.filter(pl.col("cycle_minutes").is_null()),
        "has no cycle time in {period}",
        "Give it cycle_minutes in lines.csv.",
    )
    report_lines(
        findings,
        "counted lines have today's trips",
        "error",
        service.filter(is_counted, trips.fill_null(0) == 0),
        "has riders in {period}, and no number of trips that carried them",
        "Give it current_trips in lines.csv, or a trips column in the counts, or add a GTFS feed.",
    )
    for lines, text in [
        (service.filter(~is_counted, trips.is_not_null()), "has no counts in {period}, and keeps today's trips"),
        (
            service.filter(~is_counted, trips.is_null()),
            "has no counts or current_trips in {period}, and gets the minimum service",
        ),
        (
            service.filter(is_counted, ~pl.col("is_wholly_counted")),
            "has a direction with no counts in {period}, and keeps at least today's trips",
        ),
    ]:
        report_lines(
            findings, "lines were counted in each period", "warning", lines, text, "Count it in the next survey."
        )
    report_lines(
        findings,
        "trips agree with current_trips",
        "warning",
        service.filter((trips - pl.col("listed_trips")).abs() > 0.5),
        "has {current_trips:g} trips in the counts of {period} and {listed_trips:g} in lines.csv; the counts' are used",
        "Correct one of them.",
    )
    report_lines(
        findings,
        "timed cycles have two directions",
        "note",
        service.filter(cycle_source="counts", directions=1).drop_nulls("cycle_minutes"),
        "ran in one direction in {period}, so its cycle of {cycle_minutes:g} minutes has no way back",
        "If it is not a loop, give it cycle_minutes in lines.csv.",
    )
    left_out = sorted(set(schedule["line"]) - set(service["line"]))
    text = f"the GTFS feed runs {listed(left_out)} in {period}; they have no counts, and are not planned."
    problem = Problem(text, "List them in lines.csv to keep them at today's trips and count their buses.")
    findings.add("scheduled lines were counted", "warning", [problem] if left_out else [], len(left_out))


def check_riders(tolerance_share: float, period: str, service: pl.DataFrame, findings: Findings) -> None:
    changed = pl.col("boardings_changed") + pl.col("alightings_changed")
    lines = (
        service.filter("is_counted")
        .drop_nulls("counted_boardings")
        .select(
            "file",
            "line",
            "counted_boardings",
            period=pl.lit(period),
            row="first_row",
            offs="counted_alightings",
            changed=changed,
            share=(changed / pl.max_horizontal("counted_boardings", "counted_alightings", 1e-9)).round(9),
        )
    )
    checks = [
        Check(
            "lines have ons and offs that agree",
            "warning",
            "ExpectColumnValuesToBeBetween",
            "share",
            "line {line} has {counted_boardings:,.1f} ons and {offs:,.1f} offs in {period}; "
            "balancing changed {changed:,.1f}.",
            "Check its counters. If buses run through with riders aboard, add a load column.",
            {"max_value": tolerance_share / 2},
            about="",
        ),
        Check(
            "counted lines have riders",
            "warning",
            "ExpectColumnValuesToBeBetween",
            "counted_boardings",
            "nobody boarded line {line} in {period}, and it is planned so.",
            "If it was not counted, leave its cells empty, and it will keep today's trips.",
            {"min_value": 0, "strict_min": True},
            about="",
        ),
    ]
    validate(lines, checks, findings, {})
    service = service.with_columns(period=pl.lit(period), changed=changed)
    for name, amount, text in [
        (
            "counts needed no balancing",
            "changed",
            "had {changed:,.1f} of its {counted_boardings:,.0f} ons and {counted_alightings:,.0f} offs "
            "changed in {period}",
        ),
        (
            "buses start empty",
            "aboard_at_start",
            "starts with {aboard_at_start:,.1f} riders aboard in {period}: they are in its loads, and in no stop pair",
        ),
        (
            "nobody boards at a last stop",
            "boarded_at_last_stop",
            "has {boarded_at_last_stop:,.1f} ons at its last stop in {period}: "
            "they ride on another trip, and are in no stop pair",
        ),
    ]:
        report_lines(
            findings,
            name,
            "note",
            service.filter(pl.col(amount) >= 0.05).sort(amount, "line", descending=[True, False]),
            text,
            "",
        )

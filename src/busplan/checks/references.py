"""Whether the lines and vehicle types that one input names are known to the others."""

import polars as pl

from busplan.checks.expectations import Rule, validate
from busplan.checks.ids import near_miss
from busplan.findings import Findings, Severity
from busplan.problems import Problem, listed, quoted
from busplan.study.settings import SETTINGS_FILE, Settings

# Past so many lines with one fault, a single message names them all.
MOST_NAMED = 3


def _all_was_read(ids: pl.DataFrame, so_far: Findings) -> bool:
    """A file that could not be read, or a month with no counts, would make every id in the others look unknown."""
    return not ids.is_empty() and all(problem.kind != "unread" for problem in so_far.errors)


def check_lines_are_known(
    ids: pl.DataFrame, listed_lines: pl.DataFrame, schedule: pl.DataFrame, so_far: Findings, findings: Findings
) -> None:
    if not _all_was_read(ids, so_far):
        return
    ids, lines, scheduled = ids.filter(kind="line"), listed_lines, set(schedule["line"])
    by_line = ids.sort("file", "row", "id").group_by(line="id", maintain_order=True)
    in_counts = by_line.agg(pl.col("file", "row").first(), pl.col("has_times").any())
    counted_names, listed_names = set(in_counts["line"]), set(lines["line"].drop_nulls())
    spare = sorted((listed_names | scheduled) - counted_names)
    hints = [None if line in listed_names | scheduled else near_miss(line, spare) for line in in_counts["line"]]
    in_counts = in_counts.with_columns(hint=pl.Series(hints, dtype=pl.String))
    timed = in_counts.filter("has_times", pl.col("hint").is_null())["line"]
    with_cycle = {*lines.drop_nulls("cycle_minutes")["line"].drop_nulls(), *scheduled, *timed}
    # An unreadable cycle has its own message.
    if "cycle_minutes_unread" in lines:
        with_cycle |= set(lines.drop_nulls("cycle_minutes_unread")["line"].drop_nulls())
    untimed = in_counts.filter(~pl.col("line").is_in(with_cycle), pl.col("hint").is_null())["line"]
    name, remedy = "counted lines have a cycle time", "or add a GTFS feed, or trip_start and trip_end to the counts."
    known = listed_names | (counted_names - with_cycle)
    if len(untimed) > MOST_NAMED:
        text = f"{len(untimed):,} lines have no cycle time: {listed(untimed)}."
        problem = Problem(text, f"Give each its cycle_minutes there, {remedy}", "lines.csv")
        findings.add(name, "error", [problem], len(untimed))
        with_cycle |= set(untimed)
    remedy = f"{{hint}} Give it cycle_minutes in lines.csv, {remedy}"
    in_counts = in_counts.with_columns(pl.col("hint").fill_null(""))
    validate("counts", in_counts, _among(name, "error", with_cycle, "has no cycle time", remedy), findings, {})
    if listed_names:
        text = "is not in lines.csv, and is planned with a cycle from its running times"
        rule = _among("counted lines are in lines.csv", "warning", known, text, "Add it there, or filter it out.")
        validate("counts", in_counts, rule, findings, {})
    remedy = "Add its counts, or remove it if it no longer runs."
    rule = _among("listed lines were counted", "warning", counted_names, "has no counts in any period", remedy)
    validate("lines", lines, rule, findings, {})


def _among(name: str, severity: Severity, lines: set[str], text: str, remedy: str) -> Rule:
    kwargs = {"column": "line", "value_set": sorted(lines)}
    return Rule(name, "expect_column_values_to_be_in_set", kwargs, f"line {{value}} {text}.", remedy, severity)


def check_settings_name_what_exists(
    settings: Settings,
    ids: pl.DataFrame,
    listed_fleet: pl.DataFrame,
    listed_lines: pl.DataFrame,
    so_far: Findings,
    findings: Findings,
) -> None:
    if not _all_was_read(ids, so_far):
        return
    types = set(listed_fleet["vehicle_type"].drop_nulls())
    lines = {*ids.filter(kind="line")["id"], *listed_lines["line"].drop_nulls()}
    goals = {goal for model in settings.models for goal in model.goals}
    named = [
        ("service.hold", "line", settings.service.hold, lines),
        ("service.barred", "line", list(settings.service.barred), lines),
        (
            "service.barred",
            "vehicle type",
            [name for names in settings.service.barred.values() for name in names],
            types,
        ),
        ("fleet.buses", "vehicle type", list(settings.fleet.buses), types),
        ("models", "vehicle type", [goal.partition(":")[2] for goal in sorted(goals) if ":" in goal], types),
    ]
    problems = [
        Problem(
            f"{key} names the {noun} {quoted(name)}, which the study does not have.",
            near_miss(name, sorted(known)) or f"It has {listed(sorted(known))}.",
            SETTINGS_FILE,
        )
        for key, noun, names, known in named
        for name in names
        if name not in known
    ]
    findings.add("settings name known lines and vehicle types", "error", problems)
    _check_todays_types(listed_lines, sorted(types), findings)


def _check_todays_types(listed_lines: pl.DataFrame, types: list[str], findings: Findings) -> None:
    """No error, since today's service may run on buses that the fleet to be planned no longer has."""
    unknown = listed_lines.filter(~pl.col("current_vehicle_type").is_in(types))
    problems = [
        Problem(
            f"the fleet has no vehicle type {quoted(name)}, so the cell is taken as empty.",
            near_miss(name, types) or f"It has {listed(types)}. List a retired type there with 0 buses.",
            file,
            row,
            "current_vehicle_type",
        )
        for file, row, name in unknown.select("file", "row", "current_vehicle_type").rows()
    ]
    findings.add("lines name known vehicle types", "warning", problems)

"""The checks that come before anything is made of the inputs."""

import json
from pathlib import Path

import polars as pl

from busplan.checks import suites
from busplan.checks.expectations import Check, validate
from busplan.checks.ids import check_ids_agree, near_miss
from busplan.findings import MOST_EXAMPLES, Findings, Severity
from busplan.pipeline.job import Job
from busplan.problems import Problem, counted, listed, quoted
from busplan.reading.counts import staged_parts
from busplan.study import limits
from busplan.study.settings import SETTINGS_FILE
from busplan.warehouse import Warehouse, load

# Great Expectations works on pandas, in memory. Small files are joined, so that each does not pay for a suite.
BATCH_ROWS = 300_000
Headers = dict[str, dict[str, str]]


def _headers(folder: Path) -> Headers:
    return json.loads((folder / "headers.json").read_text(encoding="utf-8"))


def check_counts(job: Job) -> None:
    findings, parts, headers = Findings(), staged_parts(job), _headers(job.folder("rows"))
    waiting: list[pl.DataFrame] = []
    for part in parts:
        waiting.append(load(part.parent, part.stem))
        if sum(rows.height for rows in waiting) >= BATCH_ROWS or part == parts[-1]:
            validate(*suites.counts_suite(pl.concat(waiting, how="diagonal")), findings, headers)
            waiting = []
    if parts:
        with Warehouse(job.scratch) as warehouse:
            warehouse.stream("counts", parts)
            warehouse.make("repeated_rows")
            warehouse.save(job.folder("rows"), "repeated_rows")
            _check_averages_are_unique(warehouse.frame("repeated_rows"), findings, headers)
    ids = load(job.folder("survey"), "ids")
    check_ids_agree(ids, findings)
    _check_limit(findings, ids.filter(kind="line")["id"].n_unique(), limits.LINES, "line", f"counts/{job.month}/")
    findings.save(job.folder("survey") / "2_rows.checks.json")


def _check_averages_are_unique(repeated: pl.DataFrame, findings: Findings, headers: Headers) -> None:
    """A trip with clashing rows can be set aside. Clashing averages leave nothing to plan from."""
    clashes = repeated.filter("is_clash", ~pl.col("is_trip"), ~pl.col("is_first")).sort("file", "row")
    remedy = (
        "Remove one. If they are different trips, days or variants, name the column that tells them apart as "
        "trip_id, date or pattern under [counts.columns], or choose one with [counts.filter]."
    )
    problems = [
        Problem(
            f"line {quoted(row['line'])}, direction {quoted(row['direction'])} has stop number "
            f"{row['stop_sequence']:g} twice, with different values: see {row['first_file']}, row {row['first_row']}.",
            remedy,
            row["file"],
            row["row"],
            headers[row["file"]].get("stop_sequence"),
        )
        for row in clashes.head(MOST_EXAMPLES).to_dicts()
    ]
    findings.add("period averages have one row per stop", "error", problems, clashes.height)


def _check_limit(findings: Findings, number: int, limit: int, noun: str, file: str) -> None:
    remedy = "Check that the right column is mapped, or plan the network in parts with a filter."
    problem = Problem(f"there are {counted(number, noun)}, and the limit is {limit:,}.", remedy, file)
    findings.add("the study is within the limits", "error", [problem] if number > limit else [])


def check_study_tables(job: Job) -> None:
    findings, folder = Findings(), job.folder("month")
    headers, memory = _headers(folder), job.folder("survey")
    fleet, lines, survey = (load(folder, name) for name in ("fleet", "lines", "rider_survey"))
    validate(*suites.fleet_suite(fleet), findings, headers, memory)
    validate(*suites.lines_suite(lines), findings, headers, memory)
    if survey.height:
        validate(*suites.rider_survey_suite(survey), findings, headers, memory)
    _check_limit(findings, fleet["vehicle_type"].n_unique(), limits.VEHICLE_TYPES, "vehicle type", "fleet.csv")
    _check_limit(findings, lines["line"].n_unique(), limits.LINES, "line", "lines.csv")
    # A file that could not be read would make every id in the others look unknown.
    if all(
        finding.passed for finding in job.findings() if finding.name in ("files can be read", "the month has counts")
    ):
        counted_lines = load(job.folder("survey"), "ids").filter(kind="line")
        _check_lines_are_known(counted_lines, lines, set(load(folder, "schedule")["line"]), findings, memory)
        _check_settings_name_what_exists(job, fleet, {*counted_lines["id"], *lines["line"].drop_nulls()}, findings)
    findings.save(folder / "2_tables.checks.json")


def _check_lines_are_known(
    ids: pl.DataFrame, lines: pl.DataFrame, scheduled: set[str], findings: Findings, memory: Path
) -> None:
    by_line = ids.sort("file", "row").group_by(line="id", maintain_order=True)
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
    remedy = "{hint} Give it cycle_minutes in lines.csv, or add a GTFS feed, or trip_start and trip_end to the counts."
    checks = [_among("counted lines have a cycle time", "error", with_cycle, "line {value} has no cycle time.", remedy)]
    if listed_names:
        text = "line {value} is not in lines.csv, and is planned with a cycle from its running times."
        known = listed_names | (counted_names - with_cycle)
        checks.append(
            _among("counted lines are in lines.csv", "warning", known, text, "Add it there, or filter it out.")
        )
    validate(in_counts, checks, findings, {}, memory)
    text, remedy = ("line {value} has no counts in any period.", "Add its counts, or remove it if it no longer runs.")
    validate(lines, [_among("listed lines were counted", "warning", counted_names, text, remedy)], findings, {}, memory)


def _among(name: str, severity: Severity, lines: set[str], text: str, remedy: str) -> Check:
    # No id is empty, and an empty set would be refused as a broken expectation.
    return Check(
        name, severity, "ExpectColumnValuesToBeInSet", "line", text, remedy, {"value_set": ["", *sorted(lines)]}
    )


def _check_settings_name_what_exists(job: Job, fleet: pl.DataFrame, lines: set[str], findings: Findings) -> None:
    settings, types = job.settings, set(fleet["vehicle_type"].drop_nulls())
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

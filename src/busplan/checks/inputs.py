"""The checks that come before anything is made of the inputs."""

import json
import re

import polars as pl

from busplan.checks import suites
from busplan.checks.expectations import Check, validate
from busplan.checks.ids import check_ids_agree, near_miss
from busplan.findings import MOST_EXAMPLES, Findings, Severity
from busplan.problems import Problem, counted, listed, quoted
from busplan.reading.counts import unused_cells
from busplan.reading.study_tables import read_study_table
from busplan.study import limits
from busplan.study.folder import Study
from busplan.study.settings import SETTINGS_FILE, Settings
from busplan.warehouse import Batches, Tables, Warehouse

# Great Expectations works on pandas, in memory. Small files are joined, so that each does not pay for a suite.
BATCH_ROWS = 300_000
# Past so many lines with one fault, a single message names them all.
MOST_NAMED = 3
Headers = dict[str, dict[str, str]]


def check_counts(
    study: Study,
    month: str,
    counts: Batches,
    count_headers: pl.DataFrame,
    ids: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
) -> Tables:
    headers: Headers = {}
    for file, column, header in count_headers.rows():
        headers.setdefault(file, {})[column] = header
    waiting: list[pl.DataFrame] = []
    for left, rows in zip(reversed(range(len(counts.files))), counts, strict=True):
        waiting.append(rows)
        if sum(rows.height for rows in waiting) >= BATCH_ROWS or not left:
            validate(*suites.counts_suite(pl.concat(waiting, how="diagonal")), findings, headers)
            waiting = []
    repeated = pl.DataFrame()
    if counts.files:
        warehouse.stream("counts", counts)
        repeated = warehouse.select("repeated_rows")
        _check_averages_are_unique(study, month, repeated, findings, headers)
    check_ids_agree(ids, findings)
    _check_limit(findings, ids.filter(kind="line")["id"].n_unique(), limits.LINES, "line", f"counts/{month}/")
    return {"repeated_rows": repeated}


def _check_averages_are_unique(
    study: Study, month: str, repeated: pl.DataFrame, findings: Findings, headers: Headers
) -> None:
    """A trip with clashing rows can be set aside. Clashing averages leave nothing to plan from."""
    clashes = repeated.filter("is_clash", ~pl.col("is_trip"), ~pl.col("is_first")).sort("file", "row")
    remedy = (
        "Remove one. If they are different trips, days or variants, name the column that tells them apart as "
        "trip_id, date or pattern under [counts.columns], or choose one with [counts.filter]."
    )
    shown = MOST_EXAMPLES
    if telling := _telling_column(study, month, clashes):
        remedy, shown = telling, 1
    problems = [
        Problem(
            f"line {quoted(row['line'])}, direction {quoted(row['direction'])} has stop number "
            f"{row['stop_sequence']:g} twice, with different values: see {row['first_file']}, row {row['first_row']}.",
            remedy,
            row["file"],
            row["row"],
            headers[row["file"]].get("stop_sequence"),
        )
        for row in clashes.head(shown).to_dicts()
    ]
    findings.add("period averages have one row per stop", "error", problems, clashes.height)


def _telling_column(study: Study, month: str, clashes: pl.DataFrame) -> str | None:
    """What to do about the unused column, if there is one, that differs between the rows that clash."""
    pairs = clashes.filter(file=pl.col("file").first()).head(2000) if clashes.height else clashes
    if pairs.is_empty():
        return None
    ours, theirs = (
        unused_cells(study, month, pairs.select(file=f"{prefix}file", row=f"{prefix}row")) for prefix in ("", "first_")
    )
    cells = pairs.join(ours, on=["file", "row"]).join(
        theirs, left_on=["first_file", "first_row", "column"], right_on=["file", "row", "column"]
    )
    columns = cells.group_by("column").agg(
        differs=pl.col("cell").ne_missing(pl.col("cell_right")).mean(),
        values=pl.col("cell_right").sort_by("row").append(pl.col("cell")).drop_nulls().unique(maintain_order=True),
    )
    # Other counts differ too, but take many values.
    number = pl.col("values").list.len()
    columns = columns.filter(pl.col("differs") >= 0.3, number.is_between(1, 62)).sort(number, "column")
    columns = columns.filter(~pl.col("values").list.first().str.contains(r"^-?\d+[.,]\d+$"))
    if columns.is_empty():
        return None
    name, _, values = columns.row(0)
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    return (
        f"The column {quoted(name)} tells such rows apart, with {listed(values)}. To plan from one, set:\n"
        f"    [counts.filter]\n    {key} = {json.dumps(values[0], ensure_ascii=False)}\n"
        "Or, if it holds trips, days or variants, name it under [counts.columns] as trip_id, date or pattern; "
        "likewise as direction or door."
    )


def _check_limit(findings: Findings, number: int, limit: int, noun: str, file: str) -> None:
    remedy = "Check that the right column is mapped, or plan the network in parts with a filter."
    problem = Problem(f"there are {counted(number, noun)}, and the limit is {limit:,}.", remedy, file)
    findings.add("the study is within the limits", "error", [problem] if number > limit else [])


def checked_fleet(study: Study, month: str, findings: Findings) -> Tables:
    fleet, headers = read_study_table("fleet", study, month, findings)
    validate(*suites.fleet_suite(fleet), findings, headers)
    _check_limit(findings, fleet["vehicle_type"].n_unique(), limits.VEHICLE_TYPES, "vehicle type", "fleet.csv")
    return {"listed_fleet": fleet}


def checked_lines(study: Study, month: str, findings: Findings) -> Tables:
    lines, headers = read_study_table("lines", study, month, findings)
    validate(*suites.lines_suite(lines), findings, headers)
    _check_limit(findings, lines["line"].n_unique(), limits.LINES, "line", "lines.csv")
    return {"listed_lines": lines}


def checked_rider_survey(study: Study, month: str, findings: Findings) -> Tables:
    survey, headers = read_study_table("rider_survey", study, month, findings)
    if survey.height:
        validate(*suites.rider_survey_suite(survey), findings, headers)
    return {"rider_survey": survey}


def _all_was_read(so_far: Findings) -> bool:
    """A file that could not be read would make every id in the others look unknown."""
    return all(finding.passed for finding in so_far if finding.name in ("files can be read", "the month has counts"))


def check_lines_are_known(
    ids: pl.DataFrame, listed_lines: pl.DataFrame, schedule: pl.DataFrame, so_far: Findings, findings: Findings
) -> None:
    if not _all_was_read(so_far):
        return
    ids, lines, scheduled = ids.filter(kind="line"), listed_lines, set(schedule["line"])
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
    text = "line {value} has no cycle time."
    untimed = in_counts.filter(~pl.col("line").is_in(with_cycle), pl.col("hint").is_null())["line"]
    if len(untimed) > MOST_NAMED:
        problem = Problem(
            f"{len(untimed):,} lines have no cycle time: {listed(untimed)}.",
            "Give each its cycle_minutes there, or add a GTFS feed, or trip_start and trip_end to the counts.",
            "lines.csv",
        )
        findings.add("counted lines have a cycle time", "error", [problem], len(untimed))
    said = set(untimed) if len(untimed) > MOST_NAMED else set()
    checks = [_among("counted lines have a cycle time", "error", with_cycle | said, text, remedy)]
    if listed_names:
        text = "line {value} is not in lines.csv, and is planned with a cycle from its running times."
        known = listed_names | (counted_names - with_cycle)
        checks.append(
            _among("counted lines are in lines.csv", "warning", known, text, "Add it there, or filter it out.")
        )
    validate(in_counts, checks, findings, {})
    text, remedy = ("line {value} has no counts in any period.", "Add its counts, or remove it if it no longer runs.")
    validate(lines, [_among("listed lines were counted", "warning", counted_names, text, remedy)], findings, {})


def _among(name: str, severity: Severity, lines: set[str], text: str, remedy: str) -> Check:
    # No id is empty, and an empty set would be refused as a broken expectation.
    return Check(
        name, severity, "ExpectColumnValuesToBeInSet", "line", text, remedy, {"value_set": ["", *sorted(lines)]}
    )


def check_settings_name_what_exists(
    settings: Settings,
    ids: pl.DataFrame,
    listed_fleet: pl.DataFrame,
    listed_lines: pl.DataFrame,
    so_far: Findings,
    findings: Findings,
) -> None:
    if not _all_was_read(so_far):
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

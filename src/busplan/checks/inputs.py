"""Each input checked by itself: the counts, the fleet, the lines and a rider survey."""

import polars as pl

from busplan.checks.expectations import Headers
from busplan.checks.ids import check_ids_agree
from busplan.checks.suites import check_rows
from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import Problem, assignment, counted, listed, quoted
from busplan.reading.counts import unused_cells
from busplan.reading.study_tables import read_study_table
from busplan.study import limits
from busplan.study.folder import Study
from busplan.warehouse import Batches, Tables, Warehouse

# Great Expectations works in memory. Small files are joined, so that each does not pay for a suite.
BATCH_ROWS = 300_000
# A column tells clashing rows apart if it differs in this share of them, with no more values than two months have days.
TELLING_SHARE, TELLING_VALUES = 0.3, 62


def headers_by_file(count_headers: pl.DataFrame) -> Headers:
    headers: dict[str, dict[str, str]] = {}
    for file, column, header in count_headers.rows():
        headers.setdefault(file, {})[column] = header
    return headers


def check_counts(
    study: Study,
    month: str,
    counts: Batches,
    count_headers: pl.DataFrame,
    ids: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
) -> Tables:
    headers = headers_by_file(count_headers)
    waiting: list[pl.DataFrame] = []
    for left, rows in zip(reversed(range(len(counts.files))), counts, strict=True):
        waiting.append(rows)
        if sum(rows.height for rows in waiting) >= BATCH_ROWS or not left:
            check_rows("counts", pl.concat(waiting, how="diagonal").drop_nulls("row"), (), findings, headers)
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
    telling, problems = _telling_column(study, month, clashes), []
    for row in clashes.head(1 if telling else MOST_EXAMPLES).to_dicts():
        fault = f"has stop number {row['stop_sequence']:g} twice, with different values"
        remedy = (
            "Remove one. If they are different trips, days or variants, name the column that tells them apart as "
            "trip_id, date or pattern under [counts.columns], or choose one with [counts.filter]."
        )
        if row["stop_id"] != row["first_stop_id"] and not telling:
            stops = f"{quoted(row['first_stop_id'])} and {quoted(row['stop_id'])}"
            fault = f"has two stops, {stops}, that share the number {row['stop_sequence']:g}"
            remedy = "Number them apart. If they are on different variants of the route, add a pattern column."
        route = f"line {quoted(row['line'])}, direction {quoted(row['direction'])}"
        text = f"{route} {fault}: see {row['first_file']}, row {row['first_row']}."
        column = headers[row["file"]].get("stop_sequence")
        problems.append(Problem(text, telling or remedy, row["file"], row["row"], column))
    findings.add("period averages have one row per stop", "error", problems, clashes.height, clashes.height)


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
    columns = (
        cells.sort("row")
        .group_by("column")
        .agg(
            differs=pl.col("cell").ne_missing(pl.col("cell_right")).mean(),
            values=pl.col("cell_right").append(pl.col("cell")).drop_nulls().unique(maintain_order=True),
        )
    )
    # Other counts differ too, but are numbers of many values. A day or a variant has the same one at most stops.
    number = pl.col("values").list.len()
    columns = columns.filter(pl.col("differs") >= TELLING_SHARE, number.is_between(1, TELLING_VALUES))
    is_number = pl.col("values").list.first().str.contains(r"^-?\d+([.,]\d+)?$")
    is_fraction = pl.col("values").list.first().str.contains(r"^-?\d+[.,]\d+$")
    is_other_stop = (pairs["stop_id"] != pairs["first_stop_id"]).all()
    columns = columns.remove(is_fraction | (is_number & (is_other_stop | (number > pairs.height))))
    if columns.is_empty():
        return None
    name, _, values = columns.sort(number, "column").row(0)
    return (
        f"The column {quoted(name)} tells such rows apart, with {listed(values)}. To plan from one, set:\n"
        f"    [counts.filter]\n    {assignment(name, values[0])}\n"
        "Or, if it holds trips, days or variants, name it under [counts.columns] as trip_id, date or pattern; "
        "likewise as direction or door."
    )


def _check_limit(findings: Findings, number: int, limit: int, noun: str, file: str) -> None:
    remedy = "Check that the right column is mapped, or plan the network in parts with a filter."
    problem = Problem(f"there are {counted(number, noun)}, and the limit is {limit:,}.", remedy, file)
    findings.add("the study is within the limits", "error", [problem] if number > limit else [])


def checked_fleet(study: Study, month: str, findings: Findings) -> Tables:
    fleet, headers = read_study_table("fleet", study, month, findings)
    check_rows("fleet", fleet, study.settings.periods, findings, headers)
    _check_limit(findings, fleet["vehicle_type"].n_unique(), limits.VEHICLE_TYPES, "vehicle type", "fleet.csv")
    return {"listed_fleet": fleet}


def checked_lines(study: Study, month: str, findings: Findings) -> Tables:
    lines, headers = read_study_table("lines", study, month, findings)
    check_rows("lines", lines, study.settings.periods, findings, headers)
    _check_limit(findings, lines["line"].n_unique(), limits.LINES, "line", "lines.csv")
    return {"listed_lines": lines}


def checked_rider_survey(study: Study, month: str, findings: Findings) -> Tables:
    survey, headers = read_study_table("rider_survey", study, month, findings)
    if survey.height:
        check_rows("rider_survey", survey, study.settings.periods, findings, headers)
    return {"rider_survey": survey}

"""Rows whose line or stop is not what it seems, as the month's rows together show.

Everything here works on `calls`: one row per file and numbered stop of a pattern, with its `rows`, first `row`,
`ons`, `offs` and `is_counted`. Each step names their stop, or gives them a `reason` to be set aside.
One with blank counts may stand for a line or direction that runs with no counter.
"""

import re

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, counted, quoted
from busplan.reading.examples import first_of_each, report
from busplan.reading.spelling import spellings
from busplan.warehouse import select

CALL = ["file", "period", "line", "direction", "pattern", "is_trip", "stop_sequence", "stop_id"]
DIRECTION = ["period", "line", "direction"]
OFF_ROUTE = "the doors opened away from the route"
SLIVER = "its line is that of a sliver of the rows"
# Numbers that systems write where they have none.
NO_NUMBER = re.compile(r"9{2,}|9{3,}[08]|8{4,}|255|32767|65535")
# By judgement, such a number is off the route at so many times the line's last, and any other is suspect at so many.
OFF_ROUTE_FACTOR, FAR_FACTOR = 1.5, 10
# At a last stop, ons are at most this share of offs.
TERMINAL_ONS_SHARE = 0.05
IS_KEPT = pl.col("reason").is_null()


def correct_calls(calls: pl.DataFrame, off_route: tuple[str, ...] | None, findings: Findings) -> pl.DataFrame:
    """The calls with a `reason`, and with their `stop_id` filled in beside `was_stop_id`."""
    calls = calls.sort("file", "row", *CALL[1:], nulls_last=True).with_columns(was_stop_id="stop_id")
    calls = _leave_off_route(calls, off_route, findings)
    return _name_stops(_sort_out_lines(calls, findings), findings)


def _leave_off_route(calls: pl.DataFrame, named: tuple[str, ...] | None, findings: Findings) -> pl.DataFrame:
    """Counters give a number such as 9999 to door openings that they match to no stop of the route."""
    number, is_off = pl.col("stop_sequence"), pl.lit(False)
    if named is not None:
        is_off = number.is_in([float(text) for text in named if re.fullmatch(r"-?\d+", text)])
    elif calls.select((number >= 99).any()).item():
        marks = [each for each in calls["stop_sequence"].drop_nulls().unique() if NO_NUMBER.fullmatch(f"{each:.0f}")]
        ordinary = number.filter(~number.is_in(marks) | (number < 99))
        is_beyond = number > ordinary.max().over("line") * OFF_ROUTE_FACTOR
        # Some systems number the last stop so. Every trip has it then, and riders only alight.
        here, route = ["line", "direction", "stop_sequence"], ["line", "direction"]
        is_terminal = (
            (pl.col("stop_id").n_unique().over(*here, "pattern") == 1)
            & (pl.col("ons").sum().over(here) <= TERMINAL_ONS_SHARE * pl.col("offs").sum().over(here))
            & ((pl.col("ons") - pl.col("offs")).sum().over(route).abs() < pl.col("offs").sum().over(here) / 2)
        )
        is_off = number.is_in(marks) & is_beyond & ~is_terminal
        _warn_of_far_numbers(calls.filter(~is_off.fill_null(False)), findings)
    calls = calls.with_columns(reason=pl.when(is_off).then(pl.lit(OFF_ROUTE)))
    report_off_route(calls.filter(~IS_KEPT), "stop_sequence", findings)
    return calls


def report_off_route(calls: pl.DataFrame, column: str, findings: Findings) -> None:
    marks = calls.group_by(column, maintain_order=True).agg(pl.col("file", "row").first(), pl.col("rows", "ons").sum())
    problems = [
        Problem(
            f"stop {quoted(mark or '')} is taken to mean door openings away from the route: "
            f"{counted(rows, 'row is', 'rows are')} set aside, with {counted(ons, 'boarding')}.",
            "If it is a stop of the route, set off_route = [] under [counts]." if mark else "Fill in its id.",
            file,
            row,
            column,
        )
        for mark, file, row, rows, ons in marks.rows()
    ]
    findings.add("stops are on the route", "warning", problems, int(marks["rows"].sum()))


def _warn_of_far_numbers(calls: pl.DataFrame, findings: Findings) -> None:
    number = pl.col("stop_sequence")
    numbers = calls.drop_nulls("stop_sequence").unique(["line", "stop_sequence"], keep="first").sort(number)
    numbers = numbers.with_columns(before=number.shift().over("line"), nth=number.cum_count().over("line"))
    far = numbers.filter(number >= 99, pl.col("nth") > 2, number > FAR_FACTOR * pl.col("before")).sort("file", "row")
    text = "line {line} goes from stop number {before:.0f} to {stop_sequence:.0f}, which is taken as a stop of it."
    remedy = "If that number means away from the route, set off_route = [{stop_sequence:.0f}] under [counts]."
    report(findings, "stops are on the route", "warning", far, text, remedy)


def _sort_out_lines(calls: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Ids are compared exactly, so a line is never joined to another."""
    numbered = calls.filter(IS_KEPT).drop_nulls([*DIRECTION, "stop_sequence"])
    numbered = numbered.with_columns(key=spellings(numbered["line"]))
    small = select("small_lines", calls=numbered)
    text = "line {line} has only {rows:,} of the rows"
    slivers, others = small.filter("is_sliver"), small.remove("is_sliver")
    outcome = ", at one stop. It is set aside, and is no line of the plan."
    remedy = "Correct its id, or list it in lines.csv if it runs."
    report(findings, "no line is a sliver", "warning", slivers, text + outcome, remedy)
    outcome = ", at the stops of {line_like}, and is planned as a line of its own."
    remedy = "If it is a slip, correct its id."
    report(findings, "no line is a sliver", "warning", others.drop_nulls("line_like"), text + outcome, remedy)
    outcome = ", far fewer than other lines."
    report(findings, "lines are counted alike", "note", others.filter(pl.col("line_like").is_null()), text + outcome)
    is_sliver = IS_KEPT & pl.col("line").is_in(slivers["line"].implode())
    return calls.with_columns(reason=pl.when(is_sliver).then(pl.lit(SLIVER)).otherwise("reason"))


def _name_stops(calls: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A stop with no id has the one that other rows give its number, or else one that no other line has."""
    stop, here = pl.col("stop_id"), ["line", "direction", "pattern", "stop_sequence"]
    is_blank = stop.is_null() & pl.col("stop_sequence").is_not_null() & IS_KEPT
    if calls.select(is_blank.any()).item():
        known = pl.when(stop.drop_nulls().n_unique() == 1).then(stop.min()).over(here)
        own = pl.format("{} {} #{}", "line", "direction", pl.col("stop_sequence").cast(pl.Int64, strict=False))
        calls = calls.with_columns(stop_id=pl.when(is_blank).then(pl.coalesce(known, own)).otherwise(stop))
    named = first_of_each(calls.filter(pl.col("was_stop_id").is_null(), stop.is_not_null()), "stop_id")
    text = "the stop has no id. It keeps its riders, and goes by {stop_id}."
    report(findings, "stops have ids", "warning", named, text, "Fill it in, if other lines stop there.")
    return calls

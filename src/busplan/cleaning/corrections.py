"""Rows whose pattern, line or stop is not what it seems, as the month's rows together show.

Everything here works on `calls`: one row per file and numbered stop of a pattern, with its `rows`, first `row`,
`ons`, `offs` and `is_counted`. Each step corrects their names, or gives them a `reason` to be set aside.
One with blank counts may stand for a line or direction that runs with no counter.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, counted, listed, quoted
from busplan.reading.examples import first_of_each, report
from busplan.reading.spelling import spelling

CALL = ["file", "period", "line", "direction", "pattern", "is_trip", "stop_sequence", "stop_id"]
CORRECTED = ["pattern", "stop_id"]
DIRECTION = ["period", "line", "direction"]
OFF_ROUTE = "the doors opened away from the route"
SLIVER = "its line or pattern is that of a sliver of the rows"
# Numbers that systems write where they have none.
NO_NUMBER = re.compile(r"9{2,}|9{3,}[08]|8{4,}|255|32767|65535")
# Set by judgement: a sliver has under this share of the rows a stop, and a route is the same with this share of stops.
SLIVER_SHARE = 0.2
SAME_ROUTE_SHARE = 0.8
# A line is small with under this share of the median line's rows.
SMALL_LINE_SHARE = 0.1
# Such a number is off the route at so many times the line's last, and any other is suspect at so many.
OFF_ROUTE_FACTOR, FAR_FACTOR = 1.5, 10
# At a last stop, ons are at most this share of offs.
TERMINAL_ONS_SHARE = 0.05
IS_KEPT = pl.col("reason").is_null()


def correct_calls(calls: pl.DataFrame, off_route: tuple[str, ...] | None, findings: Findings) -> pl.DataFrame:
    """The calls with their CORRECTED columns, a `reason`, and `was_<column>` for what was read."""
    calls = calls.sort("file", "row", nulls_last=True).with_columns(
        pl.col(CORRECTED).name.prefix("was_"), reason=pl.lit(None, pl.String)
    )
    calls = _leave_off_route(calls, off_route, findings)
    for step in (_sort_out_lines, _sort_out_patterns, _name_stops):
        calls = step(calls, findings)
    return calls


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


@dataclass
class StopList:
    """The calls that go by one name: of a line or a pattern."""

    name: str | None
    calls: pl.DataFrame

    def __post_init__(self) -> None:
        ordered = self.calls.sort("stop_sequence", "stop_id").select("stop_sequence", "stop_id").rows()
        self.stops = list(dict.fromkeys(ordered))
        self.numbers = {number for number, _ in self.stops}
        self.rows = int(self.calls["rows"].sum())
        self.depth = self.rows / len(self.stops)
        self.is_trips = bool(self.calls["is_trip"].all())
        self.is_counted = bool(self.calls["is_counted"].any())
        self.place: tuple[str, int] = (self.calls["file"][0], self.calls["row"][0])

    def is_sliver_of(self, main: "StopList") -> bool:
        return self.rows == 1 < main.rows or self.depth < SLIVER_SHARE * main.depth

    def lies_on(self, other: "StopList") -> bool:
        """Whether most of these stops are the other's, by their numbers or in their order."""
        first = {stop: number for number, stop in reversed(other.stops)}
        steps = [first.get(a, float("inf")) < first.get(b, -1) for (_, a), (_, b) in pairwise(self.stops)]
        numbered = len(set(self.stops) & set(other.stops)) / len(self.stops)
        return max(numbered, sum(steps) / max(len(steps), 1)) >= SAME_ROUTE_SHARE

    def fills_gaps_of(self, other: "StopList") -> bool:
        """As a mistyped row of means does, which is missing from where it belongs."""
        is_within = min(other.numbers) - 1 <= min(self.numbers) and max(self.numbers) <= max(other.numbers) + 1
        return is_within and not self.numbers & other.numbers


def _numbered(calls: pl.DataFrame) -> pl.DataFrame:
    return calls.filter(IS_KEPT).drop_nulls([*DIRECTION, "stop_sequence"])


def _runs(calls: pl.DataFrame, within: list[str], name: str) -> Iterator[tuple[pl.Expr, list[StopList]]]:
    """For each group, what selects its calls, and its runs from the largest down."""
    for key, group in calls.group_by(within, maintain_order=True):
        runs = [StopList(own[name][0], own) for own in group.partition_by(name)]
        is_here = pl.all_horizontal(pl.col(column) == value for column, value in zip(within, key, strict=True))
        yield is_here, sorted(runs, key=lambda run: (-run.rows, run.name or ""))


def _renamed(calls: pl.DataFrame, chosen: pl.Expr, column: str, run: StopList, home: StopList | None) -> pl.DataFrame:
    """The run's calls go by the name of its `home`. Without one they are set aside."""
    target, value = (column, home.name) if home else ("reason", SLIVER)
    is_own = chosen & pl.col(column).eq_missing(run.name) & IS_KEPT
    return calls.with_columns(pl.when(is_own).then(pl.lit(value, pl.String)).otherwise(target).alias(target))


def _only(runs: list[StopList]) -> StopList | None:
    return runs[0] if len(runs) == 1 else None


def _sort_out_lines(calls: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Ids are compared exactly, so a line is never joined to another."""
    numbered, problems, notes = _numbered(calls), [], []
    sizes = numbered.group_by("line", maintain_order=True).agg(pl.col("rows").sum())
    is_small = (pl.col("rows") < SMALL_LINE_SHARE * pl.col("rows").quantile(0.5, "higher")) | (pl.col("rows") < 2)
    for line in sizes.filter(is_small, pl.col("rows").max() > 2)["line"]:
        run = StopList(line, numbered.filter(line=line))
        near = numbered.join(run.calls, on=["stop_sequence", "stop_id"], how="semi")["line"].unique().to_list()
        near += [other for other in sizes["line"] if spelling(other) == spelling(line)]
        others = (StopList(other, numbered.filter(line=other)) for other in sorted(set(near) - {line}))
        alike = [o.name for o in others if run.is_sliver_of(o) and (run.lies_on(o) or run.fills_gaps_of(o))]
        text = f"line {quoted(line)} has only {counted(run.rows, 'row')}"
        if len(run.stops) == 1 and (alike or run.rows == 1) and run.is_counted:
            calls = _renamed(calls, pl.lit(True), "line", run, None)
            text += ", at one stop. It is set aside, and is no line of the plan."
            problems.append(Problem(text, "Correct its id, or list it in lines.csv if it runs.", *run.place))
        elif alike:
            text += f", at the stops of {listed(alike)}, and is planned as a line of its own."
            problems.append(Problem(text, "If it is a slip, correct its id.", *run.place))
        else:
            notes.append(Problem(text + ", far fewer than other lines.", "", *run.place))
    findings.add("no line is a sliver", "warning", problems)
    findings.add("lines are counted alike", "note", notes)
    return calls


def _sort_out_patterns(calls: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A mistyped pattern splits its trip in two, and so adds to the trips that are run."""
    numbered, problems = _numbered(calls), []
    several = numbered.filter(pl.col("pattern").n_unique().over(DIRECTION) > 1)
    for is_here, runs in _runs(several, DIRECTION, "pattern"):
        for index, run in enumerate(runs[1:], 1):
            fitting = [o for o in runs[:index] if (run.is_trips and run.lies_on(o)) or not run.numbers & o.numbers]
            spelled = [o for o in fitting if spelling(o.name or "") == spelling(run.name or "")]
            is_slip = len(run.stops) == 1 and run.is_sliver_of(runs[0])
            if not spelled and not is_slip:
                continue
            home = _only(spelled or [o for o in fitting if run.lies_on(o) or run.fills_gaps_of(o)])
            calls = _renamed(calls, is_here, "pattern", run, home)
            outcome = f"taken as {quoted(home.name or '')}" if home else "set aside"
            text = f"pattern {quoted(run.name or '')} of line {quoted(run.calls['line'][0])} is {outcome}"
            problems.append(Problem(f"{text} in {counted(run.rows, 'row')}.", "Correct it.", *run.place, "pattern"))
    findings.add("each pattern has one name", "warning", problems)
    return calls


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

"""A month's summary, and a sweep's, in the terminal."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl
from rich.console import Console

from busplan.cli.terminal import heading, say, show_checks, show_table
from busplan.report.look_back import outdated_by
from busplan.report.summary import Summary, summary_of
from busplan.report.sweep import sweep_sentences
from busplan.report.words import figure
from busplan.results.month import Month

STYLES = {"title": "bold", "note": "italic", "headline": "bold", "warning": "red"}
# By its heading, each column of a sweep with its decimals.
SWEPT = {
    "demand": ("demand_scale", 2),
    "owned": ("buses_owned", 0),
    "needed": ("buses_needed", 2),
    "short": ("buses_short", 2),
    "smallest fleet": ("smallest_fleet", 0),
    "least wait": ("mean_wait_minutes", 2),
    "will not fit": ("excess_riders", 0),
    "with today's trips": ("current_excess_riders", 0),
}


def show_months(folders: list[Path], verbose: bool) -> None:
    """The latest in full. Its advice replaces that of the others, so they get a line each."""
    for folder in folders:
        summary, report = summary_of(Month(folder)), f"Report: {folder / 'report.html'}"
        if folder != folders[-1] and not verbose:
            say(f"{summary.title}. {summary.data} {report}", "dim", is_path=True)
            continue
        show_summary(summary)
        if verbose:
            show_checks(Month(folder).table("checks"), ("warning",))
        say(report, is_path=True)
    for later in filter(None, (outdated_by(Month(folder)) for folder in folders)):
        say(f"{later} does not look back at these newer plans. `busplan run --month {later}` plans it again.")


def show_summary(summary: Summary) -> None:
    for role, text, rows in summary.parts():
        if role == "changes":
            _show_changes(rows[1:])
        elif role == "plans":
            show_table(rows[0], rows[1:], [False] + [True] * 5)
        else:
            say(text, STYLES.get(role, ""))


def _show_changes(rows: Sequence[list[str]]) -> None:
    """On a narrow terminal each reason gets a line of its own."""
    names, services = (max(len(row[column]) for row in rows) for column in (1, 3))
    starts = [f"{step:>5}  line {name:{names}}  {time}  {service:{services}}" for step, name, time, service, _ in rows]
    is_narrow = Console().is_terminal and Console().width < len(starts[0]) + 2 + max(len(row[-1]) for row in rows)
    for start, (*_, reason) in zip(starts, rows, strict=True):
        for line in [start, f"       {reason}"] if is_narrow else [f"{start}  {reason}"]:
            say(line)


def show_sweep(rows: pl.DataFrame, folder: Path) -> None:
    for part in rows.partition_by("period"):
        heading(f"{part['month'][0]}, {part['period'][0]}", part["note"][0])
        cells = [
            [*(figure(row[name], digits) for name, digits in SWEPT.values()), row["status"]] for row in part.to_dicts()
        ]
        show_table([*SWEPT, "status"], cells, [True] * len(SWEPT) + [False])
        for sentence in sweep_sentences(part):
            say(sentence)
    say(f"Table and charts: {folder / 'sweep.html'}", is_path=True)

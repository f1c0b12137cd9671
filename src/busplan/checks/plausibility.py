"""Figures that were read without fault and still cannot be true, each with its likely cause."""

import polars as pl

from busplan.checks.service import report_lines
from busplan.findings import Findings
from busplan.study.settings import Settings

# No bus is crushed to this many times its places.
MOST_FULL = 2
# With its stops, no line averages less than this from one stop to the next.
LEAST_MINUTES_A_STOP = 0.25


def check_plausibility(
    settings: Settings,
    period: str,
    service: pl.DataFrame,
    directions: pl.DataFrame,
    schedule: pl.DataFrame,
    patterns: pl.DataFrame,
    stop_counts: pl.DataFrame,
    listed_fleet: pl.DataFrame,
    findings: Findings,
) -> None:
    on_board = (pl.col("boardings") - pl.col("alightings")).cum_sum().max() / settings.demand.scale
    peaks = stop_counts.sort("slot").group_by("pattern_id").agg(peak=on_board, stops=pl.len() - 1)
    ways = (
        peaks.join(patterns, on="pattern_id")
        .group_by("line", "direction")
        .agg(load=pl.col("peak").sum() / pl.col("trips").sum(), stops=pl.col("stops").min())
    )
    sizes = ways.group_by("line").agg(load=pl.col("load").fill_nan(None).max(), stops=pl.col("stops").sum())
    timed = pl.concat(
        rows.filter(period=period).group_by("line").agg(ran=pl.col("running_minutes").sum())
        for rows in (directions, schedule)
    )
    timed = timed.filter(pl.col("ran") > 0).unique("line", keep="first")
    lines = service.join(sizes, on="line", how="left", maintain_order="left")
    lines = lines.join(timed, on="line", how="left", maintain_order="left").with_columns(
        period=pl.lit(period), places=listed_fleet["capacity"].max(), minutes=settings.periods[period].minutes
    )
    _check_loads(lines, settings.counts.totals, findings)
    _check_cycles(lines, findings)
    report_lines(
        findings,
        "today's trips are plausible",
        "warning",
        lines.filter(pl.col("current_trips") > pl.col("minutes")),
        "has {current_trips:g} trips in the {minutes} minutes of {period}",
        "Give one day's trips in the period, not those of the whole day or of the survey. Single trips of several "
        "days need a date column.",
    )


def _check_loads(lines: pl.DataFrame, is_totals: bool, findings: Findings) -> None:
    load, are_means = pl.col("load"), pl.col("counted_trips") == 0
    is_over = load > MOST_FULL * pl.col("places")
    # Totals of few trips pass for full buses on each line, but no network is overfull nearly everywhere.
    is_over |= are_means & (load > pl.col("places")) & (load.median() > 1.5 * pl.col("places"))
    text = "seems to carry {load:,.0f} riders on a bus in {period}, and the largest has {places:g} places"
    causes = [
        (are_means & (not is_totals), "If the counts are the period's totals, set totals = true under [counts]."),
        (are_means & is_totals, "With totals = true, a row holds one day's riders. Check that, and the line's trips."),
        (~are_means, "Check capacity in fleet.csv, and that each trip_id is one trip and not the totals of several."),
    ]
    for is_cause, remedy in causes:
        report_lines(findings, "loads are plausible", "warning", lines.filter(is_over, is_cause), text, remedy)
    report_lines(
        findings,
        "loads are plausible",
        "warning",
        lines.filter(are_means, is_totals, load > 0, load.max() < pl.col("places") / 10),
        "seems to carry {load:,.1f} riders on a bus in {period}, and no line carries many more",
        "If the counts are means per trip, remove totals = true from [counts].",
    )


def _check_cycles(lines: pl.DataFrame, findings: Findings) -> None:
    cycle, ran, is_listed = pl.col("cycle_minutes"), pl.col("ran"), pl.col("cycle_source") == "lines"
    is_tiny = (cycle < LEAST_MINUTES_A_STOP * pl.col("stops")) | (cycle < 6)
    given = "has cycle_minutes = {cycle_minutes:g}"
    against = given + ", and its trips take {ran:.0f} minutes in {period}"
    in_hours = "If that is in hours, write minutes in lines.csv, or hours and minutes as in 2:12."
    for is_odd, text, remedy in [
        (is_listed & (cycle < ran / 10), against, in_hours),
        (is_listed & ran.is_null() & is_tiny, given + ", too few for a round trip", in_hours),
        (
            is_listed & cycle.is_between(ran / 10, ran * 0.75),
            against,
            "A cycle is the whole round trip, with layover. Correct lines.csv.",
        ),
        (
            is_listed & (cycle > 4 * ran),
            against,
            "Check that lines.csv has minutes, and that the trips' times are right.",
        ),
        (
            ~is_listed & (is_tiny | (cycle > 600)),
            "gets a cycle of {cycle_minutes:g} minutes from its running times in {period}",
            "Check trip_start, trip_end and files.time_format, or give it cycle_minutes in lines.csv.",
        ),
    ]:
        report_lines(findings, "cycles are plausible", "warning", lines.filter(is_odd), text, remedy)

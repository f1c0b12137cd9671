"""Figures that were read without fault and still cannot be true, each with its likely cause.

The limits are judged, not fitted: each lies between what buses do and what a wrong unit or setting makes of it.
"""

import polars as pl

from busplan.checks.service import report_lines
from busplan.findings import Findings
from busplan.study.settings import Settings

# A line's mean load, as a multiple of the largest bus's places: on any line, on the median line, and on the fullest.
MOST_FULL, MOST_MEDIAN_FULL, LEAST_FULL = 2, 1.5, 0.1
# A cycle, in minutes: with its stops, no line averages under 15 seconds from one to the next.
LEAST_MINUTES_A_STOP, LEAST_CYCLE, MOST_CYCLE = 0.25, 6, 600
# A cycle, as a multiple of the running time. In hours it is a sixtieth, and one way it is a half.
IN_HOURS, ONE_WAY, MOST_WITH_LAYOVER = 0.1, 0.75, 4
# Where both ways are timed, a bus does not stand for longer than it drives, if that is over so many minutes.
LONGEST_LAYOVER = 60


def check_plausibility(
    settings: Settings,
    period: str,
    line_sources: pl.DataFrame,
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
    lines = line_sources.join(sizes, on="line", how="left", maintain_order="left").with_columns(
        places=listed_fleet["capacity"].max(),
        minutes=settings.periods[period].minutes,
        ran=pl.coalesce("counted_minutes", "scheduled_minutes"),
    )
    _check_loads(lines, settings.counts.totals, findings)
    _check_cycles(lines, findings)
    report_lines(
        findings,
        "today's trips are plausible",
        lines.filter(pl.col("current_trips") > pl.col("minutes")),
        "has {current_trips:g} trips in the {minutes} minutes of {period}",
        "Give one day's trips in the period, not those of the whole day or of the survey. Single trips of several "
        "days need a date column.",
    )


def _check_loads(lines: pl.DataFrame, is_totals: bool, findings: Findings) -> None:
    load, places, are_means = pl.col("load"), pl.col("places"), pl.col("counted_trips") == 0
    is_over = load > MOST_FULL * places
    # Totals of few trips pass for full buses on each line, but no network is overfull nearly everywhere.
    is_over |= are_means & (load > places) & (load.median() > MOST_MEDIAN_FULL * places)
    over = "seems to carry {load:,.0f} riders on a bus in {period}, and the largest has {places:g} places"
    under = "seems to carry {load:,.1f} riders on a bus in {period}, and no line carries many more"
    is_under = (load > 0) & (load.max() < LEAST_FULL * places)
    means, totals = are_means & (not is_totals), are_means & is_totals
    for is_odd, text, remedy in [
        (is_over & means, over, "If the counts are the period's totals, set totals = true under [counts]."),
        (is_over & totals, over, "With totals = true, a row holds one day's riders. Check that, and the line's trips."),
        (is_over & ~are_means, over, "Check capacity in fleet.csv, and that a trip_id is not the total of several."),
        (is_under & totals, under, "If the counts are means per trip, remove totals = true from [counts]."),
        ((load > 0) & (load.max() < 1) & ~totals, under, "Check that the counts were not divided by too many days."),
    ]:
        report_lines(findings, "loads are plausible", lines.filter(is_odd), text, remedy)


def _check_cycles(lines: pl.DataFrame, findings: Findings) -> None:
    cycle, ran, is_listed = pl.col("cycle_minutes"), pl.col("ran"), pl.col("cycle_source") == "lines"
    is_tiny = (cycle < LEAST_MINUTES_A_STOP * pl.col("stops")) | (cycle < LEAST_CYCLE)
    is_short = (cycle / ran).is_between(IN_HOURS, ONE_WAY)
    is_timed_both_ways = pl.coalesce(pl.col("timed_directions").replace(0, None), "scheduled_directions") > 1
    stands_long = is_timed_both_ways & (cycle - ran > pl.max_horizontal(ran, LONGEST_LAYOVER))
    is_long = (cycle > MOST_WITH_LAYOVER * ran) | stands_long
    given = "has cycle_minutes = {cycle_minutes:g}"
    against = given + ", and its trips take {ran:.0f} minutes in {period}"
    in_hours = "If that is in hours, write minutes in lines.csv, or hours and minutes as in 2:12."
    for is_odd, text, remedy in [
        (is_listed & (cycle < IN_HOURS * ran), against, in_hours),
        (is_listed & ran.is_null() & is_tiny, given + ", too few for a round trip", in_hours),
        (is_listed & is_short, against, "A cycle is the whole round trip, with layover. Correct lines.csv."),
        (is_listed & is_long, against, "Check that lines.csv has minutes, and that the trips' times are right."),
        (
            ~is_listed & (is_tiny | (cycle > MOST_CYCLE)),
            "gets a cycle of {cycle_minutes:g} minutes from its running times in {period}",
            "Check trip_start, trip_end and files.time_format, or give it cycle_minutes in lines.csv.",
        ),
    ]:
        report_lines(findings, "cycles are plausible", lines.filter(is_odd), text, remedy)

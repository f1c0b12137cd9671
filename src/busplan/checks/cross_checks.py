"""Two sources of one figure held against each other: trips, riders and running times.

A misread file seldom breaks a rule. It shows as a figure that another source does not bear out.
"""

import polars as pl

from busplan.checks.service import report_lines
from busplan.findings import Findings
from busplan.problems import Problem
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

# Judged, not fitted: under the 1.5 of the smallest misreading seen, and over what a cancelled trip or two make.
APART = 1.25
# Smaller gaps are chance on a thin line, such as a late bus that starts in the next period.
FEW_TRIPS, FEW_RIDERS, FEW_MINUTES = 2, 50, 10
# Counts of this share of the trips are complete, and no sample. With so many lines complete, the rest should be too.
COMPLETE, COMPLETE_LINES = 0.9, 0.75
# Traffic can slow a line by a quarter, so running times must part further.
TIMES_APART = 1.5
# Faulty counters move one line of Geneva by 1.6 times, and its network by under 2%.
LINE_RIDERS_APART, NETWORK_RIDERS_APART = 2, 1.1


def compare_sources(
    settings: Settings,
    period: str,
    feed_stops: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
    **tables: pl.DataFrame,
) -> Tables:
    """Gives `line_sources`: each line's service beside what every source says of it."""
    warehouse.put(**{name: rows.filter(period=period) if "period" in rows else rows for name, rows in tables.items()})
    lines = warehouse.select("line_sources", period=period, scale=settings.demand.scale)
    _compare_trips(lines, not feed_stops.is_empty(), findings)
    _note_sample(period, lines, findings)
    # Too few trips give too few riders, and have just been warned of.
    _compare_riders(lines.drop_nulls("expected_riders").remove(_is_overcounted()), findings)
    is_timed_alike = pl.col("timed_directions") == pl.col("scheduled_directions")
    report_lines(
        findings,
        "running times agree with the GTFS feed",
        lines.filter(is_timed_alike, _apart("counted_minutes", "scheduled_minutes", FEW_MINUTES, TIMES_APART)),
        "takes {counted_minutes:.0f} minutes in the counts of {period} and {scheduled_minutes:.0f} in the GTFS feed",
        "Check whether one of them splits a trip into legs. To settle it, give cycle_minutes in lines.csv.",
    )
    return {"line_sources": lines}


def _exceeds(more: str, fewer: str, few: float, ratio: float = APART) -> pl.Expr:
    return (pl.col(more) > ratio * pl.col(fewer)) & (pl.col(more) - pl.col(fewer) >= few)


def _apart(one: str, other: str, few: float, ratio: float = APART) -> pl.Expr:
    return _exceeds(one, other, few, ratio) | _exceeds(other, one, few, ratio)


def _is_overcounted() -> pl.Expr:
    return _exceeds("seen_trips", "current_trips", FEW_TRIPS)


def _compare_trips(lines: pl.DataFrame, has_feed: bool, findings: Findings) -> None:
    """Fewer trips counted than run is what a sample looks like, and no fault by itself."""
    source, seen = pl.col("trips_source"), pl.col("seen_trips")
    is_complete = seen >= COMPLETE * pl.col("current_trips")
    is_no_sample = (
        is_complete.filter(source != "counted trips", pl.col("current_trips") > FEW_TRIPS).mean() >= COMPLETE_LINES
    )
    counted = "has {seen_trips:.4g} trips a day in the counts of {period}"
    against = counted + ", and {current_trips:.4g} in {trips_source}, which stands"
    for is_odd, text, remedy in [
        (
            _is_overcounted(),
            against,
            "More cannot be counted than ran. Check that figure, and that trips are dated and delivered once.",
        ),
        (
            is_no_sample & _exceeds("current_trips", "seen_trips", FEW_TRIPS, TIMES_APART),
            against + ", though most lines were counted on every trip",
            "If the other trips did not run, correct the feed or give current_trips in lines.csv.",
        ),
        (
            (source == "counted trips") & has_feed & (seen >= FEW_TRIPS),
            counted + " and none in the GTFS feed, so those counted are taken to be all that ran",
            "Check the feed's calendar and its name for the line, or give current_trips in lines.csv.",
        ),
        (
            source.is_in(["the trips column", "lines.csv"]) & _apart("current_trips", "scheduled_trips", FEW_TRIPS),
            "has {scheduled_trips:.4g} trips in the GTFS feed for {period}, and {current_trips:.4g} in "
            "{trips_source}, which stands",
            "A line's trips are one day's, in its busier direction. If only the feed is wrong, nothing need be done.",
        ),
        (
            pl.col("uses_feed") & (pl.col("scheduled_directions") == 1) & (pl.col("counted_directions") > 1),
            "runs both ways in the counts of {period} and one way in the GTFS feed, so its trips or cycle may be wrong",
            "Check the feed's direction_id, or give cycle_minutes and current_trips in lines.csv.",
        ),
    ]:
        report_lines(findings, "sources agree on today's trips", lines.filter(is_odd), text, remedy)


def _compare_riders(lines: pl.DataFrame, findings: Findings) -> None:
    name = "riders planned for agree with riders counted"
    text = "is planned for {planned_riders:,.0f} riders a day in {period}, "
    text += "and all its counts, sound or not, point to {expected_riders:,.0f}"
    remedy = "See in the rejects table whether the trips set aside were the busy or the quiet ones."
    network = lines.group_by("period").agg(pl.col("planned_riders", "expected_riders").sum())
    apart = network.filter(_apart("planned_riders", "expected_riders", FEW_RIDERS, NETWORK_RIDERS_APART)).to_dicts()
    findings.add(name, "warning", [Problem(f"the network {text.format_map(row)}.", remedy) for row in apart])
    odd = lines.filter(_apart("planned_riders", "expected_riders", FEW_RIDERS, LINE_RIDERS_APART))
    report_lines(findings, name, odd, text, remedy)


def _note_sample(period: str, lines: pl.DataFrame, findings: Findings) -> None:
    """A sample, and a timetable that was read twice, look the same. Only the planner knows which it is."""
    seen, run = lines.drop_nulls("seen_trips").select(pl.col("seen_trips", "current_trips").sum()).row(0)
    text = f"in {period}, the counts have {seen:,.0f} of {run:,.0f} trips a day, and are scaled up as a sample."
    remedy = "If every trip was counted, today's trips are too many: check the GTFS feed or current_trips."
    findings.add("every trip is in the counts", "note", [Problem(text, remedy)] if seen < COMPLETE * run else [])

"""Counts with a row for each trip and no stops, given made-up stops so that later steps can take them like any others.

A trip with 60 ons and a peak load of 35 becomes:

    stop     ons  offs  load
    first     35     0    35
    middle    25    25    35
    last       0    35     0

So its riders are its ons, and its load is its peak. The stops are the line's own, so it shares no riders.
"""

import polars as pl

from busplan.cleaning import directions
from busplan.cleaning.directions import DIRECTION, NAMES, RARE_SHARE
from busplan.cleaning.loads import BUSES
from busplan.findings import Findings
from busplan.reading.examples import first_of_each, report
from busplan.reading.tables import Account

# Over a trip, a place is taken by at most so many riders in turn. Set by judgement, well above any city line's.
MOST_TURNOVER = 12
ONE_DIRECTION = "all"
STRAY_DIRECTION = "its direction is none of its line's usual ones"
CHECK = "trips have a peak load"
ONS = pl.col("boardings")
# Where the ons are a period's totals, the peak is made one too.
PEAK = pl.col("peak_load") * BUSES


def with_made_up_stops(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """All the rows of some lines. A trip's first stop accounts for its row of the file."""
    rows = _without_stray_directions(rows.sort("file", "row"), account)
    rows = _with_directions(rows, account.findings)
    rows = _with_possible_peaks(rows, account)
    # No more can get off at a stop than are aboard, so a line whose riders change often needs more stops.
    turnover = pl.when(PEAK > 0).then(ONS / PEAK).max().over("line")
    rows = rows.with_columns(stops=turnover.ceil().fill_null(0).clip(2).cast(pl.Int64) + 1)
    rows = rows.with_columns(stop_sequence=pl.int_ranges(1, pl.col("stops") + 1)).explode("stop_sequence")

    is_first = pl.col("stop_sequence") == 1
    is_last = pl.col("stop_sequence") == pl.col("stops")
    first_ons = pl.when(ONS > PEAK).then(PEAK).otherwise(ONS)
    changing = (ONS - first_ons) / (pl.col("stops") - 2)
    offs = pl.when(is_first).then(0.0).when(is_last).then(PEAK).otherwise(changing)
    is_counted = ONS.is_not_null() & PEAK.is_not_null()
    return rows.with_columns(
        pl.when(is_first).then(pl.selectors.ends_with("_unread")).name.keep(),
        stop_id=_stop_id(is_first, is_last),
        stop_sequence=pl.col("stop_sequence").cast(pl.Float64),
        boardings=pl.when(is_first).then(first_ons).when(is_last).then(ONS.abs() * 0).otherwise(changing),
        alightings=pl.when(is_counted).then(offs),
        load=pl.when(is_counted).then(pl.when(is_last).then(0.0).otherwise("peak_load")),
        rows=pl.when(is_first).then("rows").otherwise(0),
    ).drop("stops")


def _stop_id(is_first: pl.Expr, is_last: pl.Expr) -> pl.Expr:
    """Each of two directions ends where the other starts, so that a bus can run them in turn."""
    direction = pl.col("direction")
    one = direction.min().over("line")
    other = direction.max().over("line")
    way_back = pl.when(direction == one).then(other).otherwise(one)
    has_way_back = direction.n_unique().over("line") <= 2
    return (
        pl.when(is_first).then(pl.format("start of {} {}", "line", direction))
        .when(is_last & has_way_back).then(pl.format("start of {} {}", "line", way_back))
        .otherwise(pl.format("part {} of {} {}", "stop_sequence", "line", direction))
    )  # fmt: skip


def _without_stray_directions(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """There are no stops to tell a trip's direction by. A blank or a rare third name would lengthen the cycle."""
    sizes = rows.drop_nulls("line").group_by("line", "direction").agg(size=pl.len())
    size = pl.when(DIRECTION.is_not_null()).then("size")
    is_blank = DIRECTION.is_null() & (NAMES > 0)
    is_third = size.rank("min", descending=True).over("line") > 2
    is_rare = size < RARE_SHARE * size.max().over("line")
    strays = sizes.filter(is_blank | (is_third & is_rare)).select("line", "direction", is_stray=True)
    rows = rows.join(strays, on=["line", "direction"], how="left", nulls_equal=True, maintain_order="left")
    is_stray = pl.col("is_stray").is_not_null()

    examples = first_of_each(rows.filter(is_stray), "line", "direction")
    text = "direction {direction} is none of line {line}'s usual ones. Such trips are set aside, {rows:,} in all."
    report(account.findings, directions.CHECK, "warning", examples, text, "Correct it.", "direction")
    return account.put_aside(rows, is_stray, STRAY_DIRECTION).drop("is_stray")


def _with_directions(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A line that names no direction gets one."""
    lines = first_of_each(rows.drop_nulls("line").with_columns(names=NAMES), "line")
    text = "line {line} has no directions, so each of its rows is taken as a round trip."
    remedy = "If a row is one way, add a direction column."
    report(findings, "rows name their direction", "note", lines.filter(names=0), text, remedy)

    text = "line {line} has {names} directions, and its cycle is taken to hold them all."
    remedy = "Give it two, with its variants in a pattern column, or give it cycle_minutes in lines.csv."
    report(findings, directions.CHECK, "warning", lines.filter(pl.col("names") > 2), text, remedy)
    return rows.with_columns(DIRECTION.fill_null(ONE_DIRECTION))


def _with_possible_peaks(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """A trip whose peak cannot be right still ran, and is taken as not counted."""
    findings = account.findings
    text = "peak_load is per bus and the ons are totals, with no trips to relate them."
    unscaled = rows.filter("is_total", pl.col("trips").is_null()).select("file").sort("file").head(1)
    report(findings, "totals with a load have their trips", "error", unscaled, text, "Add a trips column.")

    negative = rows.filter(pl.col("peak_load") < 0)
    remedy = "Correct it, or leave the cell empty if that trip was not counted."
    report(findings, "counts are not negative", "error", negative, "{peak_load:g} is negative.", remedy, "peak_load")

    is_too_low = (PEAK >= 0) & (ONS > MOST_TURNOVER * PEAK)
    text = "a peak load of {peak_load:g} is too low for {boardings:g} ons, so the trip is taken as not counted."
    remedy = "Give the most riders that were aboard at once, and not a share of the places."
    report(findings, CHECK, "warning", rows.filter(is_too_low), text, remedy, "peak_load")
    return rows.with_columns(peak_load=pl.when(PEAK >= 0, ~is_too_low.fill_null(False)).then("peak_load"))

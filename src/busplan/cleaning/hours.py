"""Totals or means by the hour, the quarter or the part of the day, made one row for each stop and period."""

from collections.abc import Mapping

import polars as pl

from busplan.cleaning.doors import MOVES, added_up
from busplan.cleaning.placing import START, place
from busplan.problems import Problem
from busplan.reading.examples import first_file
from busplan.reading.shapes import Shape
from busplan.reading.tables import Account
from busplan.study.periods import Period, clock_text
from busplan.study.settings import Settings


def has_hours(shape: Shape, settings: Settings) -> bool:
    """Whether several rows of a stop may fall in one period, and can be added or weighed."""
    has_labels = shape.has("period") and any(len(period.labels) > 1 for period in settings.periods.values())
    can_be_added = settings.counts.totals or shape.has("trips")
    return not shape.has("trip_id") and (
        shape.has("hour") or (can_be_added and (shape.has("trip_start") or has_labels))
    )


def with_hours_added(rows: pl.DataFrame, shape: Shape, periods: Mapping[str, Period], account: Account) -> pl.DataFrame:
    """Totals are added. Means are weighed by their trips, or alike where there are none."""
    placed = place(rows, periods, by_both=shape.has("hour"))
    rows = rows.with_columns(
        home=placed["period"], day=placed["date"], part=pl.coalesce(START.cast(pl.String), "period")
    )
    outside, rows = rows.filter(pl.col("home").is_null()), rows.drop_nulls("home")
    if shape.has("hour"):
        _check_hours(rows, pl.concat([outside, rows])["trip_start"], periods, account)
    pattern = ["home", "day", "line", "direction", "pattern"]
    # The same hour twice is a copy, or a clash for the checks to name.
    stop = [*pattern, "stop_sequence", "stop_id", "nth"]
    rows = rows.sort("file", "row").with_columns(nth=pl.int_range(pl.len()).over(*stop[:-1], "part"))
    trips = pl.col("trips")
    share = (trips / trips.sum().over(stop)).fill_nan(0).fill_null(1 / pl.col("part").n_unique().over(pattern))
    rows = rows.with_columns(share=share).with_columns(
        pl.col(MOVES) * pl.when("is_total").then(1).otherwise(share),
        load=pl.when(pl.col("load").count() > 0).then((pl.col("load") * pl.col("share")).sum()).over(stop),
        trips=pl.when(trips.count() > 0).then(trips.sum()).over(stop),
    )
    return pl.concat([added_up(rows, stop, account).drop("nth", "share"), outside]).drop("home", "day", "part")


def _check_hours(rows: pl.DataFrame, starts: pl.Series, periods: Mapping[str, Period], account: Account) -> None:
    starts, problems = starts.drop_nulls().unique().sort(), []
    width = min([3600, *starts.diff().drop_nulls()])
    for name in rows["home"].unique().sort() if len(starts) else []:
        edges = (periods[name].start_seconds, periods[name].start_seconds + periods[name].minutes * 60)
        if cut := [edge for edge in edges if (edge - starts[0]) % width]:
            text = f"{name} begins or ends at {clock_text(cut[0])}, inside a row's span of {width // 60} minutes."
            remedy = "A span counts whole for the period in which it starts. Give the period the rows' hours."
            problems.append(Problem(text, remedy, first_file(rows)))
    account.findings.add("the counts cover their periods", "warning", problems)
    if not rows["is_total"].all() and rows["trips"].null_count():
        text = "its hours have no trips, so their means weigh alike."
        remedy = "Add a trips column; or, if the counts are totals, set totals = true under [counts]."
        account.findings.add("means by the hour have their trips", "warning", [Problem(text, remedy, first_file(rows))])

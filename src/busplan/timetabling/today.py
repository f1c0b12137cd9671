"""Today's departures, and the stops that they serve, as the counts have them."""

import math
from collections.abc import Mapping

import polars as pl

from busplan.results.month import Month
from busplan.study.periods import Period
from busplan.timetabling.lines import LINE, VARIANT

WAY = [*LINE, "direction"]


def stated_periods(month: Month) -> dict[str, Period]:
    return {name: Period(**month.manifest["settings"]["periods"][name]) for name in month.manifest["periods"]}


def on_typical_days(trips: pl.DataFrame, days: Mapping[str, str]) -> pl.DataFrame:
    """For each set of `days`, the trips of the date whose numbers of them, line by line, are nearest the medians.

    A line that has none in a period of that date has those of the next most typical date.
    """
    trips = trips.with_columns(days=pl.col("period").replace_strict(days, return_dtype=pl.String))
    every = trips.select("days", *LINE).unique().join(trips.select("days", "date").unique(), "days")
    daily = every.join(trips.group_by(*LINE, "date").len(), [*LINE, "date"], "left", nulls_equal=True).fill_null(0)
    apart = daily.with_columns(apart=(pl.col("len") - pl.col("len").median().over(LINE)).abs())
    ranked = apart.group_by("days", "date").agg(pl.col("apart").sum()).sort("apart", "date", "days")
    trips = trips.join(ranked.with_row_index("rank").drop("apart"), ["days", "date"], nulls_equal=True)
    return trips.filter(pl.col("rank") == pl.col("rank").min().over(LINE)).drop("rank")


def typical_counted_trips(month: Month, days: Mapping[str, str]) -> pl.DataFrame:
    trips = month.table("counted_departures").join(month.table("service"), LINE, "semi").drop("month")
    start = pl.col("start_minute").floor().cast(pl.Int64)
    end = pl.col("end_minute").floor().cast(pl.Int64).clip(start + 1)
    return on_typical_days(trips, days).with_columns(start, end)


def without_samples(trips: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
    """Where today's trips are given apart from the counts, a day with another number of them is only a sample."""
    seen = trips.group_by(WAY).len().group_by(LINE).agg(pl.col("len").max()).join(service, LINE)
    whole = seen.filter((pl.col("trips_source") == "counts") | ((pl.col("len") - pl.col("current_trips")).abs() < 1))
    return trips.join(whole, LINE, "semi")


def counted_variants(month: Month, trips: pl.DataFrame) -> pl.DataFrame:
    """The patterns of `loads`. A direction that has none, since none of its counts are sound, has its ends alone."""
    loads = month.table("loads")
    # A pattern's share is its part of a plan's trips, and some plan may give the line none.
    shares = loads.group_by(VARIANT).agg(share=pl.col("trips").mean().clip(1e-9))
    loads = loads.filter(pl.col("model") == pl.col("model").first().over("period"))
    patterns = loads.group_by(VARIANT).agg(stops="stop_id", minutes="running_minutes").join(shares, VARIANT)
    running = (pl.col("end_minute") - pl.col("start_minute")).median()
    others = trips.join(patterns, WAY, "anti").sort("start_minute", "end_minute")
    others = others.group_by(WAY).agg(
        stops=pl.concat_list("first_stop_id", "last_stop_id").list.drop_nulls().first(),
        minutes=pl.concat_list(0.0, running).first(),
    )
    return pl.concat([patterns, others.with_columns(share=1.0)], how="diagonal_relaxed").with_columns(
        running=(pl.col("minutes").list.last() + 0.5).floor().cast(pl.Int64).fill_null(0),
        time_source=pl.lit("counts"),
    )


def with_known_patterns(trips: pl.DataFrame, variants: pl.DataFrame) -> pl.DataFrame:
    """A trip whose stops match no pattern runs the most frequent one with its ends. One with no end takes its time."""
    pairs = trips.with_row_index("trip").join(variants, WAY, suffix="_known")
    alike = [pl.col(name).eq_missing(pl.col(f"{name}_known")) for name in ("pattern", "first_stop_id", "last_stop_id")]
    best = pairs.sort(alike[0], alike[1].cast(int) + alike[2].cast(int), "share", "pattern_known", descending=True)
    best = best.unique("trip", keep="first").with_columns(
        pattern="pattern_known",
        time_source=pl.when(pl.col("end_minute").is_null()).then("time_source").otherwise(pl.lit("counts")),
        end_minute=pl.coalesce("end_minute", pl.col("start_minute") + pl.col("running")),
    )
    return best.select(*trips.columns, "time_source").drop("first_stop_id", "last_stop_id")


def median_layover(trips: pl.DataFrame, break_minutes: float) -> int | None:
    """Rounded up, from one trip of a vehicle to its next. None where no vehicle is seen to run two."""
    work = trips.drop_nulls("vehicle_id").sort("start_minute", "end_minute")
    gap = pl.col("start_minute").shift(-1).over("date", "vehicle_id") - pl.col("end_minute")
    median = work.select(gap.alias("gap")).filter(pl.col("gap").is_between(0, break_minutes)).median().item()
    return None if median is None else math.ceil(round(median, 6))

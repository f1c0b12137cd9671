"""A month's advice, or any of its plans, as an edit of today's timetable."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem, listed, quoted
from busplan.reading.stops import STOP_FACTS, read_stops
from busplan.results.fleet_answer import ADVICE, TODAY, todays_trips, trips_of
from busplan.results.month import Month
from busplan.study.folder import Study
from busplan.study.periods import DAY_NAMES, DAY_SECONDS, Period
from busplan.timetabling import today as counts
from busplan.timetabling.blocks import with_blocks
from busplan.timetabling.departures import edit_day, todays_day
from busplan.timetabling.lines import LINE, VARIANT, Line, describe_line, directions_by_line, variants_of
from busplan.timetabling.places import Places
from busplan.timetabling.todays_feed import TodaysFeed, read_todays_feed

DAY_MINUTES = DAY_SECONDS // 60
DESCRIBED = [*VARIANT, "first_stop_id", "last_stop_id", "layover_minutes", "next_direction", "unseen_minutes"]
DEPARTURES = pl.Schema(
    dict.fromkeys(("month", "period", "model", "line", "direction", "pattern", "vehicle_type"), pl.String())
    | dict.fromkeys(("start_minute", "end_minute", "layover_minutes", "block"), pl.Int64())
    | dict.fromkeys(("trip_id", "first_stop_id", "last_stop_id", "time_source"), pl.String())
    | {"is_new": pl.Boolean()}
)


@dataclass(frozen=True)
class Timetable:
    """`departures` and `today` are chained by the same rules. Those of today's that are dropped have `is_gone`.

    Both have their period's `days`. A trip from the study's feed has its `departure` there.
    """

    study: Study
    month: Month
    periods: dict[str, Period]
    service: pl.DataFrame
    lines: list[Line]
    variants: pl.DataFrame
    departures: pl.DataFrame
    today: pl.DataFrame
    least_layover: int | None
    stops: pl.DataFrame
    feed: TodaysFeed
    findings: Findings


def make_timetable(study: Study, month: Month, model: str | None) -> Timetable:
    """The plan and its periods are as published. The feed, the stops and [timetable] are as the study has them now."""
    rules, service, periods = study.settings.timetable, _choose_service(month, model), _periods(month)
    days = {name: period.days_name for name, period in periods.items()}
    counted = counts.typical_counted_trips(month, days)
    patterns = counts.counted_variants(month, counted)
    feed, findings = read_todays_feed(study, month, days, patterns), Findings()
    stored = month.table("stops").with_columns(file=pl.lit("stops.parquet"), row=pl.lit(None, feed.stops["row"].dtype))
    known = pl.concat([stored.select(STOP_FACTS), feed.stops.select(STOP_FACTS)])
    stops = read_stops(study, month.manifest["month"], known, feed.stops, findings)["stops"]
    places = Places(stops, rules.empty_kmh)

    # A late bus stands less, so the feed's times go with the feed's layovers.
    exact = month.table("counted_departures")
    medians = (counts.median_layover(own, study.settings.service.break_minutes) for own in (feed.trips, exact))
    least = next((minutes for minutes in (rules.least_layover_minutes, *medians) if minutes is not None), None)
    directions = directions_by_line(patterns) | directions_by_line(feed.variants)
    rows = _with_hours(month, periods, feed.trips).to_dicts()
    lines = [describe_line(row, directions.get((row["period"], row["line"]), []), places, least or 0) for row in rows]
    variants = variants_of(lines, least)
    counted = counts.without_samples(counted, month.table("service")).join(feed.variants, LINE, "anti")
    seen = pl.concat([feed.trips, counts.with_known_patterns(counted, variants)], how="diagonal")

    def chained(trips: pl.DataFrame, name: str) -> pl.DataFrame:
        trips = trips.join(variants.select(DESCRIBED), VARIANT, nulls_equal=True).with_columns(days=pl.lit(name))
        return with_blocks(trips, places, rules.change_metres)

    todays, edited = [], []
    for name in dict.fromkeys(days.values()):
        own = [line for line in lines if days[line.period] == name]
        new, today = edit_day(own, todays_day(own, seen.filter(days=name), todays_trips(month)), service)
        edited.append(chained(new, name))
        todays.append(chained(today, name))
    departures, today = (_numbered(pl.concat(parts), service, feed) for parts in (edited, todays))
    if departures.is_empty():
        raise InputError(Problem("the plan has no trips.", "Name another model.", "--model"))
    return Timetable(study, month, periods, service, lines, variants, departures, today, least, stops, feed, findings)


def _choose_service(month: Month, model: str | None) -> pl.DataFrame:
    for period in month.manifest["periods"]:
        names = [*month.table("models", period)["model"], TODAY, *[ADVICE] * bool(month.table("advice").height)]
        if model is not None and model not in names:
            text = f"{month.manifest['month']} has no plan {quoted(model)} for {period}."
            raise InputError(Problem(text, f"Name one of {listed(names, 20)}.", "--model"))
    return trips_of(month, model)


def _periods(month: Month) -> dict[str, Period]:
    """Those that name no days get the days of the week on which they were counted, if the counts have dates."""
    periods = counts.stated_periods(month)
    undated = [name for name, period in periods.items() if not period.days]
    dates = month.table("service").filter(pl.col("period").is_in(undated))["counted_dates"].explode().drop_nulls()
    seen = tuple(DAY_NAMES[dt.date.fromisoformat(date).weekday()] for date in dates.unique())
    return periods | {name: Period(time=periods[name].time, days=seen) for name in undated}


def _with_hours(month: Month, periods: Mapping[str, Period], trips: pl.DataFrame) -> pl.DataFrame:
    """`service`, with the minute at which each period begins: 00:00 is 24:00 where the feed writes it so."""
    begins = {name: own.first_minute for name, own in periods.items()}
    starts = trips.group_by(LINE).agg(pl.col("start_minute").quantile(0.5, "lower"))
    rows = month.table("service").join(starts, LINE, "left", maintain_order="left")
    first = pl.col("period").replace_strict(begins)
    is_late = pl.col("start_minute").fill_null(0) >= first + DAY_MINUTES
    share = month.manifest["settings"]["service"]["layover_share"]
    usual_share = pl.col("layover_share").mean().over("period").fill_null(0) if share == "counted" else share
    return rows.with_columns(
        pl.col("layover_share").fill_null(usual_share),
        begins=first + is_late * DAY_MINUTES,
        minutes=pl.col("period").replace_strict({name: period.minutes for name, period in periods.items()}),
    )


def _numbered(trips: pl.DataFrame, service: pl.DataFrame, feed: TodaysFeed) -> pl.DataFrame:
    """Blocks are numbered by the line and the time with which they begin. No number is one that the feed uses."""
    block, models = ["days", "vehicle_type", "block"], dict(service.select("period", "model").rows())
    trips = trips.sort("start_minute", *VARIANT, "vehicle_type", "block")
    numbers = trips.unique(block, keep="first", maintain_order=True).sort("days", "line", maintain_order=True)
    trips = trips.join(numbers.select(block).with_row_index("number"), on=block, maintain_order="left")
    trips = trips.sort(pl.col("period").cast(pl.Enum(list(models))), "line", "direction", maintain_order=True)
    number = pl.int_range(pl.len()) + feed.free_number("trip_id")
    return trips.with_columns(
        block=pl.col("number").cast(pl.Int64) + feed.free_number("block_id"),
        trip_id=pl.coalesce("trip_id", number.cast(pl.String)),
        model=pl.col("period").replace(models),
    )

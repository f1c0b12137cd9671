"""A month's advice, or any of its plans, as an edit of today's timetable."""

import datetime as dt
from dataclasses import dataclass, replace

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem, listed, quoted
from busplan.reading.stops import STOP_FACTS, read_stops
from busplan.results.fleet_answer import services_of
from busplan.results.month import Month
from busplan.study.folder import Study
from busplan.study.periods import DAY_NAMES, Period
from busplan.timetabling.blocks import with_blocks
from busplan.timetabling.departures import edit_day, todays_day
from busplan.timetabling.lines import VARIANT, Line, describe_line, directions_by_line, variants_of
from busplan.timetabling.places import Places
from busplan.timetabling.todays_feed import TodaysFeed, read_todays_feed
from busplan.warehouse import select


@dataclass(frozen=True)
class Timetable:
    """`departures` and `today` are chained by the same rules. Those of today's that are dropped have `is_gone`.

    Both have their period's `days`. The `study` has the periods of the `month`.
    """

    study: Study
    month: Month
    periods: pl.DataFrame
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
    manifest, rules, service = month.manifest, study.settings.timetable, month.table("service")
    stated = {name: Period(**manifest["settings"]["periods"][name]) for name in manifest["periods"]}
    study = replace(study, settings=study.settings.model_copy(update={"periods": stated}))
    asked, current = _services(month, model)
    periods = _periods(stated, service).join(asked.select("period", "model").unique(), "period", maintain_order="left")
    counted = select("typical_trips", trips=month.table("counted_departures"), periods=periods, service=service)
    patterns = select("counted_variants", loads=month.table("loads"), trips=counted)
    feed, findings = read_todays_feed(study, month, periods, patterns), Findings()
    stored = month.table("stops").with_columns(file=pl.lit("stops.parquet"), row=pl.lit(None, feed.stops["row"].dtype))
    known = pl.concat([stored.select(STOP_FACTS), feed.stops.select(STOP_FACTS)])
    stops = read_stops(study, manifest["month"], known, feed.stops, findings)["stops"]
    places, least = Places(stops, rules.empty_kmh), _least_layover(study, feed.trips, counted)

    directions, share = directions_by_line(patterns) | feed.directions, manifest["settings"]["service"]["layover_share"]
    share = None if share == "counted" else share
    rows = select("line_hours", service=service, periods=periods, scheduled=feed.trips, layover_share=share).to_dicts()
    lines = [describe_line(row, directions.get((row["period"], row["line"]), []), places, least or 0) for row in rows]
    variants = variants_of(lines, least)
    counted = select("counted_today", trips=counted, service=service, variants=variants)
    seen, edits = pl.concat([feed.trips, counted], how="diagonal"), []
    for (days,), together in periods.group_by("days", maintain_order=True):
        own = [line for line in lines if line.period in together["period"]]
        day = edit_day(own, todays_day(own, seen.filter(days=days), current), asked)
        edits.append([trips.with_columns(days=pl.lit(days)) for trips in day])

    def chained(parts: tuple[pl.DataFrame, ...]) -> pl.DataFrame:
        trips = pl.concat(parts).join(variants.drop("time_source", "stops", "minutes"), VARIANT, nulls_equal=True)
        trips = with_blocks(trips, places, rules.change_metres)
        free = {"first_trip": feed.free_number("trip_id"), "first_block": feed.free_number("block_id")}
        return select("numbered_trips", trips=trips, periods=periods, month=manifest["month"], **free)

    departures, today = map(chained, zip(*edits, strict=True))
    if departures.is_empty():
        raise InputError(Problem("the plan has no trips.", "Name another model.", "--model"))
    return Timetable(study, month, periods, asked, lines, variants, departures, today, least, stops, feed, findings)


def _services(month: Month, model: str | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The one that is asked for, and today's."""
    services = services_of(month, model)
    for period in month.manifest["periods"]:
        if services.filter("is_asked", period=period).is_empty():
            text = f"{month.manifest['month']} has no plan {quoted(model or '')} for {period}."
            names = [*month.table("models", period)["model"], "today"]
            raise InputError(Problem(text, f"Name one of {listed(names, 20)}.", "--model"))
    return services.filter("is_asked"), services.remove("is_asked")


def _periods(stated: dict[str, Period], service: pl.DataFrame) -> pl.DataFrame:
    """Those that name no days are taken to run on the days of the week on which they were counted, if known."""
    undated = service.filter(pl.col("period").is_in([name for name, period in stated.items() if not period.days]))
    dates = undated["counted_dates"].explode().drop_nulls().unique()
    seen = tuple(DAY_NAMES[dt.date.fromisoformat(date).weekday()] for date in dates)
    return pl.DataFrame(
        {"period": name, "first_minute": period.first_minute, "minutes": period.minutes, "weekdays": period.weekdays}
        | {"days": as_counted.days_name, "counted_weekdays": as_counted.weekdays}
        for name, period in stated.items()
        for as_counted in [Period(time=period.time, days=period.days or seen)]
    ).with_row_index("position")


def _least_layover(study: Study, scheduled: pl.DataFrame, counted: pl.DataFrame) -> int | None:
    """A late bus stands less, so the feed's times go with the feed's layovers."""
    if (given := study.settings.timetable.least_layover_minutes) is not None:
        return given
    longest = study.settings.service.break_minutes
    medians = (select("median_layover", trips=trips, break_minutes=longest) for trips in (scheduled, counted))
    return next((int(median.item()) for median in medians if median.height), None)

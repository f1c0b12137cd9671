"""How a month's lines run: their variants, terminals and layovers, and which trip a bus may run after which."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from busplan.findings import Findings
from busplan.reading.stops import STOP_FACTS, read_stops
from busplan.study.folder import Study
from busplan.study.periods import DAY_NAMES, Period
from busplan.timetabling.lines import Line, describe_line, directions_by_line, variants_of
from busplan.timetabling.places import Places
from busplan.timetabling.todays_feed import TodaysFeed, read_todays_feed
from busplan.warehouse import Tables, select

# The result tables that a network is made from.
SOURCES = ("service", "loads", "counted_departures", "stops")


@dataclass(frozen=True)
class Network:
    """`counted` are the trips of the typical counted day. `turns` has the rows of turns.sql, by `variant_no`."""

    periods: pl.DataFrame
    lines: list[Line]
    variants: pl.DataFrame
    turns: pl.DataFrame
    counted: pl.DataFrame
    least_layover: int | None
    stops: pl.DataFrame
    feed: TodaysFeed
    findings: Findings


def describe_network(study: Study, month: str, tables: Tables, layover_share: float | str) -> Network:
    """From the month's `SOURCES`, and the study's feed, stops and [timetable]. The study has the month's periods."""
    rules, service, findings = study.settings.timetable, tables["service"], Findings()
    periods = _periods(study.settings.periods, service)
    counted = select("typical_trips", trips=tables["counted_departures"], periods=periods, service=service)
    patterns = select("counted_variants", loads=tables["loads"], trips=counted)
    feed = read_todays_feed(study, month, service, tables["loads"], periods, patterns)

    stored = tables["stops"].with_columns(file=pl.lit("stops.parquet"), row=pl.lit(None, feed.stops["row"].dtype))
    known = pl.concat([stored.select(STOP_FACTS), feed.stops.select(STOP_FACTS)])
    stops = read_stops(study, month, known, feed.stops, findings)["stops"]
    places = Places(stops, rules.empty_kmh)

    least_layover = _least_layover(study, feed.trips, counted)
    directions = directions_by_line(patterns) | feed.directions
    share = None if layover_share == "counted" else layover_share
    hours = select("line_hours", service=service, periods=periods, scheduled=feed.trips, layover_share=share)
    lines = [
        describe_line(row, directions.get((row["period"], row["line"]), []), places, least_layover or 0)
        for row in hours.to_dicts()
    ]
    variants = variants_of(lines, least_layover).with_row_index("variant_no")
    variants = variants.join(periods.select("period", "days"), "period", maintain_order="left")
    moves = places.moves(variants["last_stop_id"], variants["first_stop_id"])
    turns = select("turns", variants=variants.drop("stops", "minutes"), moves=moves, change_metres=rules.change_metres)
    return Network(periods, lines, variants, turns, counted, least_layover, stops, feed, findings)


def _periods(stated: dict[str, Period], service: pl.DataFrame) -> pl.DataFrame:
    """Those that name no days are taken to run on the days of the week on which they were counted, if known."""
    undated = service.filter(pl.col("period").is_in([name for name, period in stated.items() if not period.days]))
    dates = undated["counted_dates"].explode().drop_nulls().unique()
    seen = tuple(DAY_NAMES[dt.date.fromisoformat(date).weekday()] for date in dates)
    rows = [
        {
            "period": name,
            "first_minute": period.first_minute,
            "minutes": period.minutes,
            "weekdays": period.weekdays,
            "days": period.days_name,
            "counted_weekdays": Period(time=period.time, days=period.days or seen).weekdays,
        }
        for name, period in stated.items()
    ]
    return pl.DataFrame(rows).with_row_index("position")


def _least_layover(study: Study, scheduled: pl.DataFrame, counted: pl.DataFrame) -> int | None:
    """A late bus stands less, so the feed's times go with the feed's layovers."""
    if (given := study.settings.timetable.least_layover_minutes) is not None:
        return given
    longest = study.settings.service.break_minutes
    medians = (select("median_layover", trips=trips, break_minutes=longest) for trips in (scheduled, counted))
    return next((int(median.item()) for median in medians if median.height), None)

"""A month's plan, made into a timetable."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem, listed, quoted
from busplan.reading.stops import STOP_FACTS, read_stops
from busplan.results.month import Month
from busplan.study.folder import Study
from busplan.study.periods import Period
from busplan.timetabling.departures import schedule_day
from busplan.timetabling.lines import Line, describe_line, patterns_in
from busplan.timetabling.places import Places
from busplan.timetabling.todays_feed import read_todays_feed
from busplan.timetabling.turns import Course

Weekdays = tuple[int, ...]
DEPARTURES = pl.Schema(
    dict.fromkeys(("month", "period", "model", "line", "direction", "pattern", "vehicle_type"), pl.String())
    | dict.fromkeys(("start_minute", "end_minute", "layover_minutes", "block"), pl.Int64())
    | dict.fromkeys(("trip_id", "first_stop_id", "last_stop_id", "time_source"), pl.String())
)


@dataclass(frozen=True)
class Timetable:
    """`departures` also has each trip's place among the `courses`, as `course`. `models` and `days` are by period."""

    study: Study
    month: Month
    periods: dict[str, Period]
    models: dict[str, str]
    days: dict[str, Weekdays]
    lines: list[Line]
    courses: list[Course]
    departures: pl.DataFrame
    stops: pl.DataFrame
    agency: dict[str, str]
    notes: list[Problem]


def make_timetable(study: Study, month: Month, model: str | None) -> Timetable:
    """The plan and its periods are as published. The feed, the stops and [timetable] are as the study has them now."""
    manifest, rules = month.manifest, study.settings.timetable
    periods = {name: Period.model_validate(manifest["settings"]["periods"][name]) for name in manifest["periods"]}
    models = {name: _choose_model(month, name, model) for name in periods}
    feed, findings = read_todays_feed(study, month, periods), Findings()
    stored = month.table("stops").with_columns(file=pl.lit("stops.parquet"), row=pl.lit(None, feed.stops["row"].dtype))
    known = pl.concat([stored.select(STOP_FACTS), feed.stops.select(STOP_FACTS)])
    stops = read_stops(study, manifest["month"], known, feed.stops, findings)["stops"]
    places = Places(stops, rules.empty_kmh)

    lines = []
    for period, chosen in models.items():
        patterns = patterns_in(month.table("loads", period).filter(model=chosen), "counts")
        for service, trips in _planned_lines(month, period, chosen):
            scheduled = feed.patterns.get(period, {}).get(service["line"], {})
            lines.append(describe_line(service, trips, patterns.get(service["line"], {}), scheduled, places))
    if not lines:
        raise InputError(Problem("the plan has no trips.", "Name another model.", "--model"))

    days = _days(month, periods)
    parts: list[pl.DataFrame] = []
    courses: list[Course] = []
    for weekdays in dict.fromkeys(days[line.period] for line in lines):
        together = {name: period for name, period in periods.items() if days[name] == weekdays}
        trips_of_day, own = schedule_day(lines, together, places, rules.change_metres)
        parts.append(trips_of_day.with_columns(pl.col("course") + len(courses), day=len(parts)))
        courses += own
    departures = _tabulate(pl.concat(parts), courses, models).with_columns(month=pl.lit(manifest["month"]))
    notes = [problem for finding in findings if finding.severity == "warning" for problem in finding.problems[:1]]
    return Timetable(study, month, periods, models, days, lines, courses, departures, stops, feed.agency, notes)


def _choose_model(month: Month, period: str, model: str | None) -> str:
    names = month.table("models", period)["model"]
    if model is not None and model not in names:
        text = f"{month.manifest['month']} has no plan {quoted(model)} for {period}."
        raise InputError(Problem(text, f"Name one of {listed(names, 20)}.", "--model"))
    return model or month.recommended(period)["model"]


def _planned_lines(month: Month, period: str, model: str) -> Iterator[tuple[dict[str, Any], dict[str, int]]]:
    """Each line that has trips: its row of `service`, and its trips by type."""
    share = month.manifest["settings"]["service"]["layover_share"]
    service = month.table("service", period)
    share = (service["layover_share"].mean() or 0) if share == "counted" else share
    plan = month.table("plan", period).filter(pl.col("trips") > 0, model=model).partition_by("line", as_dict=True)
    for row in service.with_columns(pl.col("layover_share").fill_null(share)).to_dicts():
        if (row["line"],) in plan:
            yield row, dict(plan[(row["line"],)].select("vehicle_type", "trips").rows())


def _days(month: Month, periods: Mapping[str, Period]) -> dict[str, Weekdays]:
    """Periods that name no days run on the days of the week on which they were counted, if the counts have dates."""
    undated = month.table("service").filter(
        pl.col("period").is_in([name for name in periods if not periods[name].days])
    )
    dates = undated["counted_dates"].explode().drop_nulls().unique()
    seen = sorted({dt.date.fromisoformat(date).isoweekday() for date in dates})
    return {name: tuple(period.weekdays if period.days or not seen else seen) for name, period in periods.items()}


def _tabulate(trips: pl.DataFrame, courses: list[Course], models: Mapping[str, str]) -> pl.DataFrame:
    """Blocks are numbered through the whole timetable, by the line and the time with which they begin."""
    described = pl.DataFrame(
        [
            {
                "period": course.line.period,
                "model": models[course.line.period],
                "line": course.line.name,
                "direction": course.direction.name,
                "pattern": course.pattern.name,
                "layover_minutes": course.direction.layover,
                "first_stop_id": course.pattern.first,
                "last_stop_id": course.pattern.last,
                "time_source": course.pattern.time_source,
            }
            for course in courses
        ],
        infer_schema_length=None,
    )
    trips = trips.hstack(described[trips["course"]]).sort("start", "course", "vehicle_type", "block")
    block = ["day", "vehicle_type", "block"]
    numbers = trips.unique(block, keep="first", maintain_order=True).sort("day", "line", maintain_order=True)
    return (
        trips.join(numbers.select(block).with_row_index("number", 1), on=block, maintain_order="left")
        .sort(pl.col("period").cast(pl.Enum(list(models))), "line", "direction", maintain_order=True)
        .with_columns(block="number", start_minute="start", end_minute="end", trip_id=pl.int_range(1, pl.len() + 1))
        .select("course", *(pl.col(name).cast(kind) for name, kind in DEPARTURES.items() if name != "month"))
    )

"""A published month's timetable: the departures that it holds, or a model's trips put among today's."""

from dataclasses import dataclass

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem, listed, quoted
from busplan.results.month import Month
from busplan.results.record import study_as_published
from busplan.study.folder import Study
from busplan.study.periods import Period
from busplan.timetabling.blocks import with_blocks
from busplan.timetabling.departures import edit_day
from busplan.timetabling.lines import VARIANT, Line
from busplan.timetabling.network import SOURCES, Network, describe_network
from busplan.timetabling.today import OWN, todays_departures, with_periods, with_trip_ids, with_variants
from busplan.timetabling.todays_feed import TodaysFeed
from busplan.warehouse import select

# The settings of [timetable] by which trips are chained into blocks.
BLOCK_RULES = ("change_metres", "least_layover_minutes", "empty_kmh")


@dataclass(frozen=True)
class Timetable:
    """`departures` and `today` are chained by the same rules: the month's own, unless it `has_other_rules`.

    A trip that is moved `is_new`, and keeps the `trip_id` of today's trip, which `is_gone`. Only a list of changes
    `has_moves`: a model's trips are spaced anew, and have new ids.
    The `study` has the periods of the `month`, and `periods` has the name of each one's plan as its `model`.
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
    has_other_rules: bool
    has_moves: bool


def make_timetable(study: Study, month: Month, model: str | None) -> Timetable:
    """The plan, its periods and the feed are as published. The stops and [timetable] are as the study has them now."""
    manifest, held = month.manifest, month.table("departures")
    stated = {name: Period(**manifest["settings"]["periods"][name]) for name in manifest["periods"]}
    study = with_periods(study_as_published(study, month.folder), stated)
    sources = {name: month.table(name) for name in SOURCES}
    network = describe_network(study, manifest["month"], sources, manifest["settings"]["service"]["layover_share"])
    fleet = month.table("fleet").with_row_index("position")
    todays_service = select("todays_service", lines=month.table("lines"), fleet=fleet)

    rules = study.settings.timetable.model_dump(include=set(BLOCK_RULES))
    has_other_rules = held.height > 0 and not rules.items() <= manifest["settings"]["timetable"].items()
    if held.height:
        today = _as_held(held.filter(plan="today"), network, has_other_rules)
    else:
        today = with_blocks(todays_departures(network, sources["service"], todays_service), network.turns)

    plan = month.final_plan if model is None else model
    is_held = plan in held["plan"] and model not in month.table("models")["model"]
    if is_held:
        service = todays_service.with_columns(model=pl.lit(plan))
        departures = _as_held(held.filter(plan=plan), network, has_other_rules)
    else:
        service = _planned_trips(month, model, todays_service)
        departures = with_blocks(_spaced(network, today, service), network.turns)
    if departures.is_empty():
        raise InputError(Problem("the plan has no trips.", "Name another model.", "--model"))

    periods = network.periods.join(service.select("period", "model").unique(), "period", maintain_order="left")
    return Timetable(
        study=study,
        month=month,
        periods=periods,
        service=service,
        lines=network.lines,
        variants=network.variants,
        departures=_finished(departures, today, "is_new", network, periods, manifest["month"]),
        today=_finished(today, departures, "is_gone", network, periods, manifest["month"]),
        least_layover=network.least_layover,
        stops=network.stops,
        feed=network.feed,
        findings=network.findings,
        has_other_rules=has_other_rules,
        has_moves=is_held,
    )


def _as_held(held: pl.DataFrame, network: Network, has_other_rules: bool) -> pl.DataFrame:
    trips = with_variants(held.select(*OWN, "block", "change_rank"), network.variants)
    if trips.height != held.height:
        text = "the month's departures do not fit the lines of the study's feed as it is now."
        raise InputError(Problem(text, "Plan the month again with `busplan run --month`.", "gtfs"))
    return with_blocks(trips, network.turns) if has_other_rules else trips


def _planned_trips(month: Month, model: str | None, todays_service: pl.DataFrame) -> pl.DataFrame:
    tables = {name: month.table(name) for name in ("plan", "models", "advice", "service_changes")}
    service = select("planned_trips", today=todays_service, model=model, **tables)
    for period in month.manifest["periods"]:
        if period not in service["period"]:
            text = f"{month.manifest['month']} has no plan {quoted(model or '')} for {period}."
            held = month.table("departures")["plan"].unique(maintain_order=True)
            names = dict.fromkeys([*month.table("models", period)["model"], "today", *held])
            raise InputError(Problem(text, f"Name one of {listed(names, 20)}.", "--model"))
    return service


def _spaced(network: Network, today: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
    """Lines whose trips differ from today's are spaced evenly over the period, and join the feed's other hours."""
    unplanned = network.feed.trips.filter(pl.col("period").is_null())
    parts = []
    for (days,), periods in network.periods.group_by("days", maintain_order=True):
        lines = [line for line in network.lines if line.period in periods["period"]]
        around = pl.concat([today.filter(days=days).select(OWN), unplanned.filter(days=days)], how="diagonal")
        parts.append(edit_day(lines, around, service))
    trips = with_variants(pl.concat(parts).select(OWN), network.variants)
    return with_trip_ids(trips, network.feed.free_number + today.height)


def _finished(
    trips: pl.DataFrame, others: pl.DataFrame, flag: str, network: Network, periods: pl.DataFrame, month: str
) -> pl.DataFrame:
    """In the order of the page. `flag` names the column that marks the trips which the `others` do not have.

    `departure` is a trip's own in the study's feed, and `template` the one that new trips of its variant copy.
    """
    same = ["days", "trip_id", "start_minute"]
    shared = others.select(*same, is_shared=True)
    in_feed = network.feed.trips.drop_nulls("period").select(*same, "departure")
    trips = trips.join(shared, same, "left").join(in_feed, same, "left")
    trips = trips.join(network.variants.select("variant_no", "template"), "variant_no")
    trips = trips.join(periods.select("period", "model", "position"), "period")
    trips = trips.with_columns(pl.col("is_shared").is_null().alias(flag), month=pl.lit(month))
    return trips.drop("is_shared").sort("position", *VARIANT[1:3], "start_minute", "pattern", "trip_id")

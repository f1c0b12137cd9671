"""What the study's own GTFS feed adds to a timetable: its agency, its stops, and its patterns with their times."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from busplan.cleaning.placing import place
from busplan.cleaning.schedule import choose_days
from busplan.findings import Findings
from busplan.reading.layouts import Layout
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed, timetables
from busplan.reading.standards.own_routes import own_trips
from busplan.reading.tables import with_all_columns
from busplan.results.month import Month
from busplan.study.folder import Study
from busplan.study.periods import Period
from busplan.timetabling.lines import Patterns, patterns_in

AGENCY_FACTS = ("agency_name", "agency_url", "agency_timezone")
AGENCY = Layout(None, {}, dict.fromkeys(("agency_id", *AGENCY_FACTS), "id"))


@dataclass(frozen=True)
class TodaysFeed:
    """`patterns` are by period. Stops go by the ids of the counts. All is empty where the study has no feed."""

    agency: dict[str, str] = field(default_factory=dict)
    stops: pl.DataFrame = field(default_factory=lambda: with_all_columns(pl.DataFrame(), gtfs.STOPS))
    patterns: dict[str, Patterns] = field(default_factory=dict)


def read_todays_feed(study: Study, month: Month, periods: Mapping[str, Period]) -> TodaysFeed:
    if not (feeds := timetables(study, month.manifest["month"])):
        return TodaysFeed()
    feed, service = feeds[0], month.table("service")
    line_stops = service.select("line").join(month.table("loads").select("line", "stop_id"), on="line", how="left")
    line_stops = line_stops.unique()
    service_days, service_ids = gtfs.read_service_days(feed)
    trips = own_trips(feed, gtfs.read_departures(feed, service_ids), study.settings.gtfs, line_stops, None, Findings())
    trips = trips.join(line_stops, on="line", how="semi")
    agency = _agency(feed, trips["agency_id"])
    trips = trips.filter(pl.col("direction").is_not_null().all().over("line"))
    names = gtfs.counted_names(feed, set(line_stops["stop_id"].drop_nulls()))
    timed = _timed_stops(feed, trips, names)
    trips = trips.with_columns(period=pl.lit(None, pl.String), date=pl.lit(None, pl.Date))
    patterns = {}
    for name, period in periods.items():
        counted = service.filter(period=name)["counted_dates"].head(1).explode().drop_nulls().str.to_date("%Y-%m-%d")
        days, _ = choose_days(service_days, period, month.manifest["month"], counted)
        placed = place(trips.with_columns(trip_start_day="date"), {name: period}).drop_nulls("period")
        runs = placed.join(days, on="service_id").group_by("line", "direction", "trip_id").agg(trips=pl.len())
        patterns[name] = patterns_in(_pattern_stops(runs.join(timed, on="trip_id")), "gtfs")
    return TodaysFeed(agency, gtfs.read_stops(feed).with_columns(pl.col("stop_id").replace(names)), patterns)


def _agency(feed: Feed, ids: pl.Series) -> dict[str, str]:
    """The facts on which the agencies of the study's lines agree."""
    if "agency" not in feed.sources:
        return {}
    agencies = feed.whole(feed.sources["agency"], AGENCY)
    if (own := agencies.filter(pl.col("agency_id").is_in(ids.implode()))).height:
        agencies = own
    return {fact: agencies[fact][0] for fact in AGENCY_FACTS if agencies[fact].n_unique() == 1 and agencies[fact][0]}


def _timed_stops(feed: Feed, trips: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    """One row per trip, with lists of its stops and of the minutes to each."""
    batches = feed.batches(feed.sources["stop_times"], gtfs.STOP_TIMES, ("trip_id", "stop_sequence"))
    calls = pl.concat(batch.join(trips, on="trip_id", how="semi").select(*gtfs.STOP_TIMES.kinds) for batch in batches)
    leaves = pl.coalesce("departure_time", "arrival_time").first()
    minutes = (pl.coalesce("arrival_time", "departure_time") - leaves).clip(0) / 60
    calls = calls.drop_nulls("stop_id").with_columns(pl.col("stop_id").replace(names)).sort("stop_sequence")
    timed = calls.group_by("trip_id").agg("stop_id", running_minutes=minutes)
    return timed.filter(pl.col("stop_id").list.len() > 1)


def _pattern_stops(runs: pl.DataFrame) -> pl.DataFrame:
    """A pattern is a list of stops. They are numbered within a direction, the most frequent first."""
    key = ["line", "direction", "stop_id"]
    patterns = runs.group_by(key).agg(pl.col("trips").sum(), "running_minutes")
    patterns = patterns.sort("line", "direction", -pl.col("trips").cast(int), pl.col("stop_id").list.join(" "))
    patterns = patterns.with_columns(pattern=pl.col("trips").cum_count().over("line", "direction").cast(pl.String))
    stops = patterns.explode("running_minutes").with_columns(position=pl.int_ranges(pl.col("stop_id").list.len()))
    stops = stops.explode("stop_id", "running_minutes", "position")
    return stops.group_by("line", "direction", "pattern", "trips", "position", "stop_id", maintain_order=True).agg(
        pl.col("running_minutes").median()
    )

"""What the study's own GTFS feed adds to a timetable: its agency, its stops, and its patterns with their times."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from busplan.cleaning.schedule import todays_trips
from busplan.findings import Findings
from busplan.reading.layouts import Layout
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed, timetables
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
    line_stops = month.table("loads").select("period", "line", "direction", "stop_sequence", "stop_id")
    line_stops = service.select("period", "line").join(line_stops, on=["period", "line"], how="left").unique()
    dates = service.select("period", date="counted_dates").explode("date").drop_nulls().cast({"date": pl.Date})
    trips, runs = todays_trips(feed, study, month.manifest["month"], line_stops, dates, Findings())
    trips = trips.join(line_stops, on="line", how="semi").drop_nulls("direction")
    agency = _agency(feed, trips["agency_id"])
    names = gtfs.counted_names(feed, set(line_stops["stop_id"].drop_nulls()))
    stop_ids = pl.col("stops").list.eval(pl.element().replace(names))
    timed = trips.select(
        "departure", "line", "direction", stop_id=stop_ids, running_minutes=pl.col("stop_seconds") / 60
    )
    timed = timed.filter(pl.col("stop_id").list.len() > 1)
    patterns = {}
    for name in periods:
        ran = runs.filter("is_in_period", period=name).group_by("departure").agg(trips=pl.len())
        patterns[name] = patterns_in(_pattern_stops(ran.join(timed, on="departure")), "gtfs")
    return TodaysFeed(agency, gtfs.read_stops(feed).with_columns(pl.col("stop_id").replace(names)), patterns)


def _agency(feed: Feed, ids: pl.Series) -> dict[str, str]:
    """The facts on which the agencies of the study's lines agree."""
    if "agency" not in feed.sources:
        return {}
    agencies = feed.whole(feed.sources["agency"], AGENCY)
    if (own := agencies.filter(pl.col("agency_id").is_in(ids.implode()))).height:
        agencies = own
    return {fact: agencies[fact][0] for fact in AGENCY_FACTS if agencies[fact].n_unique() == 1 and agencies[fact][0]}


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

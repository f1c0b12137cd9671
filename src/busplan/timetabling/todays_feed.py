"""Today's departures as the study's GTFS feed has them."""

from dataclasses import dataclass, field

import polars as pl

from busplan.cleaning.schedule import todays_trips
from busplan.findings import Findings
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import timetables
from busplan.reading.tables import with_all_columns
from busplan.study.folder import Study
from busplan.timetabling.lines import LINE, VARIANT, Direction, directions_by_line
from busplan.warehouse import select

TRIPS = pl.Schema(
    dict.fromkeys([*VARIANT, "days", "time_source", "trip_id", "vehicle_id"], pl.String())
    | dict.fromkeys(("start_minute", "end_minute", "departure"), pl.Int64())
    | {"date": pl.Date()}
)


@dataclass(frozen=True)
class TodaysFeed:
    """All is empty where the study has no feed.

    `departures` are those of the study's lines on any day, and `service_days` says when. `trips` are those of the
    typical days, with no period where they are not planned. `stop_names` maps its stops to the counts' ids.
    `trip_ids` are those of all its trips, whatever their line.
    """

    trip_ids: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))
    departures: pl.DataFrame = field(default_factory=pl.DataFrame)
    service_days: pl.DataFrame = field(default_factory=pl.DataFrame)
    trips: pl.DataFrame = field(default_factory=TRIPS.to_frame)
    directions: dict[tuple[str, str], list[Direction]] = field(default_factory=dict)
    stops: pl.DataFrame = field(default_factory=lambda: with_all_columns(pl.DataFrame(), gtfs.STOPS))
    stop_names: dict[str, str] = field(default_factory=dict)

    @property
    def free_number(self) -> int:
        """The first of the numbers above all that are a trip's id."""
        return max([0, *self.trip_ids.str.extract(r"^(\d{1,17})(_\d+)?$").drop_nulls().cast(int)]) + 1


def read_todays_feed(
    study: Study, name: str, service: pl.DataFrame, loads: pl.DataFrame, periods: pl.DataFrame, counted: pl.DataFrame
) -> TodaysFeed:
    """The study has the month's periods. `counted` are the variants of the counts."""
    if not (feeds := timetables(study, name)):
        return TodaysFeed()
    feed, loads = feeds[0], loads.select(*LINE, "direction", "stop_sequence", "stop_id").unique()
    dates = service.select("period", date="counted_dates").explode("date").drop_nulls().unique()
    dates = dates.with_columns(pl.col("date").str.to_date("%Y-%m-%d"))
    trips, runs = todays_trips(feed, study, name, service.select(LINE).join(loads, LINE, "left"), dates, Findings())
    names, service_days = gtfs.counted_names(feed, set(loads["stop_id"])), gtfs.read_service_days(feed, name)[0]
    trips = trips.with_columns(
        pl.col("stops").list.eval(pl.element().replace(names)), minutes=pl.col("stop_seconds") / 60
    )
    departures = select("feed_departures", trips=trips, service=service, counted=counted)
    runs = runs.filter("is_in_period").drop("days").join(departures.select("departure", "line"), "departure")
    typical = select("typical_trips", trips=runs, periods=periods, service=service)
    today = select("feed_today", typical=typical, departures=departures, service_days=service_days)
    return TodaysFeed(
        gtfs.read_trip_ids(feed),
        departures,
        service_days,
        today.select(TRIPS.names()).cast(TRIPS),
        directions_by_line(select("feed_variants", trips=today, periods=periods, service=service)),
        gtfs.read_stops(feed).with_columns(pl.col("stop_id").replace(names)),
        names,
    )

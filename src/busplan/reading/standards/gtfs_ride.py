"""GTFS-ride: board_alight.txt, with lines, directions and times from the GTFS files beside it."""

from collections.abc import Iterator
from functools import cached_property

import polars as pl

from busplan.reading.examples import first_of_each, report
from busplan.reading.layouts import LAYOUTS
from busplan.reading.shapes import ADDED_UNKNOWN, CANCELLED, COMPLETE, NOT_IN_SERVICE, Shape
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.reading.standards.own_routes import RouteChoice, refuse_namesakes
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study

BOARD_ALIGHT = LAYOUTS["board_alight"]
# The codes of schedule_relationship, and of load_type.
TRIP_CANCELLED, TRIP_REPLACED, STOP_CANCELLED, TRIP_ADDED, DEPARTING = "1", "2", ["3", "4"], ["5", "6"], "1"


class GtfsRide:
    """Gives batches in the layout of ordinary counts."""

    def __init__(self, feed: Feed, account: Account, study: Study, month: str) -> None:
        self._feed, self._account, self._month, self._settings = feed, account, month, study.settings
        source = feed.source("board_alight", "the ons and offs at each stop")
        self.table = Table(source, BOARD_ALIGHT, feed.files, account, month=month, faults=feed.faults)
        self._has_offs = "load_count" not in self.table.headers or feed.has_values("board_alight", "alightings")
        self.shape = Shape(COMPLETE if self._has_offs else COMPLETE - {"alightings"})

    def batches(self) -> Iterator[pl.DataFrame]:
        trips = gtfs.read_trips(self._feed).drop("file", "row", "stops", "stop_seconds")
        repeats = gtfs.read_frequencies(self._feed, trips)["trip_id"].unique().implode()
        # A trip with no fixed start is timed by its own rows, which may lie in any batch.
        is_untimed = pl.col("trip_id").is_in(repeats) | pl.col("trip_start").is_null()
        choice = RouteChoice(self._settings, trips, self._account)
        untimed, counted = [], [trips.clear()]
        for batch in self.table.batches():
            rows = with_all_columns(batch, BOARD_ALIGHT).join(trips, on="trip_id", how="left", maintain_order="left")
            rows = self._counted(choice.planned(rows))
            counted.append(rows.unique("trip_id").select(trips.columns))
            untimed.append(rows.filter(is_untimed))
            yield self._as_counts(rows.filter(~is_untimed))
        self._feed.refuse_faults(pl.concat(counted))
        refuse_namesakes(self._feed, pl.concat(counted), self._account.findings)
        if untimed:
            yield self._as_counts(self._timed(pl.concat(untimed, how="diagonal")))

    def _counted(self, rows: pl.DataFrame) -> pl.DataFrame:
        relation, is_unknown = pl.col("schedule_relationship").fill_null("0"), pl.col("line").is_null()
        rows = self._account.put_aside(rows, relation.is_in(STOP_CANCELLED), "the stop was cancelled")
        rows = self._account.put_aside(rows, is_unknown & relation.is_in(TRIP_ADDED), ADDED_UNKNOWN)
        rows = self._account.put_aside(rows, is_unknown & relation.is_in([TRIP_CANCELLED, TRIP_REPLACED]), CANCELLED)
        fault = "is not in trips.txt, so its line and direction are unknown"
        self._refuse(rows.filter(is_unknown), fault, "Add the trip to trips.txt.")
        run = ("trip_id", "service_date")
        # The departures of frequencies.txt share an id, so there a code holds for its own row alone.
        is_once = pl.col("stop_sequence").is_unique().all().over(run)
        cancelled, replaced = (
            (relation == code) | ((relation == code).any().over(run) & is_once)
            for code in (TRIP_CANCELLED, TRIP_REPLACED)
        )
        has_riders = pl.col("is_served") & (pl.col("alightings").sum().over(run) > 0)
        holds_counts = pl.col("record_use").fill_null("0") != "1"
        return rows.remove(is_unknown).with_columns(
            pl.when(holds_counts).then(pl.col("boardings", "alightings", "load_count")),
            added_trip=pl.when(relation.is_in(TRIP_ADDED)).then("trip_id"),
            not_run=pl.when(cancelled).then(pl.lit(CANCELLED))
            .when(replaced).then(pl.lit("the trip was replaced by another"))
            .when(~pl.col("can_board") & ~has_riders).then(pl.lit(NOT_IN_SERVICE)),
        )  # fmt: skip

    def _timed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(seen=pl.coalesce("service_departure_time", "service_arrival_time"))
        is_lost = pl.col("seen").is_null() & pl.col("not_run").is_null()
        self._refuse(
            rows.filter(is_lost),
            "has no one start in the timetable, and this row has no time, so its period is unknown",
            "Add service_date and service_departure_time to board_alight.txt.",
        )
        # The nth visit to each stop belongs to the nth departure of the day.
        nth = pl.col("seen").rank("dense").over("trip_id", "service_date", "stop_sequence")
        run = ("trip_id", "service_date", "nth")
        return (
            rows.remove(is_lost)
            .with_columns(nth=nth, block_id=pl.lit(None, pl.String))
            .with_columns(trip_start=pl.col("seen").min().over(run), trip_end=pl.col("seen").max().over(run))
        )

    def _as_counts(self, rows: pl.DataFrame) -> pl.DataFrame:
        if rows["service_date"].null_count():
            rows = self._as_one_day(rows)
        load, is_leaving = pl.col("load_count"), pl.col("load_type").eq_missing(DEPARTING) | (not self._has_offs)
        return rows.with_columns(
            stop_time=pl.coalesce("service_departure_time", "service_arrival_time"),
            trip_start_day="service_date",
            load=pl.when(is_leaving).then(load).otherwise(load + pl.col("boardings") - pl.col("alightings")),
        )

    def _as_one_day(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Without service_date, counts are sums over the days of their service."""
        rows, is_sum = (
            rows.join(self._days_summed, on="service_id", how="left", maintain_order="left"),
            pl.col("service_date").is_null(),
        )
        self._refuse(
            rows.filter(is_sum & pl.col("days").is_null()),
            "has no service_date, and its service runs on no day that the counts cover",
            "Add service_date, or correct the calendar or ride_feed_info.txt.",
        )
        report(
            self._account.findings,
            "summed counts have their dates",
            "warning",
            first_of_each(rows.filter(is_sum, pl.col("days") > 1, "is_guess"), "service_id"),
            "the counts have no dates, so they are taken as sums over all {days} days of the service {service_id}, "
            "and divided by that.",
            "Give the days that they cover as ride_start_date and ride_end_date in ride_feed_info.txt, even if that "
            "is one day; or add service_date.",
        )
        return rows.with_columns(
            pl.col("boardings", "alightings", "load_count") / pl.when(is_sum).then("days").otherwise(1),
            service_date=pl.coalesce("service_date", "first_day"),
        )

    @cached_property
    def _days_summed(self) -> pl.DataFrame:
        """For each service, the number of its days that the counts cover, and one to stand for them."""
        days, date = gtfs.read_service_days(self._feed, self._month)[0], pl.col("date")
        first = last = None
        if source := self._feed.sources.get("ride_feed_info"):
            info = self._feed.whole(source, LAYOUTS["ride_feed_info"])
            first, last = info["ride_start_date"].min(), info["ride_end_date"].max()
        days = days.filter(date >= (first or date), date <= (last or date))
        standing = date.sort_by(date.dt.weekday(), date.dt.strftime("%Y-%m") != self._month, date).first()
        return days.group_by("service_id").agg(days=pl.len(), first_day=standing, is_guess=not (first and last))

    def _refuse(self, rows: pl.DataFrame, fault: str, remedy: str) -> None:
        trips, check = first_of_each(rows, "trip_id"), "counted trips are known to the feed"
        report(self._account.findings, check, "error", trips, f"trip {{trip_id}} {fault}.", remedy, "trip_id")

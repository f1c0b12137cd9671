"""GTFS-ride: board_alight.txt, with lines, directions and times from the GTFS files beside it."""

from collections.abc import Iterator
from functools import cached_property

import polars as pl

from busplan.findings import MOST_EXAMPLES
from busplan.problems import Problem, quoted
from busplan.reading.layouts import Layout
from busplan.reading.shapes import COMPLETE
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.reading.standards.own_routes import is_chosen, refuse_namesakes
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.settings import Gtfs

BOARD_ALIGHT = Layout(
    None,
    {"trip_id": "id", "stop_id": "id", "stop_sequence": "number", "boardings": "number", "alightings": "number"},
    {
        "record_use": "id",
        "schedule_relationship": "id",
        "load_count": "number",
        "load_type": "id",
        "service_date": "date",
        "service_arrival_time": "moment",
        "service_departure_time": "moment",
    },
    {"record_use": ("0", "1"), "load_type": ("0", "1"), "schedule_relationship": tuple("012345678")},
)
RIDE_FEED_INFO = Layout(None, {"ride_files": "id"}, {"ride_start_date": "date", "ride_end_date": "date"})
TRIP_CANCELLED, STOP_CANCELLED, DEPARTING = ["1", "2"], ["3", "4"], "1"


class GtfsRide:
    """Gives batches in the layout of ordinary counts."""

    shape = COMPLETE

    def __init__(self, feed: Feed, account: Account, month: str, chosen: Gtfs) -> None:
        self._feed, self._account, self._month, self._chosen = feed, account, month, chosen
        source = feed.source("board_alight", "the ons and offs at each stop")
        self.table = Table(source, BOARD_ALIGHT, feed.files, account, month=month)

    def batches(self) -> Iterator[pl.DataFrame]:
        trips = gtfs.read_trips(self._feed).with_columns(is_known=True)
        repeats = gtfs.read_frequencies(self._feed, trips)["trip_id"].unique().implode()
        trips = trips.drop("file", "row")
        # A trip with no fixed start is timed by its own rows, which may lie in any batch.
        is_untimed = pl.col("trip_id").is_in(repeats) | pl.col("trip_start").is_null()
        untimed, routes = [], [trips.clear()]
        for batch in self.table.batches():
            rows = self._counted(with_all_columns(batch, BOARD_ALIGHT).join(trips, on="trip_id", how="left"))
            is_own = is_chosen(self._chosen)
            self._account.rows_filtered += rows.filter(~is_own).height
            rows = rows.filter(is_own)
            routes.append(rows.unique("route_id").select(trips.columns))
            untimed.append(rows.filter(is_untimed))
            yield self._as_counts(rows.filter(~is_untimed))
        refuse_namesakes(self._feed, pl.concat(routes), self._account.findings)
        if untimed:
            yield self._as_counts(self._timed(pl.concat(untimed, how="diagonal")))

    def _counted(self, rows: pl.DataFrame) -> pl.DataFrame:
        relation = pl.col("schedule_relationship").fill_null("0")
        rows = self._account.put_aside(rows, relation.is_in(TRIP_CANCELLED), "the trip was cancelled")
        rows = self._account.put_aside(rows, relation.is_in(STOP_CANCELLED), "the stop was cancelled")
        self._refuse(
            rows.filter(pl.col("is_known").is_null()),
            "is not in trips.txt, so its line and direction are unknown",
            "Add the trip to trips.txt.",
        )
        holds_counts = pl.col("record_use").fill_null("0") != "1"
        return rows.drop_nulls("is_known").with_columns(
            pl.when(holds_counts).then(pl.col("boardings", "alightings", "load_count"))
        )

    def _timed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(seen=pl.coalesce("service_departure_time", "service_arrival_time"))
        self._refuse(
            rows.filter(pl.col("seen").is_null()),
            "has no one start in the timetable, and this row has no time, so its period is unknown",
            "Add service_date and service_departure_time to board_alight.txt.",
        )
        # The nth visit to each stop belongs to the nth departure of the day.
        nth = pl.col("seen").rank("dense").over("trip_id", "service_date", "stop_sequence")
        run = ("trip_id", "service_date", "nth")
        return (
            rows.drop_nulls("seen")
            .with_columns(nth=nth)
            .with_columns(trip_start=pl.col("seen").min().over(run), trip_end=pl.col("seen").max().over(run))
        )

    def _as_counts(self, rows: pl.DataFrame) -> pl.DataFrame:
        if rows["service_date"].null_count():
            rows = rows.join(self._days_summed, on="service_id", how="left")
            is_sum = pl.col("service_date").is_null()
            self._refuse(
                rows.filter(is_sum & pl.col("days").is_null()),
                "has no service_date, and its service runs on no day that the counts cover",
                "Add service_date, or correct the calendar or ride_feed_info.txt.",
            )
            rows = rows.with_columns(
                pl.col("boardings", "alightings", "load_count") / pl.when(is_sum).then("days").otherwise(1),
                service_date=pl.coalesce("service_date", "first_day"),
            )
        load = pl.col("load_count")
        arriving = load + pl.col("boardings") - pl.col("alightings")
        return rows.with_columns(
            stop_time=pl.coalesce("service_departure_time", "service_arrival_time"),
            date="service_date",
            load=pl.when(pl.col("load_type") == DEPARTING).then(load).otherwise(arriving),
        )

    @cached_property
    def _days_summed(self) -> pl.DataFrame:
        """Without service_date, counts are sums over a service's days: their number, and one to stand for them."""
        days, date = gtfs.read_service_days(self._feed)[0], pl.col("date")
        if "ride_feed_info" in self._feed.sources:
            info = self._feed.whole(self._feed.sources["ride_feed_info"], RIDE_FEED_INFO)
            for first, last in info.select("ride_start_date", "ride_end_date").head(1).rows():
                days = days.filter(date >= (first or date), date <= (last or date))
        standing = date.sort_by(date.dt.weekday(), date.dt.strftime("%Y-%m") != self._month, date).first()
        return days.group_by("service_id").agg(days=pl.len(), first_day=standing)

    def _refuse(self, rows: pl.DataFrame, fault: str, remedy: str) -> None:
        first = rows.unique("trip_id", keep="first", maintain_order=True).head(MOST_EXAMPLES)
        problems = [
            Problem(f"trip {quoted(trip)} {fault}.", remedy, file, row, "trip_id")
            for file, row, trip in first.select("file", "row", "trip_id").rows()
        ]
        self._account.findings.add("counted trips are known to the feed", "error", problems, rows.height)

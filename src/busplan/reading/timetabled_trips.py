"""What a GTFS feed adds to counts that have its trip ids and no line."""

from collections.abc import Collection
from functools import cached_property

import polars as pl

from busplan.reading.examples import first_of_each, report
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.reading.tables import Account

NOT_IN_FEED = "the trip is not in the GTFS feed, so its line is unknown"
# With one of these, the counts say by themselves which period a row is in.
PLACING = {"trip_start", "stop_time", "period", "hour"}


class TimetabledTrips:
    """A feed's trips, read once for all the files of a month, and only if one needs them."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed

    @cached_property
    def trips(self) -> pl.DataFrame:
        return gtfs.read_trips(self.feed).select("trip_id", "line", "direction", "trip_start", "trip_end")

    @staticmethod
    def columns_given(own: Collection[str]) -> list[str]:
        """Those that the feed gives to a file with these columns."""
        given = ["line"]
        if "direction" not in own:
            given.append("direction")
        if PLACING.isdisjoint(own) and "trip_end" not in own:
            given += ["trip_start", "trip_end"]
        return given

    def completed(self, rows: pl.DataFrame, columns: list[str], account: Account) -> pl.DataFrame:
        rows = rows.join(self.trips.select("trip_id", *columns), on="trip_id", how="left", maintain_order="left")
        is_unknown = pl.col("line").is_null()
        unknown = first_of_each(rows.filter(is_unknown), "trip_id")
        text = "trip {trip_id} is not in {feed}, so its line is unknown. It is set aside."
        remedy = "Use the feed that was in force, or add a line column."
        check = "counts with no line have the feed's trips"
        report(account.findings, check, "warning", unknown, text, remedy, "trip_id", feed=self.feed.name)
        return account.put_aside(rows, is_unknown, NOT_IN_FEED)

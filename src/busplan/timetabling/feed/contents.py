"""What a feed says, read for the comparison: its trips as riders meet them, and the services that run on a day."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import polars as pl

from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.study.periods import DAY_NAMES
from busplan.timetabling.feed.files import AS_READ, TIMES, FeedFiles

# The cells of trips.txt that tell one trip from a copy of it.
OWN_CELLS = ("trip_id", "service_id", "block_id", "trip_short_name")
# Hashes are added up over a trip's rows. Without their last bits, the sum cannot overflow.
HASH_DIVISOR = 2**24


@dataclass(frozen=True)
class TripRecord:
    """Its `body` is a hash of all that a moved trip must keep: cells, stop times, translations and attributions.

    It takes its bus from the second `start` to `end`. `departures` are the seconds at which it leaves, each with
    its `exact_times`, which is None unless the trip is in frequencies.txt.
    """

    trip_id: str
    service_id: str
    block_id: str | None
    trip_short_name: str | None
    body: int
    start: int | None
    end: int | None
    departures: tuple[tuple[int | None, str | None], ...]

    @property
    def is_by_headway(self) -> bool:
        return self.departures[0][1] is not None


class Contents:
    """Days are ordinals. Only the columns that the feed `like` has go into a trip's body."""

    def __init__(self, feed: Feed, like: FeedFiles | None = None) -> None:
        self.feed = feed
        self.files = FeedFiles(feed)
        self._like = like or self.files
        self.services_on = cache(self._services_on)

    def read_calendar(self) -> None:
        weeks, dates = gtfs.read_calendar(self.feed)
        self._weeks = [
            (
                row["service_id"],
                row["start_date"].toordinal(),
                row["end_date"].toordinal(),
                [row[day] for day in DAY_NAMES],
            )
            for row in weeks.to_dicts()
        ]
        self._dated: dict[tuple[int, str], set[str]] = defaultdict(set)
        for service, date, exception_type in dates.select("service_id", "date", "exception_type").rows():
            self._dated[date.toordinal(), exception_type].add(service)
        self.services = {*weeks["service_id"], *dates["service_id"]}
        self.named_days = {day for day, _ in self._dated} | {day for week in self._weeks for day in week[1:3]}

    def _services_on(self, day: int) -> frozenset[str]:
        weekday = (day - 1) % 7
        usual = {service for service, first, last, runs in self._weeks if first <= day <= last and runs[weekday] == "1"}
        return frozenset((usual - self._dated.get((day, "2"), set())) | self._dated.get((day, "1"), set()))

    def read_trips(self) -> dict[str, TripRecord]:
        table = self.files.today("trips")
        trips = pl.DataFrame([*map(table.ids, OWN_CELLS), self._hashes("trips", OWN_CELLS)]).drop_nulls("trip_id")
        trips = trips.unique("trip_id", keep="first")
        calls = self._calls()
        parts = pl.concat([trips["trip_id", "hash"], calls["trip_id", "hash"], *self._references()])
        bodies = parts.group_by("trip_id").agg(body=(pl.col("hash") // HASH_DIVISOR).sum())
        hours = calls.group_by("trip_id").agg(pl.col("start", "leaves").min(), pl.col("end").max())
        trips = trips.join(bodies, "trip_id").join(hours, "trip_id", "left")
        by_headway = self._headway_departures()
        records = {}
        for trip in trips.select(*OWN_CELLS, "body", "start", "end", "leaves").iter_rows(named=True):
            once = [(trip.pop("leaves"), None)]
            departures = tuple(sorted(by_headway.get(trip["trip_id"], once)))
            records[trip["trip_id"]] = TripRecord(**trip, departures=departures)
        return records

    def cells(self, stem: str, without: tuple[str, ...] = ()) -> pl.DataFrame:
        """As written, in the columns of the feed that it is `like`. A cell that a row lacks is blank.

        Spaces after a comma do not count, as the reader of CSV may pass over them.
        """
        rows = self.files.today(stem).rows
        names = [name for name in self._like.today(stem).rows.columns if name not in (*without, AS_READ)]
        blank = pl.Series(dtype=pl.String).extend_constant("", rows.height)
        cells = [
            rows.get_column(name, default=blank).fill_null("").str.strip_chars_start(" ").alias(name) for name in names
        ]
        return pl.DataFrame(cells or [blank])

    def _hashes(self, stem: str, without: tuple[str, ...]) -> pl.Series:
        return self.cells(stem, without).hash_rows().alias("hash")

    def _calls(self) -> pl.DataFrame:
        """Their hash has the seconds since the trip left, in place of the times."""
        table = self.files.today("stop_times")
        times = [self.files.seconds(table.ids(name)) for name in TIMES]
        calls = pl.DataFrame([table.ids("trip_id"), self._hashes("stop_times", ("trip_id", *TIMES)), *times])
        calls = calls.with_columns(leaves=pl.coalesce("departure_time", *TIMES).min().over("trip_id"))
        return calls.select(
            "trip_id",
            "leaves",
            start=pl.min_horizontal(TIMES),
            end=pl.max_horizontal(TIMES),
            hash=pl.struct("hash", pl.col(TIMES) - pl.col("leaves")).hash(),
        )

    def _references(self) -> list[pl.DataFrame]:
        attributions = self.files.today("attributions")
        credited = [attributions.ids("trip_id"), self._hashes("attributions", ("trip_id", "attribution_id"))]
        translations = self.files.today("translations")
        translated = [translations.ids("record_id").alias("trip_id"), self._hashes("translations", ("record_id",))]
        is_of_trip = translations.ids("table_name").is_in(["trips", "stop_times"])
        is_of_trip &= translations.ids("field_name") != "trip_short_name"
        return [pl.DataFrame(credited), pl.DataFrame(translated).filter(is_of_trip)]

    def _headway_departures(self) -> dict[str, set[tuple[int | None, str | None]]]:
        table = self.files.today("frequencies")
        starts = self.files.seconds(table.ids("start_time"))
        ends = self.files.seconds(table.ids("end_time"))
        headways = table.numbers("headway_secs")
        rows = pl.DataFrame([table.ids("trip_id"), starts, ends, headways, table.ids("exact_times").fill_null("0")])
        departures: dict[str, set[tuple[int | None, str | None]]] = {}
        for trip_id, start, end, headway, exact_times in rows.drop_nulls().filter(pl.col("headway_secs") > 0).rows():
            for second in range(start, end, headway):
                departures.setdefault(trip_id, set()).add((second, exact_times))
        return departures

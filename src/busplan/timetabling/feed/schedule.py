"""What the editing must know of today's feed: each trip's days, hours and block, and the trips that it is linked to."""

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from busplan.reading.standards.feeds import Feed
from busplan.timetabling.feed.days import Days
from busplan.timetabling.feed.files import TIMES, FeedFiles
from busplan.timetabling.feed.headways import read_spans
from busplan.timetabling.feed.services import Services

# The transfer_types by which one vehicle runs two trips in turn, with riders aboard or not.
SAME_VEHICLE = (4, 5)


@dataclass(frozen=True)
class Trip:
    """A row of trips.txt. It takes its bus from the second `start` to `end`, and `leaves` its first stop between."""

    trip_id: str
    service: str
    block: str | None
    start: int
    leaves: int
    end: int
    first_stop: str | None
    last_stop: str | None


@dataclass(frozen=True)
class Link:
    """The bus that runs the `earlier` trip goes on as the `later` one."""

    earlier: Trip
    later: Trip

    def holds(self, earlier_shift: int, later_shift: int) -> bool:
        """Whether it still can, when the two move by so many seconds."""
        wait = (self.later.start + later_shift) - (self.earlier.end + earlier_shift)
        return wait >= 0 or earlier_shift == later_shift


class Schedule:
    """`links` are by the id of either trip, and `spans` are a trip's rows of frequencies.txt."""

    def __init__(self, feed: Feed, files: FeedFiles) -> None:
        self.services = Services(feed, files)
        self.trips = _read_trips(files)
        self.spans = read_spans(files)
        self.blocks: dict[str, list[Trip]] = defaultdict(list)
        for trip in self.trips.values():
            if trip.block is not None:
                self.blocks[trip.block].append(trip)
        self.links: dict[str, list[Link]] = defaultdict(list)
        for link in self._read_links(files):
            self.links[link.earlier.trip_id].append(link)
            self.links[link.later.trip_id].append(link)

    def days(self, trip_id: str) -> Days:
        return self.services.days(self.trips[trip_id].service)

    def _read_links(self, files: FeedFiles) -> list[Link]:
        """Not those to an earlier hour, which is of the next day, nor those of trips that stand for many."""
        transfers = files.today("transfers")
        links = []
        ends = (transfers.ids("from_trip_id"), transfers.ids("to_trip_id"))
        for earlier, later, kind in zip(*ends, transfers.numbers("transfer_type"), strict=True):
            are_single = all(trip in self.trips and trip not in self.spans for trip in (earlier, later))
            if kind in SAME_VEHICLE and are_single and self.trips[earlier].start < self.trips[later].start:
                links.append(Link(self.trips[earlier], self.trips[later]))
        return links


def _read_trips(files: FeedFiles) -> dict[str, Trip]:
    """Those that have a time."""
    trips, calls = files.today("trips"), files.today("stop_times")
    times = [files.seconds(calls.ids(name)) for name in TIMES]
    sequence = calls.ids("stop_sequence").cast(pl.Float64, strict=False)
    in_order = pl.DataFrame([calls.ids("trip_id"), calls.ids("stop_id"), sequence, *times]).sort("stop_sequence")
    hours = in_order.group_by("trip_id").agg(
        start=pl.min_horizontal(TIMES).min(),
        leaves=pl.coalesce("departure_time", *TIMES).min(),
        end=pl.max_horizontal(TIMES).max(),
        first_stop=pl.col("stop_id").first(),
        last_stop=pl.col("stop_id").last(),
    )
    rows = pl.DataFrame([trips.ids(name) for name in ("trip_id", "service_id", "block_id")])
    rows = rows.join(hours.drop_nulls("start"), "trip_id", maintain_order="left")
    return {row[0]: Trip(*row) for row in rows.iter_rows()}

"""TIDES 1.0: stop_visits or passenger_events, with lines, directions and times from trips_performed."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from busplan.findings import MOST_EXAMPLES
from busplan.problems import Problem, quoted
from busplan.reading.layouts import Kind, Layout
from busplan.reading.shapes import COMPLETE, NO_TRIP, Shape
from busplan.reading.standards.feeds import Feed, one_row_each
from busplan.reading.tables import Account, Table, with_all_columns

KEY = ["service_date", "trip_id_performed"]
DOORS: dict[str, Kind] = dict.fromkeys(["boarding_2", "alighting_2", "departure_load"], "number")
VISIT_TIMES = ["actual_departure_time", "actual_arrival_time", "schedule_departure_time", "schedule_arrival_time"]
TIMES: dict[str, Kind] = dict.fromkeys(VISIT_TIMES, "moment")
TRIP_TIMES = ["actual_trip_start", "actual_trip_end", "schedule_trip_start", "schedule_trip_end"]
TRIP_KEY: dict[str, Kind] = {"service_date": "date", "trip_id_performed": "id"}
STOP_VISITS = Layout(
    None,
    TRIP_KEY | {"trip_stop_sequence": "number", "stop_id": "id", "boarding_1": "number", "alighting_1": "number"},
    {**DOORS, "schedule_relationship": "id", **TIMES},
    {"schedule_relationship": ("Scheduled", "Skipped", "Added", "Missing")},
)
TIMED_VISITS = Layout(None, TRIP_KEY, TIMES)
BOARDED, ALIGHTED = "Passenger boarded", "Passenger alighted"
EVENT_TYPES = (
    *("Vehicle arrived at stop", "Vehicle departed stop", "Door opened", "Door closed", BOARDED, ALIGHTED),
    *("Kneel was engaged", "Kneel was disengaged", "Ramp was deployed", "Ramp was raised", "Ramp deployment failed"),
    *("Lift was deployed", "Lift was raised", "Individual bike boarded", "Individual bike alighted"),
    "Bike rack deployed",
)
EVENTS = Layout(
    None,
    TRIP_KEY | {"event_type": "id", "event_timestamp": "moment", "trip_stop_sequence": "number"},
    {"passenger_event_id": "id", "stop_id": "id", "event_count": "number"},
    {"event_type": EVENT_TYPES},
)
VISITED_STOPS = Layout(None, TRIP_KEY | {"trip_stop_sequence": "number"}, {"stop_id": "id"})
TRIP_TYPES = (
    *("In service", "Deadhead", "Layover", "Pullout", "Pullin", "Extra Pullout", "Extra Pullin"),
    *("Deadhead To Layover", "Deadhead From Layover", "Other not in service"),
)
TRIPS_PERFORMED = Layout(
    None,
    TRIP_KEY | {"route_id": "id", "direction_id": "id"},
    {
        "vehicle_id": "id",
        "pattern_id": "id",
        "trip_type": "id",
        "schedule_relationship": "id",
        **dict.fromkeys(TRIP_TIMES, "moment"),
    },
    {
        "trip_type": TRIP_TYPES,
        "schedule_relationship": ("Scheduled", "Added", "Unscheduled", "Canceled", "Cancelled", "Duplicated"),
    },
)


class Tides:
    """Gives batches in the layout of ordinary counts."""

    def __init__(self, feed: Feed, account: Account, month: str) -> None:
        self._feed, self._account = feed, account
        self._has_events = "passenger_events" in feed.sources and not _visits_have_counts(feed)
        if self._has_events:
            self.table = Table(feed.sources["passenger_events"], EVENTS, feed.files, account, month=month)
            self.shape = Shape(COMPLETE.columns | {"date", "stop_time", "door"}, is_door_log=True, has_row_ids=True)
        else:
            source = feed.source("stop_visits", "the ons and offs at each stop")
            self.table = Table(source, STOP_VISITS, feed.files, account, month=month, spare=VISIT_TIMES)
            self.shape = COMPLETE

    def batches(self) -> Iterator[pl.DataFrame]:
        trips = self._trips()
        unvisited = trips.filter(pl.col("not_run").is_null()).drop_nulls(["line", "direction"])
        for visits in self._events() if self._has_events else self._visits():
            unvisited = unvisited.join(visits, on=KEY, how="anti")
            visits = visits.join(trips, on=KEY, how="left")
            self._refuse_unknown(visits.filter(pl.col("trip_id").is_null()))
            visits = visits.drop_nulls("trip_id")
            yield self._account.put_aside(visits, pl.col("not_run").is_not_null(), pl.col("not_run"))
        # These ran without a counter. They have no row of the file, which a null `row` says.
        yield unvisited.drop_nulls("trip_start").with_columns(file=pl.lit(self.table.source.name))

    def _visits(self) -> Iterator[pl.DataFrame]:
        for batch in self.table.batches():
            yield _without_missing(with_all_columns(batch, STOP_VISITS), "stop_id").with_columns(
                stop_sequence="trip_stop_sequence",
                boardings=_both_doors("boarding"),
                alightings=_both_doors("alighting"),
                load="departure_load",
                stop_time=pl.coalesce(_seconds(name) for name in VISIT_TIMES),
            )

    def _events(self) -> Iterator[pl.DataFrame]:
        """Events of other kinds show where the bus stopped, and when. A trip with those alone had no counter."""
        kind, visit = pl.col("event_type"), [*KEY, "trip_stop_sequence"]
        seen = (
            batch.filter(kind.is_in([BOARDED, ALIGHTED])).select(KEY).unique()
            for batch in Table(self.table.source, EVENTS, self._feed.files, Account()).batches()
        )
        stops = with_all_columns(pl.DataFrame(), VISITED_STOPS)
        counted = pl.concat([stops.select(KEY), *seen]).unique().with_columns(none=0.0)
        if "stop_visits" in self._feed.sources:
            stops = _without_missing(self._feed.whole(self._feed.sources["stop_visits"], VISITED_STOPS), "stop_id")
        elif "stop_id" not in self.table.headers:
            raise self.table.source.refuse("its events have no stop_id.", "Add it, or add stop_visits, which has it.")
        stops = stops.select(*visit, visited="stop_id").unique(visit)
        riders = pl.col("event_count").fill_null(1)
        for batch in self.table.batches():
            events = _without_missing(with_all_columns(batch, EVENTS), "stop_id", "trip_id_performed")
            events = self._account.put_aside(events, pl.col(KEY[1]).is_null(), NO_TRIP)
            yield (
                events.join(stops, on=visit, how="left")
                .join(counted, on=KEY, how="left")
                .with_columns(
                    stop_id=pl.coalesce("stop_id", "visited"),
                    stop_sequence="trip_stop_sequence",
                    boardings=pl.when(kind == BOARDED).then(riders).otherwise("none"),
                    alightings=pl.when(kind == ALIGHTED).then(riders).otherwise("none"),
                    stop_time=_seconds("event_timestamp"),
                    # Riders who board in the same second are still two.
                    door=pl.coalesce("passenger_event_id", pl.col("row").cast(pl.String)),
                )
            )

    def _trips(self) -> pl.DataFrame:
        source = self._feed.source("trips_performed", "each trip's line and direction")
        trips = one_row_each(self._feed.whole(source, TRIPS_PERFORMED, tuple(KEY)), *KEY)
        self._account.findings.extend(self._feed.findings)
        trips = _without_missing(trips, "route_id", "direction_id", "pattern_id", "vehicle_id")
        # Start and end come from the same clock, or lateness would count as running time.
        trips = trips.with_columns(
            trip_start=pl.coalesce(_seconds("actual_trip_start"), _seconds("schedule_trip_start")),
            running=pl.coalesce(
                _seconds(f"{clock}_trip_end") - _seconds(f"{clock}_trip_start") for clock in ("actual", "schedule")
            ),
        )
        if (trips["trip_start"].null_count() or trips["running"].null_count()) and "stop_visits" in self._feed.sources:
            trips = trips.join(self._times_seen(), on=KEY, how="left").with_columns(
                trip_start=pl.coalesce("trip_start", "first"),
                running=pl.coalesce("running", pl.col("last") - pl.col("first")),
            )
        return trips.select(
            *KEY,
            "vehicle_id",
            "trip_start",
            trip_end=pl.col("trip_start") + pl.col("running"),
            line="route_id",
            direction="direction_id",
            pattern="pattern_id",
            date="service_date",
            trip_id="trip_id_performed",
            not_run=pl.when(pl.col("schedule_relationship").str.starts_with("Cancel"))
            .then(pl.lit("the trip was cancelled"))
            .when(pl.col("trip_type") != "In service")
            .then(pl.lit("the trip was not in service")),
        )

    def _times_seen(self) -> pl.DataFrame:
        seen = pl.coalesce(_seconds(name) for name in VISIT_TIMES)
        batches = chain(
            [with_all_columns(pl.DataFrame(), TIMED_VISITS)],
            self._feed.batches(self._feed.sources["stop_visits"], TIMED_VISITS),
        )
        parts = [batch.group_by(KEY).agg(first=seen.min(), last=seen.max()) for batch in batches]
        return pl.concat(parts).group_by(KEY).agg(pl.col("first").min(), pl.col("last").max())

    def _refuse_unknown(self, visits: pl.DataFrame) -> None:
        first = visits.unique(KEY, keep="first", maintain_order=True).head(MOST_EXAMPLES)
        problems = [
            Problem(f"trip {quoted(trip)} of {date} is not in trips_performed.", "Add it there.", file, row, KEY[1])
            for file, row, date, trip in first.select("file", "row", *KEY).rows()
        ]
        self._account.findings.add("counted trips are known to the feed", "error", problems, visits.height)


def _visits_have_counts(feed: Feed) -> bool:
    if "stop_visits" not in feed.sources:
        return False
    counts = Layout(None, TRIP_KEY, {"boarding_1": "number"})
    return any(batch["boarding_1"].count() for batch in feed.batches(feed.sources["stop_visits"], counts))


def _without_missing(frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """In TIDES, unlike elsewhere, NA and NaN mean missing even in an id."""
    return frame.with_columns(pl.col(columns).replace(["NA", "NaN"], None))


def _seconds(moment: str) -> pl.Expr:
    """Since the start of the service day."""
    days = (pl.col(f"{moment}_day") - pl.col("service_date")).dt.total_days().fill_null(0)
    return (pl.col(moment) + days * 86400).cast(pl.Int32)


def _both_doors(movement: str) -> pl.Expr:
    """Many buses count at one door only, so a blank second door is zero. A skipped stop had no riders."""
    total = pl.col(f"{movement}_1") + pl.col(f"{movement}_2").fill_null(0)
    return total.fill_null(pl.when(pl.col("schedule_relationship") == "Skipped").then(0.0))

"""TIDES 1.0: stop_visits or passenger_events, with lines, directions and times from trips_performed."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from busplan.reading.examples import first_of_each, report
from busplan.reading.layouts import LAYOUTS
from busplan.reading.shapes import CANCELLED, COMPLETE, NOT_IN_SERVICE, Shape
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed, timetables
from busplan.reading.standards.own_routes import RouteChoice
from busplan.reading.tables import Account, Table, with_all_columns
from busplan.study.folder import Study
from busplan.study.periods import DAY_SECONDS

NO_ROW = pl.lit(None, pl.Int64)
KEY = ["service_date", "trip_id_performed"]
STOP_VISITS, EVENTS, TRIPS_PERFORMED = LAYOUTS["stop_visits"], LAYOUTS["passenger_events"], LAYOUTS["trips_performed"]
VISIT_TIMES = [name for name, kind in STOP_VISITS.optional.items() if kind == "moment"]
BOARDED, ALIGHTED = "Passenger boarded", "Passenger alighted"
# TIDES names in words the modes that GTFS numbers. The first that fits holds.
MODES = {
    "11": "trolley ?bus",
    "3": r"\bbus\b|coach|jitney|p[uú]blico",
    "4": "ferry|water",
    "6": "aerial|lift|telecabin",
    "7": "funicular|inclined",
    "5": "cable",
    "0": "tram|streetcar|light rail",
    "12": "monorail",
    "1": "metro|subway|underground|urban rail|heavy rail",
    "2": "rail|train",
}


class Tides:
    """Gives batches in the layout of ordinary counts."""

    def __init__(self, feed: Feed, account: Account, study: Study, month: str) -> None:
        self._feed, self._account, self._study, self._month = feed, account, study, month
        has_ons = feed.has_values("stop_visits", "boarding_1", "boarding_2")
        has_offs = feed.has_values("stop_visits", "alighting_1", "alighting_2")
        self._has_events = "passenger_events" in feed.sources and not has_ons
        if self._has_events:
            source, layout = feed.sources["passenger_events"], EVENTS
            self.shape = Shape(COMPLETE | {"date", "stop_time", "door"}, is_door_log=True, has_row_ids=True)
        else:
            source, layout = feed.source("stop_visits", "the ons and offs at each stop"), STOP_VISITS
            self.shape = Shape(COMPLETE if has_offs else COMPLETE - {"alightings"})
            if not has_ons or not (has_offs or feed.has_values("stop_visits", "departure_load")):
                remedy = "Export boarding_1 and alighting_1, or those of the second door, or departure_load for offs."
                raise source.refuse(f"it has no {'offs' if has_ons else 'ons'}.", remedy)
        self.table = Table(source, layout, feed.files, account, month=month, spare=VISIT_TIMES, faults=feed.faults)

    def batches(self) -> Iterator[pl.DataFrame]:
        trips = self._trips()
        choice = RouteChoice(self._study.settings, trips, self._account)
        unvisited = planned = choice.planned(trips.with_columns(file=pl.lit(self.table.source.name), row=NO_ROW))
        for visits in self._events() if self._has_events else self._visits():
            unvisited = unvisited.join(visits, on=KEY, how="anti")
            visits = choice.planned(visits.join(trips, on=KEY, how="left", suffix="_of_trip", maintain_order="left"))
            is_unknown = pl.col("trip_id").is_null() & (pl.col(KEY[1]).is_not_null() | (not self._has_events))
            text = "trip {trip_id_performed} of {service_date} is not in trips_performed."
            unknown, check = first_of_each(visits.filter(is_unknown), *KEY), "counted trips are known to the feed"
            report(self._account.findings, check, "error", unknown, text, "Add it there.", KEY[1])
            if self._has_events:
                visits = visits.with_columns(vehicle_id=pl.coalesce("vehicle_id", "vehicle_id_of_trip"))
            yield _on_its_day(visits.remove(is_unknown))
        self._feed.refuse_faults(planned.filter(pl.col("not_run").is_null()).select(KEY[1]))
        self._account.findings.extend(self._feed.findings)
        # These were cancelled, or ran without a counter. They have no row of the file, which a null `row` says.
        yield _on_its_day(unvisited.drop_nulls(["line", "trip_start"]))

    def _visits(self) -> Iterator[pl.DataFrame]:
        for batch in self.table.batches():
            visits = _without_missing(with_all_columns(batch, STOP_VISITS), "stop_id").with_columns(
                stop_sequence="trip_stop_sequence",
                boardings=_both_doors("boarding"),
                alightings=_both_doors("alighting"),
                load="departure_load",
                stop_time=pl.coalesce(_seconds(name) for name in VISIT_TIMES),
            )
            yield self._without_missing_counts(visits)

    def _without_missing_counts(self, visits: pl.DataFrame) -> pl.DataFrame:
        """Exports write 0 at a visit for which they have no data. One with riders lacks only its times."""
        moves = pl.col("boardings", "alightings")
        is_zero = (pl.sum_horizontal(moves.abs()) == 0) & pl.any_horizontal(moves.is_not_null())
        is_missing = is_zero & pl.col("schedule_relationship").eq_missing("Missing")
        text = 'trip {trip_id_performed} has zeros at visits that are marked "Missing". They are taken as not counted.'
        trips = first_of_each(visits.filter(is_missing), *KEY)
        report(self._account.findings, "zeros are counts", "note", trips, text, column="schedule_relationship")
        return visits.with_columns(pl.when(~is_missing).then(pl.col("boardings", "alightings", "load")))

    def _events(self) -> Iterator[pl.DataFrame]:
        """Events of other kinds show where the bus stopped, and when. A trip with those alone had no counter."""
        kind, visit = pl.col("event_type"), [*KEY, "trip_stop_sequence"]
        seen = (
            batch.filter(kind.is_in([BOARDED, ALIGHTED])).select(KEY).unique()
            for batch in Table(self.table.source, EVENTS, self._feed.files, Account()).batches()
        )
        stops = with_all_columns(pl.DataFrame(), STOP_VISITS)
        counted = pl.concat([stops.select(KEY), *seen]).unique().with_columns(none=0.0)
        if "stop_visits" in self._feed.sources:
            stops = _without_missing(self._feed.whole(self._feed.sources["stop_visits"], STOP_VISITS), "stop_id")
        elif "stop_id" not in self.table.headers:
            raise self.table.source.refuse("its events have no stop_id.", "Add it, or add stop_visits, which has it.")
        stops = stops.select(*visit, visited="stop_id").unique(visit, keep="first")
        riders = pl.col("event_count").fill_null(1)
        for batch in self.table.batches():
            events = _without_missing(with_all_columns(batch, EVENTS), "stop_id", "trip_id_performed", "vehicle_id")
            yield (
                events.join(stops, on=visit, how="left", maintain_order="left")
                .join(counted, on=KEY, how="left", maintain_order="left")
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
        trips = self._feed.one_row_each(self._feed.whole(source, TRIPS_PERFORMED, tuple(KEY)), *KEY)
        trips = _without_missing(trips, *(name for name, kind in TRIPS_PERFORMED.optional.items() if kind == "id"))
        # Start and end come from the same clock, or lateness would count as running time.
        trips = trips.with_columns(
            trip_start=pl.coalesce(_seconds("actual_trip_start"), _seconds("schedule_trip_start")),
            running=pl.coalesce(
                _seconds(f"{clock}_trip_end") - _seconds(f"{clock}_trip_start") for clock in ("actual", "schedule")
            ),
        )
        if (trips["trip_start"].null_count() or trips["running"].null_count()) and "stop_visits" in self._feed.sources:
            trips = trips.join(self._times_seen(), on=KEY, how="left", maintain_order="left").with_columns(
                trip_start=pl.coalesce("trip_start", "first"),
                running=pl.coalesce("running", pl.col("last") - pl.col("first")),
            )
        trips = trips.with_columns(
            line="route_id", direction="direction_id", trip_end=pl.col("trip_start") + pl.col("running")
        )
        mode, relation = pl.coalesce("route_type", "ntd_mode"), pl.col("schedule_relationship")
        codes = (pl.when(mode.str.contains(f"(?i){words}")).then(pl.lit(code)) for code, words in MODES.items())
        return self._with_timetable(trips.with_columns(route_type=pl.coalesce(*codes, mode))).select(
            *KEY,
            *("line", "direction", "trip_start", "trip_end", "vehicle_id", "block_id", "route_type", "agency_id"),
            pattern="pattern_id",
            trip_id="trip_id_performed",
            scheduled_id="trip_id_scheduled",
            added_trip=pl.when(relation.is_in(["Added", "Unscheduled", "Duplicated"])).then("trip_id_performed"),
            not_run=pl.when(pl.col("trip_type") != "In service").then(pl.lit(NOT_IN_SERVICE))
            .when(relation.str.starts_with("Cancel")).then(pl.lit(CANCELLED)),
        )  # fmt: skip

    def _with_timetable(self, trips: pl.DataFrame) -> pl.DataFrame:
        """What trips_performed leaves out comes from the GTFS feed, by trip_id_scheduled or by route_id."""
        trips = trips.with_columns(agency_id=pl.lit(None, pl.String))
        if feeds := timetables(self._study, self._month) if self._month else []:
            facts = ["line", "trip_start", "trip_end"]
            if trips["trip_id_scheduled"].count() and any(trips[name].null_count() for name in facts):
                scheduled = gtfs.read_trips(feeds[0]).select(
                    *facts[1:], "direction", line="route_id", trip_id_scheduled="trip_id"
                )
                trips = _filled_from(trips, scheduled, "trip_id_scheduled")
            routes = gtfs.read_routes(feeds[0]).select("agency_id", "route_type", line="route_id")
            trips = _filled_from(trips, routes, "line")
        trips = trips.with_columns(pl.col("line").fill_null(pl.lit(self._study.settings.counts.line or None)))
        if trips.height and not trips["line"].count():
            remedy = 'Add it, or trip_id_scheduled and the GTFS feed; or for one line, set line = "7" under [counts].'
            raise self._feed.sources["trips_performed"].refuse("it has no route_id, so the lines are unknown.", remedy)
        return trips

    def _times_seen(self) -> pl.DataFrame:
        seen = pl.coalesce(_seconds(name) for name in VISIT_TIMES)
        batches = chain(
            [with_all_columns(pl.DataFrame(), STOP_VISITS)],
            self._feed.batches(self._feed.sources["stop_visits"], STOP_VISITS),
        )
        parts = [batch.group_by(KEY).agg(first=seen.min(), last=seen.max()) for batch in batches]
        return pl.concat(parts).group_by(KEY).agg(pl.col("first").min(), pl.col("last").max())


def _filled_from(trips: pl.DataFrame, others: pl.DataFrame, key: str) -> pl.DataFrame:
    facts = [pl.coalesce(name, f"{name}_right") for name in others.columns if name != key]
    return (
        trips.join(others, on=key, how="left", maintain_order="left")
        .with_columns(facts)
        .drop(pl.selectors.ends_with("_right"))
    )


def _on_its_day(rows: pl.DataFrame) -> pl.DataFrame:
    """Times count from the start of the service day."""
    is_timed = pl.col("trip_start").is_not_null()
    return rows.with_columns(trip_start_day=pl.when(is_timed).then(KEY[0]), date=pl.when(~is_timed).then(KEY[0]))


def _without_missing(frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """In TIDES, unlike elsewhere, NA and NaN mean missing even in an id."""
    return frame.with_columns(pl.col(columns).replace(["NA", "NaN"], None))


def _seconds(moment: str) -> pl.Expr:
    """Since the start of the service day."""
    days = (pl.col(f"{moment}_day") - pl.col("service_date")).dt.total_days().fill_null(0)
    return (pl.col(moment) + days * DAY_SECONDS).cast(pl.Int32)


def _both_doors(movement: str) -> pl.Expr:
    """Many buses count at one door only, so a blank beside a count is zero. A skipped stop had no riders."""
    first, second = pl.col(f"{movement}_1"), pl.col(f"{movement}_2")
    least, is_skipped = pl.min_horizontal(first, second), pl.col("schedule_relationship") == "Skipped"
    # A negative count must still show, for the checks to name it.
    return pl.coalesce(pl.when(least < 0).then(least), first + second, least, pl.when(is_skipped).then(0.0))

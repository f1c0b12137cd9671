"""The trips of two feeds, compared on every day of their calendars. Days are ordinals."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

from busplan.cleaning.placing import START, days_later
from busplan.problems import Problem, listed, quoted
from busplan.study.periods import DAY_MINUTES, Period, clock_text
from busplan.timetabling.feed.contents import Contents, TripRecord
from busplan.timetabling.timetable import Timetable

# A period's trips may be of the service day before or after its own, so a day's trips depend on the days so near.
REACH = 3
# A line, a direction, and a minute after some day's midnight.
Leaving = tuple[str, str, int]
# A trip's body, the second at which it leaves, and its exact_times.
Event = tuple[int, int | None, str | None]


@dataclass(frozen=True)
class Allowed:
    """The change to one line in one period, in minutes after the midnight before the period.

    `scheduled` has the feed's departures there, each with its service, the days from its service day to the
    period's, and its number of legs.
    """

    period: Period
    gone: set[Leaving]
    new: set[Leaving]
    staying: set[Leaving]
    scheduled: list[tuple[Leaving, str, int, int]]


@dataclass(frozen=True)
class Difference:
    """What a service day lacks and what it has besides, each with a trip's id, and `faults` that no change allows."""

    lacking: list[tuple[Event, str]]
    besides: list[tuple[Event, str]]
    faults: list[str]


class DayByDay:
    def __init__(
        self,
        timetable: Timetable,
        old: Contents,
        new: Contents,
        todays: dict[str, TripRecord],
        written: dict[str, TripRecord],
    ) -> None:
        self._old = old
        self._new = new
        old.read_calendar()
        new.read_calendar()
        rules = timetable.study.settings.timetable
        self._first = (rules.start_date or dt.date.min).toordinal()
        self._last = (rules.end_date or dt.date.max).toordinal()
        self._allowed = _allowed_changes(timetable)
        # Where one trip goes and another comes at its minute, riders may see no difference.
        self._replaced = _on_the_clock({leaving for change in self._allowed for leaving in change.gone & change.new})
        self._places = _places_of_bodies(timetable, todays)
        self._todays = todays
        of_added_lines = set(timetable.departures.filter(pl.col("template").is_null())["trip_id"]) - todays.keys()
        self._before = [trip for trip in todays.values() if written.get(trip.trip_id) != trip]
        self._after = [
            trip for trip in written.values() if todays.get(trip.trip_id) != trip and trip.trip_id not in of_added_lines
        ]
        self._blocks: dict[str | None, list[TripRecord]] = defaultdict(list)
        for trip in written.values():
            self._blocks[trip.block_id].append(trip)
        self._compare = cache(self._compare_services)
        self._made_on = cache(self._changes_made_on)

    def differences(self) -> Iterator[Problem]:
        """Each is told once, with the first day on which it shows."""
        told = set()
        for day in self._days_to_try():
            for text in self._faults_on(day):
                if text not in told:
                    told.add(text)
                    yield Problem(f"on {dt.date.fromordinal(day)}, {text}.")

    def _days_to_try(self) -> Iterator[int]:
        """One of each kind. Away from the dates that a calendar or a setting names, every week is the same."""
        named = self._old.named_days | self._new.named_days | {self._first, self._last}
        near = {day + apart for day in named for apart in range(-7 - REACH, 8 + REACH)}
        seen = set()
        for day in sorted(day for day in near if 1 <= day <= dt.date.max.toordinal()):
            around = range(day - REACH, day + REACH + 1)
            services = tuple((self._old.services_on(own), self._new.services_on(own)) for own in around)
            kind = (day % 7, services, tuple(self._first <= own <= self._last for own in around))
            if kind not in seen:
                seen.add(kind)
                yield day

    def _faults_on(self, day: int) -> Iterator[str]:
        if moved := self._old.services_on(day) ^ (self._new.services_on(day) & self._old.services):
            yield f"the services {listed(sorted(moved))} do not run as they do today"
        difference = self._difference_on(day)
        yield from difference.faults
        may_go: set[Leaving] = set()
        may_come: set[Leaving] = set()
        for later in (-1, 0, 1):
            for change in self._made_on(day + later):
                may_go |= _days_on(change.gone, later)
                may_come |= _days_on(change.new, later)
        for events, allowed, what in (
            (difference.lacking, may_go, "is lost"),
            (difference.besides, may_come, "is new"),
        ):
            for event, trip_id in events:
                if not self._leavings(event) & allowed:
                    yield f"the trip {quoted(trip_id)} at {clock_text(event[1] or 0)} {what}, or not as it was"

    def _leavings(self, event: Event) -> set[Leaving]:
        """The departures that it may be, or be a leg of."""
        body, second, _ = event
        return {(line, way, ((second or 0) - after) // 60) for line, way, after in self._places.get(body, ())}

    def _changes_made_on(self, day: int) -> list[Allowed]:
        """Those that may be made in the periods that begin on this day, and that are made whole."""
        if not self._first <= day <= self._last:
            return []
        lacking: Counter[Leaving] = Counter()
        besides: set[Leaving] = set()
        for later in (-1, 0, 1):
            difference = self._difference_on(day + later)
            for event, _ in difference.lacking:
                lacking.update(_days_on(self._leavings(event), later))
            for event, _ in difference.besides:
                besides |= _days_on(self._leavings(event), later)
        made = []
        for change in (change for change in self._allowed if (day - 1) % 7 + 1 in change.period.weekdays):
            running: Counter[Leaving] = Counter()
            for leaving, service, later, legs in change.scheduled:
                if service in self._old.services_on(day - later):
                    running[leaving] += legs
            is_typical_day = running.keys() == change.gone | change.staying
            # A trip that goes and one that comes at the same minute may leave no trace.
            is_whole = change.gone - change.new <= lacking.keys() and change.new - change.gone <= besides
            keeps_the_rest = all(lacking[leaving] < running[leaving] for leaving in change.gone & change.staying)
            if is_typical_day and is_whole and keeps_the_rest:
                made.append(change)
        return made

    def _difference_on(self, day: int) -> Difference:
        return self._compare(self._old.services_on(day), self._new.services_on(day))

    def _compare_services(self, old: frozenset[str], new: frozenset[str]) -> Difference:
        before = _events([trip for trip in self._before if trip.service_id in old])
        after = _events([trip for trip in self._after if trip.service_id in new])
        lacking = [(event, trip) for event, trips in before.items() for trip in trips[len(after.get(event, [])) :]]
        besides = [(event, trip) for event, trips in after.items() for trip in trips[len(before.get(event, [])) :]]
        # A change touches the block of a trip that it moves, and the other departures of a trip by headway.
        differing = {event for event, _ in lacking + besides}
        differing |= {event for event in before if _on_the_clock(self._leavings(event)) & self._replaced}
        touched_bodies = {body for body, _, _ in differing}
        touched_blocks = {trip.block_id for event in differing for trip in before.get(event, [])} - {None}
        faults = []
        for event in before.keys() - differing:
            names = {(trip.trip_id, trip.block_id, trip.trip_short_name) for trip in after[event]}
            for trip in before[event]:
                is_touched = trip.block_id in touched_blocks or (trip.is_by_headway and event[0] in touched_bodies)
                if not is_touched and (trip.trip_id, trip.block_id, trip.trip_short_name) not in names:
                    faults.append(f"the trip {quoted(trip.trip_id)} has another id, block or short name")
        for block in {trip.block_id for trips in after.values() for trip in trips} - {None}:
            faults += self._overlaps([trip for trip in self._blocks[block] if trip.service_id in new])
        return Difference(_with_ids(lacking), _with_ids(besides), sorted(set(faults)))

    def _overlaps(self, block: list[TripRecord]) -> Iterator[str]:
        """Not those of two trips that overlap in today's feed too, or that copy two such trips."""
        for one, other in _overlapping(block):
            if _relation(one, other) not in self._todays_overlaps:
                yield f"the trips {listed([one.trip_id, other.trip_id])} overlap in the block {quoted(one.block_id)}"

    @cached_property
    def _todays_overlaps(self) -> set[tuple[int, int, int]]:
        blocks = defaultdict(list)
        for trip in self._todays.values():
            if trip.block_id is not None:
                blocks[trip.block_id].append(trip)
        pairs = (pair for block in blocks.values() for pair in _overlapping(block))
        return {_relation(*pair) for pair in pairs if self._run_together(pair[0].service_id, pair[1].service_id)}

    def _run_together(self, one: str, other: str) -> bool:
        return any(one in services and other in services for services in self._todays_kinds)

    @cached_property
    def _todays_kinds(self) -> set[frozenset[str]]:
        return set(map(self._old.services_on, self._days_to_try()))


def _overlapping(block: list[TripRecord]) -> Iterator[tuple[TripRecord, TripRecord]]:
    """Each pair of trips that need their bus at once, the earlier first."""
    timed = [(trip.start, trip.end, trip) for trip in block if trip.start is not None and trip.end is not None]
    under_way: list[tuple[int, TripRecord]] = []
    for start, end, trip in sorted(timed, key=lambda own: (own[0], own[1], own[2].body)):
        under_way = [(until, other) for until, other in under_way if until > start]
        yield from ((other, trip) for _, other in under_way)
        under_way.append((end, trip))


def _relation(one: TripRecord, other: TripRecord) -> tuple[int, int, int]:
    return one.body, other.body, (other.start or 0) - (one.start or 0)


def _events(trips: list[TripRecord]) -> dict[Event, list[TripRecord]]:
    events: dict[Event, list[TripRecord]] = {}
    for trip in trips:
        for second, exact_times in trip.departures:
            events.setdefault((trip.body, second, exact_times), []).append(trip)
    return events


def _with_ids(events: list[tuple[Event, TripRecord]]) -> list[tuple[Event, str]]:
    return sorted(((event, trip.trip_id) for event, trip in events), key=lambda own: (own[0][1] or 0, own[1]))


def _days_on(leavings: set[Leaving], days: int) -> set[Leaving]:
    return {(line, direction, minute + days * DAY_MINUTES) for line, direction, minute in leavings}


def _on_the_clock(leavings: set[Leaving]) -> set[Leaving]:
    return {(line, direction, minute % DAY_MINUTES) for line, direction, minute in leavings}


def _places_of_bodies(timetable: Timetable, todays: dict[str, TripRecord]) -> dict[int, set[tuple[str, str, int]]]:
    """The line and direction of the trips with each body, and the seconds by which they follow their departure."""
    places = defaultdict(set)
    for line, direction, legs, start in timetable.feed.departures["line", "direction", "trip_ids", "trip_start"].rows():
        for trip in (todays[leg] for leg in legs):
            places[trip.body].add((line, direction, 0 if trip.is_by_headway else trip.departures[0][0] - start))
    return places


def _allowed_changes(timetable: Timetable) -> list[Allowed]:
    allowed = []
    for name, period in timetable.study.settings.periods.items():
        today = timetable.today.filter(period=name).drop_nulls("departure")
        gone = _by_line(today.filter("is_gone"), period)
        staying = _by_line(today.remove("is_gone"), period)
        new = _by_line(timetable.departures.filter("is_new", period=name).drop_nulls("template"), period)
        in_period = timetable.feed.departures.filter(period.covers(START)).with_columns(later=days_later(period))
        for line in gone.keys() | new.keys():
            rows = in_period.filter(line=line)["direction", "start_minute", "service_id", "later", "trip_ids"].rows()
            scheduled = [
                ((line, direction, minute - later * DAY_MINUTES), service, later, len(legs))
                for direction, minute, service, later, legs in rows
            ]
            allowed.append(Allowed(period, gone[line], new[line], staying[line], scheduled))
    return allowed


def _by_line(trips: pl.DataFrame, period: Period) -> dict[str, set[Leaving]]:
    trips = trips.with_columns(trip_start=pl.col("start_minute") * 60)
    minute = pl.col("start_minute") - days_later(period) * DAY_MINUTES
    leavings = defaultdict(set)
    for leaving in trips.select("line", "direction", minute).rows():
        leavings[leaving[0]].add(leaving)
    return leavings

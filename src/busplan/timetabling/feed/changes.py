"""The plan's changes as edits of the feed's departures: which go, which move and which are copied, on which days."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from operator import and_

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import DisjointSet
from scipy.optimize import linear_sum_assignment

from busplan.cleaning.placing import START, days_later
from busplan.problems import Problem, counted, listed
from busplan.study.periods import DAY_MINUTES, DAY_SECONDS, Period
from busplan.timetabling.feed.days import Days, kinds_of_day, union
from busplan.timetabling.feed.schedule import Schedule
from busplan.timetabling.timetable import Timetable

# A trip may move past one that stays, by so many minutes at most. Beyond that it is another trip. Set by judgement.
FURTHEST_PASSING_MOVE = 60
DATES_NAMED = 8
# A trip of the plan: the name of its period's days, and its id.
PlanTrip = tuple[str, str]


@dataclass(frozen=True)
class Departure:
    """One of the feed's, with a trip for each of its `legs`. It leaves at the second `start`."""

    number: int
    line: str
    direction: str
    service: str
    legs: tuple[str, ...]
    stops: tuple[str, ...]
    start: int
    is_frequency: bool


@dataclass(frozen=True)
class Edit:
    """On these service days the `source` leaves at the second `start` instead, or not at all if that is None.

    If the edit `is_new`, a copy leaves then and the source is not touched.
    """

    source: Departure
    days: Days
    start: int | None = None
    is_new: bool = False
    plan_trip: PlanTrip = ("", "")

    @property
    def shift(self) -> int:
        return 0 if self.start is None else self.start - self.source.start

    def as_removal_and_copy(self) -> list["Edit"]:
        return [Edit(self.source, self.days), replace(self, is_new=True)]


@dataclass(frozen=True, eq=False)
class Planned:
    """A departure of today's typical day, or a new one. `source` is the feed's that it is, or that it copies.

    `minute` counts from the midnight before its period begins.
    """

    plan_trip: PlanTrip
    direction: str
    pattern: str | None
    minute: int
    source: Departure
    is_gone: bool


@dataclass(frozen=True)
class Placed:
    """A departure of the feed in a period, which begins so many days `later` than the departure's service day."""

    departure: Departure
    later: int

    @property
    def minute(self) -> int:
        return self.departure.start // 60 - self.later * DAY_MINUTES


@dataclass(frozen=True)
class AlikeDays:
    """Days on which a line runs a period as on the typical day. For each typical departure, `run_by` has theirs."""

    days: Days
    run_by: dict[Planned, list[Placed]]


@dataclass(frozen=True)
class Change:
    """What the plan changes on one line in one period. It is made on the `alike` days, and not on the `unlike`."""

    line: str
    period: Period
    today: list[Planned]
    new: list[Planned]
    alike: list[AlikeDays]
    unlike: Days

    @property
    def days(self) -> Days:
        return union(own.days for own in self.alike)

    def only_on(self, days: Days) -> "Change":
        alike = [replace(own, days=own.days & days) for own in self.alike if own.days & days]
        return replace(self, alike=alike, unlike=self.unlike | (self.days - days))


def changed_lines(timetable: Timetable) -> list[tuple[str, str]]:
    """The periods and lines in which a trip of the feed goes, or is copied."""
    new = timetable.departures.filter("is_new").drop_nulls("template")
    gone = timetable.today.filter("is_gone").drop_nulls("departure")
    return sorted({*new.select("period", "line").rows(), *gone.select("period", "line").rows()})


def find_edits(timetable: Timetable, schedule: Schedule) -> tuple[list[Edit], list[Problem]]:
    """The edits, and warnings of the days on which a change is not made."""
    changes = list(_changes(timetable, schedule))
    if timetable.has_moves:
        moves = _stated_moves(changes)
        changes = _on_common_days(changes, moves)
    else:
        moves = _likeliest_moves(changes, schedule)
    edits = [edit for change in changes for edit in _edits_of(change, moves)]
    return [part for edit in edits for part in _after_midnight(edit, schedule)], _days_left_out(changes)


def _stated_moves(changes: Sequence[Change]) -> dict[Planned, Planned]:
    """For trips that are gone, the new ones with their ids. Not into a period that begins on another day."""
    new = {trip.plan_trip: trip for change in changes for trip in change.new}
    gone = [trip for change in changes for trip in change.today if trip.is_gone and trip.plan_trip in new]
    return {
        trip: new[trip.plan_trip] for trip in gone if abs(new[trip.plan_trip].minute - trip.minute) < DAY_MINUTES / 2
    }


def _on_common_days(changes: Sequence[Change], moves: dict[Planned, Planned]) -> list[Change]:
    """Periods between which a trip moves change on the same days. Otherwise it would be lost, or run twice."""
    place = {trip: at for at, change in enumerate(changes) for trip in (*change.today, *change.new)}
    joined = DisjointSet(range(len(changes)))
    for gone, new in moves.items():
        joined.merge(place[gone], place[new])
    return [
        change.only_on(reduce(and_, (changes[other].days for other in joined.subset(at))))
        for at, change in enumerate(changes)
    ]


def _likeliest_moves(changes: Sequence[Change], schedule: Schedule) -> dict[Planned, Planned]:
    """For a plan that does not say. A trip may move into another period if both change on the same days."""
    leaving = {leg for change in changes for trip in change.today if trip.is_gone for leg in trip.source.legs}
    together: dict[tuple[str, Days], list[Change]] = {}
    for change in changes:
        together.setdefault((change.line, change.days), []).append(change)
    moves: dict[Planned, Planned] = {}
    for own in together.values():
        today = [trip for change in own for trip in change.today]
        moves |= _pair(today, [trip for change in own for trip in change.new], schedule, leaving)
    return moves


def _changes(timetable: Timetable, schedule: Schedule) -> Iterator[Change]:
    rules = timetable.study.settings.timetable
    changed = changed_lines(timetable)
    scheduled = timetable.feed.departures.filter(pl.col("line").is_in({line for _, line in changed}))
    columns = ("departure", "line", "direction", "service_id", "trip_ids", "stops", "trip_start", "is_frequency")
    departures = {
        number: Departure(number, line, direction, service, tuple(legs), tuple(stops), start, is_frequency)
        for number, line, direction, service, legs, stops, start, is_frequency in scheduled.select(columns).rows()
    }
    counted_weekdays = dict(timetable.periods.select("period", "counted_weekdays").rows())
    for name, line in changed:
        period = timetable.study.settings.periods[name]
        todays_rows = timetable.today.filter(period=name, line=line).with_columns(source="departure")
        new_rows = timetable.departures.filter("is_new", period=name, line=line)
        today = _planned(todays_rows, period, departures)
        new = _planned(new_rows.with_columns(source="template", is_gone=False), period, departures)

        own = scheduled.filter(line=line).with_columns(is_in=period.covers(START))
        own = own.with_columns(later=days_later(period) * pl.col("is_in"))
        days_of = {
            (service, later): schedule.services.days(service).later(later)
            for service, later in own.select("service_id", "later").unique().rows()
        }
        placed = [
            Placed(departures[number], later) for number, later in own.filter("is_in")["departure", "later"].rows()
        ]
        # With no trip in the period today, every day off would pass for alike.
        running = union(days_of.values()).on(period.weekdays if today else counted_weekdays[name])
        running = _between(running, rules.start_date, rules.end_date)
        alike = list(_alike_days(today, placed, running, days_of))
        unlike = running.on(counted_weekdays[name]) - union(own.days for own in alike)
        yield Change(line, period, today, new, alike, unlike)


def _planned(rows: pl.DataFrame, period: Period, departures: dict[int, Departure]) -> list[Planned]:
    rows = rows.drop_nulls("source").with_columns(trip_start=pl.col("start_minute") * 60)
    rows = rows.with_columns(minute=pl.col("start_minute") - days_later(period) * DAY_MINUTES).sort("minute", "trip_id")
    columns = ("direction", "pattern", "minute", "source", "trip_id", "is_gone")
    return [
        Planned((period.days_name, trip_id), direction, pattern, minute, departures[source], is_gone)
        for direction, pattern, minute, source, trip_id, is_gone in rows.select(columns).rows()
    ]


def _between(days: Days, start: dt.date | None, end: dt.date | None) -> Days:
    if not days:
        return days
    return days & Days.weekly(start or days.start, end or days.end, range(1, 8))


def _alike_days(
    today: Sequence[Planned], placed: Sequence[Placed], running: Days, days_of: dict[tuple[str, int], Days]
) -> Iterator[AlikeDays]:
    in_period = {(own.departure.service, own.later) for own in placed}
    for days in kinds_of_day(running, (days_of[key] for key in in_period)):
        runs = {key for key in in_period if days.start in days_of[key]}
        run_by = _match(today, [own for own in placed if (own.departure.service, own.later) in runs])
        if run_by is not None:
            yield AlikeDays(days, run_by)


def _match(today: Sequence[Planned], day: Sequence[Placed]) -> dict[Planned, list[Placed]] | None:
    """Which of a day's departures each typical one is. None unless they leave at the same minutes.

    Two buses may leave together, and two calendars may both have one trip, so either side can have several at a minute.
    """
    leaving: dict[tuple[str, int], list[Planned]] = {}
    for trip in today:
        leaving.setdefault((trip.direction, trip.minute), []).append(trip)
    run_by: dict[Planned, list[Placed]] = {trip: [] for trip in today}
    typical = {trip.source.number for trip in today}
    for own in sorted(day, key=lambda own: own.departure.number not in typical):
        departure = own.departure
        if (departure.direction, own.minute) not in leaving:
            return None
        likest = min(
            leaving[departure.direction, own.minute],
            key=lambda trip: (trip.source != departure, trip.source.stops != departure.stops, len(run_by[trip])),
        )
        run_by[likest].append(own)
    return run_by if all(run_by.values()) else None


def _pair(today: list[Planned], new: list[Planned], schedule: Schedule, leaving: set[str]) -> dict[Planned, Planned]:
    """For trips that are gone, the new ones that they become: as many as can be, each moved as little as can be.

    The least sum of squared moves keeps the trips in order. `leaving` are the ids of all trips that go or move.
    """
    moves: dict[Planned, Planned] = {}
    for way in dict.fromkeys((trip.direction, trip.pattern) for trip in new):
        own = [trip for trip in today if (trip.direction, trip.pattern) == way]
        gone = [trip for trip in own if trip.is_gone]
        coming = [trip for trip in new if (trip.direction, trip.pattern) == way]
        if not gone:
            continue
        staying = sorted(trip.minute for trip in own if not trip.is_gone)
        old_minutes = np.array([trip.minute for trip in gone])[:, None]
        new_minutes = np.array([trip.minute for trip in coming])[None, :]
        shifts = new_minutes - old_minutes
        passes_one = np.searchsorted(staying, old_minutes) != np.searchsorted(staying, new_minutes)
        is_allowed = ~passes_one | (abs(shifts) <= FURTHEST_PASSING_MOVE)
        for at, trip in enumerate(gone):
            is_allowed[at] &= _keeps_links(trip.source, shifts[at], schedule, leaving)
        squares = shifts.astype(float) ** 2
        costs = np.where(is_allowed, squares, squares.sum() + 1)
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        moves |= {gone[old]: coming[later] for old, later in pairs if is_allowed[old, later]}
    return moves


def _keeps_links(departure: Departure, minutes: Sequence[int], schedule: Schedule, leaving: set[str]) -> list[bool]:
    """For each move, whether the departure's bus can still come from, and go on as, the linked trips that stay."""
    links = [link for leg in departure.legs for link in schedule.links[leg]]
    coming_from = [link for link in links if link.earlier.trip_id not in leaving]
    going_on = [link for link in links if link.later.trip_id not in leaving]
    return [
        all(link.holds(0, move * 60) for link in coming_from) and all(link.holds(move * 60, 0) for link in going_on)
        for move in minutes
    ]


def _edits_of(change: Change, moves: dict[Planned, Planned]) -> Iterator[Edit]:
    moved = set(moves.values())
    for alike in change.alike:
        for trip in (trip for trip in change.today if trip.is_gone):
            for own in alike.run_by[trip]:
                removal = Edit(own.departure, alike.days.later(-own.later))
                if trip in moves:
                    start = own.departure.start + (moves[trip].minute - trip.minute) * 60
                    yield replace(removal, start=start, plan_trip=moves[trip].plan_trip)
                else:
                    yield removal
        for trip in (trip for trip in change.new if trip not in moved):
            model = _model_for(trip, change.today)
            # Each kind of day copies its own trip, and writes the hours after midnight as that does.
            own = alike.run_by[model][0] if model else Placed(trip.source, 0)
            start = (trip.minute + own.later * DAY_MINUTES) * 60
            yield Edit(own.departure, alike.days.later(-own.later), start, is_new=True, plan_trip=trip.plan_trip)


def _model_for(new: Planned, today: Sequence[Planned]) -> Planned | None:
    """The period's trip that a new one copies: its template. In service by headway, it joins the nearest trip."""
    alike = [trip for trip in today if (trip.direction, trip.pattern) == (new.direction, new.pattern)]
    template = None if new.source.is_frequency else new.source
    return min(alike, key=lambda trip: (trip.source != template, abs(trip.minute - new.minute)), default=None)


def _after_midnight(edit: Edit, schedule: Schedule) -> list[Edit]:
    """A trip cannot begin before 00:00, so one that would is a new trip of the day before."""
    if edit.start is None:
        return [edit]
    first_leg = schedule.trips[edit.source.legs[0]]
    leaves = first_leg.leaves if edit.source.is_frequency else edit.source.start
    if edit.start >= leaves - first_leg.start:
        return [edit]
    day_before = replace(edit, days=edit.days.later(-1), start=edit.start + DAY_SECONDS, is_new=True)
    return [day_before] if edit.is_new else [Edit(edit.source, edit.days), day_before]


def _days_left_out(changes: Sequence[Change]) -> list[Problem]:
    notes = []
    if unlike := union(change.unlike for change in changes):
        lines = sorted({change.line for change in changes if change.unlike})
        dates = listed(islice(unlike, DATES_NAMED)) + (" and more" if len(unlike) > DATES_NAMED else "")
        text = (
            f"on {counted(len(unlike), 'date')}, {listed(lines)} have other trips than usual, and keep them: {dates}."
        )
        notes.append(Problem(text, "Holidays are such dates. Plan other kinds of day as periods of their own."))
    if missed := sorted({change.line for change in changes if not change.alike}):
        text = f"the feed has no date on which some changes to {listed(missed)} apply."
        notes.append(Problem(text, "Check start_date and end_date under [timetable] against the feed's calendar."))
    return notes

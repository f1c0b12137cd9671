"""The trips to write. A trip that runs in one way on some days and in another on others has a version for each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.timetabling.feed.blocks import Blocks, Run
from busplan.timetabling.feed.changes import Edit, PlanTrip
from busplan.timetabling.feed.day import edit_day
from busplan.timetabling.feed.days import Days, kinds_of_day, union
from busplan.timetabling.feed.files import FeedFiles, unused_id
from busplan.timetabling.feed.schedule import Schedule, Trip
from busplan.timetabling.places import Places
from busplan.timetabling.timetable import Timetable

# A turn is long enough if this share of the line's turns today are no longer. Set by judgement: the very shortest may
# be an exception, and the median would forbid half of what the depot does.
SHORT_TURNS = 0.25


@dataclass(frozen=True)
class Version:
    """A row of the written trips.txt."""

    trip_id: str
    run: Run
    days: Days

    @property
    def is_new(self) -> bool:
        return self.run.new_id is not None

    @property
    def keeps_id(self) -> bool:
        return self.trip_id == self.run.source


@dataclass(frozen=True)
class Versions:
    """`of_trips` has all that is left of each trip that is touched, which may be nothing. `new` are the copies.

    `plan_ids` has, for each moved or new trip of the plan, the id of its most usual version.
    """

    of_trips: dict[str, list[Version]]
    new: list[Version]
    plan_ids: dict[PlanTrip, str]
    extra_blocks: list[str]

    @property
    def all(self) -> list[Version]:
        return [version for own in self.of_trips.values() for version in own] + self.new


def make_versions(
    timetable: Timetable, feed: Feed, files: FeedFiles, schedule: Schedule, edits: Sequence[Edit]
) -> Versions:
    of_lines = _trips_of_lines(timetable, schedule, {edit.source.line for edit in edits})
    places = Places(gtfs.read_stops(feed), timetable.study.settings.timetable.empty_kmh)
    blocks = Blocks(schedule, of_lines, _layovers(timetable), places)
    on_days: dict[Days, list[Edit]] = defaultdict(list)
    for edit in edits:
        on_days[edit.days].append(edit)
    nearby = map(schedule.services.days, _services_nearby(of_lines, schedule))

    touched: dict[str, Days] = defaultdict(Days)
    runs: dict[Run, Days] = defaultdict(Days)
    plan_runs: dict[PlanTrip, Run] = {}
    for days in kinds_of_day(union(on_days), [*on_days, *nearby]):
        own = [edit for when, together in on_days.items() if days.start in when for edit in together]
        day = edit_day(days.start, own, schedule, blocks)
        for trip_id in day.touched:
            touched[trip_id] |= days
        for run in day.runs:
            runs[run] |= days
        plan_runs = day.plan_runs | plan_runs
    for trip_id, days in touched.items():
        runs[_as_today(schedule.trips[trip_id])] |= schedule.days(trip_id) - days

    named = _with_ids(runs, schedule, set(files.today("trips").ids("trip_id")), set(timetable.departures["trip_id"]))
    of_trips: dict[str, list[Version]] = {trip_id: [] for trip_id in sorted(touched)}
    for version in named.values():
        if not version.is_new:
            of_trips[version.run.source].append(version)
    new = [version for version in named.values() if version.is_new]
    plan_ids = {trip: named[run].trip_id for trip, run in plan_runs.items()}
    return Versions(of_trips, new, plan_ids, sorted(blocks.extra))


def _trips_of_lines(timetable: Timetable, schedule: Schedule, lines: set[str]) -> dict[str, list[Trip]]:
    legs = timetable.feed.departures.select("line", "trip_ids").explode("trip_ids").unique(maintain_order=True)
    of_lines: dict[str, list[Trip]] = {line: [] for line in lines}
    for line, trip_id in legs.rows():
        if line in lines and trip_id in schedule.trips:
            of_lines[line].append(schedule.trips[trip_id])
    return of_lines


def _layovers(timetable: Timetable) -> dict[str, int]:
    """The least seconds that each line's buses stand: as set, or else as in the short turns of its own blocks."""
    planned = timetable.variants.group_by("line").agg(pl.col("layover_minutes").min().fill_null(0) * 60)
    layovers = dict(planned.rows())
    if timetable.study.settings.timetable.least_layover_minutes is None:
        trips = timetable.feed.departures.drop_nulls("block_id").sort("trip_start")
        turn = pl.col("trip_start").shift(-1).over("service_id", "block_id") - pl.col("trip_end")
        turns = trips.select("line", turn=turn).filter(pl.col("turn") >= 0)
        for line, short in turns.group_by("line").agg(pl.col("turn").quantile(SHORT_TURNS, "lower")).rows():
            layovers[line] = int(min(short, layovers.get(line, short)))
    return layovers


def _services_nearby(of_lines: dict[str, list[Trip]], schedule: Schedule) -> list[str]:
    """Those of the lines' trips, and of the trips that share their blocks or are linked to them."""
    trips = [trip for own in of_lines.values() for trip in own]
    sharing = [trip for block in {trip.block for trip in trips} if block for trip in schedule.blocks[block]]
    linked = [end for trip in trips for link in schedule.links[trip.trip_id] for end in (link.earlier, link.later)]
    return sorted({trip.service for trip in trips + sharing + linked})


def _as_today(trip: Trip) -> Run:
    return Run(trip.trip_id, 0, trip.block)


def _with_ids(runs: dict[Run, Days], schedule: Schedule, todays: set[str], plans: set[str]) -> dict[Run, Version]:
    """A trip's id stays with the days on which it runs as today. If there are none, it goes to its most usual run."""

    def claim(run: Run) -> tuple[bool, int, int, str]:
        trip = schedule.trips[run.source]
        return (run != _as_today(trip), -len(runs[run]), trip.start + run.shift, run.source)

    taken = todays | plans
    unclaimed = set(todays)
    unclaimed_new = plans - todays
    versions = {}
    for run in sorted((run for run, days in runs.items() if days), key=claim):
        wanted = run.new_id or run.source
        free = unclaimed_new if run.new_id else unclaimed
        trip_id = wanted if wanted in free else unused_id(wanted, taken)
        free.discard(wanted)
        taken.add(trip_id)
        versions[run] = Version(trip_id, run, runs[run])
    return versions

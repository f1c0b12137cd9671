"""One line's day: today's departures, what changes make of them, and what those take and give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from busplan.advice.edits import CannotApply, Change, Floats, Trips, Wholes, places_within, with_trips_changed
from busplan.advice.replay import Nearness
from busplan.timetabling.blocks import fewest_blocks


@dataclass(frozen=True)
class Direction:
    """`buses` are the rows of its counted buses in the day's table."""

    name: str | None
    trips: Trips
    buses: Wholes
    nearness: Nearness


@dataclass(frozen=True)
class Variants:
    """A line's variants, as columns. `turns` has the least minutes between two trips, by their variants.

    `periods` are places in the line's list of them, and `in_period` gives a variant's like in each period, or itself.
    """

    numbers: Wholes
    periods: Wholes
    running: Wholes
    bus_minutes: Floats
    in_period: Wholes
    turns: Floats


@dataclass(frozen=True)
class LineDay:
    """A timetable of the line is a list of trips for each of its `directions`. Its `periods` are in order of time."""

    name: str
    directions: list[Direction]
    variants: Variants
    periods: list[str]
    period_begins: Wholes
    vehicle_types: list[str]
    has_even_gaps: bool

    @cached_property
    def today(self) -> list[Trips]:
        return [direction.trips for direction in self.directions]

    @cached_property
    def todays_blocks(self) -> Wholes:
        return self.blocks(self.today)

    def changed(self, changes: Sequence[Change]) -> list[Trips]:
        """Today's timetable with these changes, whose hours must not overlap."""
        timetable = self.today
        for change in changes:
            timetable = self._with_change(timetable, change)
        return timetable

    def _with_change(self, timetable: list[Trips], change: Change) -> list[Trips]:
        ranges = [places_within(trips, change) for trips in timetable]
        running = sum(len(within) > 0 for within in ranges)
        if not running:
            raise CannotApply("has no departure in these hours")
        if change.trips_change and running < min(2, len(timetable)):
            raise CannotApply("runs only one way in these hours, and a bus must come back")
        changed = []
        for trips, within in zip(timetable, ranges, strict=True):
            if change.vehicle_type is not None:
                trips = trips.copy()
                trips["vehicle"][within] = self.vehicle_types.index(change.vehicle_type)
            if change.trips_change and within:
                trips = with_trips_changed(trips, within, change.trips_change, self.has_even_gaps)
                self._settle(trips, slice(within.start, within.stop + change.trips_change))
            changed.append(trips)
        return changed

    def _settle(self, trips: Trips, edited: slice) -> None:
        """A trip that has moved into another period runs that period's variant. An added one takes the usual time."""
        own = trips[edited]
        todays_period = self._period_at(self._todays_starts[own["today"]])
        period = self._period_at(own["start"])
        variant = np.where(period == todays_period, own["variant"], self.variants.in_period[own["variant"], period])
        own["variant"] = variant
        own["running"] = np.where(own["is_added"], self.variants.running[variant], own["running"])

    @cached_property
    def _todays_starts(self) -> Wholes:
        return np.concatenate([trips["start"] for trips in self.today])

    def _period_at(self, minutes: Wholes) -> Wholes:
        return self.period_begins[1:].searchsorted(minutes, "right")

    def snapped(self, change: Change) -> Change:
        """The same change, from the first departure within its hours to the last."""
        starts = self._todays_starts
        within = starts[(change.start_minute <= starts) & (starts <= change.end_minute)]
        return change._replace(start_minute=int(within.min()), end_minute=int(within.max()))

    def blocks(self, timetable: list[Trips]) -> Wholes:
        """By vehicle type, the fewest buses that run these trips if they keep to the line."""
        start, running, variant, vehicle = (
            np.concatenate([trips[column] for trips in timetable])
            for column in ("start", "running", "variant", "vehicle")
        )
        may_follow = (start + running)[:, None] + self.variants.turns[variant][:, variant] <= start
        blocks = np.zeros(len(self.vehicle_types), np.int64)
        for number in set(vehicle.tolist()):
            is_own = vehicle == number
            blocks[number] = fewest_blocks(may_follow[is_own][:, is_own])
        return blocks

    def moved(self, timetable: list[Trips]) -> int:
        """How many of today's departures have moved or gone. One whose time is only assumed cannot be said to move."""
        staying = 0
        for trips in timetable:
            is_on_time = trips["is_spaced"] | (trips["start"] == self._todays_starts[trips["today"]])
            staying += int(np.count_nonzero(is_on_time & ~trips["is_added"]))
        return len(self._todays_starts) - staying

    def bus_minutes(self, timetable: list[Trips]) -> float:
        return float(sum(self.variants.bus_minutes[trips["variant"]].sum() for trips in timetable))

    def running_minutes(self, timetable: list[Trips]) -> float:
        return float(sum(trips["running"].sum() for trips in timetable))

    def trips_by_period(self, timetable: list[Trips]) -> Wholes:
        """A row for each direction, and a column for each period."""
        periods = (self.variants.periods[trips["variant"]] for trips in timetable)
        return np.array([np.bincount(own, minlength=len(self.periods)) for own in periods])

    def on_the_road(self, timetable: list[Trips], minutes: Wholes) -> Wholes:
        """The buses that are on a trip, or in the layover after it, at each of these minutes."""
        start = np.concatenate([trips["start"] for trips in timetable])
        end = start + np.concatenate([self.variants.bus_minutes[trips["variant"]] for trips in timetable])
        return np.sort(start).searchsorted(minutes, "right") - np.sort(end).searchsorted(minutes, "right")

    @cached_property
    def buses(self) -> Wholes:
        """The rows of the line's counted buses, in the order of `growth`."""
        return np.concatenate([direction.buses for direction in self.directions])

    def growth(self, timetable: list[Trips]) -> Floats:
        """For each counted bus, the departures near it as a multiple of today's."""
        pairs = zip(self.directions, timetable, strict=True)
        return np.concatenate([direction.nearness.growth(trips["start"]) for direction, trips in pairs])

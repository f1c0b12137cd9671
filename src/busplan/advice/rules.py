"""The rules of service, as they apply to one line's departures. A change may not move a line further from any."""

import numpy as np

from busplan.advice.edits import Change, Floats, Trips, Wholes, longest_gaps_replaced, places_within
from busplan.advice.line import LineDay
from busplan.results.month import Row
from busplan.solving.network import TOLERANCE
from busplan.study.settings import Service

# Departures are whole minutes, so a gap may miss a headway of the menu by this much.
MENU_MINUTES = 1


class LineRules:
    """`periods` has the line's row of todays_lines.sql for each of its periods, and `fleet` each one's types."""

    def __init__(self, line: LineDay, periods: list[Row], fleet: list[dict[str, Row]], service: Service) -> None:
        self.line, self.periods, self.service = line, periods, service
        self.least = np.array([_first_given(row["min_trips"], service.min_trips) for row in periods])
        self.most = np.array([_first_given(row["max_trips"], service.max_trips, np.inf) for row in periods])
        of_types = [[types.get(name, {}) for name in line.vehicle_types] for types in fleet]
        self.least_of_type = np.array([[row.get("min_trips") or 0 for row in rows] for rows in of_types])
        self.most_of_type = np.array(
            [[_first_given(row.get("max_trips"), np.inf) for row in rows] for rows in of_types]
        )
        self.places = np.array([[row.get("capacity", 0) for row in rows] for rows in of_types])
        self.is_barred = np.isin(line.vehicle_types, service.barred.get(line.name, ()))
        self._todays_trips = self._trips(line.today)
        self._todays_distances = self._distances(self._todays_trips)

        is_held = line.name in service.hold
        self.is_left_alone = np.array([is_held or row["is_occasional"] or not row["is_counted"] for row in periods])
        self.least_room = np.array([self._least_room(row) for row in periods])

    def _least_room(self, period: Row) -> float:
        """The share of today's places that the mean bus needs. Nobody knows that of a direction with no counts."""
        if not period["is_wholly_counted"] or period["fullness"] is None:
            return 1.0
        return min(period["fullness"] / self.service.load_factor, 1.0)

    def allow(self, changes: list[Change], timetable: list[Trips]) -> bool:
        trips = self._trips(timetable)
        if (self._distances(trips) > self._todays_distances).any():
            return False
        if (self._room(trips) < self.least_room - TOLERANCE).any():
            return False
        return all(
            self._allow_gaps(today, after, change)
            for change in changes
            for today, after in zip(self.line.today, timetable, strict=True)
            if change.trips_change
        )

    def room(self, timetable: list[Trips]) -> Floats:
        """For each period, the places offered as a multiple of today's, in the direction that fares worst."""
        return self._room(self._trips(timetable))

    def _room(self, trips: Wholes) -> Floats:
        after, today = ((each * self.places).sum(axis=2) for each in (trips, self._todays_trips))
        ratios = np.divide(after, today, out=np.full(after.shape, np.inf), where=today > 0).min(axis=0)
        return np.where(np.isinf(ratios), 1.0, ratios)

    def _trips(self, timetable: list[Trips]) -> Wholes:
        """By direction, period and vehicle type."""
        cells = (self.line.variants.periods[own["variant"]] * len(self.is_barred) + own["vehicle"] for own in timetable)
        counts = np.array([np.bincount(own, minlength=self.places.size) for own in cells])
        return counts.reshape(len(timetable), *self.places.shape)

    def _distances(self, trips: Wholes) -> Floats:
        """By rule, direction and period: the trips that are too few or too many."""
        in_all = trips.sum(axis=2)
        distances = [
            self.least - in_all,
            in_all - self.most,
            (self.least_of_type - trips).clip(0).sum(axis=2),
            (trips - self.most_of_type).clip(0).sum(axis=2),
            trips[:, :, self.is_barred].sum(axis=2),
        ]
        return np.array(distances).clip(0)

    def _allow_gaps(self, today: Trips, after: Trips, change: Change) -> bool:
        within = places_within(after, change)
        if len(within) < 2:
            return True
        gaps = np.diff(after["start"])
        replaced = longest_gaps_replaced(today["start"], after["start"])
        if (gaps > 2 * replaced).any():
            return False
        longest = self.service.max_headway_minutes
        if longest is not None and (gaps > np.maximum(longest, replaced)).any():
            return False
        if self.service.headways:
            misses = abs(gaps[within.start : within.stop - 1, None] - np.array(self.service.headways))
            if (misses.min(axis=1) > MENU_MINUTES).any():
                return False
        return not _doubles_a_branchs_gap(today, after, within)


def _doubles_a_branchs_gap(today: Trips, after: Trips, within: range) -> bool:
    branches = set(after["branch"][within.start : within.stop].tolist())
    if (today["branch"] == today["branch"][0]).all():
        return False
    for branch in branches:
        todays_starts, starts = (trips["start"][trips["branch"] == branch] for trips in (today, after))
        if len(todays_starts) > 2 and (np.diff(starts) > 2 * longest_gaps_replaced(todays_starts, starts)).any():
            return True
    return False


def _first_given(*values: float | None) -> float:
    return next(value for value in values if value is not None)

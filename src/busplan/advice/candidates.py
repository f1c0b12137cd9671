"""The changes that are worth a look on one line, with a first estimate of what each would take and give.

A city has a hundred thousand of these, too many to work out departure by departure. The estimates only say which
to work out: see options.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from busplan.advice.day import Day
from busplan.advice.edits import Floats, Wholes
from busplan.advice.forecast import Forecast
from busplan.advice.line import LineDay
from busplan.advice.options import of_type
from busplan.advice.rules import MENU_MINUTES, LineRules

# A change starts on the half hour, and lasts so many hours. It is then drawn in to today's departures.
HOURS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13, 48])
# Its trips are one to three more or fewer, or so many for each of today's gaps: from twice the headway to half of it.
STEPS = np.array([-3, -2, -1, 1, 2, 3])
STEPS_PER_GAP = np.array([-2 / 5, -1 / 3, -1 / 4, -1 / 6, -1 / 10, 1 / 10, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 3 / 4, 1])
# Crowding is forecast at these multiples of today's departures, and read off between them.
GROWTHS = np.array([0.5, 0.65, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2])
# Two changes of a line are at least two of today's gaps apart, and at least so many minutes.
LEAST_APART_MINUTES = 30
# Headways that a rider can remember.
ROUND_HEADWAYS = np.array([2, 3, 4, 5, 6, 7.5, 10, 12, 15, 20, 30, 40, 45, 60, 90, 120])


@dataclass(frozen=True)
class Windows:
    """Stretches of a line's day. `first` and `last` have a row for each direction: the places of the two that stay."""

    start: Wholes
    end: Wholes
    first: Wholes
    last: Wholes

    @classmethod
    def between(cls, line: LineDay, start: Wholes, end: Wholes) -> "Windows":
        first = np.array([trips["start"].searchsorted(start, "left") for trips in line.today])
        last = np.array([trips["start"].searchsorted(end, "right") - 1 for trips in line.today])
        return cls(start, end, first, last)

    @property
    def gaps(self) -> Wholes:
        """By direction. It is -1 where the direction has no departure."""
        return self.last - self.first

    def column(self, line: LineDay, name: str, places: Wholes) -> Wholes:
        """Of the trips at those places, by direction."""
        return np.array([trips[name].take(own, mode="clip") for trips, own in zip(line.today, places, strict=True)])


@dataclass(frozen=True)
class Candidates:
    """Of one line and one `vehicle_type`, None being today's. Each is a `window`'s number and a `step` in trips."""

    line: LineDay
    vehicle_type: str | None
    windows: Windows
    window: Wholes
    step: Wholes

    def uses(self, day: Day) -> dict[str, np.ndarray]:
        """Each one's hours, and about what it takes of each limit."""
        line, windows, gaps = self.line, self.windows, self.windows.gaps[:, self.window]
        departures = sum(len(trips) for trips in line.today)
        added = self.step * (gaps >= 0).sum(axis=0)
        # Of evenly spaced departures, those keep their time that fall on the new spacing too.
        moved = np.where(gaps > 0, gaps - np.gcd(gaps, self.step), 0).sum(axis=0)
        if line.today[0]["is_spaced"].all():
            moved = (-added).clip(0)
        headway = self._minutes() / gaps[0].clip(1)
        new_headway = self._minutes() / (gaps[0] + self.step).clip(1)
        # Changes side by side would serve the same riders, and their effects would not add up. Whole periods may meet.
        apart = 0 if line.name in day.lines_without_times else headway.clip(LEAST_APART_MINUTES / 2).astype(int)
        return {
            "start_minute": windows.start[self.window],
            "end_minute": windows.end[self.window],
            "opens": windows.start[self.window] - apart,
            "closes": windows.end[self.window] + apart,
            "trips_change": self.step,
            "loses_round_headway": _is_round(headway) & ~_is_round(new_headway),
            "bus_minutes": added * line.bus_minutes(line.today) / departures,
            "running_minutes": added * line.running_minutes(line.today) / departures,
            "moved": moved.astype(float),
        } | self._blocks()

    def _minutes(self) -> Wholes:
        """From the first departure to the last, in the line's first direction."""
        first, last = (
            self.windows.column(self.line, "start", end)[0] for end in (self.windows.first, self.windows.last)
        )
        return (last - first)[self.window]

    def _blocks(self) -> dict[str, Floats]:
        """More buses are of the line's usual type, unless all of its buses become another."""
        today, in_all = self.line.todays_blocks, self._buses()
        by_type = np.zeros((len(today), len(in_all)))
        if self.vehicle_type is None:
            by_type[today.argmax()] = in_all
        else:
            by_type -= today[:, None]
            by_type[self.line.vehicle_types.index(self.vehicle_type)] += today.sum() + in_all
        return {"buses": in_all} | {of_type(number): more for number, more in enumerate(by_type)}

    def _buses(self) -> Floats:
        """How much the line's peak of buses on the road would rise."""
        minutes = np.unique(self.line.today[0]["start"])
        on_the_road = self.line.on_the_road(self.line.today, minutes)
        is_inside = (self.windows.start[:, None] <= minutes) & (minutes <= self.windows.end[:, None])
        inside = (on_the_road * is_inside).max(axis=1)[self.window]
        outside = (on_the_road * ~is_inside).max(axis=1)[self.window]
        growth = 1 + self.step / self.windows.gaps.max(axis=0)[self.window].clip(1)
        return np.maximum(inside * growth, outside) - on_the_road.max()

    def effects(self, day: Day, forecast: Forecast) -> tuple[Floats, Floats]:
        """About how many more riders would not fit, and how many more minutes all would wait."""
        excess, waiting = np.zeros(len(self.step)), np.zeros(len(self.step))
        for direction, first, last in zip(self.line.directions, self.windows.first, self.windows.last, strict=True):
            buses, gaps = direction.buses, (last - first).clip(1)
            if not len(buses):
                continue
            places = day.todays_places[buses] if self.vehicle_type is None else day.places[self.vehicle_type]
            by_growth = forecast.excess_with(buses, GROWTHS[:, None] * places) - forecast.excess[buses]
            # The bus that a window serves best meets its whole growth, and the others count in part.
            shares = direction.nearness.shares(first, last)
            best = shares.max(axis=1).clip(1e-9)
            parts = shares / best[:, None]
            growth = 1 + self.step * (best / gaps)[self.window]
            excess += _read_off(parts @ by_growth.T, self.window, growth)
            waiting += (parts @ forecast.waiting[buses])[self.window] * (1 / growth - 1)
        return excess, waiting


def find_candidates(day: Day, rules: LineRules) -> Iterator[Candidates]:
    """A change of vehicle type leaves the line with that type all day, so that it is never swapped back and forth."""
    line = rules.line
    windows = _windows(day, rules)
    window, step = _steps(day, line, windows)
    if len(step):
        yield Candidates(line, None, windows, window, step)

    runs = line.trips_by_period(line.today).any(axis=0)
    is_typed = np.array([row["is_type_known"] for row in rules.periods])
    if rules.is_left_alone[runs].any() or not is_typed[runs].all():
        return
    today = np.concatenate(line.today)
    for number, vehicle_type in enumerate(line.vehicle_types):
        others = today["start"][today["vehicle"] != number]
        if len(others):
            hours = Windows.between(line, others.min(keepdims=True), others.max(keepdims=True))
            has_same_hours = (windows.start == hours.start) & (windows.end == hours.end)
            steps = np.concatenate([[0], step[has_same_hours[window]]])
            yield Candidates(line, vehicle_type, hours, np.zeros_like(steps), steps)


def _windows(day: Day, rules: LineRules) -> Windows:
    """Those in which the line may change. Where nothing tells its buses' times, each is a whole period."""
    line, begins = rules.line, rules.line.period_begins
    ends = begins + [row["period_minutes"] for row in rules.periods]
    starts = np.unique(np.concatenate([trips["start"] for trips in line.today]))
    if line.name in day.lines_without_times:
        opens, closes = begins, ends - 1
    else:
        half_hours = np.arange(starts[0] // 30 * 30, starts[-1], 30)
        opens = half_hours.repeat(len(HOURS))
        closes = opens + np.tile(60 * HOURS, len(half_hours))
    first, last = starts.searchsorted(opens, "left"), starts.searchsorted(closes, "right") - 1
    first, last = np.divmod(np.unique((first * len(starts) + last)[first < last]), len(starts))
    windows = Windows.between(line, starts[first], starts[last])

    runs = windows.gaps >= 0
    has_no_break = windows.column(line, "spell", windows.first) == windows.column(line, "spell", windows.last)
    has_room = (((windows.gaps > 0) & has_no_break) | ~runs).all(axis=0)
    comes_back = runs.sum(axis=0) >= min(2, len(line.directions))
    touches = (windows.start[:, None] < ends) & (windows.end[:, None] >= begins)
    is_free = ~touches[:, rules.is_left_alone].any(axis=1)
    is_open = has_room & comes_back & is_free
    return Windows.between(line, windows.start[is_open], windows.end[is_open])


def _steps(day: Day, line: LineDay, windows: Windows) -> tuple[Wholes, Wholes]:
    """Pairs of a window's number and a change in trips. With a menu of headways, these lead to its headways."""
    gaps = np.where(windows.gaps > 0, windows.gaps, np.iinfo(np.int32).max).min(axis=0, initial=np.iinfo(np.int32).max)
    if menu := np.array(day.settings.service.headways).tolist():
        minutes = (windows.column(line, "start", windows.last) - windows.column(line, "start", windows.first))[0]
        new_gaps = (minutes[:, None] / menu).round().clip(1)
        is_on_menu = abs(minutes[:, None] / new_gaps - menu) <= MENU_MINUTES
        steps = np.where(is_on_menu, new_gaps - windows.gaps[0][:, None], 0)
    else:
        steps = np.hstack(
            [np.tile(STEPS, (len(gaps), 1)), (gaps[:, None] * STEPS_PER_GAP).round(), -(gaps[:, None] // 2)]
        )
    steps = np.sort(steps.astype(np.int64), axis=1)
    is_new = np.diff(steps, axis=1, prepend=np.iinfo(np.int32).min) != 0
    # A saving is a list of cuts. Its board would not follow additions among them.
    most = gaps[:, None] if day.settings.advice.budget >= 1 else 0
    is_possible = (steps != 0) & (-gaps[:, None] <= 2 * steps) & (steps <= most)
    window, place = (is_new & is_possible).nonzero()
    return window, steps[window, place]


def _is_round(headways: Floats) -> np.ndarray:
    return (abs(headways[:, None] - ROUND_HEADWAYS) < 0.01).any(axis=1)


def _read_off(table: Floats, rows: Wholes, growth: Floats) -> Floats:
    """The table has a column for each of the `GROWTHS`."""
    place = np.interp(growth, GROWTHS, np.arange(len(GROWTHS)))
    left = place.astype(int).clip(0, len(GROWTHS) - 2)
    return table[rows, left] + (place - left) * (table[rows, left + 1] - table[rows, left])

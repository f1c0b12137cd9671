"""An option: a change that the rules allow, worked out departure by departure."""

from dataclasses import dataclass

import numpy as np

from busplan.advice.day import Day
from busplan.advice.edits import CannotApply, Change, Floats, Wholes, places_within
from busplan.advice.forecast import Forecast
from busplan.advice.rules import LineRules


@dataclass(frozen=True)
class Option:
    """`uses` is what it takes of each limit, by the limit's name. `room` is that of `LineRules.room`, by period.

    It touches the counted `buses`, each of which then meets a `growth` and has so many `places`.
    """

    change: Change
    uses: dict[str, float]
    blocks: Wholes
    room: dict[str, float]
    buses: Wholes
    growth: Floats
    places: Floats

    def effects(self, forecast: Forecast) -> tuple[float, float]:
        """How many more riders would not fit, and how many more minutes all would wait."""
        excess = forecast.excess_with(self.buses, self.growth * self.places) - forecast.excess[self.buses]
        return excess.sum(), forecast.waiting[self.buses] @ (1 / self.growth - 1)

    def has_grounds(self, day: Day, forecast: Forecast) -> bool:
        """A larger bus needs an overfull one among the buses known. To offer less, each direction's must be known."""
        weight, todays_places = forecast.weight[self.buses], day.todays_places[self.buses]
        if self.change.vehicle_type is not None and weight @ self.places > weight @ todays_places:
            return bool((forecast.counted_load[self.buses] > todays_places)[weight > 0].any())
        if self.change.trips_change > 0 and self.change.vehicle_type is None:
            return True
        known = self.buses[weight > 0]
        directions = day.lines[self.change.line].directions
        return all(np.isin(own.buses, known).any() for own in directions if places_within(own.trips, self.change))


def work_out(day: Day, rules: LineRules, change: Change, watched_minutes: Wholes) -> Option | None:
    """None where the change does not fit the departures, or breaks a rule."""
    line = rules.line
    try:
        timetable = line.changed([change])
    except CannotApply:
        return None
    if not rules.allow([change], timetable):
        return None

    blocks = line.blocks(timetable) - line.todays_blocks
    uses = {
        "bus_minutes": line.bus_minutes(timetable) - line.bus_minutes(line.today),
        "running_minutes": line.running_minutes(timetable) - line.running_minutes(line.today),
        "moved": line.moved(timetable),
        "buses": blocks.sum(),
    }
    uses |= {of_type(number): more for number, more in enumerate(blocks)}
    if len(watched_minutes):
        more_on_road = line.on_the_road(timetable, watched_minutes) - line.on_the_road(line.today, watched_minutes)
        uses |= {on_the_road(minute): more for minute, more in zip(watched_minutes, more_on_road, strict=True)}

    growth, places = line.growth(timetable), day.places_with(line, [change])
    is_touched = (abs(growth - 1) > 1e-9) | (places != day.todays_places[line.buses])
    room = dict(zip(line.periods, rules.room(timetable), strict=True))
    return Option(change, uses, blocks, room, line.buses[is_touched], growth[is_touched], places[is_touched])


def of_type(number: int) -> str:
    """The name of the limit on the buses of a vehicle type."""
    return f"buses_of_type_{number}"


def on_the_road(minute: int) -> str:
    """The name of the limit on the buses that are out at a minute."""
    return f"on_the_road_at_{minute % 10_000}"

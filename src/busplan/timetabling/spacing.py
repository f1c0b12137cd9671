"""One line's even departures in one period, placed so that they join its other trips and take the fewest buses."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from busplan.timetabling.blocks import Wholes
from busplan.timetabling.joining import find_joins
from busplan.timetabling.lines import Line, apportion
from busplan.timetabling.mixed_types import assign_types, in_turns

# So many first departures are tried, and so many waits before the way back. Twice as many saved no bus on Salvador.
FIRST_DEPARTURES, WAITS = 30, 6


class Departure(NamedTuple):
    period: str
    line: str
    direction: str | None
    pattern: str | None
    start_minute: int
    end_minute: int
    time_source: str
    vehicle_type: str


class Spacing:
    """The choice of when a line's even departures begin.

    A direction's departures are its `even` minutes plus a shift, and those past the period's end wrap to its start.
    So four trips in an hour, with a shift of 20, leave at 20, 35, 50 and 5. A *choice* is a shift for each direction.

    `trips` are by direction, and so are the start and end minutes of the line's `others`. Several `types` each have
    their own number of trips, which is the same in every direction.
    """

    def __init__(self, line: Line, trips: Sequence[int], types: dict[str, int], others: Sequence[Wholes]) -> None:
        self.line = line
        self.types = types
        self.others = [own - line.begins for own in others]
        self.headway = line.minutes / max(trips)
        self.even = [np.arange(count) * line.minutes // count for count in trips]
        self.joins = [
            find_joins(even, line.minutes, own[:, 0]) for even, own in zip(self.even, self.others, strict=True)
        ]

    def choices(self) -> Wholes:
        """A row for each choice that takes the fewest buses. Those that join the other trips most evenly come first."""
        choices = self._worth_trying()
        choices = _with_least(choices, self._buses(choices, self.others))
        no_others = [own[:0] for own in self.others]
        choices = _with_least(choices, self._buses(choices, no_others))
        if len(self.types) > 1:
            choices = _with_least(choices, self._buses_of_mixed_types(choices))
        shifts = choices.T % self.line.minutes
        unevenness = sum(joins.unevenness[shift] for joins, shift in zip(self.joins, shifts, strict=True))
        return choices[np.argsort(unevenness, kind="stable")]

    def _worth_trying(self) -> Wholes:
        """The first direction starts within one headway. Each next one leaves as the bus is ready, or after a wait."""
        headway, minutes = math.ceil(self.headway), self.line.minutes
        firsts = np.unique(np.arange(FIRST_DEPARTURES) * headway // FIRST_DEPARTURES)
        waits = np.unique(np.arange(WAITS) * headway // WAITS)
        first, wait = (grid.ravel() for grid in np.meshgrid(firsts, waits))

        shifts = [self.joins[0].next_good[first]]
        for direction, next_joins in zip(self.line.directions, self.joins[1:], strict=False):
            ready = shifts[-1] + direction.running + direction.layover + wait
            until_good = (next_joins.next_good[ready % minutes] - ready) % minutes
            shifts.append(ready + until_good)
        return np.column_stack(shifts)

    def departures(self, choice: Wholes) -> Iterator[Departure]:
        """A direction's patterns take turns, each as often as it runs today."""
        line, starts = self.line, self._starts(choice)
        names = list(self.types)
        numbers = self._assign_types(choice)[1] if len(names) > 1 else np.zeros(sum(map(len, starts)), int)
        vehicle_types = (names[number] for number in numbers)
        for direction, own_starts in zip(line.directions, starts, strict=True):
            shares = [variant.share for variant in direction.variants]
            for minute, number in zip(own_starts, in_turns(apportion(len(own_starts), shares)), strict=True):
                variant = direction.variants[number]
                start = line.begins + int(minute)
                yield Departure(
                    period=line.period,
                    line=line.name,
                    direction=direction.name,
                    pattern=variant.pattern,
                    start_minute=start,
                    end_minute=start + variant.running,
                    time_source=variant.time_source,
                    vehicle_type=next(vehicle_types),
                )

    def _starts(self, choices: Wholes) -> list[Wholes]:
        """By direction, the departures of one choice, or a row of them for each of several."""
        shifts = choices.T % self.line.minutes
        return [joins.starts[shift] for joins, shift in zip(self.joins, shifts, strict=True)]

    def _buses(self, choices: Wholes, others: Sequence[Wholes]) -> Wholes:
        """For each choice. A terminal needs as many as its departures ever get ahead of the buses that have come in."""
        leaving, ready = [], []
        for direction, starts, own in zip(self.line.directions, self._starts(choices), others, strict=True):
            other_starts, other_ends = (np.tile(minutes, (len(choices), 1)) for minutes in own.T)
            leaving.append(np.hstack([starts, other_starts]))
            ready.append(np.hstack([starts + direction.running, other_ends]) + direction.layover)

        buses = np.zeros(len(choices), dtype=int)
        for number, departures in enumerate(leaving):
            arrivals = ready[number - 1]
            in_order = np.hstack([arrivals, departures]).argsort(axis=1, kind="stable")
            is_arrival = in_order < arrivals.shape[1]
            ahead = np.where(is_arrival, -1, 1).cumsum(axis=1)
            buses += ahead.max(axis=1).clip(0)
        return buses

    def _buses_of_mixed_types(self, choices: Wholes) -> Wholes:
        """Choices that cut the same round trips at the period's ends are alike, so one of each kind is worked out."""
        wrapped_trips = self._times_wrapped(choices).sum(axis=-1)
        _, examples, kinds = np.unique(wrapped_trips, axis=0, return_index=True, return_inverse=True)
        buses = np.array([self._assign_types(choices[example])[0] for example in examples])
        return buses[kinds.ravel()]

    def _times_wrapped(self, choices: Wholes) -> Wholes:
        """By direction and trip, how often its shift takes it past the period's end."""
        return (choices[..., None] + self.even[0]) // self.line.minutes

    def _assign_types(self, choice: Wholes) -> tuple[int, Wholes]:
        """A trip that has wrapped belongs to a round trip that began before the period."""
        trips = len(self.even[0])
        round_trips = np.arange(trips) - trips * self._times_wrapped(choice)
        return assign_types(self.line, self._starts(choice), round_trips, list(self.types.values()))


def _with_least(choices: Wholes, buses: Wholes) -> Wholes:
    return choices[buses == buses.min()]

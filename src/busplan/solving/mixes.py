"""For annealing: the mixes of vehicle types that a line may run, and the cheapest that holds its riders.

A choice is a line with a number of trips. A mix shares those trips among the types, as in two large and five small.
"""

from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from pulp import LpAffineExpression as Sum

from busplan.solving.network import TOLERANCE, Floats, Wholes
from busplan.solving.program import Choice, Program
from busplan.study.periods import whole_buses

# A choice with more mixes than this gets only those of two types. Chosen for speed.
MOST_MIXES = 100


@cache
def _splits(trips: int, types: int) -> Wholes:
    """Every way to share the trips among the types, one a row. If those are too many, between any two types."""
    one_trip = np.eye(types, dtype=np.int64)
    if comb(trips + types - 1, trips) <= MOST_MIXES:
        type_of_each_trip = combinations_with_replacement(range(types), trips)
        return np.array([one_trip[list(each)].sum(axis=0) for each in type_of_each_trip])
    first = np.arange(trips + 1)[:, None]
    second = trips - first
    return np.concatenate([first * one_trip[j] + second * one_trip[k] for j in range(types) for k in range(j)])


class Mixes:
    """All the mixes of a program's choices, in order of choice and then of places.

    By choice: its `line` and its `trips`. By mix: its `choice`, its trips by type (`mix`), and its `costs`.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.network = program.network
        network = program.network
        self._choices = [choice for choice in program.choices if choice.kind == "exact"]
        self.line = np.array([choice.line for choice in self._choices])
        self.trips = np.array([choice.trips for choice in self._choices])
        most_places = np.array([choice.most for choice in self._choices])
        self._most_riders = most_places * network.load_factor
        # A line may overfill only when it has all the places that its bounds allow.
        self._must_fit = most_places < network.most_places[self.line]

        by_choice = [self._mixes_of(choice) for choice in self._choices]
        self.mix = np.concatenate(by_choice)
        self.choice = np.repeat(np.arange(len(by_choice)), [len(mixes) for mixes in by_choice])
        # A mix's key is the riders that it holds, plus an offset that gives each choice a range of keys to itself.
        # One sorted array then serves to look up the mixes of all choices at once.
        self._offset = np.arange(len(by_choice)) * (self._most_riders.max() + 1)
        self._keys = self._offset[self.choice] + self.mix @ network.capacity * network.load_factor

    def _mixes_of(self, choice: Choice) -> Wholes:
        """The mixes that keep within the line's bounds and meet its own pair rows, the smallest first."""
        low = self.network.bounds.low[choice.line]
        high = self.network.bounds.high[choice.line]
        splits = low + _splits(choice.trips - int(low.sum()), len(low))
        largest = self.network.filled(choice.line, choice.trips)
        mixes = np.vstack([largest, splits[(splits <= high).all(axis=1)]])
        mixes = mixes[np.argsort(mixes @ self.network.capacity, kind="stable")]
        return mixes[mixes @ self.network.capacity >= choice.least]

    def amounts(self, total: Sum) -> Floats:
        """What each mix adds to a sum over the program's variables, such as a goal."""
        program = self.program
        lines = self.line[self.choice]
        # The sum's weight on each variable, under the program's name for it.
        X = np.array([[total.get(program.X[i, j], 0) for j in program.types] for i in program.lines])
        B = np.array([[total.get(program.B.get((i, j)), 0) for j in program.types] for i in program.lines])
        x = np.array([[total.get(choice.x.get(j), 0) for j in program.types] for choice in self._choices])
        y = np.array([total.get(choice.y, 0) for choice in self._choices])

        buses = whole_buses(self.network.cycle_minutes[lines, None] * self.mix, self.network.minutes)
        of_trips = self.mix * (X[lines] + x[self.choice])
        of_buses = buses * B[lines]
        return y[self.choice] + (of_trips + of_buses).sum(axis=1)

    def set_costs(self, costs: Floats) -> None:
        """Give each mix its cost. They are kept in units of a mean trip's cost."""
        trip_costs = costs / self.trips[self.choice].clip(1)
        self.costs = costs / max(np.abs(trip_costs).mean(), 1e-9)
        # A mix is of use only if no larger one of its choice is cheaper. Raising each choice's costs above those of
        # the choices before it lets one running minimum, from the end, find those of all choices.
        raised = self.costs + self.choice * (np.ptp(self.costs) + 1)
        cheapest_from_here = np.minimum.accumulate(raised[::-1])[::-1]
        self._useful = np.flatnonzero(raised == cheapest_from_here)
        self._useful_keys = self._keys[self._useful] + TOLERANCE

    def cheapest(self, choices: Wholes, riders: Floats) -> tuple[Wholes, Floats]:
        """For each choice, the cheapest mix that holds the riders, and the riders whom even its largest would leave."""
        carried = np.minimum(riders, self._most_riders[choices])
        mixes = self._useful[self._useful_keys.searchsorted(self._offset[choices] + carried)]
        left = (riders - carried) * self._must_fit[choices]
        return mixes, left

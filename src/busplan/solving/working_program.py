"""The program as far as a search has needed it: a window of choices for each line, and the load rows found so far."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pulp

from busplan.solving.highs import LoadedProblem, Solution
from busplan.solving.levels import Holds, Level
from busplan.solving.loads import Loads, Offers, Tangent
from busplan.solving.network import Floats, Network, Numbers, Plan, Rows
from busplan.solving.program import CHOICE_GOALS, Program

# These numbers were chosen for speed, on Salvador and on generated networks. No bound depends on them.
# In hundredths of a stretch's pull, a load row with less to spare than this is tight.
TIGHT = 2.0
# A window reaches this multiple of a first plan's trips, or that of the trips that a solution wants, and a few more.
FIRST_REACH, LATER_REACH, MORE_TRIPS = 1.5, 2.5, 3


class WorkingProgram:
    """Its methods look at the last solution.

    `first` is any plan that fits. It sizes the first window, with the trips that solutions are `expected` to have.
    """

    def __init__(
        self, network: Network, rows: Rows, loads: Loads | None, goals: set[str], first: Plan, expected: Floats | float
    ) -> None:
        self._stated_from = network, rows, loads, goals
        self._network, self._loads = network, loads
        self.load_rows: list[tuple[Tangent, pulp.LpConstraint]] = []
        in_mean_buses = first @ network.capacity / network.capacities_in_use.mean()
        today = network.current_trips * bool(goals & CHOICE_GOALS)
        likely_trips = np.maximum(np.maximum(first.sum(axis=1), in_mean_buses), expected)
        self._state(np.maximum(FIRST_REACH * likely_trips, 2 * today) + MORE_TRIPS)
        self.add_likely_rows(first.sum(axis=1))

    def _state(self, window: Floats) -> None:
        self._window = np.ceil(window).astype(np.int64)
        self.program = Program(*self._stated_from, self._window)
        self.load_rows = [(tangent, self.program.load_row(tangent)) for tangent, _ in self.load_rows]
        self._loaded, self._held_row = LoadedProblem(self.program.problem), cache(self.program.held_row)

    def solve(
        self,
        level: Level,
        held: Holds,
        seconds: float,
        options: Mapping[str, float],
        at_zero: Sequence[pulp.LpVariable] = (),
        start: Plan | None = None,
    ) -> Solution:
        self._loaded.set_extra_rows([*(self._held_row(*each) for each in held), *(row for _, row in self.load_rows)])
        given = None if start is None else dict(zip(self.program.X.values(), start.ravel().tolist(), strict=True))
        return self._loaded.solve(self.program.objective(level), seconds, options, at_zero, given)

    def as_problem(self, level: Level, held: Holds) -> pulp.LpProblem:
        """The level as one problem, for any solver."""
        problem = self.program.problem.copy()
        problem.setObjective(self.program.objective(level))
        for number, each in enumerate(held, 1):
            problem += self.program.held_row(*each), f"held_level_{number}"
        for number, (_, row) in enumerate(self.load_rows, 1):
            problem += row, f"load_{number}"
        return problem

    def trips(self) -> Floats:
        return np.reshape([X.varValue for X in self.program.X.values()], self._network.bounds.low.shape).round(7)

    def far_choices(self, trips: Numbers) -> list[pulp.LpVariable]:
        """All but the nearest choices below and above each line's trips."""
        far = []
        for choices, n in zip(self.program.choices_of, trips.tolist(), strict=True):
            below = max((choice.trips for choice in choices if choice.trips < n), default=0)
            above = min((choice.trips for choice in choices if choice.trips > n), default=n)
            far += [choice.y for choice in choices if choice.kind == "more" or not below <= choice.trips <= above]
        return far

    def lines_beyond_window(self) -> list[int]:
        return [choice.line for choice in self.program.choices if choice.kind == "more" and choice.y.varValue > 1e-6]

    def widen(self, lines: list[int], trips: Floats) -> None:
        """State the program again, with more choices for these lines and room around everyone's `trips`."""
        window = self._window.astype(float)
        window[lines] = FIRST_REACH * window[lines] + 1
        self._state(np.maximum(window, LATER_REACH * trips.sum(axis=1)))

    def add_broken_rows(self, tolerance: float) -> bool:
        """Says if there were any."""
        offers = [
            (choice.line, choice.trips, sum(self.program.capacity[j] * x.varValue for j, x in choice.x.items()) / share)
            for choice in self.program.choices
            if choice.kind == "exact" and (share := choice.y.varValue) > 1e-5
        ]
        trips, places = self.trips().sum(axis=1), self.trips() @ self._network.capacity
        found = self._rows_against(trips, [*offers, *zip(self.program.lines, trips, places, strict=True)])
        broken = [(tangent, row) for tangent, row in found if row.value() < -tolerance]
        self.load_rows += broken
        return bool(broken)

    def add_likely_rows(self, trips: Numbers) -> None:
        """Add the load rows that smaller buses or one trip less would break. That spares many rounds."""
        near = [choice for choice in self.program.choices if abs(choice.trips - trips[choice.line]) <= 1]
        self.load_rows += self._rows_against(trips, [(choice.line, choice.trips, choice.least) for choice in near])

    def keep_tight_rows(self) -> None:
        self.load_rows = [(tangent, row) for tangent, row in self.load_rows if row.value() < TIGHT]

    def _rows_against(self, trips: Numbers, offers: Offers) -> list[tuple[Tangent, pulp.LpConstraint]]:
        tangents = self._loads.tangents(trips, self._loads.overfull(trips, offers)) if self._loads else []
        return [(tangent, self.program.load_row(tangent)) for tangent in tangents]

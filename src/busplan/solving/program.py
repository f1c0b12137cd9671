"""The integer program: trips, the hard rows and the goals, in PuLP."""

import math
from dataclasses import dataclass

import numpy as np
import pulp
from pulp import LpAffineExpression as Sum

from busplan.solving.mixes import faces, hull_faces, lean_mixes
from busplan.solving.network import UNBOUNDED, Floats, Network, Rows, Wholes
from busplan.solving.scores import buses_for, wait_minutes
from busplan.study.models import Level

MOST_ITEMS = 20_000


@dataclass(frozen=True)
class Steps:
    """A line's trips as a blend of whole numbers, and what lies `beyond` the last of them.

    Whatever depends on those trips alone, such as whole buses or waiting, then has its tightest relaxation.
    """

    trips: Wholes
    shares: list[pulp.LpVariable]
    beyond: pulp.LpVariable

    def blend(self, values: Floats | Wholes, slope: float) -> Sum:
        return Sum([*zip(self.shares, values.tolist(), strict=True), (self.beyond, slope)])


class Program:
    """Variables are named by number, never by users' text.

    With `itemise`, a line that can gain nothing from a spare trip picks one of its lean mixes. That is the
    same problem, slower to set up, and far quicker where scarce vehicle types must be filled exactly.
    Whole buses always are such a case. For waiting, `itemise` gives each line's total a variable instead,
    which slows the root of a large search and spares a small one most of its nodes.
    """

    def __init__(
        self, network: Network, rows: Rows, goals: frozenset[str], waiting_reach: Wholes, itemise: bool
    ) -> None:
        self.network, self._reach = network, waiting_reach
        self.problem = pulp.LpProblem("plan", pulp.LpMinimize)
        self._count = 0
        bounds = network.bounds
        self.trips = [
            [self._variable(low, min(high, most), whole=True) for low, high in zip(lows, highs, strict=True)]
            for lows, highs, most in zip(bounds.low, bounds.high, bounds.most, strict=True)
        ]
        self._totals = [self._add_total(of_line, itemise and "waiting" in goals) for of_line in self.trips]
        shared = rows.open_shared(np.maximum(rows.needs, bounds.least * network.capacity.min()))
        for lines, places in shared:
            self._add_shared_row(lines, places)
        sharing = {line for lines, _ in shared for line in lines}
        itemise = (itemise or network.whole_buses) and network.penalise == "over" and not goals & {"waiting", "change"}
        self._own = [self._add_own_buses(line) for line in range(len(self.trips))] if network.whole_buses else []
        self._steps: dict[int, Steps] = {}
        for line, needs in enumerate(rows.needs.tolist()):
            self._add_line_rows(line, needs, itemise and line not in sharing)
            if len(bounds.menus[line]) > 1 or network.whole_buses:
                self._add_steps(line, needs)
        own_minutes = [Sum((own, network.minutes) for own in of_type) for of_type in zip(*self._own, strict=True)]
        self._fleet_minutes = own_minutes or self._running_minutes()
        self._goals: dict[str, Sum] = {}
        for goal in sorted(goals):
            self._goal(goal)

    def objective(self, level: Level) -> Sum:
        return pulp.lpSum(weight * self._goals[goal] for goal, weight in level.items())

    def _variable(self, low: float = 0, high: float = UNBOUNDED, whole: bool = False) -> pulp.LpVariable:
        self._count += 1
        kind = pulp.LpInteger if whole else pulp.LpContinuous
        return self.problem.add_variable(
            f"v{self._count:07}", float(low), None if high >= UNBOUNDED else float(high), kind
        )

    def _add_total(self, of_line: list[pulp.LpVariable], for_branching: bool) -> Sum:
        """A line's trips of all types. Branching on one type alone just moves their fraction to another."""
        by_type = Sum((trips, 1) for trips in of_line)
        if not for_branching or len(of_line) == 1:
            return by_type
        total = Sum(self._variable(whole=True))
        self.problem += total == by_type
        return total

    def _add_line_rows(self, line: int, needs: int, itemise: bool) -> None:
        """The line's own places and trips, over and above its lower bounds by type."""
        network, bounds = self.network, self.network.bounds
        low, kinds = bounds.low[line], np.flatnonzero(bounds.high[line] > bounds.low[line])
        if not kinds.size:
            return
        wanted = (
            tuple(network.capacity[kinds].tolist()),
            max(int(needs - low @ network.capacity), 0),
            max(int(bounds.least[line] - low.sum()), 0),
        )
        if bounds.most[line] < UNBOUNDED:
            self.problem += self._totals[line] <= int(bounds.most[line])
        trips = [self.trips[line][kind] for kind in kinds]
        own = [self._own[line][kind] for kind in kinds] if self._own else []
        mixes = lean_mixes(*wanted) if itemise or own else None
        if mixes is not None:
            mixes = mixes + low[kinds]
            buses = buses_for(network, network.cycle_minutes[line] * mixes).astype(np.int64)
            if itemise and len(mixes) <= MOST_ITEMS // len(network.lines) and not bounds.menus[line]:
                chosen = self._one_of(len(mixes))
                for of_type, in_mixes in zip(trips, mixes.T.tolist(), strict=True):
                    self.problem += of_type == Sum(zip(chosen, in_mixes, strict=True))
                for of_type, in_mixes in zip(own, buses.T.tolist(), strict=False):
                    self.problem += of_type >= Sum(zip(chosen, in_mixes, strict=True))
                return
            for weights, limit in hull_faces(buses) if own else ():
                self.problem += Sum(zip(own, weights, strict=True)) >= limit
        for weights, limit in faces(*wanted):
            self.problem += Sum(zip(trips, weights, strict=True)) >= limit + int(low[kinds] @ weights)

    def _add_shared_row(self, lines: tuple[int, ...], places: int) -> None:
        capacity = self.network.capacity.tolist()
        self.problem += Sum(pair for line in lines for pair in zip(self.trips[line], capacity, strict=True)) >= places

    def _one_of(self, choices: int, whole: bool = True) -> list[pulp.LpVariable]:
        chosen = [self._variable(0, 1, whole) for _ in range(choices)]
        self.problem += pulp.lpSum(chosen) == 1
        return chosen

    def _add_steps(self, line: int, needs: int) -> None:
        """The steps are the line's menu, or else each number of trips from its fewest to its reach."""
        network, menu = self.network, self.network.bounds.menus[line]
        fewest = max(network.bounds.least[line], -(-needs // network.capacity.max()))
        trips = np.array(menu) if menu else np.arange(fewest, max(fewest, self._reach[line]) + 2)
        steps = Steps(trips, self._one_of(len(trips), whole=bool(menu)), self._variable(0, 0 if menu else UNBOUNDED))
        self._steps[line] = steps
        self.problem += self._totals[line] == steps.blend(trips, 1)
        if self._own:
            cycle = network.cycle_minutes[line]
            buses, per_trip = buses_for(network, cycle * trips), cycle / network.minutes
            if not menu:
                # Not rounded up, or the slope from here would overstate the buses beyond.
                buses[-1] = per_trip * trips[-1]
            self.problem += pulp.lpSum(self._own[line]) >= steps.blend(buses, per_trip)

    def _running_minutes(self) -> list[Sum]:
        cycles = self.network.cycle_minutes.tolist()
        return [Sum(zip(of_type, cycles, strict=True)) for of_type in zip(*self.trips, strict=True)]

    def _add_own_buses(self, line: int) -> list[pulp.LpVariable]:
        minutes, cycle = self.network.minutes, float(self.network.cycle_minutes[line])
        buses = [self._variable(whole=True) for _ in self.trips[line]]
        for own, trips in zip(buses, self.trips[line], strict=True):
            self.problem += minutes * own >= cycle * trips
            if self.network.penalise == "under":
                # Or idle buses would count as used.
                self.problem += minutes * own <= cycle * trips + minutes - 0.001
        return buses

    def _goal(self, goal: str) -> Sum:
        if goal not in self._goals:
            self._goals[goal] = self._add_goal(goal)
        return self._goals[goal]

    def _add_goal(self, goal: str) -> Sum:
        network = self.network
        sign = 1 if network.penalise == "over" else -1
        match goal.split(":", 1):
            case ["minutes"]:
                return pulp.lpSum(self._goal(f"minutes:{name}") for name in network.types)
            case ["minutes", name] if name in network.types:
                kind = network.types.index(name)
                return self._excess(sign * (self._fleet_minutes[kind] - float(network.buses[kind]) * network.minutes))
            case ["buses"]:
                owned = float(network.buses.sum()) * network.minutes
                return self._excess(sign * (pulp.lpSum(self._fleet_minutes) - owned)) / network.minutes
            case ["bus_minutes"]:
                return pulp.lpSum(self._running_minutes())
            case ["budget"]:
                return self._excess(self._goal("bus_minutes") - network.budget_minutes)
            case ["cost"]:
                by_type = zip(self._running_minutes(), network.cost_per_hour.tolist(), strict=True)
                return pulp.lpSum(minutes * cost / 60 for minutes, cost in by_type)
            case ["change"]:
                return pulp.lpSum(self._add_change(line) for line in range(len(network.lines)))
            case ["waiting"]:
                return pulp.lpSum(self._add_waiting(line) for line in np.flatnonzero(network.boardings).tolist())
        # The minutes of a type that this period's fleet does not have.
        return Sum()

    def _excess(self, *amounts: Sum) -> Sum:
        """The largest of the amounts, and at least zero: a deviation variable."""
        excess = self._variable()
        for amount in amounts:
            self.problem += excess >= amount
        return Sum(excess)

    def _add_change(self, line: int) -> Sum:
        today, total = float(self.network.current_trips[line]), self._totals[line]
        below = math.floor(today)
        # The chord across today's trips is exact at whole trips, and spares the solver a branch.
        chord = (today - below) + (1 - 2 * (today - below)) * (total - below)
        return self._excess(total - today, today - total, chord)

    def _add_waiting(self, line: int) -> Sum:
        """Waiting falls ever more slowly with trips, so the chords between whole trips give it exactly."""
        network, total = self.network, self._totals[line]
        if blend := self._steps.get(line):
            waits = network.boardings[line] * wait_minutes(network.minutes, np.append(blend.trips, blend.trips[-1] + 1))
            return self._excess(blend.blend(waits[:-1], waits[-1] - waits[-2]))
        steps = np.arange(network.bounds.least[line], max(self._reach[line], network.bounds.least[line] + 1) + 1)
        waits = (network.boardings[line] * wait_minutes(network.minutes, steps)).tolist()
        chords = zip(steps.tolist(), waits, waits[1:], strict=False)
        return self._excess(*(wait + (after - wait) * (total - trips) for trips, wait, after in chords))

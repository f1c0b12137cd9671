"""The model, in PuLP. docs/paper.md holds it against the paper, and docs/method.md explains the rest.

It holds the variables, the goals and every kind of row. It does not hold the numbers of the load rows, which are the
tangents of loads.py, nor the crowding of a choice, which is in scores.py. working_program.py decides which choices and
load rows a solve has, and search.py what is solved.

i is a line, j a vehicle type and m a number of trips. Names count lines and types from 1, and hold no text of a user's.
"""

from typing import Literal, NamedTuple

import numpy as np
import pulp
from pulp import LpAffineExpression as Sum

from busplan.solving.levels import Level, slack
from busplan.solving.loads import Loads, Tangent
from busplan.solving.network import TOLERANCE, UNBOUNDED, Network, Rows, Wholes
from busplan.solving.scores import BUSY_DAY, crowding, targets, wait_minutes
from busplan.study.periods import whole_buses

# A choice is of exactly m trips; of m or more; or of all the places that the bounds allow, and then it may overfill.
Kind = Literal["exact", "more", "full"]
# These goals are not linear in X, so they are sums over each line's choices of trips.
CHOICE_GOALS = {"waiting", "change", "crowding", "excess"}
NEARLY_ONE = 0.9999
# Load rows are in hundredths, so that a solver's tolerance is far below one rider.
LOAD_SCALE = 100.0
# A load row asks for at most so much pull. Asking for less is safe, and keeps its numbers in range.
MOST_PULL = 20.0


class Choice(NamedTuple):
    """y says that the line runs so many `trips`, and x has them by type then. They offer `least` to `most` places."""

    line: int
    trips: int
    kind: Kind
    least: int
    most: int
    y: pulp.LpVariable
    x: dict[int, pulp.LpVariable]


class Goal(NamedTuple):
    achieved: Sum
    target: float
    under: pulp.LpVariable
    over: pulp.LpVariable


class Program:
    """`goals` has what a model may minimise, by name. The paper's program is X, the pair rows and the two fleet goals.

    The load check, a menu and the CHOICE_GOALS that are `wanted` need one more layer. Each line then has a choice for
    every number of trips up to its `window`, and an open one for all numbers above. The open choice is judged at its
    best, so a bound on this program holds for every plan.
    """

    def __init__(self, network: Network, rows: Rows, loads: Loads | None, wanted: set[str], window: Wholes) -> None:
        self.network, self.rows, self.targets = network, rows, targets(network)
        self.lines, self.types = range(len(network.lines)), range(len(network.types))
        self.cycle, self.capacity = network.cycle_minutes.tolist(), network.capacity.tolist()
        self.most_trips = _most_trips(network, rows, loads)
        self.problem = pulp.LpProblem("busplan", pulp.LpMinimize)
        self.goals: dict[str, Sum] = {}
        self.goal_rows: list[Goal] = []
        self.choices_of: list[list[Choice]] = [[] for _ in self.lines]
        self.B: dict[tuple[int, int], pulp.LpVariable] = {}

        self.add_trips()
        self.add_pair_rows()
        if loads or any(network.bounds.menus) or wanted & CHOICE_GOALS:
            self.add_choices(window, loads is not None)
        self.choices = [choice for of_line in self.choices_of for choice in of_line]
        used = self.add_whole_buses() if network.whole_buses else self.shared_buses()
        self.add_fleet_buses_goal(used)
        self.add_fleet_minutes_goals(used)
        self.add_running_goals()
        if wanted & CHOICE_GOALS:
            self.add_rider_goals()

    def add_trips(self) -> None:
        """X(i, j), the whole trips of line i by type j, and their sum n(i). Both keep within the line's bounds."""
        bounds, most = self.network.bounds, self.most_trips
        self.X = {
            (i, j): self._whole(f"X_{i + 1}_{j + 1}", bounds.low[i, j], min(bounds.high[i, j], most[i]))
            for i in self.lines
            for j in self.types
        }
        self.n = [self._whole(f"n_{i + 1}", bounds.least[i], most[i]) for i in self.lines]
        for i in self.lines:
            self.problem += pulp.lpSum(self.X[i, j] for j in self.types) == self.n[i], f"trips_{i + 1}"

    def add_pair_rows(self) -> None:
        """The hard rows: the lines that serve a pair of stops have places for its riders."""
        alone = [((i,), needed) for i, needed in enumerate(self.rows.needs.tolist()) if needed]
        for number, (lines, needed) in enumerate([*alone, *self.rows.shared], 1):
            places = Sum((self.X[i, j], self.capacity[j]) for i in lines for j in self.types)
            self.problem += places >= needed, f"pair_{number}"

    def add_choices(self, window: Wholes, checks_loads: bool) -> None:
        """Each line takes one choice of trips, which is on its menu if it has one. X(i, j) is the sum of the x."""
        bounds = self.network.bounds
        for i, (needed, most) in enumerate(zip(self.rows.needs.tolist(), self.most_trips.tolist(), strict=True)):
            last = most if bounds.menus[i] else min(int(window[i]), most)
            for m in bounds.menus[i] or range(bounds.least[i], last + 1):
                self.add_choice(i, m, needed, "exact")
            if last < most:
                self.add_choice(i, last + 1, needed, "more")
            if checks_loads and most == bounds.most[i]:
                self.add_choice(i, most, int(self.network.most_places[i]), "full")
            self.problem += pulp.lpSum(choice.y for choice in self.choices_of[i]) == 1, f"one_choice_{i + 1}"
            for j in self.types:
                chosen = Sum((choice.x[j], 1) for choice in self.choices_of[i] if j in choice.x)
                self.problem += chosen == self.X[i, j], f"chosen_{i + 1}_{j + 1}"
        self._fewest = np.array([choices[0].trips for choices in self.choices_of])

    def add_choice(self, i: int, m: int, needed: int, kind: Kind) -> None:
        """The x of a choice add up to m · y, and have the places that the line needs."""
        top, name = int(self.most_trips[i]) if kind == "more" else m, f"{m}" if kind == "exact" else kind
        types = [j for j in self.types if self.network.bounds.high[i, j]]
        least = m * min((self.capacity[j] for j in types), default=0)
        most = int(self.network.filled(i, top) @ self.network.capacity)
        if most < needed:
            return
        y = self._whole(f"y_{i + 1}_{name}", 0, 1)
        x = {j: self.problem.add_variable(f"x_{i + 1}_{j + 1}_{name}", 0) for j in types}
        trips = [(x[j], 1) for j in types]
        if kind == "more":
            self.problem += Sum([*trips, (y, -m)]) >= 0, f"choice_{i + 1}_more"
            self.problem += Sum([*trips, (y, -top)]) <= 0, f"choice_{i + 1}_most"
        else:
            self.problem += Sum([*trips, (y, -m)]) == 0, f"choice_{i + 1}_{name}"
        if least < needed:
            places = [(x[j], self.capacity[j]) for j in types]
            self.problem += Sum([*places, (y, -needed)]) >= 0, f"places_{i + 1}_{name}"
        self.choices_of[i].append(Choice(i, m, kind, max(least, needed), most, y, x))

    def shared_buses(self) -> list[Sum]:
        """By type, the buses in use where they move freely between lines: Σ t(i) / T · X(i, j)."""
        return [Sum((self.X[i, j], self.cycle[i] / self.network.minutes) for i in self.lines) for j in self.types]

    def add_whole_buses(self) -> list[Sum]:
        """By type, the buses in use where each keeps to its line: B(i, j) is t(i) / T · X(i, j), rounded up."""
        self.B = {(i, j): self._whole(f"B_{i + 1}_{j + 1}", 0, UNBOUNDED) for i, j in self.X}
        is_over = self.network.penalise == "over"
        for (i, j), buses in self.B.items():
            running = self.cycle[i] / self.network.minutes * self.X[i, j]
            self.problem += (buses >= running if is_over else buses <= running + NEARLY_ONE), f"buses_{i + 1}_{j + 1}"
        # This follows from the rows above, but tells a solver much sooner.
        for i in self.lines if is_over else ():
            trips, y = np.array([each.trips for each in self.choices_of[i]]), [each.y for each in self.choices_of[i]]
            fewest = Sum(zip(y, whole_buses(self.cycle[i] * trips, self.network.minutes), strict=True))
            self.problem += pulp.lpSum(self.B[i, j] for j in self.types) >= fewest, f"line_buses_{i + 1}"
        return [pulp.lpSum(self.B[i, j] for i in self.lines) for j in self.types]

    def add_fleet_buses_goal(self, used: list[Sum]) -> None:
        """Equation 4: the buses in use, against the whole fleet."""
        self.goals["in_use"] = pulp.lpSum(used)
        self.goals["buses"] = self.add_goal("buses", pulp.lpSum(used), self.targets["buses"], self.network.penalise)

    def add_fleet_minutes_goals(self, used: list[Sum]) -> None:
        """Equation 5: each type's bus-minutes, against what its buses can run in the period."""
        network = self.network
        for j, name in enumerate(network.types):
            minutes, owned = network.minutes * used[j], network.minutes * network.buses[j]
            self.goals[f"minutes:{name}"] = self.add_goal(f"minutes_{j + 1}", minutes, owned, network.penalise)
        self.goals["minutes"] = pulp.lpSum(self.goals[f"minutes:{name}"] for name in network.types)

    def add_running_goals(self) -> None:
        """Bus-minutes, those beyond the budget, what they cost, and the places that they offer."""
        cost = self.network.cost_per_hour
        self.goals["bus_minutes"] = Sum((X, self.cycle[i]) for (i, _), X in self.X.items())
        self.goals["budget"] = self.add_goal("budget", self.goals["bus_minutes"], self.targets["budget"])
        self.goals["cost"] = Sum((X, self.cycle[i] * cost[j] / 60) for (i, j), X in self.X.items())
        self.goals["places"] = Sum((X, self.capacity[j]) for (_, j), X in self.X.items())

    def add_rider_goals(self) -> None:
        """Waiting, change from today's trips, and the riders who do not fit on a usual and on a busy day."""
        network, y = self.network, [choice.y for choice in self.choices]
        lines, fewest = np.array([(choice.line, choice.trips) for choice in self.choices]).T
        most = np.where([choice.kind == "more" for choice in self.choices], self.most_trips[lines], fewest)
        today = network.current_trips[lines]
        self.goals["waiting"] = Sum(zip(y, network.boardings[lines] * wait_minutes(network.minutes, most), strict=True))
        self.goals["change"] = Sum(zip(y, np.abs(today.clip(fewest, most) - today), strict=True))
        self.goals["excess"] = self._excess(lines, fewest, 1)
        usual = self.add_goal("crowding", self.goals["excess"], self.targets["crowding"])
        busy = self.add_goal("busy_crowding", self._excess(lines, fewest, BUSY_DAY), self.targets["busy_crowding"])
        self.goals["crowding"] = usual + busy

    def _excess(self, lines: Wholes, trips: Wholes, busy: float) -> Sum:
        """A trip of type j leaves 1 / m of the riders that m such trips would. With no trip, every rider is left."""
        excess = Sum()
        for j, only_j in enumerate(np.eye(len(self.types))):
            left = crowding(self.network, np.outer(trips, only_j), lines, busy)[0].round(7).tolist()
            for choice, riders in zip(self.choices, left, strict=True):
                if not choice.trips:
                    excess[choice.y] = riders
                elif riders and j in choice.x and choice.kind != "more":
                    excess[choice.x[j]] = riders / choice.trips
        return excess

    def load_row(self, tangent: Tangent) -> pulp.LpConstraint:
        """The load check on one stretch of line i: its places must hold its own riders and its part of the shared.

        With m trips, the stretch carries own + shared · m / (pull · n) riders, where n is every line's trips. The more
        the other lines run, the more of the shared riders they pull away. With room = places − own, it fits if

            Σ over k ≠ i of pull(k) · n(k)  ≥  shared · m / room − pull(i) · m

        The left side is linear. The right side is a sum over the line's choices, of which one is taken.
        """
        other_pulls = tangent.pull.copy()
        other_pulls[tangent.line] = 0
        others = np.flatnonzero(other_pulls).tolist()
        row = Sum(zip([self.n[k] for k in others], (LOAD_SCALE * other_pulls[others]).tolist(), strict=True))
        # The other lines always pull as much as their fewest trips do.
        sure_pull = float(other_pulls @ self._fewest)
        for choice in self.choices_of[tangent.line]:
            needed_pull, slope = self._pull_needed(tangent, choice, sure_pull)
            row[choice.y] = -LOAD_SCALE * needed_pull
            if slope:
                for j, x in choice.x.items():
                    row[x] = LOAD_SCALE * slope * self.network.load_factor * self.capacity[j]
        return pulp.LpConstraint(row, pulp.LpConstraintGE)

    def _pull_needed(self, tangent: Tangent, choice: Choice, sure_pull: float) -> tuple[float, float]:
        """The right side of a load row for one choice, as a straight line: its value with no places, and its fall
        with each place.

        shared · m / room is convex in the room, so its tangent at any room asks for no more than is truly needed.
        """
        shared_riders = tangent.shared * choice.trips
        own_pull = tangent.pull[tangent.line] * choice.trips
        least_room = self.network.load_factor * choice.least - tangent.own + TOLERANCE / 2
        most_room = self.network.load_factor * choice.most - tangent.own + TOLERANCE / 2
        always_fits = shared_riders <= least_room * (sure_pull + own_pull)
        if choice.kind != "exact" or always_fits:
            return sure_pull, 0

        # The tangent is best where the stretch is just full. All lines together pull 1 at the trips where it was taken.
        room = shared_riders / max(1, sure_pull + own_pull)
        # The choice's vehicle types allow only so much room.
        room = min(max(room, least_room), most_room)
        # With next to no room, the row's numbers would be out of the solver's range.
        room = max(room, shared_riders / MOST_PULL, 1e-9)

        has_choice_of_places = least_room < most_room
        slope = shared_riders / room**2 if has_choice_of_places else 0
        places_at_tangent = room + tangent.own - TOLERANCE / 2
        return shared_riders / room - own_pull + slope * places_at_tangent, slope

    def objective(self, level: Level) -> Sum:
        """One priority level of Table 2, or of a study's own model: the weighted sum of its goals."""
        return pulp.lpSum(weight * self.goals[goal] for goal, weight in level)

    def held_row(self, level: Level, value: float) -> pulp.LpConstraint:
        """Equation 1: a later level may not make an earlier one worse."""
        return self.objective(level) <= value + slack(value)

    def add_goal(self, name: str, achieved: Sum, target: float, penalise: str = "over") -> Sum:
        """Equations 2 and 3: achieved + under − over = target. Gives the deviation that is penalised."""
        under, over = (self.problem.add_variable(f"{side}_{name}", 0) for side in ("under", "over"))
        self.problem += achieved + under - over == float(target), f"goal_{name}"
        self.goal_rows.append(Goal(achieved, target, under, over))
        return Sum(over if penalise == "over" else under)

    def _whole(self, name: str, low: int, high: int) -> pulp.LpVariable:
        return self.problem.add_variable(name, int(low), int(high), pulp.LpInteger)


def _most_trips(network: Network, rows: Rows, loads: Loads | None) -> Wholes:
    """No line needs more trips than carry all who could ride it, take the whole fleet, or come twice a minute."""
    places = np.maximum(rows.needs, network.places_for(loads.most) if loads else 0)
    for lines, needed in rows.shared:
        places[list(lines)] = places[list(lines)].clip(needed)
    fleet = (network.buses.sum() + len(network.types)) * network.minutes * (network.penalise == "under")
    wanted = np.maximum.reduce([places / network.capacity.min(), fleet / network.cycle_minutes, network.current_trips])
    trips = np.ceil(wanted).astype(np.int64).clip(2 * network.minutes) + network.bounds.low.sum(axis=1)
    return trips.clip(network.bounds.least, network.bounds.most)

"""The search for one level's best plan, and for a bound on it. Every solve is of the program in program.py."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pulp

from busplan.solving.annealing import anneal
from busplan.solving.highs import LoadedProblem, Solution
from busplan.solving.levels import Fact, Facts, Holds, Level, gap_of, slack, value_of
from busplan.solving.loads import Loads, Offers, Tangent, raise_to_fit
from busplan.solving.network import Floats, Network, Plan, Rows
from busplan.solving.program import CHOICE_GOALS, Program
from busplan.solving.scores import deviations, targets
from busplan.study.settings import Solver

# These numbers were chosen for speed on Salvador and on generated networks. No bound depends on them.
# Tight load rows make branching slow, far more so with several vehicle types. With several types and more rows than
# the first number, annealing finds the plans. With more rows than the others, branching adds nothing to the bound.
ROWS_FOR_ANNEALING, MOST_ROWS_FOR_PROOF, MOST_ROWS_FOR_PROOF_WITH_TYPES = 80, 250, 28
# On more lines than these, a plan that is well within `accept_gap` is not worth a proof.
FEW_LINES = 20
# An integer solve has so many nodes, divided by its lines and tight rows. Annealing has so many runs, by its lines.
NODES, RUNS = 12_000, 600
LOAD_ROUNDS, RETYPING_NODES, RETYPED_PLANS = 8, 20, 4
# In hundredths of a stretch's pull: a load row with less to spare is tight, and one that lacks more is broken.
TIGHT, BROKEN = 2.0, 0.1
# HiGHS's own searches for plans take most of its time, so they are left out where it has a good plan to start from.
PROOF_ONLY = {f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost")}
PROOF_ONLY |= {"mip_allow_restart": False}


class Search:
    """Keeps the load rows found, the plans that fit and the bounds proved, for one level after another."""

    def __init__(
        self, network: Network, rows: Rows, loads: Loads | None, goals: set[str], solver: Solver, deadline: float
    ) -> None:
        self.network, self.loads, self.goals, self.solver, self.deadline = network, loads, goals, solver, deadline
        rows = loads.tighten(rows) if loads else rows
        floor = np.maximum(rows.needs, network.bounds.least * network.capacity.min())
        self.rows, self.targets = Rows(rows.needs, tuple(rows.open_shared(floor))), targets(network)
        self.plans: dict[bytes, tuple[Plan, dict[str, float]]] = {}
        # `tried` has the values at which searches ended. They carry over from level to level as bounds do.
        self.proved, self.tried, self.is_cut_short = Facts(network), Facts(network), False
        self.load_rows: list[tuple[Tangent, pulp.LpConstraint]] = []
        self._capacities = network.capacity[network.bounds.high.any(axis=0)]
        first = self.keep(network.bounds.low)
        in_mean_buses = first @ network.capacity / self._capacities.mean()
        today = network.current_trips * bool(goals & CHOICE_GOALS)
        self._state_program(np.maximum.reduce([1.5 * first.sum(axis=1), 1.5 * in_mean_buses, 2 * today]) + 3)
        self._add_likely_rows(first.sum(axis=1))

    def keep(self, plan: Plan) -> Plan:
        """Raise the plan until it fits, and remember it."""
        plan = plan if plan.tobytes() in self.plans else raise_to_fit(self.network, self.rows, self.loads, plan)
        if plan.tobytes() not in self.plans:
            self.plans[plan.tobytes()] = plan, deviations(self.network, plan, self.targets)
        return plan

    def best(self, level: Level, held: Holds) -> tuple[Plan, float]:
        """The best plan that keeps the held levels, and its value. With none, the nearest, and infinity."""
        plan = min((plan for plan, _ in self.plans.values()), key=lambda plan: self._rank(plan, level, held))
        passed, value = self._rank(plan, level, held)
        return plan, math.inf if passed else value

    def _rank(self, plan: Plan, level: Level, held: Holds) -> tuple[float, float]:
        scores = self.plans[plan.tobytes()][1]
        passed = sum(max(value_of(each, scores) - value - 2 * slack(value), 0) for each, value in held)
        return passed, value_of(level, scores)

    def is_open(self, level: Level, held: Holds, gap: float = 0) -> bool:
        """Whether the best plan is beyond this gap and the solver's from its bound, with time left to search."""
        if gap_of(self.best(level, held)[1], self.proved.least(level, held)) <= max(gap, self.solver.gap):
            return False
        self.is_cut_short |= time.monotonic() > self.deadline
        return time.monotonic() <= self.deadline

    def improve(self, level: Level, held: Holds) -> None:
        """Search until the plan stops improving. The work is counted in nodes and moves, never in seconds."""
        if self._is_tried(level, held) or not self.is_open(level, held):
            return
        is_firm = self._is_firm(held, self.solver.accept_gap)
        if (relaxed := self.relax(level, held, LOAD_ROUNDS if is_firm else 1)) is None:
            return
        trips, tight, has_types = relaxed.sum(axis=1), len(self.load_rows), len(self._capacities) > 1
        nodes = NODES // (tight + len(trips))
        self._add_likely_rows(trips)
        self.keep(np.floor(relaxed).astype(np.int64))
        if self.loads and self.is_open(level, held):
            self.retype(self.best(level, held)[0], [level], held)
        if self.program.choices and is_firm:
            if not has_types or tight <= ROWS_FOR_ANNEALING:
                self.branch(level, held, nodes, near=trips)
            if not has_types:
                self.branch(level, held, nodes, near=self.best(level, held)[0].sum(axis=1))
        is_cheap = tight <= (MOST_ROWS_FOR_PROOF_WITH_TYPES if has_types else MOST_ROWS_FOR_PROOF)
        is_wanted = self.is_open(level, held, self.solver.accept_gap / 4 if len(trips) > FEW_LINES else 0)
        if is_cheap and is_wanted and self._is_firm(held, self.solver.gap) and self.best(level, held)[1] < math.inf:
            self.branch(level, held, nodes, options=PROOF_ONLY)
        if has_types and tight and not any(value for _, value in held):
            self._anneal(level, held, trips, is_first_try=tight > ROWS_FOR_ANNEALING)
        if (value := self.best(level, held)[1]) < math.inf:
            self.tried.append(Fact(level, held, value))

    def _is_tried(self, level: Level, held: Holds) -> bool:
        """Whether earlier searches ended so near the best plan's value that another would gain next to nothing."""
        value, tried = self.best(level, held)[1], self.tried.least(level, held)
        return (
            gap_of(value, tried) <= self.solver.gap / 2 or value - tried <= (tried - self.proved.least(level, held)) / 4
        )

    def _is_firm(self, held: Holds, gap: float) -> bool:
        """Whether the held levels are within this total gap. Work on a later level is lost if one of them improves."""
        return all(self.gaps(level, held[:number], value)[1] <= gap for number, (level, value) in enumerate(held))

    def gaps(self, level: Level, held: Holds, value: float) -> tuple[float, float]:
        """How far a value is from the level's bound: as a share of it, and of the value plus the level's target."""
        bound, target = self.proved.least(level, held), value_of(level, self.targets)
        return gap_of(value, bound), gap_of(value + target, bound + target)

    def relax(self, level: Level, held: Holds, rounds: int = LOAD_ROUNDS) -> Floats | None:
        """Prove a bound with fractions of trips allowed, and give those trips. None if there are none, or no time."""
        # Scaling rows by their largest values halves the time.
        options, solves = {"solve_relaxation": True, "simplex_scale_strategy": 4}, count(1)
        while (solution := self._solve(level, held, options)).ending == "optimal":
            self.proved.append(Fact(level, held, solution.bound))
            if solution.value > slack(0) and next(solves) < rounds and self._add_broken_rows(BROKEN):
                continue
            self.load_rows = [(tangent, row) for tangent, row in self.load_rows if row.value() < TIGHT]
            if rounds == 1 or (window := self._wider_window()) is None:
                return self._trips()
            # The window is wide enough if the open choices make little difference.
            little = self.solver.gap / 4 if self.goals & CHOICE_GOALS else self.solver.accept_gap / 4
            closed = self._solve(level, held, options, [each.y for each in self.program.choices if each.kind == "more"])
            if closed.value < math.inf and self.gaps(level, held, closed.value)[1] <= little:
                return self._trips()
            self._state_program(window)
        self.proved.append(Fact(level, held, solution.bound))
        return None

    def branch(
        self, level: Level, held: Holds, nodes: int = 0, near: Floats | None = None, options: Mapping[str, float] = {}
    ) -> None:
        """Solve in whole trips, in so many `nodes` if any, and again while the solution breaks load rows.

        With `near`, each line keeps to the choices next to those trips. That is quick, but proves no bound.
        """
        options = {"mip_rel_gap": self.solver.gap, "mip_abs_gap": 1e-7, **options}
        if nodes:
            options |= {"mip_rel_gap": self.solver.gap / 4, "mip_max_nodes": nodes, "mip_pscost_minreliable": 0}
        for _ in range(LOAD_ROUNDS) if nodes else count():
            if not self.is_open(level, held):
                return
            start, value = self.best(level, held)
            far = [] if near is None else self._far_choices(near)
            solution = self._solve(level, held, options, far, start if value < math.inf else None)
            if near is None:
                self.proved.append(Fact(level, held, solution.bound))
            if solution.value == math.inf:
                return
            plan = self._trips().round().astype(np.int64)
            if (self.keep(plan) != plan).any():
                self.retype(plan, [level], held)
            if (window := self._wider_window()) is not None:
                self._state_program(window)
            elif not self._add_broken_rows(1e-6):
                return
            if solution.ending == "stopped" and self.best(level, held)[1] == value:
                return

    def retype(self, plan: Plan, levels: Sequence[Level], held: Holds, solver: Solver | None = None) -> None:
        """Choose the types again. Each line keeps the plan's trips, and so its riders."""
        if len(self._capacities) == 1:
            return
        plan = self.keep(plan)
        trips = plan.sum(axis=1)
        network = replace(
            self.network, bounds=replace(self.network.bounds, least=trips, most=trips, menus=((),) * len(trips))
        )
        rows = replace(self.rows, needs=np.maximum(self.rows.needs, self.loads.needs(plan) if self.loads else 0))
        goals = {goal for level in (*levels, *dict(held)) for goal, _ in level}
        types = Search(network, rows, None, goals, solver or self.solver, self.deadline)
        types.keep(plan)
        for level in levels:
            types.branch(level, held, RETYPING_NODES)
            plan, value = types.best(level, held)
            held += ((level, value),)
        self.keep(plan)

    def stated(self, level: Level, held: Holds) -> pulp.LpProblem:
        """The level as one problem for any solver. It is solved afresh, to find the load rows that it needs."""
        known, self.proved = self.proved, Facts(self.network)
        self.deadline = time.monotonic() + self.solver.time_limit_seconds
        self.relax(level, held)
        self.branch(level, held, NODES // (len(self.load_rows) + len(self.network.lines)), options=PROOF_ONLY)
        self.proved += known
        problem = self.program.problem.copy()
        problem.setObjective(self.program.objective(level))
        for number, each in enumerate(held, 1):
            problem += self.program.held_row(*each), f"held_level_{number}"
        for number, (_, row) in enumerate(self.load_rows, 1):
            problem += row, f"load_{number}"
        return problem

    def _anneal(self, level: Level, held: Holds, trips: Floats, is_first_try: bool) -> None:
        """Anneal while the plan is beyond `accept_gap` and improves. A run's best plans are then retyped."""
        assert self.loads
        for run in range(1 + RUNS // len(trips)):
            before, is_needed = self.best(level, held)[1], is_first_try and not run and self.is_open(level, held)
            if not is_needed and (before == math.inf or not self.is_open(level, held, self.solver.accept_gap)):
                return
            found = anneal(self.program, self.loads, level, held, trips, seed=run, deadline=self.deadline)
            plans = {plan.sum(axis=1).tobytes(): plan for plan in map(self.keep, found)}
            for plan in sorted(plans.values(), key=lambda plan: self._rank(plan, level, held))[:RETYPED_PLANS]:
                self.retype(plan, [level], held)
            value = self.best(level, held)[1]
            if not is_needed and before - value <= self.solver.gap * (value + value_of(level, self.targets)):
                return

    def _state_program(self, window: Floats) -> None:
        self._window = np.ceil(window).astype(np.int64)
        self.program = Program(self.network, self.rows, self.loads, self.goals, self._window)
        self.load_rows = [(tangent, self.program.load_row(tangent)) for tangent, _ in self.load_rows]
        self._loaded, self._held_rows = LoadedProblem(self.program.problem), cache(self.program.held_row)

    def _solve(
        self,
        level: Level,
        held: Holds,
        options: Mapping[str, float],
        at_zero: Sequence[pulp.LpVariable] = (),
        start: Plan | None = None,
    ) -> Solution:
        self._loaded.set_extra_rows([*(self._held_rows(*each) for each in held), *(row for _, row in self.load_rows)])
        given = None if start is None else dict(zip(self.program.X.values(), start.ravel().tolist(), strict=True))
        seconds = self.deadline - time.monotonic()
        solution = self._loaded.solve(self.program.objective(level), seconds, options, at_zero, given)
        self.is_cut_short |= time.monotonic() > self.deadline
        return solution

    def _trips(self) -> Floats:
        """X in the last solution."""
        return np.reshape([X.varValue for X in self.program.X.values()], self.network.bounds.low.shape).round(7)

    def _far_choices(self, trips: Floats) -> list[pulp.LpVariable]:
        """All but the nearest choices below and above each line's trips."""
        far = []
        for choices, n in zip(self.program.choices_of, trips.tolist(), strict=True):
            below = max((choice.trips for choice in choices if choice.trips < n), default=0)
            above = min((choice.trips for choice in choices if choice.trips > n), default=n)
            far += [choice.y for choice in choices if choice.kind == "more" or not below <= choice.trips <= above]
        return far

    def _wider_window(self) -> Floats | None:
        """If the last solution takes an open choice, a window with room around its trips."""
        lines = [choice.line for choice in self.program.choices if choice.kind == "more" and choice.y.varValue > 1e-6]
        window = self._window.astype(float)
        window[lines] = 1.5 * window[lines] + 1
        return np.maximum(window, 2.5 * self._trips().sum(axis=1)) if lines else None

    def _add_broken_rows(self, tolerance: float) -> bool:
        """Add the load rows that the last solution breaks, and say if there were any."""
        offers = [
            (choice.line, choice.trips, sum(self.program.capacity[j] * x.varValue for j, x in choice.x.items()) / share)
            for choice in self.program.choices
            if choice.kind == "exact" and (share := choice.y.varValue) > 1e-5
        ]
        trips, places = self._trips().sum(axis=1), self._trips() @ self.network.capacity
        found = self._rows_against(trips, [*offers, *zip(self.program.lines, trips, places, strict=True)])
        self.load_rows += (broken := [(tangent, row) for tangent, row in found if row.value() < -tolerance])
        return bool(broken)

    def _add_likely_rows(self, trips: Floats | Plan) -> None:
        """Add the load rows that smaller buses or one trip less would break. That spares many rounds."""
        near = [choice for choice in self.program.choices if abs(choice.trips - trips[choice.line]) <= 1]
        self.load_rows += self._rows_against(trips, [(choice.line, choice.trips, choice.least) for choice in near])

    def _rows_against(self, trips: Floats | Plan, offers: Offers) -> list[tuple[Tangent, pulp.LpConstraint]]:
        tangents = self.loads.tangents(trips, self.loads.overfull(trips, offers)) if self.loads else []
        return [(tangent, self.program.load_row(tangent)) for tangent in tangents]

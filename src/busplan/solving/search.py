"""The search for one level's best plan, and for a bound on it. Every solve is of the program in program.py.

Its work is counted in nodes and moves, never in seconds, so that the same input gives the same plan.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import pulp

from busplan.solving.annealing import anneal
from busplan.solving.levels import Fact, Facts, Holds, Level, gap_of, slack, value_of
from busplan.solving.loads import Loads, raise_to_fit
from busplan.solving.network import Floats, Network, Numbers, Plan, Rows
from busplan.solving.program import CHOICE_GOALS
from busplan.solving.scores import deviations, targets
from busplan.solving.working_program import WorkingProgram
from busplan.study.settings import Solver

# These numbers were chosen for speed, on Salvador and on generated networks. No bound depends on them.
# Tight load rows make branching slow, far more so with several vehicle types. With several types and more rows than
# the first number, annealing finds the plans. With more rows than the others, branching adds nothing to the bound.
ROWS_FOR_ANNEALING, MOST_ROWS_FOR_PROOF, MOST_ROWS_FOR_PROOF_WITH_TYPES = 80, 250, 28
# On more lines than these, a plan that is well within `accept_gap`, or far beyond it, is not worth a proof.
FEW_LINES = 20
# An integer solve has so many nodes, divided by its lines and tight rows. Annealing has so many runs, by its lines.
NODES, RUNS = 12_000, 400
# Runs of annealing differ by chance, so it takes so many with no gain to end it.
IDLE_RUNS = 3
LOAD_ROUNDS, RETYPING_NODES, RETYPED_PLANS = 8, 20, 4
# In hundredths of a stretch's pull, a relaxation breaks a load row if it lacks more than this.
BROKEN = 0.1
# Scaling rows by their largest values halves the time.
RELAXED = {"solve_relaxation": True, "simplex_scale_strategy": 4}
# HiGHS's own searches for plans take most of its time, so they are left out where it has a good plan to start from.
PROOF_ONLY = {f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost")}
PROOF_ONLY |= {"mip_allow_restart": False}


class Search:
    """Keeps the plans that fit and the bounds proved, for one level after another."""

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
        self.has_types = len(network.capacities_in_use) > 1
        self.working = WorkingProgram(network, self.rows, loads, goals, self.keep(network.bounds.low))

    def improve(self, level: Level, held: Holds) -> None:
        """The whole search of a level: a bound, plans near it, a proof, and annealing where those fall short."""
        if self._is_tried(level, held) or not self.is_open(level, held):
            return
        # Work on this level is lost if a held one improves, so it gets little unless those are near their bounds.
        is_worth_work = self._are_proved(held, self.solver.accept_gap)
        relaxed = self.relax(level, held, LOAD_ROUNDS if is_worth_work else 1)
        if relaxed is None:
            return
        trips, tight_rows = relaxed.sum(axis=1), len(self.working.load_rows)
        nodes, is_for_annealing = self._nodes(), self.has_types and tight_rows > ROWS_FOR_ANNEALING
        self.working.add_likely_rows(trips)

        self.keep(np.floor(relaxed).astype(np.int64))
        if self.loads and self.is_open(level, held):
            self.retype(self.best(level, held)[0], [level], held)
        if self.working.program.choices and is_worth_work and not is_for_annealing:
            self.branch(level, held, nodes, near=trips)
            if not self.has_types:
                self.branch(level, held, nodes, near=self.best(level, held)[0].sum(axis=1))
        if self._is_worth_a_proof(level, held, tight_rows):
            self.branch(level, held, nodes, options=PROOF_ONLY)
        if self.has_types and tight_rows and not any(value for _, value in held):
            self._anneal(level, held, trips, must_run=is_for_annealing)
        if (value := self.best(level, held)[1]) < math.inf:
            self.tried.append(Fact(level, held, value))

    def relax(self, level: Level, held: Holds, rounds: int = LOAD_ROUNDS) -> Floats | None:
        """Prove a bound with fractions of trips allowed, and give those trips. None if there are none, or no time."""
        working, last = self.working, -math.inf
        for number in count(1):
            solution = working.solve(level, held, self._seconds_left(), RELAXED)
            self.proved.append(Fact(level, held, solution.bound))
            if solution.ending != "optimal":
                self.is_cut_short |= solution.ending == "stopped"
                break
            is_rising, last = solution.value > max(last * (1 + self.solver.gap / 4), slack(0)), solution.value
            if is_rising and number < rounds and working.add_broken_rows(BROKEN):
                continue
            working.keep_tight_rows()
            trips, beyond = working.trips(), working.lines_beyond_window()
            if rounds == 1 or not beyond:
                return trips
            # The window is wide enough if the open choices make little difference.
            open_choices = [choice.y for choice in working.program.choices if choice.kind == "more"]
            closed = working.solve(level, held, self._seconds_left(), RELAXED, open_choices)
            little = (self.solver.gap if self.goals & CHOICE_GOALS else self.solver.accept_gap) / 4
            if closed.value < math.inf and self.gaps(level, held, closed.value)[1] <= little:
                return working.trips()
            working.widen(beyond, trips)
            last = -math.inf
        return None

    def branch(
        self, level: Level, held: Holds, nodes: int = 0, near: Numbers | None = None, options: Mapping[str, float] = {}
    ) -> None:
        """Solve in whole trips, in so many `nodes` if any, and again while the solution breaks load rows.

        With `near`, each line keeps to the choices next to those trips. That is quick, but proves no bound.
        """
        working, options = self.working, {"mip_rel_gap": self.solver.gap, "mip_abs_gap": 1e-7, **options}
        if nodes:
            options |= {"mip_rel_gap": self.solver.gap / 4, "mip_max_nodes": nodes, "mip_pscost_minreliable": 0}
        for _ in range(LOAD_ROUNDS) if nodes else count():
            if not self.is_open(level, held):
                return
            start, value = self.best(level, held)
            far = [] if near is None else working.far_choices(near)
            solution = working.solve(
                level, held, self._seconds_left(), options, far, start if value < math.inf else None
            )
            self.is_cut_short |= self._seconds_left() < 0
            if near is None:
                self.proved.append(Fact(level, held, solution.bound))
            if solution.value == math.inf:
                return
            plan = working.trips().round().astype(np.int64)
            if (self.keep(plan) != plan).any():
                self.retype(plan, [level], held)
            if beyond := working.lines_beyond_window():
                working.widen(beyond, working.trips())
            elif not working.add_broken_rows(1e-6):
                return
            if solution.ending == "stopped" and self.best(level, held)[1] == value:
                return

    def retype(self, plan: Plan, levels: Sequence[Level], held: Holds, solver: Solver | None = None) -> None:
        """Choose the types again. Each line keeps the plan's trips, and so its riders."""
        if not self.has_types:
            return
        plan = self.keep(plan)
        trips = plan.sum(axis=1)
        bounds = replace(self.network.bounds, least=trips, most=trips, menus=((),) * len(trips))
        rows = replace(self.rows, needs=np.maximum(self.rows.needs, self.loads.needs(plan) if self.loads else 0))
        goals = {goal for level in (*levels, *dict(held)) for goal, _ in level}
        types = Search(replace(self.network, bounds=bounds), rows, None, goals, solver or self.solver, self.deadline)
        types.keep(plan)
        for level in levels:
            types.branch(level, held, RETYPING_NODES)
            plan, value = types.best(level, held)
            held += ((level, value),)
        self.keep(plan)

    def as_problem(self, level: Level, held: Holds) -> pulp.LpProblem:
        """For any solver. It is solved afresh, since it may have been settled without the load rows that it needs."""
        known, self.proved = self.proved, Facts(self.network)
        self.deadline = time.monotonic() + self.solver.time_limit_seconds
        self.relax(level, held)
        self.branch(level, held, self._nodes(), options=PROOF_ONLY)
        self.proved += known
        return self.working.as_problem(level, held)

    def _nodes(self) -> int:
        return NODES // (len(self.working.load_rows) + len(self.network.lines))

    def _anneal(self, level: Level, held: Holds, trips: Floats, must_run: bool) -> None:
        """Anneal while the plan is beyond `accept_gap` and improves. A run's best plans are then retyped."""
        assert self.loads
        last_gain = 0
        for run in range(1 + RUNS // len(trips)):
            before, is_needed = self.best(level, held)[1], must_run and not run and self.is_open(level, held)
            if not is_needed and (before == math.inf or not self.is_open(level, held, self.solver.accept_gap)):
                return
            found = anneal(self.working.program, self.loads, level, held, trips, seed=run, deadline=self.deadline)
            plans = {plan.sum(axis=1).tobytes(): plan for plan in map(self.keep, found)}
            for plan in sorted(plans.values(), key=lambda plan: self._rank(plan, level, held))[:RETYPED_PLANS]:
                self.retype(plan, [level], held)
            value = self.best(level, held)[1]
            if before - value > self.solver.gap * (value + value_of(level, self.targets)):
                last_gain = run
            elif run - last_gain >= IDLE_RUNS:
                return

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

    def gaps(self, level: Level, held: Holds, value: float) -> tuple[float, float]:
        """How far a value is from the level's bound: as a share of it, and of the value plus the level's target."""
        bound, target = self.proved.least(level, held), value_of(level, self.targets)
        return gap_of(value, bound), gap_of(value + target, bound + target)

    def is_open(self, level: Level, held: Holds, gap: float = 0) -> bool:
        """Whether the best plan is beyond this gap and the solver's from its bound, with time left to search."""
        if gap_of(self.best(level, held)[1], self.proved.least(level, held)) <= max(gap, self.solver.gap):
            return False
        is_late = self._seconds_left() < 0
        self.is_cut_short |= is_late
        return not is_late

    def _seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def _is_tried(self, level: Level, held: Holds) -> bool:
        """Whether earlier searches ended so near the best plan's value that another would gain next to nothing."""
        value, tried, bound = self.best(level, held)[1], self.tried.least(level, held), self.proved.least(level, held)
        return gap_of(value, tried) <= self.solver.gap / 2 or value - tried <= (tried - bound) / 4

    def _are_proved(self, held: Holds, gap: float) -> bool:
        return all(self.gaps(level, held[:number], value)[1] <= gap for number, (level, value) in enumerate(held))

    def _is_worth_a_proof(self, level: Level, held: Holds, tight_rows: int) -> bool:
        is_quick = tight_rows <= (MOST_ROWS_FOR_PROOF_WITH_TYPES if self.has_types else MOST_ROWS_FOR_PROOF)
        value, accepted = self.best(level, held)[1], self.solver.accept_gap
        if value == math.inf or not is_quick or not self._are_proved(held, self.solver.gap):
            return False
        gap, total_gap = self.gaps(level, held, value)
        return len(self.network.lines) <= FEW_LINES or (gap > accepted / 4 and total_gap < 2 * accepted)

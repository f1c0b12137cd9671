"""The search for one level's best plan, and for a bound on it. Every solve is of the program in program.py.

Its work is counted in nodes and moves, never in seconds, so that the same input gives the same plan.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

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
# Tight load rows make branching slow, far more so with several vehicle types.
# With several types and more rows than this, annealing finds the plans.
ROWS_FOR_ANNEALING = 80
# With more rows than these, branching adds nothing to the bound.
MOST_ROWS_FOR_PROOF = 250
MOST_ROWS_FOR_PROOF_WITH_TYPES = 28
# On more lines than these, a plan that is well within `accept_gap`, or far beyond it, is not worth a proof.
FEW_LINES = 20
# An integer solve has so many nodes, divided by its lines and tight rows.
NODES = 12_000
# Annealing has one run, and so many more divided by its lines.
RUNS = 400
# Runs of annealing differ by chance, so it takes so many with no gain to end it.
IDLE_RUNS = 3
# A solve is repeated so many times at most, each time with the load rows that the last one broke.
LOAD_ROUNDS = 8
# So many of a run's best plans have their types chosen again, in so many nodes each.
RETYPED_PLANS = 4
RETYPING_NODES = 20
# In hundredths of a stretch's pull, a relaxation breaks a load row if it lacks more than this.
BROKEN = 0.1
# Scaling rows by their largest values halves the time.
RELAXED = {"solve_relaxation": True, "simplex_scale_strategy": 4}
# HiGHS's own searches for plans take most of its time, so they are left out where it has a good plan to start from.
PROOF_ONLY = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


class ScoredPlan(NamedTuple):
    """A plan that fits, with its deviation from each goal."""

    plan: Plan
    scores: dict[str, float]


class Best(NamedTuple):
    """A level's best plan so far. Its `value` is infinite if it does not keep to the held levels."""

    plan: Plan
    value: float


class Gaps(NamedTuple):
    """How far a value is from its level's bound: as a share of its `own` size, and of the `total` with its target."""

    own: float
    total: float


class Search:
    """Finds plans and bounds for one level after another, and keeps them all, since they may serve the next.

    `improve` is the whole search of a level. Its tools are `relax`, `branch`, `retype` and annealing.
    `held` is always the earlier levels, each with the value that it may not exceed.
    A guess at each line's `expected_trips` spares stating the program again when a solution has that many.
    """

    def __init__(
        self,
        network: Network,
        rows: Rows,
        loads: Loads | None,
        goals: set[str],
        solver: Solver,
        deadline: float,
        expected_trips: Floats | float = 0,
    ) -> None:
        self.network = network
        self.loads = loads
        self.goals = goals
        self.solver = solver
        self.deadline = deadline
        self.targets = targets(network)
        self.has_types = len(network.capacities_in_use) > 1

        if loads:
            rows = loads.tighten(rows)
        # A shared row is left out if its lines meet it with the places that each must have anyway.
        sure_places = np.maximum(rows.needs, network.bounds.least * network.capacity.min())
        self.rows = Rows(rows.needs, tuple(rows.open_shared(sure_places)))

        self.plans: dict[bytes, ScoredPlan] = {}
        self.proved = Facts(network)
        # The values at which searches ended. They carry over from level to level as the proved bounds do.
        self.tried = Facts(network)
        self.is_cut_short = False
        first_plan = self.keep(network.bounds.low)
        self.working = WorkingProgram(network, self.rows, loads, goals, first_plan, expected_trips)

    def improve(self, level: Level, held: Holds) -> None:
        """Search a level: a bound, then plans near it, then a proof, and annealing where those fall short."""
        if self._is_tried(level, held) or not self.is_open(level, held):
            return
        # Work on this level is lost if a held one improves, so it gets little unless those are near their bounds.
        is_worth_work = self._are_proved(held, self.solver.accept_gap)
        relaxed = self.relax(level, held, LOAD_ROUNDS if is_worth_work else 1)
        if relaxed is None:
            return
        trips = relaxed.sum(axis=1)
        tight_rows = len(self.working.load_rows)
        nodes = self._nodes()
        is_too_hard_to_branch = self.has_types and tight_rows > ROWS_FOR_ANNEALING
        self.working.add_likely_rows(trips)

        self.keep(np.floor(relaxed).astype(np.int64))
        if self.loads and self.is_open(level, held):
            self.retype(self.best(level, held).plan, [level], held)
        if self.working.program.choices and is_worth_work and not is_too_hard_to_branch:
            self.branch(level, held, nodes, near=trips)
            if not self.has_types:
                self.branch(level, held, nodes, near=self.best(level, held).plan.sum(axis=1))
        if self._is_worth_a_proof(level, held, tight_rows):
            self.branch(level, held, nodes, options=PROOF_ONLY)
        # Annealing can hold earlier levels only at 0.
        are_held_at_zero = all(value == 0 for _, value in held)
        if self.has_types and tight_rows and are_held_at_zero:
            self._anneal(level, held, trips, must_run=is_too_hard_to_branch)

        value = self.best(level, held).value
        if value < math.inf:
            self.tried.append(Fact(level, held, value))

    def relax(self, level: Level, held: Holds, rounds: int = LOAD_ROUNDS) -> Floats | None:
        """Prove a bound with fractions of trips allowed, and give those trips. None if there are none, or no time.

        It is solved again with the load rows that it breaks, for so many `rounds`, and with more choices of trips
        where a line wants more than are listed.
        """
        working = self.working
        last_value = -math.inf
        for round_number in count(1):
            solution = working.solve(level, held, self._seconds_left(), RELAXED)
            self.proved.append(Fact(level, held, solution.bound))
            if solution.ending != "optimal":
                self.is_cut_short |= solution.ending == "stopped"
                break
            is_rising = solution.value > max(last_value * (1 + self.solver.gap / 4), slack(0))
            last_value = solution.value
            if is_rising and round_number < rounds and working.add_broken_rows(BROKEN):
                continue

            working.keep_tight_rows()
            trips = working.trips()
            lines_beyond = working.lines_beyond_window()
            if rounds == 1 or not lines_beyond:
                return trips
            if self._is_as_good_within_window(level, held):
                return working.trips()
            working.widen(lines_beyond, trips)
            last_value = -math.inf
        return None

    def _is_as_good_within_window(self, level: Level, held: Holds) -> bool:
        """Whether the relaxation loses little when each line keeps to its listed choices. It is left solved so."""
        open_choices = [choice.y for choice in self.working.program.choices if choice.kind == "more"]
        solution = self.working.solve(level, held, self._seconds_left(), RELAXED, open_choices)
        gap = self.solver.gap if self.goals & CHOICE_GOALS else self.solver.accept_gap
        return solution.value < math.inf and self.gaps(level, held, solution.value).total <= gap / 4

    def branch(
        self, level: Level, held: Holds, nodes: int = 0, near: Numbers | None = None, options: Mapping[str, float] = {}
    ) -> None:
        """Solve in whole trips, in so many `nodes` if any, and again while the solution breaks load rows.

        With `near`, each line keeps to the choices next to those trips. That is quick, but proves no bound.
        """
        working = self.working
        options = {"mip_rel_gap": self.solver.gap, "mip_abs_gap": 1e-7, **options}
        if nodes:
            options |= {"mip_rel_gap": self.solver.gap / 4, "mip_max_nodes": nodes, "mip_pscost_minreliable": 0}
        rounds = range(LOAD_ROUNDS) if nodes else count()
        for _ in rounds:
            if not self.is_open(level, held):
                return
            before = self.best(level, held)
            start = before.plan if before.value < math.inf else None
            barred_choices = [] if near is None else working.far_choices(near)
            solution = working.solve(level, held, self._seconds_left(), options, barred_choices, start)
            self.is_cut_short |= self._seconds_left() < 0
            if near is None:
                self.proved.append(Fact(level, held, solution.bound))
            if solution.value == math.inf:
                return

            plan = working.trips().round().astype(np.int64)
            was_raised_to_fit = (self.keep(plan) != plan).any()
            if was_raised_to_fit:
                self.retype(plan, [level], held)
            if lines_beyond := working.lines_beyond_window():
                working.widen(lines_beyond, working.trips())
            elif not working.add_broken_rows(1e-6):
                return
            has_gained = self.best(level, held).value != before.value
            if solution.ending == "stopped" and not has_gained:
                return

    def retype(self, plan: Plan, levels: Sequence[Level], held: Holds, solver: Solver | None = None) -> None:
        """Choose a plan's vehicle types again, for these levels in turn.

        Each line keeps its trips, and so its riders. The load check is then a plain row for each line, which is quick.
        """
        if not self.has_types:
            return
        plan = self.keep(plan)
        trips = plan.sum(axis=1)
        fixed_trips = replace(self.network.bounds, least=trips, most=trips, menus=((),) * len(trips))
        network = replace(self.network, bounds=fixed_trips)
        rows = self.rows
        if self.loads:
            rows = replace(rows, needs=np.maximum(rows.needs, self.loads.needs(plan)))
        held_levels = [level for level, _ in held]
        goals = {goal for level in (*levels, *held_levels) for goal, _ in level}

        type_search = Search(network, rows, None, goals, solver or self.solver, self.deadline)
        type_search.keep(plan)
        for level in levels:
            type_search.branch(level, held, RETYPING_NODES)
            plan, value = type_search.best(level, held)
            held += ((level, value),)
        self.keep(plan)

    def _anneal(self, level: Level, held: Holds, trips: Floats, must_run: bool) -> None:
        """Anneal from near these trips, run after run, while the plan is beyond `accept_gap` and improves.

        With `must_run`, nothing else has searched the level, so the first run is made even within that gap.
        """
        assert self.loads
        last_gaining_run = 0
        for run in range(1 + RUNS // len(trips)):
            before = self.best(level, held).value
            is_first_search = must_run and run == 0 and self.is_open(level, held)
            if not is_first_search:
                has_plan = before < math.inf
                if not has_plan or not self.is_open(level, held, self.solver.accept_gap):
                    return

            plans_by_trips = {}
            for found in anneal(self.working.program, self.loads, level, held, trips, run, self.deadline):
                plan = self.keep(found)
                plans_by_trips[plan.sum(axis=1).tobytes()] = plan
            best_first = sorted(plans_by_trips.values(), key=lambda plan: self._rank(plan, level, held))
            for plan in best_first[:RETYPED_PLANS]:
                self.retype(plan, [level], held)

            after = self.best(level, held).value
            has_gained = before - after > self.solver.gap * (after + value_of(level, self.targets))
            if has_gained:
                last_gaining_run = run
            elif run - last_gaining_run >= IDLE_RUNS:
                return

    def as_problem(self, level: Level, held: Holds) -> pulp.LpProblem:
        """The level as a problem for any solver.

        It is solved afresh, since it may have been settled without the load rows that it needs.
        """
        known = self.proved
        self.proved = Facts(self.network)
        self.deadline = time.monotonic() + self.solver.time_limit_seconds
        self.relax(level, held)
        self.branch(level, held, self._nodes(), options=PROOF_ONLY)
        self.proved += known
        return self.working.as_problem(level, held)

    def keep(self, plan: Plan) -> Plan:
        """Remember a plan, after raising it until it fits. Gives it as raised."""
        if plan.tobytes() not in self.plans:
            plan = raise_to_fit(self.network, self.rows, self.loads, plan)
        if plan.tobytes() not in self.plans:
            self.plans[plan.tobytes()] = ScoredPlan(plan, deviations(self.network, plan, self.targets))
        return plan

    def best(self, level: Level, held: Holds) -> Best:
        """The best plan that keeps to the held levels. With none, the one that comes nearest."""
        plan = min((found.plan for found in self.plans.values()), key=lambda plan: self._rank(plan, level, held))
        beyond_held, value = self._rank(plan, level, held)
        return Best(plan, math.inf if beyond_held else value)

    def _rank(self, plan: Plan, level: Level, held: Holds) -> tuple[float, float]:
        """What to sort known plans by: how far a plan goes beyond the held levels, and then its value on this one."""
        scores = self.plans[plan.tobytes()].scores
        beyond_held = sum(max(value_of(earlier, scores) - most - 2 * slack(most), 0) for earlier, most in held)
        return beyond_held, value_of(level, scores)

    def gaps(self, level: Level, held: Holds, value: float) -> Gaps:
        bound = self.proved.least(level, held)
        target = value_of(level, self.targets)
        return Gaps(own=gap_of(value, bound), total=gap_of(value + target, bound + target))

    def is_open(self, level: Level, held: Holds, gap: float = 0) -> bool:
        """Whether to go on with a level: its plan is beyond this gap and the solver's, and there is time left."""
        value = self.best(level, held).value
        if gap_of(value, self.proved.least(level, held)) <= max(gap, self.solver.gap):
            return False
        is_late = self._seconds_left() < 0
        self.is_cut_short |= is_late
        return not is_late

    def _seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def _nodes(self) -> int:
        return NODES // (len(self.working.load_rows) + len(self.network.lines))

    def _is_tried(self, level: Level, held: Holds) -> bool:
        """Whether earlier searches ended so near the best plan's value that another would gain next to nothing."""
        value = self.best(level, held).value
        tried = self.tried.least(level, held)
        bound = self.proved.least(level, held)
        is_as_good = gap_of(value, tried) <= self.solver.gap / 2
        is_near_beside_the_gap = value - tried <= (tried - bound) / 4
        return is_as_good or is_near_beside_the_gap

    def _are_proved(self, held: Holds, gap: float) -> bool:
        """Whether every held level is within this gap of its bound."""
        return all(self.gaps(level, held[:number], value).total <= gap for number, (level, value) in enumerate(held))

    def _is_worth_a_proof(self, level: Level, held: Holds, tight_rows: int) -> bool:
        """Whether branching on the whole program is likely to be quick, and to change what is reported."""
        most_rows = MOST_ROWS_FOR_PROOF_WITH_TYPES if self.has_types else MOST_ROWS_FOR_PROOF
        value = self.best(level, held).value
        if value == math.inf or tight_rows > most_rows or not self._are_proved(held, self.solver.gap):
            return False
        if len(self.network.lines) <= FEW_LINES:
            return True
        gaps = self.gaps(level, held, value)
        is_well_within = gaps.own <= self.solver.accept_gap / 4
        is_far_beyond = gaps.total >= 2 * self.solver.accept_gap
        return not is_well_within and not is_far_beyond

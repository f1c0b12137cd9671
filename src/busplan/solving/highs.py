"""One priority level, solved by HiGHS. Status and bound come from HiGHS itself: PuLP calls a time limit "Optimal"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
import pulp
from scipy import sparse

from busplan.solving.network import Flags, Floats, Plan
from busplan.solving.program import Program
from busplan.study.models import Level

Status = highspy.HighsModelStatus
# An earlier level, and the value that it may not exceed.
Held = tuple[Level, float]


@dataclass(frozen=True)
class Effort:
    """How hard to try. Nodes, unlike seconds, give the same plan on every machine.

    With 0 nodes trips may be fractions, which gives a bound at once. Scouts also round them into a plan.
    """

    gap: float
    nodes: int
    itemise: bool = False
    seed: int = 0
    is_scouting: bool = False


# Every plan is within a gap of 100%, so nothing is solved.
LIFTING = Effort(gap=1, nodes=0)


@dataclass(frozen=True)
class Outcome:
    """A relaxation also gives `prices`: by line and type, what a trip more or less than its own would cost."""

    plan: Plan | None
    bound: float
    is_proved: bool
    prices: Floats | None = None


def slack(value: float) -> float:
    """Room for floating-point error, far below any difference between two plans."""
    return 1e-6 + 1e-10 * abs(value)


def is_within(gap: float, value: float, bound: float) -> bool:
    return value - bound <= gap * value + 10 * slack(value)


def _is_optimal(highs: highspy.Highs) -> bool:
    status = highs.getModelStatus()
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit):
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(status)} on a level that has a plan")
    return status == Status.kOptimal


class Highs:
    """Holds a program in HiGHS's form, so that PuLP need not hand it over again for each level."""

    def __init__(self, program: Program) -> None:
        self._program = program
        problem = program.problem
        # PuLP hands over only the variables that appear somewhere.
        problem.setObjective(pulp.lpSum(trips for line in program.trips for trips in line))
        solver = pulp.HiGHS(msg=False)
        solver.createAndConfigureSolver(problem)
        solver.buildSolverModel(problem)
        self._model = problem.solverModel.getLp()
        self._trips = np.array([[trips.index for trips in line] for line in program.trips], dtype=np.int32)

    def solve(self, level: Level, held: Sequence[Held], start: Plan, effort: Effort, seconds: float) -> Outcome:
        if not effort.nodes:
            return self._relax(level, held, effort, seconds)
        plan, bound = start, 0.0
        # Where a level moves in whole steps, HiGHS may say optimal one step outside the gap. Then ask for less.
        for gap in (effort.gap, effort.gap / 2, 0.0):
            highs = self._prepare(level, held, replace(effort, gap=gap), seconds)
            found, info = self._run(highs, plan), highs.getInfo()
            plan, bound = plan if found is None else found, max(bound, info.mip_dual_bound)
            is_optimal, seconds = _is_optimal(highs), max(0.0, seconds - highs.getRunTime())
            if not is_optimal or is_within(effort.gap, info.objective_function_value, bound):
                break
        return Outcome(plan, bound, is_optimal)

    def _relax(self, level: Level, held: Sequence[Held], effort: Effort, seconds: float) -> Outcome:
        highs = self._prepare(level, held, effort, seconds)
        plan = self._run(highs, None)
        if not _is_optimal(highs):
            return Outcome(plan, 0.0, is_proved=False)
        return Outcome(plan, highs.getInfo().objective_function_value, is_proved=False, prices=self._prices(highs))

    def mend(self, level: Level, held: Sequence[Held], start: Plan, free: Flags, enough: float, seconds: float) -> Plan:
        """Better `start` on the `free` lines alone, until the level is down to `enough`. This proves nothing."""
        highs = self._prepare(level, held, Effort(gap=1e-5, nodes=1), seconds)
        highs.setOptionValue("objective_target", enough)
        fixed, trips = self._trips[~free].ravel(), start[~free].ravel().astype(float)
        highs.changeColsBounds(len(fixed), fixed, trips, trips)
        plan = self._run(highs, start)
        return start if plan is None else plan

    def _prepare(self, level: Level, held: Sequence[Held], effort: Effort, seconds: float) -> highspy.Highs:
        highs = highspy.Highs()
        options = {
            "output_flag": False,
            # One thread, so that the same input gives the same plan, and periods can run side by side.
            "threads": 1,
            "random_seed": effort.seed,
            "solve_relaxation": not effort.nodes,
            "mip_rel_gap": effort.gap,
            # Any other value is rounded up to a whole step of the level.
            "mip_abs_gap": 0.0,
            "mip_max_nodes": max(effort.nodes, 1),
            "time_limit": seconds,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        self._model.col_cost_ = self._weights(level)
        highs.passModel(self._model)
        for earlier, value in held:
            weights = self._weights(earlier)
            used = np.flatnonzero(weights).astype(np.int32)
            highs.addRow(-highspy.kHighsInf, value + slack(value), len(used), used, weights[used])
        return highs

    def _run(self, highs: highspy.Highs, start: Plan | None) -> Plan | None:
        if start is not None:
            # PuLP 3 ignores warmStart for HiGHS. Given the trips, HiGHS works out the other variables.
            highs.setSolution(start.size, self._trips.ravel(), start.ravel().astype(float))
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        # Rounded down, for a relaxation's fractions; a whole trip may come as 2.9999999.
        return (np.array(highs.getSolution().col_value)[self._trips] + 1e-4).astype(np.int64)

    def _prices(self, highs: highspy.Highs) -> Floats:
        """Reduced costs, with the rows of a single line left unpriced: the short rows, of one entry a type."""
        solution, model = highs.getSolution(), highs.getLp()
        stored = model.a_matrix_
        layout = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        matrix = layout((stored.value_, stored.index_, stored.start_), (model.num_row_, model.num_col_))
        is_local = matrix.count_nonzero(axis=1) <= self._trips.shape[1]
        return (np.array(solution.col_dual) + (np.array(solution.row_dual) * is_local) @ matrix)[self._trips]

    def _weights(self, level: Level) -> Floats:
        weights = np.zeros(self._model.num_col_)
        for variable, weight in self._program.objective(level).items():
            weights[variable.index] = weight
        return weights

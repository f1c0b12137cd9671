"""PuLP problems solved by HiGHS. Status and bound come from HiGHS itself, since PuLP calls a time limit "Optimal"."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple

import highspy
import numpy as np
import pulp

from busplan.solving.network import Floats, Numbers, Wholes

Status = highspy.HighsModelStatus
Ending = Literal["optimal", "stopped", "infeasible"]
ENDINGS: dict[Status, Ending] = {
    Status.kOptimal: "optimal",
    Status.kModelEmpty: "optimal",
    Status.kTimeLimit: "stopped",
    Status.kSolutionLimit: "stopped",
    Status.kInfeasible: "infeasible",
}


class SolverError(RuntimeError):
    """HiGHS failed, which says nothing of whether a plan exists."""


class Solution(NamedTuple):
    """No solution is below `bound`. Where none was found, `value` is infinite and `columns` mean nothing."""

    ending: Ending
    value: float
    bound: float
    columns: Floats


def solve(problem: pulp.LpProblem, gap: float, seconds: float = math.inf) -> Solution:
    """Minimise the problem's objective to within `gap`, and give its variables their values."""
    loaded = LoadedProblem(problem)
    solution = loaded.solve(problem.objective * problem.sense, seconds, mip_rel_gap=gap)
    for variable, value in zip(loaded.column_of, solution.columns.tolist(), strict=False):
        variable.varValue = value if solution.value < math.inf else None
    return solution


class LoadedProblem:
    """A problem that stays in HiGHS, so that each solve starts where the last one ended."""

    def __init__(self, problem: pulp.LpProblem) -> None:
        self.column_of = {variable: column for column, variable in enumerate(problem.variables())}
        self.low = np.array([-math.inf if each.lowBound is None else each.lowBound for each in self.column_of], float)
        self.high = np.array([math.inf if each.upBound is None else each.upBound for each in self.column_of], float)
        self._whole = self.columns([each for each in self.column_of if each.cat == pulp.LpInteger])
        self.highs = highspy.Highs()
        self.highs.silent()
        _check(self.highs.addVars(len(self.low), self.low, self.high))
        self.highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), np.uint8))
        self.add_rows(problem.constraints())

    def columns(self, variables: Sequence[pulp.LpVariable]) -> Wholes:
        return np.array([self.column_of[variable] for variable in variables], np.int64)

    def add_rows(self, rows: Sequence[pulp.LpConstraint]) -> None:
        low = np.array([-math.inf if row.sense == pulp.LpConstraintLE else -row.constant for row in rows])
        high = np.array([math.inf if row.sense == pulp.LpConstraintGE else -row.constant for row in rows])
        starts = np.cumsum([0, *(len(row.expr) for row in rows)])
        columns = self.columns([variable for row in rows for variable in row.expr])
        weights = np.array([weight for row in rows for weight in row.expr.values()], float)
        _check(self.highs.addRows(len(rows), low, high, len(columns), starts, columns, weights))

    def set_bounds(self, low: Numbers, high: Numbers) -> None:
        _check(self.highs.changeColsBounds(len(low), np.arange(len(low)), low, high))

    def solve(self, objective: pulp.LpAffineExpression, seconds: float, **options: float) -> Solution:
        """`options` are HiGHS's own. One thread does the work, so the same problem gives the same solution."""
        highs, costs = self.highs, np.zeros(len(self.low))
        costs[self.columns(list(objective))] = list(objective.values())
        _check(highs.changeColsCost(len(costs), np.arange(len(costs)), costs))
        highs.changeObjectiveOffset(objective.constant)
        highs.resetOptions()
        # A linear solve's time limit counts the earlier solves too.
        is_linear = options.get("solve_relaxation") or not len(self._whole)
        seconds = max(seconds, 0.0) + (highs.getRunTime() if is_linear else 0)
        for name, setting in {"output_flag": False, "threads": 1, "time_limit": seconds, **options}.items():
            _check(highs.setOptionValue(name, setting))
        # HiGHS refuses to run on a thread where the caller has used it with another number of threads.
        with ThreadPoolExecutor(1) as own_thread:
            _check(own_thread.submit(highs.run).result())
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in ENDINGS:
            raise SolverError(f'HiGHS ended with "{highs.modelStatusToString(status)}".')
        ending = ENDINGS[status]
        is_found = ending == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
        value = info.objective_function_value if is_found else math.inf
        bound = info.mip_dual_bound
        if is_linear or ending == "infeasible":
            bound = -math.inf if ending == "stopped" else value
        return Solution(ending, value, bound, np.array(highs.getSolution().col_value))


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem, or failed while it solved it.")

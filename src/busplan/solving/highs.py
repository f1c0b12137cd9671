"""PuLP problems solved by HiGHS. Status and bound come from HiGHS itself, since PuLP calls a time limit "Optimal"."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple

import highspy
import numpy as np
import pulp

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
    """No solution is below `bound`. Where none was found, `value` is infinite and the variables have no values."""

    ending: Ending
    value: float
    bound: float


class LoadedProblem:
    """A problem that stays in HiGHS, so that each solve starts where the last one ended."""

    def __init__(self, problem: pulp.LpProblem) -> None:
        self._column = {variable: column for column, variable in enumerate(problem.variables())}
        self._low = np.array([-math.inf if each.lowBound is None else each.lowBound for each in self._column], float)
        self._high = np.array([math.inf if each.upBound is None else each.upBound for each in self._column], float)
        self._whole = self._columns([each for each in self._column if each.cat == pulp.LpInteger])
        self._highs, self._is_feasible = highspy.Highs(), True
        self._highs.silent()
        _check(self._highs.addVars(len(self._low), self._low, self._high))
        self._highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), np.uint8))
        self._add_rows(problem.constraints())
        self._extra: list[pulp.LpConstraint] = []

    def set_extra_rows(self, rows: Sequence[pulp.LpConstraint]) -> None:
        """These rows hold beside the problem's own, in place of the last ones given."""
        had, wanted = set(map(id, self._extra)), set(map(id, rows))
        gone = np.flatnonzero([id(row) not in wanted for row in self._extra])
        _check(self._highs.deleteRows(len(gone), self._highs.getNumRow() - len(self._extra) + gone))
        self._add_rows(new := [row for row in rows if id(row) not in had])
        self._extra = [row for row in self._extra if id(row) in wanted] + new

    def solve(
        self,
        objective: pulp.LpAffineExpression,
        seconds: float,
        options: Mapping[str, float],
        at_zero: Sequence[pulp.LpVariable] = (),
        start: Mapping[pulp.LpVariable, float] | None = None,
    ) -> Solution:
        """Minimise, with HiGHS's `options`. One thread does the work, so the same problem gives the same solution."""
        highs, size = self._highs, len(self._column)
        costs, high = np.zeros(size), self._high.copy()
        costs[self._columns(list(objective))] = list(objective.values())
        high[self._columns(at_zero)] = 0
        _check(highs.changeColsCost(size, np.arange(size), costs))
        _check(highs.changeColsBounds(size, np.arange(size), self._low, high))
        highs.changeObjectiveOffset(objective.constant)
        if start:
            highs.setSolution(len(start), self._columns(list(start)), np.array(list(start.values()), float))
        # A linear solve's time limit counts the earlier solves too.
        is_linear = options.get("solve_relaxation") or not len(self._whole)
        seconds = max(seconds, 0.0) + (highs.getRunTime() if is_linear else 0)
        # At first, and while the last solution holds, the primal simplex method is several times as fast as the dual.
        primal = {"simplex_strategy": 4} if is_linear and self._is_feasible and not at_zero else {}
        highs.resetOptions()
        for name, setting in {"output_flag": False, "threads": 1, "time_limit": seconds, **primal, **options}.items():
            _check(highs.setOptionValue(name, setting))
        # HiGHS refuses to run on a thread where the caller has used it with another number of threads.
        with ThreadPoolExecutor(1) as own_thread:
            own_thread.submit(highs.run).result()
            if highs.getModelStatus() not in ENDINGS:
                # Starting from the last solve now and then leads to numerical trouble, which a fresh start avoids.
                highs.clearSolver()
                _check(own_thread.submit(highs.run).result())

        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in ENDINGS:
            raise SolverError(f'HiGHS ended with "{highs.modelStatusToString(status)}".')
        ending = ENDINGS[status]
        is_found = ending == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
        self._is_feasible = bool(is_found and is_linear)
        values = highs.getSolution().col_value if is_found else [None] * size
        for variable, value in zip(self._column, values, strict=True):
            variable.varValue = value
        value = info.objective_function_value if is_found else math.inf
        if is_linear or ending == "infeasible":
            return Solution(ending, value, -math.inf if ending == "stopped" else value)
        return Solution(ending, value, info.mip_dual_bound)

    def prices(self, variables: Sequence[pulp.LpVariable]) -> np.ndarray:
        """The reduced costs of the last linear solve."""
        return np.array(self._highs.getSolution().col_dual)[self._columns(variables)]

    def _columns(self, variables: Sequence[pulp.LpVariable]) -> np.ndarray:
        return np.array([self._column[variable] for variable in variables], np.int64)

    def _add_rows(self, rows: Sequence[pulp.LpConstraint]) -> None:
        low = np.array([-math.inf if row.sense == pulp.LpConstraintLE else -row.constant for row in rows])
        high = np.array([math.inf if row.sense == pulp.LpConstraintGE else -row.constant for row in rows])
        starts = np.cumsum([0, *(len(row.expr) for row in rows)])
        columns = self._columns([variable for row in rows for variable in row.expr])
        weights = np.array([weight for row in rows for weight in row.expr.values()], float)
        _check(self._highs.addRows(len(rows), low, high, len(columns), starts, columns, weights))
        self._is_feasible &= not (rows and self._highs.getBasis().valid)


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem, or failed while it solved it.")

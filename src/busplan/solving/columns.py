"""The program in HiGHS. Status and bound come from HiGHS itself: PuLP calls a time limit "Optimal"."""

import time
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
import pulp
from scipy import sparse

from busplan.solving.cuts import NO_CUTS, Cuts
from busplan.solving.levels import Holds, Level, slack
from busplan.solving.network import Floats, Numbers
from busplan.solving.options import Options
from busplan.solving.program import Program

Status = highspy.HighsModelStatus
INFINITY = highspy.kHighsInf
# The price of passing a held level. Any price gives a true bound; a high one gives a close one.
PENALTY = 1e5
# Cuts are in hundredths, so that HiGHS's tolerance is far below one rider.
CUT_SCALE = 100.0
# Options are written only into the totals that a run's goals are made of.
TOTAL_OF = {"minutes": "buses", "in_use": "buses", "budget": "bus_minutes", "crowding": "excess"}


class Relaxed(NamedTuple):
    """The best `blend` of options, taken in `parts`. A plan's value is at least `bound` plus its options' prices."""

    bound: float
    blend: Options
    parts: Floats
    holds: bool
    price: Callable[[Options], Floats]


class Aim(NamedTuple):
    """What one branching seeks. No plan is below `floor`, and work far finer than the distance to it is wasted."""

    level: Level
    held: Holds
    effort: int
    gap: float
    floor: float

    def is_close(self, value: float, bound: float) -> bool:
        return value < INFINITY and value - bound < 0.2 * (value - self.floor) / 4**self.effort


class Frame:
    """A program in HiGHS's form, so that PuLP hands it over once."""

    def __init__(self, program: Program) -> None:
        self.program, problem = program, program.problem
        problem.setObjective(pulp.lpSum(program.trips))
        solver = pulp.HiGHS(msg=False)
        solver.createAndConfigureSolver(problem)
        solver.buildSolverModel(problem)
        self.model = problem.solverModel.getLp()
        self.trips = np.array([trips.index for trips in program.trips])

    def weights(self, level: Level) -> Floats:
        found = np.zeros(self.model.num_col_)
        for variable, weight in pulp.lpSum(weight * self.program.goals[goal] for goal, weight in level).items():
            found[variable.index] = weight
        return found


class Run:
    """One level, with the earlier ones `held`, over the options and cuts added. Lines run at least `fewest` trips."""

    def __init__(
        self, frame: Frame, level: Level, held: Holds, options: Options, cuts: Cuts, fewest: Numbers, is_soft: bool
    ) -> None:
        self._frame, self._fewest, self._network = frame, fewest, frame.program.network
        self.highs = highs = highspy.Highs()
        highs.silent()
        highs.passModel(frame.model)
        size = frame.model.num_col_
        highs.changeColsCost(size, np.arange(size), frame.weights(level))
        for earlier, value in held:
            self._add_rows(sparse.csr_array(frame.weights(earlier)[None]), -INFINITY, value + slack(value))
            highs.addCol(PENALTY, 0, INFINITY if is_soft else 0, 1, np.array([highs.getNumRow() - 1]), np.array([-1.0]))
        goals = {goal.partition(":")[0] for each in (level, *dict(held)) for goal, _ in each}
        goals = {TOTAL_OF.get(goal, goal) for goal in goals} | ({"busy_excess"} if "crowding" in goals else set())
        self._counts = np.array([name.partition(":")[0] in goals for name in frame.program.totals])
        self._first, self._first_cut = highs.getNumCol(), highs.getNumRow()
        self.options, self.cuts = options[:0], NO_CUTS
        self.add_options(options)
        self.add_cuts(cuts)

    def add_options(self, options: Options) -> None:
        new, zeros = self._columns(options, self.cuts), np.zeros(len(options))
        self.highs.addCols(len(zeros), zeros, zeros, zeros + INFINITY, new.nnz, new.indptr, new.indices, new.data)
        self.options += options

    def add_cuts(self, cuts: Cuts) -> None:
        if len(cuts):
            pull = sparse.coo_array(cuts.pull)
            left = sparse.csr_array((pull.data, (pull.row, self._frame.trips[pull.col])), (len(cuts), self._first))
            right = cuts.asked(self._network, self.options, self._fewest)
            self._add_rows(CUT_SCALE * sparse.hstack([left, -right], format="csr"), 0, INFINITY)
            self.cuts += cuts

    def relax(self, deadline: float) -> Relaxed | None:
        """With the options added so far, taken in part. None if time ran out."""
        if self._solve(deadline, solve_relaxation=True, presolve="off") != Status.kOptimal:
            return None
        solution, value = self.highs.getSolution(), self.highs.getInfo().objective_function_value
        # Nothing is below zero, so no option can lower it.
        values, duals = np.array(solution.col_value), np.array(solution.row_dual) * (value > slack(0))
        is_priced, parts = np.abs(duals[self._first_cut :]) > 1e-12, values[self._first :]
        cuts, of_cuts, lines = self.cuts[is_priced], duals[self._first_cut :][is_priced], len(self._fewest)
        taken, trips, places = duals[: 3 * lines].reshape(3, lines)
        of_totals = duals[3 * lines :][: len(self._counts)][self._counts]

        def price(of: Options) -> Floats:
            gain = taken[of.line] + of.mix.sum(axis=1) * trips[of.line]
            gain += of.mix @ self._network.capacity * places[of.line]
            asked = of_cuts @ cuts.asked(self._network, of, self._fewest) if len(cuts) else 0
            return CUT_SCALE * asked - gain - of.amounts[:, self._counts] @ of_totals

        holds, is_used = values[self._frame.model.num_col_ : self._first].sum() < 1e-6, parts > 1e-9
        return Relaxed(value, self.options[is_used], parts[is_used], holds, price)

    def branch(self, aim: Aim, has_start: bool, deadline: float) -> tuple[float, Options]:
        """With one option or group for each line: a bound, and the best choice found. Nodes, unlike seconds, give the
        same plan on every machine. With `has_start`, the first options are a plan to start from."""
        highs, group, last = self.highs, self.options.group, self._first + len(self.options)
        corners = np.flatnonzero(group >= 0)
        numbers, within = np.unique(group[corners], return_inverse=True)
        size = len(numbers)
        highs.addVars(size, np.zeros(size), np.ones(size))
        summed = sparse.csr_array((np.ones(len(corners)), (within, self._first + corners)), (size, last))
        self._add_rows(sparse.hstack([summed, -sparse.eye_array(size)], format="csr"), 0, 0)
        whole = np.append(self._first + np.flatnonzero(group < 0), last + np.arange(size))
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        if has_start:
            highs.setSolution(len(whole), whole, (whole < self._first + len(self._fewest)).astype(float))

        def stop(at: highspy.HighsCallbackEvent) -> None:
            """In its first nodes, a search for a plan goes far finer than `gap`. That costs little."""
            now = at.data_out
            is_within = now.mip_gap <= aim.gap and (now.mip_node_count > 50 or aim.floor == INFINITY)
            at.interrupt(is_within or aim.is_close(now.mip_primal_bound, now.mip_dual_bound))

        highs.cbMipInterrupt += stop
        nodes = min(max(50, 20_000 // (len(self.cuts) + len(self._fewest) // 10 + 4)) * 4**aim.effort, 10**9)
        status = self._solve(deadline, mip_rel_gap=aim.gap / 25, mip_abs_gap=0.0, mip_max_nodes=nodes)
        info = highs.getInfo()
        is_found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        parts = np.array(highs.getSolution().col_value)[self._first : last] if is_found else np.zeros(len(group))
        return INFINITY if status == Status.kInfeasible else info.mip_dual_bound, self.options[parts > 1e-4]

    def _columns(self, options: Options, cuts: Cuts) -> sparse.csc_array:
        lines, size = len(self._network.lines), len(options)
        own = [np.ones(size), options.mix.sum(axis=1), options.mix @ self._network.capacity]
        values = np.column_stack([*own, options.amounts[:, self._counts]])
        totals = np.broadcast_to(3 * lines + np.flatnonzero(self._counts), (size, self._counts.sum()))
        rows = np.column_stack([options.line[:, None] + lines * np.arange(3), totals])
        starts = np.arange(size + 1) * rows.shape[1]
        columns = sparse.csc_array((values.ravel(), rows.ravel(), starts), (self._first_cut, size))
        if not len(cuts):
            return columns
        return sparse.vstack([columns, -CUT_SCALE * cuts.asked(self._network, options, self._fewest).tocsc()], "csc")

    def _add_rows(self, rows: sparse.csr_array, low: float, high: float) -> None:
        zeros = np.zeros(rows.shape[0])
        self.highs.addRows(len(zeros), zeros + low, zeros + high, rows.nnz, rows.indptr, rows.indices, rows.data)

    def _solve(self, deadline: float, **options: float | str) -> Status:
        seconds = self.highs.getRunTime() + max(deadline - time.monotonic(), 0.0)
        # One thread, so that the same input gives the same plan.
        for name, value in {**options, "time_limit": seconds, "threads": 1}.items():
            self.highs.setOptionValue(name, value)
        self.highs.run()
        return self.highs.getModelStatus()

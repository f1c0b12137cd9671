"""The choice of changes, as an integer program in PuLP: one binary for each line, period and change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pulp

from busplan.solving.highs import LoadedProblem

# The choice is within this share of the largest gain that the forecast allows. The forecast is far less sure than that.
GAP = 0.01
# The search takes in so many options that the relaxation passes over, and stops after so many nodes. On Salvador's
# planning days that ends within 0.1% of the relaxation. Nodes, unlike seconds, give the same advice every time.
NEAR_MISSES, MOST_NODES = 200, 200


class BusLimit(NamedTuple):
    """The changes of a period may take `spare` more buses: of one type, or (None) in all. `column` counts them."""

    period: str
    column: str
    vehicle_type: str | None
    spare: float


class Limits(NamedTuple):
    """The most that all changes together may add. It is below zero where they must save. None is no limit."""

    changes: int
    bus_minutes: float
    waiting: float | None
    buses: Sequence[BusLimit]


class ChangeProgram:
    """Minimise the `harm_change` of the options taken. Taking none is today's service."""

    def __init__(self, options: pl.DataFrame, limits: Limits) -> None:
        self.options, self.limits = options.with_row_index("number"), limits
        self.problem = pulp.LpProblem("advice", pulp.LpMinimize)
        self.taken = [self.problem.add_variable(f"take_{n}", cat=pulp.LpBinary) for n in range(options.height)]
        self.problem.setObjective(self._sum_of(pl.col("harm_change")))
        self.add_one_change_a_line()
        self.add_most_changes()
        self.add_budget()
        self.add_waiting()
        self.add_buses()

    def add_one_change_a_line(self) -> None:
        """In each period, a line takes one of its options or stays as it is."""
        for line_no, numbers in self.options.group_by("line_no", maintain_order=True).agg("number").rows():
            self.problem += pulp.lpSum(self.taken[number] for number in numbers) <= 1, f"one_change_{line_no}"

    def add_most_changes(self) -> None:
        """The list stays short enough to defend."""
        self.problem += pulp.lpSum(self.taken) <= self.limits.changes, "most_changes"

    def add_budget(self) -> None:
        """All periods share one budget, so a trip that is cut at noon can pay for one in the morning."""
        self.problem += self._sum_of(pl.col("bus_minutes_change")) <= self.limits.bus_minutes, "budget"

    def add_waiting(self) -> None:
        """Crowding is not bought with longer waits."""
        if self.limits.waiting is not None:
            self.problem += self._sum_of(pl.col("waiting_change")) <= self.limits.waiting, "waiting"

    def add_buses(self) -> None:
        """No period takes more buses than it may, in all or of a type."""
        for number, limit in enumerate(self.limits.buses):
            after, before = pl.col(limit.column), pl.col(f"current_{limit.column}")
            if limit.vehicle_type is not None:
                after *= pl.col("vehicle_type") == limit.vehicle_type
                before *= pl.col("current_vehicle_type") == limit.vehicle_type
            added = (after - before) * (pl.col("period") == limit.period)
            self.problem += self._sum_of(added) <= limit.spare, f"buses_{number}"

    def _sum_of(self, amount: pl.Expr) -> pulp.LpAffineExpression:
        terms = self.options.select("number", amount=amount).filter(pl.col("amount") != 0)
        return pulp.LpAffineExpression((self.taken[number], value) for number, value in terms.rows())

    def solve(self) -> pl.DataFrame | None:
        """The options taken, or None if no choice keeps the limits.

        With options taken in part, the answer is nearly whole already. So whole choices are first sought among the
        options that this relaxation prices lowest, which is five times as fast as among all.
        """
        loaded, objective = LoadedProblem(self.problem), self.problem.objective
        if loaded.solve(objective, math.inf, {"solve_relaxation": True}).ending == "infeasible":
            return None
        prices = loaded.prices(self.taken)
        highest = np.sort(prices)[: (prices <= 0).sum() + NEAR_MISSES].max()
        dear = [taken for taken, price in zip(self.taken, prices, strict=True) if price > highest]
        found = loaded.solve(objective, math.inf, {"mip_rel_gap": GAP, "mip_max_nodes": MOST_NODES}, dear)
        if found.value == math.inf:
            found = loaded.solve(objective, math.inf, {"mip_rel_gap": GAP})
        if found.ending == "infeasible":
            return None
        return self.options.filter(pl.Series([taken.value() > 0.5 for taken in self.taken])).drop("number")

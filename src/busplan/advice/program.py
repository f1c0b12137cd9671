"""The choice of changes, as an integer program in PuLP: one binary for each option."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl
import pulp

from busplan.advice.limits import FIRM, Limit
from busplan.solving.highs import LoadedProblem

# The choice is within this share of the largest gain that the forecast allows. The forecast is far less sure than that.
GAP = 0.02
# The search takes in so many options that the relaxation passes over, and stops after so many nodes.
# Nodes, unlike seconds, give the same advice every time.
NEAR_MISSES, MOST_NODES = 60, 50
SEARCH = {"mip_rel_gap": GAP, "mip_max_nodes": MOST_NODES, "mip_allow_restart": False}


class ChangeProgram:
    """Minimise the `harm` of the options taken. Taking none is today's service.

    An option has its `line`, which it takes up from the minute that it `opens` until it `closes`, and a column for
    each limit of which it takes any.
    """

    def __init__(self, options: pl.DataFrame, limits: Sequence[Limit], one_change_only: Collection[str] = ()) -> None:
        self.options, self.limits = options, limits
        self.problem = pulp.LpProblem("advice", pulp.LpMinimize)
        self.taken = [self.problem.add_variable(f"take_{n}", cat=pulp.LpBinary) for n in range(options.height)]
        self.overruns = [self.problem.add_variable(f"over_{limit.name}", lowBound=0) for limit in limits]
        costs = zip(self.overruns, (limit.overrun_cost for limit in limits), strict=True)
        self.problem.setObjective(self._sum_of("harm") + pulp.LpAffineExpression(costs))
        self.add_limits()
        self.add_no_overlap(one_change_only)

    def add_limits(self) -> None:
        """All lines and hours share each limit, so a trip that is cut at noon can pay for one in the morning."""
        for limit, overrun in zip(self.limits, self.overruns, strict=True):
            self.problem += self._sum_of(limit.name) - overrun <= limit.most, limit.name

    def add_no_overlap(self, one_change_only: Collection[str]) -> None:
        """At any time, a line has one change at most."""
        lines = self.options.with_row_index("number").group_by("line", maintain_order=True)
        for line, *columns in lines.agg("number", "opens", "closes").rows():
            numbers, starts, ends = map(np.array, columns)
            groups = [numbers] if line in one_change_only else _overlapping(numbers, starts, ends)
            for group in groups:
                together = pulp.LpAffineExpression((self.taken[number], 1) for number in group)
                self.problem += together <= 1

    def _sum_of(self, column: str) -> pulp.LpAffineExpression:
        amounts = self.options[column].to_list() if column in self.options else [0] * len(self.taken)
        return pulp.LpAffineExpression(term for term in zip(self.taken, amounts, strict=True) if term[1])

    def prices(self) -> dict[str, float]:
        """For each limit, how much less harm one more unit of it would allow, if options could be taken in part."""
        unpaid = self._relaxed().prices(self.overruns)
        return {limit.name: limit.overrun_cost - rest for limit, rest in zip(self.limits, unpaid, strict=True)}

    def overruns_needed(self) -> dict[str, float]:
        """How far each limit must be passed, even if options could be taken in part."""
        self._relaxed()
        return {limit.name: overrun.value() for limit, overrun in zip(self.limits, self.overruns, strict=True)}

    def _relaxed(self) -> LoadedProblem:
        loaded = LoadedProblem(self.problem)
        loaded.solve(self.problem.objective, math.inf, {"solve_relaxation": True})
        return loaded

    def solve(self) -> pl.DataFrame:
        """The options taken.

        With options taken in part, the answer is nearly whole already. So whole choices are sought among the options
        that this relaxation prices lowest.
        """
        loaded = self._relaxed()
        prices = loaded.prices(self.taken)
        highest = np.sort(prices)[: (prices <= 0).sum() + NEAR_MISSES].max()
        at_zero = [taken for taken, price in zip(self.taken, prices, strict=True) if price > highest]
        # Today's service keeps these limits, so there is no need to pass them.
        pairs = zip(self.limits, self.overruns, strict=True)
        at_zero += [overrun for limit, overrun in pairs if limit.overrun_cost == FIRM and limit.most >= 0]
        today = dict.fromkeys(self.taken, 0.0)
        loaded.solve(self.problem.objective, math.inf, SEARCH, at_zero, start=today)
        return self.options.filter(pl.Series([(taken.value() or 0) > 0.5 for taken in self.taken]))


def _overlapping(numbers: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
    """Groups of options that share a minute. If two overlap, both cover the last start before the earlier end."""
    known_starts = np.unique(starts)
    minutes = np.unique(known_starts[known_starts.searchsorted(np.maximum(ends, starts + 1)) - 1])
    groups = (numbers[(starts <= minute) & (minute < ends)] for minute in minutes)
    return [group for group in groups if len(group) > 1]

"""The model, in PuLP, as docs/method.md states it. Variables are named by number, never by users' text."""

from itertools import count

import numpy as np
import pulp

from busplan.solving.network import Network, Rows
from busplan.solving.scores import amounts, targets


class Program:
    """Each line takes one option (options.py). Its `trips`, its `places` and the `totals` are sums over the options
    taken: the first rows say so, and highs.py writes the options into them as they are needed. It adds the rows of
    the load check (cuts.py) likewise.
    """

    def __init__(self, network: Network, rows: Rows) -> None:
        self.problem, self._numbers = pulp.LpProblem("plan", pulp.LpMinimize), count()
        self.network, is_whole, lines = network, network.whole_buses, range(len(network.lines))
        sign, aims = 1 if network.penalise == "over" else -1, targets(network)

        taken = [self._variable(low=1, high=1) for _ in lines]
        self.trips = [self._variable(whole=True) for _ in lines]
        places = [self._variable() for _ in lines]
        names = amounts(network, network.bounds.low[:0], np.arange(0))
        self.totals = {name: self._variable(whole=is_whole and name.startswith("buses:")) for name in names}
        for variable in (*taken, *self.trips, *places):
            self.problem += -variable == 0
        # A total may be overstated, which no goal gains by. Whole totals then stay whole.
        for name, total in self.totals.items():
            self.problem += -total >= 0 if sign < 0 and name.startswith("buses:") else -total <= 0

        # The pair rows that several lines share. A line's own row is met by each of its options.
        for served, needed in rows.shared:
            self.problem += pulp.lpSum(places[line] for line in served) >= needed

        # The goals. Each is a deviation from a target, or else a total.
        used = {name: self.totals[f"buses:{name}"] for name in network.types}
        owned = dict(zip(network.types, network.buses.tolist(), strict=True))
        short = {name: self._beyond(sign * (used[name] - owned[name]), is_whole) for name in network.types}
        self.goals = {
            **{f"minutes:{name}": network.minutes * short[name] for name in network.types},
            "minutes": network.minutes * pulp.lpSum(short.values()),
            "buses": self._beyond(sign * (pulp.lpSum(used.values()) - sum(owned.values())), is_whole),
            "budget": self._beyond(self.totals["bus_minutes"] - network.budget_minutes),
            "crowding": self._beyond(self.totals["excess"] - aims["crowding"])
            + self._beyond(self.totals["busy_excess"] - aims["busy_crowding"]),
            "in_use": pulp.lpSum(used.values()),
            **{
                goal: 1 * self.totals[goal] for goal in ("bus_minutes", "waiting", "cost", "change", "excess", "places")
            },
        }

    def _beyond(self, amount: pulp.LpAffineExpression, whole: bool = False) -> pulp.LpAffineExpression:
        deviation = self._variable(whole=whole)
        self.problem += deviation >= amount
        return 1 * deviation

    def _variable(self, low: float = 0, high: float | None = None, whole: bool = False) -> pulp.LpVariable:
        kind = pulp.LpInteger if whole else pulp.LpContinuous
        return self.problem.add_variable(f"v{next(self._numbers):07}", low, high, kind)

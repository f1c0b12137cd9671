"""Start plans for a program with many tight load rows, where HiGHS's own branching finds poor ones, and slowly.

This is simulated annealing on the program's choices of trips. Its goal rows get prices, and each line takes the
cheapest mix of types that holds its load. A price rises while its row is beyond its target, and falls while within.
"""

import time
from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from pulp import LpAffineExpression as Sum
from scipy import sparse

from busplan.solving.levels import Holds, Level
from busplan.solving.loads import Loads, Tangent
from busplan.solving.network import TOLERANCE, Floats, Plan, Wholes
from busplan.solving.program import Choice, Program
from busplan.study.periods import whole_buses

# The numbers here were chosen on Salvador's afternoon of 2025-01-05 and on 40 generated lines, both short of buses.
# Each stage takes new prices and tangents. Each of its steps moves one line, and one more for so many lines.
STAGES, STEPS, LINES_PER_MOVE = 72, 40, 75
# Temperatures and fines are in prices of a mean trip. A line's fine grows at each stage that it ends overfull.
TEMPERATURES = (*np.geomspace(0.08, 0.008, STAGES - 2), 0, 0)
FINE, FINE_PER_BUSLOAD, FINE_GROWTH = 0.3, 2.0, 1.06
# Lines see prices that differ by this share. Otherwise they would all change type at the same price.
PRICE_SCATTER = 0.02
# A price moves by a step that grows while it goes one way, and shrinks when it turns.
FIRST_STEP, STEP_GROWTH, STEP_SHRINKAGE = 0.02, 1.4, 0.6
# A line that gives less of a stretch's pull than this for each trip does not touch it.
LEAST_PULL, MOST_MIXES = 0.002, 100


@cache
def _splits(trips: int, types: int) -> Wholes:
    """Every way to share the trips among the types. If those are too many, between any two types."""
    unit, part = np.eye(types, dtype=np.int64), np.arange(trips + 1)[:, None]
    if comb(trips + types - 1, trips) <= MOST_MIXES:
        return np.array([unit[list(each)].sum(axis=0) for each in combinations_with_replacement(range(types), trips)])
    return np.concatenate([part * unit[j] + (trips - part) * unit[k] for j in range(types) for k in range(j)])


class Mixes:
    """The mixes of types that the program's choices may run, in order of choice and then of places."""

    def __init__(self, program: Program) -> None:
        self.program, self.network = program, program.network
        self._choices = [choice for choice in program.choices if choice.kind == "exact"]
        self.line, self.trips, most = np.array([(each.line, each.trips, each.most) for each in self._choices]).T
        self._room, self._must_fit = most * self.network.load_factor, most < self.network.most_places[self.line]
        listed = [self._of(choice) for choice in self._choices]
        self.mix, self.choice = np.concatenate(listed), np.repeat(np.arange(len(listed)), [*map(len, listed)])
        # Each choice has a range of keys to itself, so that one search serves them all.
        self._first_key = np.arange(len(listed)) * (self._room.max() + 1)
        self._keys = self._first_key[self.choice] + self.mix @ self.network.capacity * self.network.load_factor

    def _of(self, choice: Choice) -> Wholes:
        low, high = self.network.bounds.low[choice.line], self.network.bounds.high[choice.line]
        splits = low + _splits(choice.trips - int(low.sum()), len(low))
        mixes = np.vstack([self.network.filled(choice.line, choice.trips), splits[(splits <= high).all(axis=1)]])
        places = mixes @ self.network.capacity
        return mixes[np.argsort(places, kind="stable")][np.sort(places) >= choice.least]

    def amounts(self, total: Sum) -> Floats:
        """What each mix adds to a sum over the program's variables."""
        program, lines = self.program, self.line[self.choice]
        X = np.array([[total.get(program.X[i, j], 0) for j in program.types] for i in program.lines])
        B = np.array([[total.get(program.B.get((i, j)), 0) for j in program.types] for i in program.lines])
        x = np.array([[total.get(choice.x.get(j), 0) for j in program.types] for choice in self._choices])
        y = np.array([total.get(choice.y, 0) for choice in self._choices])
        buses = whole_buses(self.network.cycle_minutes[lines, None] * self.mix, self.network.minutes)
        return y[self.choice] + (self.mix * (X[lines] + x[self.choice]) + buses * B[lines]).sum(axis=1)

    def set_costs(self, costs: Floats) -> None:
        """Only a mix that costs no more than all its choice's larger ones is of use."""
        self.costs = costs / max(np.abs(costs / self.trips[self.choice].clip(1)).mean(), 1e-9)
        rising = self.costs + self.choice * (np.ptp(self.costs) + 1)
        self._useful = np.flatnonzero(rising == np.minimum.accumulate(rising[::-1])[::-1])
        self._useful_keys = self._keys[self._useful] + TOLERANCE

    def cheapest(self, choices: Wholes, riders: Floats) -> tuple[Wholes, Floats]:
        """For each choice, the cheapest mix that holds the riders, and those that even its largest would leave."""
        held = np.minimum(riders, self._room[choices])
        found = self._useful[self._useful_keys.searchsorted(self._first_key[choices] + held)]
        return found, (riders - held) * self._must_fit[choices]


class Moves:
    """What it costs to move one line to another choice. That touches its own load, and those that it pulls on."""

    def __init__(self, mixes: Mixes, tangents: list[Tangent], fines: Floats) -> None:
        self._mixes, self._fines, size = mixes, fines, len(fines)
        self._line, self._own, self._shared, pull = map(np.array, zip(*tangents, strict=True))
        touches, (stretch, mover) = np.eye(size, dtype=bool), np.nonzero(pull > LEAST_PULL)
        touches[mover, self._line[stretch]] = True
        # One entry for each mover and touched line, and one for each mover and stretch of a touched line.
        self._movers, self._touched = np.nonzero(touches)
        self._mover, self._stretch = np.nonzero(touches[:, self._line])
        self._entry = touches.cumsum().reshape(size, size)[self._mover, self._line[self._stretch]] - 1
        self._pull, self._slope = sparse.csr_array(pull), pull[self._stretch, self._mover]

    def rises(self, chosen: Wholes, tried: Wholes) -> Floats:
        """By line, how much the cost would rise if that line alone took the choice tried."""
        trips, touched = self._mixes.trips, self._touched
        pull = self._pull @ trips[chosen] + 1e-9
        before = self._costs(np.arange(len(chosen)), chosen, self._line, np.arange(len(pull)), pull)
        choices = np.where(self._movers == touched, tried[touched], chosen[touched])
        pull = pull[self._stretch] + self._slope * (trips[tried] - trips[chosen])[self._mover]
        after = self._costs(touched, choices, self._entry, self._stretch, pull)
        return np.bincount(self._movers, after - before[touched]).astype(float)

    def _costs(self, lines: Wholes, choices: Wholes, owners: Wholes, stretches: Wholes, pull: Floats) -> Floats:
        """Of lines at these choices. Each of the `stretches` has its `pull`, and its place in `lines` in `owners`."""
        mixes, peaks = self._mixes, np.zeros(len(lines))
        riders = self._own[stretches] + mixes.trips[choices][owners] * self._shared[stretches] / pull
        np.maximum.at(peaks, owners, riders)
        taken, left = mixes.cheapest(choices, peaks)
        fine = FINE * (left > TOLERANCE) + FINE_PER_BUSLOAD / mixes.network.capacity.max() * left
        return mixes.costs[taken] + self._fines[lines] * fine


class Prices:
    """Of the goal rows. Each keeps within the weights of its deviations, which in a held level have no limit."""

    def __init__(self, mixes: Mixes, level: Level, held: Holds, draw: np.random.Generator) -> None:
        program, objective = mixes.program, mixes.program.objective(level)
        weights = dict(objective) | {each: np.inf for earlier, _ in held for each in program.objective(earlier)}
        goals = [goal for goal in program.goal_rows if goal.over in weights or goal.under in weights]
        self._lowest = -np.array([weights.get(goal.under, 0) for goal in goals])
        self._highest = np.array([weights.get(goal.over, 0) for goal in goals])
        self._targets, self._costs = np.array([goal.target for goal in goals]), mixes.amounts(objective)
        self._amounts = np.reshape([mixes.amounts(goal.achieved) for goal in goals], (-1, len(mixes.mix))).T
        scatter = draw.uniform(1 - PRICE_SCATTER, 1 + PRICE_SCATTER, (len(program.lines), len(goals)))
        self._scattered = self._amounts * scatter[mixes.line[mixes.choice]]
        self._prices, self._directions = np.nan_to_num(self._highest, posinf=0), np.zeros(len(goals))
        self._steps = FIRST_STEP * np.abs(self.costs()).mean() / self._amounts.mean(axis=0).clip(1e-9)

    def costs(self) -> Floats:
        return self._costs + self._scattered @ self._prices

    def follow(self, taken: Wholes) -> None:
        before, self._directions = self._directions, np.sign(self._amounts[taken].sum(axis=0) - self._targets)
        wanted = self._prices + self._directions * self._steps
        self._prices = wanted.clip(self._lowest, self._highest)
        is_free = wanted == self._prices
        self._steps[is_free] *= np.where(self._directions == before, STEP_GROWTH, STEP_SHRINKAGE)[is_free]


def anneal(
    program: Program, loads: Loads, level: Level, held: Holds, trips: Floats, seed: int, deadline: float
) -> Iterator[Plan]:
    """The cooler stages' plans, from a start near `trips`. They may overfill, or pass `held`, which is all at 0."""
    mixes, draw, lines = Mixes(program), np.random.default_rng(seed), np.arange(len(trips))
    prices, fines, stretches = Prices(mixes, level, held, draw), np.ones(len(lines)), set[int]()
    first, last = np.searchsorted(mixes.line, lines), np.searchsorted(mixes.line, lines, "right") - 1
    chosen = np.minimum(first + np.add.reduceat(mixes.trips < trips[mixes.line] - 0.5, first), last)
    for stage, temperature in enumerate(TEMPERATURES):
        if time.monotonic() > deadline:
            return
        mixes.set_costs(prices.costs())
        now = mixes.trips[chosen]
        stretches |= loads.overfull(now, zip(lines, now, 0 * now, strict=True))
        moves = Moves(mixes, loads.tangents(now, stretches), fines)
        for _ in range(STEPS):
            tried = (chosen + 2 * draw.integers(2, size=len(lines)) - 1).clip(first, last)
            is_good = (moves.rises(chosen, tried) < temperature * draw.exponential(size=len(lines))) & (tried != chosen)
            moved = draw.permutation(np.flatnonzero(is_good))[: 1 + len(lines) // LINES_PER_MOVE]
            chosen[moved] = tried[moved]
        taken, left = mixes.cheapest(chosen, loads.peaks(mixes.trips[chosen, None]).clip(0))
        fines[left > TOLERANCE] *= FINE_GROWTH
        prices.follow(taken)
        if stage > STAGES * 2 / 3:
            yield mixes.mix[taken]

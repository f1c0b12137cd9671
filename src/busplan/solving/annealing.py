"""Plans for a program with many tight load rows, where HiGHS's own branching finds poor ones, and slowly.

This is simulated annealing. A move gives one line a trip more or fewer. Each line then runs the cheapest mix of types
that holds its load, and pays a fine if none does. A move that raises the cost is taken now and then, and less often as
the temperature falls. Goals that bind all lines together, such as the fleet, enter the cost through prices.
"""

import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from busplan.solving.levels import Holds, Level
from busplan.solving.loads import Loads, Tangent
from busplan.solving.mixes import Mixes
from busplan.solving.network import TOLERANCE, Floats, Plan, Wholes
from busplan.solving.program import Program

# The numbers here were chosen on Salvador's afternoon of 2025-01-05 and on 40 generated lines, both short of buses.
# A run has so many stages, each with its own temperature, prices and tangents, and each of so many steps.
STAGES = 72
STEPS = 40
# A step moves one line, and one more for so many lines.
LINES_PER_MOVE = 75
# Temperatures and fines are in costs of a mean trip.
TEMPERATURES = (*np.geomspace(0.08, 0.008, STAGES - 2), 0, 0)
# An overfull line pays a fine, and more for each busload that it leaves.
FINE = 0.3
FINE_PER_BUSLOAD = 2.0
# A line's fine grows at each stage that it ends overfull.
FINE_GROWTH = 1.06
# Lines see prices that differ by this share. Otherwise they would all change type at the same price.
PRICE_SCATTER = 0.02
# A price moves by a step that grows while it goes one way, and shrinks when it turns.
FIRST_STEP = 0.02
STEP_GROWTH = 1.4
STEP_SHRINKAGE = 0.6
# If a trip of one line changes the shared riders on another's stretch by less than this share, that is ignored.
LEAST_PULL = 0.002


def anneal(
    program: Program, loads: Loads, level: Level, held: Holds, trips: Floats, seed: int, deadline: float
) -> Iterator[Plan]:
    """Look for plans that do well on a level, starting near `trips`. It gives one for each of the cooler stages.

    The `held` levels must all be at 0. A plan may still pass them, or overfill a line, so the caller checks it.
    """
    draw = np.random.default_rng(seed)
    mixes = Mixes(program)
    prices = Prices(mixes, level, held, draw)
    lines = np.arange(len(trips))
    fines = np.ones(len(lines))
    watched_stretches: set[int] = set()

    # Each line's choices lie together, in order of trips. It starts at the one nearest to its `trips`.
    first = np.searchsorted(mixes.line, lines)
    last = np.searchsorted(mixes.line, lines, "right") - 1
    has_too_few = mixes.trips < trips[mixes.line] - 0.5
    chosen = np.minimum(first + np.add.reduceat(has_too_few, first), last)

    for stage, temperature in enumerate(TEMPERATURES):
        if time.monotonic() > deadline:
            return
        mixes.set_costs(prices.costs())
        chosen_trips = mixes.trips[chosen]
        # Given no places, every line overfills, and so names its fullest stretch.
        no_places = np.zeros_like(chosen_trips)
        watched_stretches |= loads.overfull(chosen_trips, zip(lines, chosen_trips, no_places, strict=True))
        moves = Moves(mixes, loads.tangents(chosen_trips, watched_stretches), fines)

        for _ in range(STEPS):
            up_or_down = 2 * draw.integers(2, size=len(lines)) - 1
            tried = (chosen + up_or_down).clip(first, last)
            allowed_rise = temperature * draw.exponential(size=len(lines))
            is_accepted = (moves.rises(chosen, tried) < allowed_rise) & (tried != chosen)
            # Each move was judged as if it were the only one, so few are made at once.
            moved = draw.permutation(np.flatnonzero(is_accepted))[: 1 + len(lines) // LINES_PER_MOVE]
            chosen[moved] = tried[moved]

        peak_loads = loads.peaks(mixes.trips[chosen, None]).clip(0)
        taken, left = mixes.cheapest(chosen, peak_loads)
        fines[left > TOLERANCE] *= FINE_GROWTH
        prices.follow(taken)
        if stage > STAGES * 2 / 3:
            yield mixes.mix[taken]


class Moves:
    """Says what each line's move would cost. A move changes the line's own load, and those of lines that share its
    riders. Loads are taken from the `tangents` of the stretches that are watched.
    """

    def __init__(self, mixes: Mixes, tangents: list[Tangent], fines: Floats) -> None:
        self._mixes = mixes
        self._fines = fines
        size = len(fines)
        # By stretch.
        self._line = np.array([tangent.line for tangent in tangents])
        self._own = np.array([tangent.own for tangent in tangents])
        self._shared = np.array([tangent.shared for tangent in tangents])
        pull = np.array([tangent.pull for tangent in tangents])
        self._pull = sparse.csr_array(pull)

        # affects[a, b] says that a move of line a changes the cost of line b.
        affects = np.eye(size, dtype=bool)
        pulled_stretch, pulling_line = np.nonzero(pull > LEAST_PULL)
        affects[pulling_line, self._line[pulled_stretch]] = True
        # An effect is a moving line with one line that it affects.
        self._effect_mover, self._effect_line = np.nonzero(affects)
        effect_numbers = affects.cumsum().reshape(size, size) - 1
        # A case is an effect with one stretch of the affected line.
        self._case_mover, self._case_stretch = np.nonzero(affects[:, self._line])
        self._case_effect = effect_numbers[self._case_mover, self._line[self._case_stretch]]
        self._case_pull_per_trip = pull[self._case_stretch, self._case_mover]

    def rises(self, chosen: Wholes, tried: Wholes) -> Floats:
        """By line, how much the whole cost would rise if that line alone took the choice tried."""
        trips = self._mixes.trips
        lines = np.arange(len(chosen))
        pull = self._pull @ trips[chosen] + 1e-9
        riders = self._own + trips[chosen][self._line] * self._shared / pull
        costs_now = self._costs(lines, chosen, _largest(riders, self._line, len(lines)))

        affected = self._effect_line
        is_the_mover = self._effect_mover == affected
        choices = np.where(is_the_mover, tried[affected], chosen[affected])
        added_trips = trips[tried] - trips[chosen]
        stretches = self._case_stretch
        pull = pull[stretches] + self._case_pull_per_trip * added_trips[self._case_mover]
        riders = self._own[stretches] + trips[choices][self._case_effect] * self._shared[stretches] / pull
        costs_then = self._costs(affected, choices, _largest(riders, self._case_effect, len(affected)))

        return np.bincount(self._effect_mover, costs_then - costs_now[affected]).astype(float)

    def _costs(self, lines: Wholes, choices: Wholes, peak_loads: Floats) -> Floats:
        """What these lines would cost at these choices: the cheapest mix for each one's load, and any fine."""
        taken, left = self._mixes.cheapest(choices, peak_loads)
        fine_per_rider = FINE_PER_BUSLOAD / self._mixes.network.capacity.max()
        fine = FINE * (left > TOLERANCE) + fine_per_rider * left
        return self._mixes.costs[taken] + self._fines[lines] * fine


def _largest(values: Floats, groups: Wholes, size: int) -> Floats:
    """The largest of the values in each group, or 0 if it has none."""
    largest = np.zeros(size)
    np.maximum.at(largest, groups, values)
    return largest


class Prices:
    """Puts a price on what each goal counts, such as a type's bus-minutes, so that each line can choose by itself.

    A price rises while the plan is beyond the goal's target, and falls while it is within. It never passes what a unit
    beyond the target adds to the level. A held level has no such limit.
    """

    def __init__(self, mixes: Mixes, level: Level, held: Holds, draw: np.random.Generator) -> None:
        program = mixes.program
        objective = program.objective(level)
        weights = dict(objective)
        for earlier, _ in held:
            weights |= dict.fromkeys(program.objective(earlier), np.inf)
        goals = [goal for goal in program.goal_rows if goal.over in weights or goal.under in weights]

        # By goal.
        self._targets = np.array([goal.target for goal in goals])
        self._lowest = -np.array([weights.get(goal.under, 0) for goal in goals])
        self._highest = np.array([weights.get(goal.over, 0) for goal in goals])
        self._prices = np.nan_to_num(self._highest, posinf=0)
        self._directions = np.zeros(len(goals))

        # By mix, and for the amounts by goal too.
        self._direct_costs = mixes.amounts(objective)
        self._amounts = np.reshape([mixes.amounts(goal.achieved) for goal in goals], (-1, len(mixes.mix))).T
        scatter = draw.uniform(1 - PRICE_SCATTER, 1 + PRICE_SCATTER, (len(program.lines), len(goals)))
        self._scattered_amounts = self._amounts * scatter[mixes.line[mixes.choice]]

        self._steps = FIRST_STEP * np.abs(self.costs()).mean() / self._amounts.mean(axis=0).clip(1e-9)

    def costs(self) -> Floats:
        """Each mix's cost at the present prices."""
        return self._direct_costs + self._scattered_amounts @ self._prices

    def follow(self, taken: Wholes) -> None:
        """Move each price by a step, after the lines have taken these mixes."""
        directions = np.sign(self._amounts[taken].sum(axis=0) - self._targets)
        wanted = self._prices + directions * self._steps
        self._prices = wanted.clip(self._lowest, self._highest)

        is_within_limits = wanted == self._prices
        growth = np.where(directions == self._directions, STEP_GROWTH, STEP_SHRINKAGE)
        self._steps[is_within_limits] *= growth[is_within_limits]
        self._directions = directions

"""Each model's best plan for a table of rows, level by level."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from busplan.solving.highs import LIFTING, Effort, Held, Highs, Outcome, is_within, slack
from busplan.solving.lifting import lift
from busplan.solving.network import Flags, Network, Plan, Rows
from busplan.solving.program import Program
from busplan.solving.proofs import Proofs
from busplan.solving.scores import deviations, weights
from busplan.study.models import Level, Model

# In every program, so that the six models can share one.
COMMON_GOALS = frozenset({"minutes", "buses", "bus_minutes"})

# Mending a plan frees its lifted lines, up to so many that the relaxation finds dear, and so many at random.
SPARE_LINES = 60
MOST_MENDS = 3


@dataclass(frozen=True)
class Scored:
    """`lifted` marks the lines that were raised by rule since the solver last saw the plan."""

    plan: Plan
    lifted: Flags
    goals: dict[str, float]

    def value(self, level: Level) -> float:
        return round(sum(weight * self.goals.get(goal, 0.0) for goal, weight in level.items()), 9)


@dataclass(frozen=True)
class Answer:
    """`values` are the plan's, level by level; `gap` is the widest among them."""

    plan: Plan
    values: tuple[float, ...]
    gap: float
    is_optimal: bool


class Search:
    """Keeps the plans and the bounds found so far, across models and across rounds."""

    def __init__(self, network: Network, rows: Rows, plans: Iterable[Plan], gap: float, deadline: float) -> None:
        self.network, self.rows, self.gap, self.deadline = network, rows, gap, deadline
        self.seconds: dict[str, float] = {}
        self.proofs = Proofs(network)
        self._pool: dict[bytes, Scored] = {}
        self._programs: dict[tuple[frozenset[str], bool], Highs] = {}
        # Levels solved since the rows last changed: the hardest effort spent, and whether HiGHS finished.
        self._tried: dict[str, tuple[Effort, bool]] = {}
        # Waiting is written out up to so many trips of a line, and further once a plan goes past them.
        self._reach = (2 * np.ceil(network.current_trips) + 4).astype(np.int64)
        self._draw = np.random.default_rng(0)
        self._latest: dict[str, Scored] = {}
        for plan in plans:
            self._remember(plan)

    def raise_rows(self, rows: Rows) -> None:
        """A model's plan that meets the new rows is as good as it was; the others are lifted, as warm starts."""
        self.rows, self._pool, self._programs, self._tried = rows, {}, {}, {}
        self._latest = {name: self._remember(scored.plan, scored.lifted) for name, scored in self._latest.items()}

    def answers(self, models: Sequence[Model], effort: Effort) -> dict[str, Answer]:
        """One model's plan may better another's, so go round until none changes."""
        while True:
            known = len(self._pool)
            answers = {model.name: self._answer(model, effort) for model in models}
            if len(self._pool) == known:
                return answers

    def bound(self, level: Level, effort: Effort) -> float:
        return self._settle(level, [], COMMON_GOALS, effort)[1]

    def _answer(self, model: Model, effort: Effort) -> Answer:
        started, gaps, proved = time.monotonic(), [], []
        held: list[Held] = []
        for level in (weights(self.network, level) for level in model.levels):
            best, bound, is_proved = self._settle(level, held, COMMON_GOALS | model.goals, effort)
            value = best.value(level)
            held.append((level, value))
            if effort.is_scouting and bound > 0:
                # A level above zero all but settles the plan, and scouts need no more.
                effort = LIFTING
            gaps.append(0.0 if is_within(0, value, bound) else round((value - bound) / value, 6))
            proved.append(is_proved or gaps[-1] <= self.gap)
        self.seconds[model.name] = self.seconds.get(model.name, 0.0) + time.monotonic() - started
        self._latest[model.name] = best
        return Answer(best.plan, tuple(best.value(level) for level, _ in held), max(gaps), all(proved))

    def _settle(
        self, level: Level, held: list[Held], goals: frozenset[str], effort: Effort
    ) -> tuple[Scored, float, bool]:
        """The best plan for a level, a bound on it, and whether HiGHS proved it to the study's gap."""
        key, is_large = repr((level, held)), len(self.network.lines) > 2 * SPARE_LINES
        # Efforts that come before a full solve: the relaxation's bound, then a few tries at mending.
        relaxed: Outcome | None = None
        tries = iter(range(1 + MOST_MENDS) if effort.nodes and is_large and not effort.itemise else ())
        while True:
            best, bound = self._best(level, held), self.proofs.bound(level, held)
            value = best.value(level)
            spent, is_finished = self._tried.get(key, (None, False))
            is_proved = is_finished and spent is not None and spent.gap <= self.gap
            if is_within(effort.gap, value, bound) or is_proved or spent == effort or not self._seconds_left:
                return best, bound, is_proved
            self._extend_reach(best.plan, goals)
            program = self._program(goals, effort.itemise)
            if next(tries, None) is not None:
                if relaxed:
                    self._mend(level, held, best, relaxed, program)
                else:
                    relaxed = program.solve(level, held, best.plan, Effort(self.gap, nodes=0), self._seconds_left)
                    self.proofs.add(level, held, relaxed.bound)
                continue
            outcome = program.solve(level, held, best.plan, effort, self._seconds_left)
            self.proofs.add(level, held, outcome.bound)
            if outcome.plan is not None and (effort.nodes or effort.is_scouting):
                self._remember(outcome.plan)
            if outcome.plan is None or not self._extend_reach(outcome.plan, goals):
                self._tried[key] = (effort, outcome.is_proved)

    def _mend(self, level: Level, held: list[Held], best: Scored, relaxed: Outcome, program: Highs) -> None:
        """Try to come within the gap by changing few lines.

        A large network has a great many equal plans. Solved afresh, it would move its small buses to other
        lines, which would draw other riders and overfill in their turn, round after round.
        """
        bound = relaxed.bound
        # Lifting may have cost a plan its place at an earlier level, and yet it is the one to start from.
        base = min([best, *self._latest.values()], key=lambda scored: self._shortfall(scored, level, held, bound))
        free = base.lifted.copy()
        if relaxed.plan is not None and relaxed.prices is not None:
            regret = (relaxed.prices * (base.plan - relaxed.plan)).sum(axis=1).round(6)
            dearest = np.argsort(-regret, kind="stable")[:SPARE_LINES]
            free[dearest[regret[dearest] > 0]] = True
        free[self._draw.choice(len(free), SPARE_LINES, replace=False)] = True
        # Well inside the gap: what this level leaves, the next can trade for a wider gap of its own.
        enough = bound * (1 + self.gap / 4)
        self._remember(program.mend(level, held, base.plan, free, enough, self._seconds_left))

    @staticmethod
    def _shortfall(scored: Scored, level: Level, held: list[Held], bound: float) -> float:
        """How far a plan is from what is asked, in shares of each level's value, or of 100 where that is small."""
        return sum(max(0, scored.value(each) - value) / max(value, 100) for each, value in [*held, (level, bound)])

    def _program(self, goals: frozenset[str], itemise: bool) -> Highs:
        if (goals, itemise) not in self._programs:
            self._programs[goals, itemise] = Highs(Program(self.network, self.rows, goals, self._reach, itemise))
        return self._programs[goals, itemise]

    @property
    def _seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def _best(self, level: Level, held: list[Held]) -> Scored:
        """Among equals, the plan that is shorter and then lighter on the fleet, so that models agree if they can."""
        allowed = (
            scored
            for scored in self._pool.values()
            if all(scored.value(earlier) <= value + 10 * slack(value) for earlier, value in held)
        )
        return min(
            allowed, key=lambda scored: (scored.value(level), scored.goals["bus_minutes"], scored.goals["minutes"])
        )

    def _remember(self, plan: Plan, lifted: Flags | bool = False) -> Scored:
        raised = lift(self.network, self.rows, plan)
        scored = Scored(raised, lifted | (raised != plan).any(axis=1), deviations(self.network, raised))
        return self._pool.setdefault(raised.tobytes(), scored)

    def _extend_reach(self, plan: Plan, goals: frozenset[str]) -> bool:
        """Past its reach the program understates waiting. Tell whether this plan went there."""
        trips, flat_from = plan.sum(axis=1), self.network.minutes + 1
        is_past = (trips > self._reach) & (self._reach < flat_from) & (self.network.boardings > 0)
        if "waiting" not in goals or not is_past.any():
            return False
        self._reach = np.where(is_past, np.minimum(2 * trips, flat_from), self._reach)
        self._programs = {known: program for known, program in self._programs.items() if "waiting" not in known[0]}
        return True

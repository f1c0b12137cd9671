"""Solve, check the loads, add rows, and again, until every model's plan is optimal and fits."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from busplan.demand.loads import LoadCheck, Peaks
from busplan.problems import counted
from busplan.solving.downsizing import downsize
from busplan.solving.highs import LIFTING, Effort
from busplan.solving.network import Network, Rows
from busplan.solving.search import COMMON_GOALS, Answer, Search
from busplan.solving.trimming import overfilled, trim
from busplan.study.models import LAST_LEVEL, Model
from busplan.study.settings import Solver

log = logging.getLogger(__name__)

# Rounds that only look for the load rows need no finer plans than this.
SCOUTING = Effort(gap=0.01, nodes=0, is_scouting=True)
MOST_SCOUTS, FEW_LINES = 8, 0.03
ROUGH_GAP = 0.008
# Most levels are proved at the root of the search.
FIRST_PROOF = Effort(gap=0, nodes=1)
MOST_TRIMS, WORTH_ANOTHER_TRIM = 3, 0.01
FIRST_NODES, MOST_NODES = 500, 10**9
# The end of the time limit is kept for making the plans fit, and for bounding their gaps.
SEARCH_SHARE = 0.95
PROGRESS_SECONDS = 3


@dataclass(frozen=True)
class Solution:
    """`load_rows` has 0 riders for a line with no row. `pair_rows_minutes` is the least that pair rows alone allow."""

    answers: dict[str, Answer]
    seconds: dict[str, float]
    load_rows: Peaks
    pair_rows_minutes: float


def solve_models(
    network: Network, pair_rows: Rows, loads: LoadCheck | None, models: Sequence[Model], solver: Solver, label: str
) -> Solution:
    """With no `loads`, the pair rows alone are met."""
    return _Rounds(network, pair_rows, loads, models, solver, label).run()


class _Rounds:
    def __init__(
        self,
        network: Network,
        pair_rows: Rows,
        loads: LoadCheck | None,
        models: Sequence[Model],
        solver: Solver,
        label: str,
    ) -> None:
        self.network, self.pair_rows, self.loads, self.models, self.label = network, pair_rows, loads, models, label
        self.gap, self.rounds, self.last_word = solver.gap, 0, time.monotonic()
        self.last_moment = time.monotonic() + solver.time_limit_seconds
        self.deadline = self.last_moment - (1 - SEARCH_SHARE) * solver.time_limit_seconds
        self.load_rows = Peaks(np.zeros(len(network.lines)), np.zeros(len(network.lines), dtype=np.int64))
        self.search = Search(network, pair_rows, [network.bounds.low], self.gap, self.deadline)
        self.pair_rows_minutes = 0.0

    def run(self) -> Solution:
        self.pair_rows_minutes = self.search.bound(LAST_LEVEL, replace(FIRST_PROOF, gap=self.gap))
        if self.loads:
            answers = self._scout()
            for _ in range(MOST_TRIMS):
                if (lowered := self._lower_rows(self.loads, answers)) is None:
                    break
                saved = 1 - sum(a.values[-1] for a in lowered.values()) / sum(a.values[-1] for a in answers.values())
                answers = lowered
                if saved < WORTH_ANOTHER_TRIM:
                    break
        # Each stage ends with plans that fit. If time runs out in the next, they are there to fall back on.
        stages = []
        for gap in sorted({max(ROUGH_GAP, self.gap), self.gap}, reverse=True):
            if (proved := self._prove(gap)) is None:
                self._fit(LIFTING)
                self.search.deadline = self.last_moment
                stages.append((self._fit(Effort(self.gap, nodes=0)), self.load_rows))
                break
            stages.append((proved, self.load_rows))
        else:
            stages = stages[-1:]
        answers, self.load_rows = min(reversed(stages), key=lambda stage: max(each.gap for each in stage[0].values()))
        if self.loads and self.network.penalise == "over":
            answers = self._downsized(self.loads, answers)
        return Solution(answers, self.search.seconds, self.load_rows, self.pair_rows_minutes)

    def _downsized(self, loads: LoadCheck, answers: dict[str, Answer]) -> dict[str, Answer]:
        """Every model keeps the paper's goals here, so that those which agreed still do."""
        network, plans, found = self.network, {}, {}
        for model in self.models:
            plan, goals = answers[model.name].plan, COMMON_GOALS | model.goals
            if (key := (plan.tobytes(), goals)) not in plans:
                # A line that has never overfilled has no row, or one below its load.
                carried = np.minimum(network.places_for(loads.peaks(plan.sum(axis=1)).riders), plan @ network.capacity)
                rows = Rows(np.maximum(self._rows().needs, carried), self.pair_rows.shared)
                plans[key] = downsize(network, rows, plan, goals)
            found[model.name] = replace(answers[model.name], plan=plans[key])
        return found

    def _scout(self) -> dict[str, Answer]:
        """Find the load rows from rounded relaxations. Once few lines overfill, lifting alone is enough."""
        effort = replace(SCOUTING, gap=max(SCOUTING.gap, self.gap))
        for _ in range(MOST_SCOUTS):
            if self._raise_rows(self.search.answers(self.models, effort)) <= FEW_LINES * len(self.network.lines):
                break
        return self._fit(LIFTING)

    def _prove(self, gap: float) -> dict[str, Answer] | None:
        """Solve, harder and harder, until all plans fit and are within `gap`. None if time runs out.

        Loads are checked after each model, since a new row undoes the work on the models after it.
        """
        effort, done = replace(FIRST_PROOF, gap=gap), 0
        while time.monotonic() < self.deadline:
            answers = self.search.answers(self.models[: done + 1], effort)
            is_close = all(answer.is_optimal or answer.gap <= gap for answer in answers.values())
            done = 0 if self._raise_rows(answers) else done + 1
            if is_close and done == len(self.models):
                return answers
            if not is_close and (done == len(self.models) or not effort.itemise):
                self._tell(f"narrowing a gap of {max(answer.gap for answer in answers.values()):.2%}")
                nodes = min(max(4 * effort.nodes, FIRST_NODES), MOST_NODES)
                effort, done = Effort(gap, nodes, itemise=True, seed=effort.seed + 1), 0
        return None

    def _fit(self, effort: Effort) -> dict[str, Answer]:
        """Past the deadline the search only lifts its plans, so this still ends with plans that fit."""
        while self._raise_rows(answers := self.search.answers(self.models, effort)):
            pass
        return answers

    def _raise_rows(self, answers: dict[str, Answer]) -> int:
        """Give each overfilled line a row with its load, and count them."""
        if self.loads is None:
            return 0
        riders, slots = self.load_rows.riders.copy(), self.load_rows.slots.copy()
        for plan in (answer.plan for answer in answers.values()):
            peaks, lines = self.loads.peaks(plan.sum(axis=1)), overfilled(self.network, self.loads, plan)
            lines = lines[peaks.riders[lines] > riders[lines]]
            riders[lines], slots[lines] = peaks.riders[lines], peaks.slots[lines]
        raised = int((riders > self.load_rows.riders).sum())
        if raised:
            self.rounds, self.load_rows = self.rounds + 1, Peaks(riders, slots)
            self._tell(f"load check {self.rounds} gives {counted(raised, 'line')} more places")
            self.search.raise_rows(self._rows())
        return raised

    def _tell(self, progress: str) -> None:
        if time.monotonic() > self.last_word + PROGRESS_SECONDS:
            self.last_word = time.monotonic()
            log.info("%s: %s", self.label, progress)

    def _rows(self) -> Rows:
        """A line that overfills even at its upper bound runs at that bound."""
        needs = np.minimum(self.network.places_for(self.load_rows.riders), self.network.most_places)
        return Rows(np.maximum(needs, self.pair_rows.needs), self.pair_rows.shared)

    def _lower_rows(self, loads: LoadCheck, answers: dict[str, Answer]) -> dict[str, Answer] | None:
        """Rows keep the loads of early, lopsided plans. Trim the plans, set the rows to their loads, and fit again.

        The new rows stand only if the plans are then better; otherwise the old ones come back.
        """
        first_models = {answers[model.name].plan.tobytes(): model for model in reversed(self.models)}
        plans = [answer.plan for answer in answers.values()]
        trimmed = [
            trim(self.network, self.pair_rows, loads, model, answers[model.name].plan, self.deadline)
            for model in first_models.values()
        ]
        riders, slots = self.load_rows.riders.copy(), self.load_rows.slots.copy()
        for plan in trimmed:
            peaks = loads.peaks(plan.sum(axis=1))
            lower = peaks.riders < riders
            riders[lower], slots[lower] = peaks.riders[lower], peaks.slots[lower]
        old_rows, old_search = self.load_rows, self.search
        self.load_rows = Peaks(riders, slots)
        if time.monotonic() < self.deadline and (self._rows().needs < old_search.rows.needs).any():
            self.search = Search(self.network, self._rows(), [*trimmed, *plans], self.gap, self.deadline)
            self.search.seconds = old_search.seconds
            # Lower rows undo every bound but this one, which gives a gap even if time runs out at once.
            self.search.proofs.add(LAST_LEVEL, [], self.pair_rows_minutes)
            lowered = self._scout()
            if sum(_compare(lowered[name], answers[name]) for name in answers) < 0:
                return lowered
        self.load_rows, self.search = old_rows, old_search
        return None


def _compare(new: Answer, old: Answer) -> int:
    return (new.values > old.values) - (new.values < old.values)

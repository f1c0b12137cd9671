"""From all candidates to the options among which the program chooses.

The program says what a unit of each limit is worth. The candidates that look best at those prices join it, which
gives better prices, and so on. The first rounds use the estimates alone; in the last ones candidates are worked out.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from busplan.advice.candidates import find_candidates
from busplan.advice.day import Day
from busplan.advice.edits import Change, Floats
from busplan.advice.forecast import Forecast
from busplan.advice.limits import Limit, waiting_scale, watched_minutes
from busplan.advice.options import Option, work_out
from busplan.advice.program import ChangeProgram
from busplan.advice.replay import harm
from busplan.advice.rules import LineRules

# Lines are chosen for how they looked on the counted days, so on other days waits turn out a little longer than
# forecast. Each longer wait therefore counts this share more, and each shorter one this share less. It was chosen by
# leaving out planning days (`make bench ONLY=advice_constants`).
WAITING_MARGIN = 0.1
# These are choices of values. A change must be worth the trouble: it costs this share of the waiting on an average line
# in one period, and so does each hundred departures that it moves ...
CHANGE_COST = 0.01
# ... and one that gives up a round headway must do better by this share of its effect.
UNROUND_COST = 0.25
# These only trade time for the last percents of the forecast gain.
ESTIMATED_ROUNDS, WORKED_ROUNDS = 3, 3
# A round takes in so many candidates, or so many for each change that the list may have. In a small network, whether
# a change needs one more bus decides much and is hard to estimate, and there is time to work out twice as many.
LEAST_PER_ROUND, PER_CHANGE, SMALL_NETWORK_DEPARTURES = 300, 2.5, 2000
# No more of them are on the same line, of the same kind, and in the same part of the day.
MOST_ALIKE, PART_OF_DAY_MINUTES = 3, 240
CHANGE = list(Change._fields)


class Shortlister:
    """For one day. What does not depend on the riders is worked out once, whichever counted days are then used."""

    def __init__(self, day: Day, rules: dict[str, LineRules]) -> None:
        self.day, self.rules, self._watched = day, rules, watched_minutes(day)
        self._groups = [group for own in rules.values() for group in find_candidates(day, own)]
        self._worked_out: dict[Change, Option | None] = {}
        self.candidates = self._table() if self._groups else pl.DataFrame()

    def _table(self) -> pl.DataFrame:
        uses, sizes = [group.uses(self.day) for group in self._groups], [len(group.step) for group in self._groups]
        columns = {name: np.concatenate([own[name] for own in uses]) for name in uses[0]}
        of_group = np.repeat(np.arange(len(sizes)), sizes)
        table = pl.DataFrame(columns).with_columns(
            line=pl.Series([group.line.name for group in self._groups]).gather(of_group),
            vehicle_type=pl.Series([group.vehicle_type for group in self._groups], dtype=pl.String).gather(of_group),
            group=of_group,
            changes=1,
        )
        part_of_day = (pl.col("start_minute") + pl.col("end_minute")) // 2 // PART_OF_DAY_MINUTES
        alike = pl.struct("group", pl.col("trips_change").sign(), part_of_day).rank("dense")
        return table.with_columns(alike=alike).drop("group").with_row_index("candidate")

    @property
    def open_lines(self) -> int:
        """Those on which the settings leave anything to try."""
        is_any_allowed = self.day.settings.advice.max_changes != 0 or self.day.settings.advice.budget < 1
        return len({group.line.name for group in self._groups}) if is_any_allowed else 0

    def option(self, change: Change) -> Option | None:
        if change not in self._worked_out:
            self._worked_out[change] = work_out(self.day, self.rules[change.line], change, self._watched)
        return self._worked_out[change]

    def options(self, forecast: Forecast, limits: Sequence[Limit]) -> pl.DataFrame:
        """With the columns that `ChangeProgram` asks for."""
        if self.candidates.is_empty() or not forecast.today.boardings:
            return pl.DataFrame()
        excess, waiting = np.hstack([group.effects(self.day, forecast) for group in self._groups])
        candidates = self._rated(self.candidates, forecast, excess, waiting)
        most_changes = next(limit.most for limit in limits if limit.name == "changes")
        per_round = max(LEAST_PER_ROUND, int(PER_CHANGE * min(most_changes, len(self.rules))))
        if self.day.today.height < SMALL_NETWORK_DEPARTURES:
            per_round *= 2

        prices: dict[str, float] = {}
        estimated = candidates.clear()
        for _ in range(ESTIMATED_ROUNDS if candidates.height > per_round else 0):
            best = _best(candidates.join(estimated, "candidate", "anti", maintain_order="left"), prices, per_round)
            estimated = pl.concat([estimated, best])
            prices = ChangeProgram(estimated, limits).prices()

        worked_out: list[pl.DataFrame] = []
        for _ in range(WORKED_ROUNDS):
            if worked_out:
                prices = ChangeProgram(pl.concat(worked_out), limits).prices()
            best = _best(candidates, prices, per_round)
            candidates = candidates.join(best, "candidate", "anti", maintain_order="left")
            if (rows := self._work_out(best, forecast)).height:
                worked_out.append(rows)
        return pl.concat(worked_out) if worked_out else pl.DataFrame()

    def _work_out(self, candidates: pl.DataFrame, forecast: Forecast) -> pl.DataFrame:
        """Those that are options, with true figures in place of the estimates."""
        found = [self.option(Change(*row)) for row in candidates.select(CHANGE).rows()]
        is_option = [option is not None and option.has_grounds(self.day, forecast) for option in found]
        options = [option for option, is_kept in zip(found, is_option, strict=True) if option and is_kept]
        if not options:
            return pl.DataFrame()
        uses = {name: np.array([option.uses[name] for option in options], float) for name in options[0].uses}
        excess, waiting = np.array([option.effects(forecast) for option in options]).T
        return self._rated(candidates.filter(is_option).with_columns(**uses), forecast, excess, waiting)

    def _rated(self, rows: pl.DataFrame, forecast: Forecast, excess: Floats, waiting: Floats) -> pl.DataFrame:
        """With their `harm` and `waiting`. Rounded, so that noise in the last digits decides nothing."""
        scale = waiting_scale(self.day)
        effect = scale * harm(excess, waiting, forecast.today)
        trouble = CHANGE_COST * (1 + rows["moved"].to_numpy() / 100)
        trouble += UNROUND_COST * abs(effect) * rows["loses_round_headway"].to_numpy()
        cautious_waiting = scale * (waiting + WAITING_MARGIN * abs(waiting)) / forecast.today.waiting
        return rows.with_columns(harm=(effect + trouble).round(6), waiting=cautious_waiting.round(6))


def _best(candidates: pl.DataFrame, prices: dict[str, float], number: int) -> pl.DataFrame:
    """Those that cost least at these prices. Half are cuts, if there are both kinds, since cuts pay for the others."""
    if candidates.height <= number:
        return candidates
    cost = pl.col("harm") + sum(price * pl.col(name) for name, price in prices.items() if name in candidates)
    ranked = candidates.select("candidate", "alike", is_cut=pl.col("trips_change") < 0, cost=cost.round(6))
    # Sorting them all would take longer than the rest of a round.
    most_ranked = 50 * number
    kinds = (ranked.filter(is_cut=is_cut).bottom_k(most_ranked, by=["cost", "candidate"]) for is_cut in (False, True))
    ranked = pl.concat(kinds).sort("cost", "candidate").filter(pl.int_range(pl.len()).over("alike") < MOST_ALIKE)
    best = ranked.sort(pl.int_range(pl.len()).over("is_cut"), "is_cut").head(number)
    return candidates.join(best, "candidate", "semi", maintain_order="left")

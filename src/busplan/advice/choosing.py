"""From counted buses to a list of changes. The published advice and each fold of its test are made here alike."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from busplan.advice.day import Day, by_line
from busplan.advice.edits import Change
from busplan.advice.forecast import Forecast
from busplan.advice.limits import Limit, blocks_of, find_limits, most_buses
from busplan.advice.mean_buses import LoadCheck
from busplan.advice.options import Option, of_type
from busplan.advice.program import ChangeProgram
from busplan.advice.rules import LineRules
from busplan.advice.shortlist import CHANGE, Shortlister

# Where buses change line, a list can take more of them than its lines do one by one. It is then chosen again with
# fewer to spare, at most so many times.
MOST_TIGHTENINGS = 6
# To save a round, it starts with one bus fewer for so many departures. Salvador's planning days needed about that.
DEPARTURES_PER_BUS_LOST = 1500


def rules_of(day: Day) -> dict[str, LineRules]:
    """By line."""
    service = day.service.rows_by_key(["period", "line"], named=True, unique=True)
    fleets = {
        period: rows.rows_by_key("vehicle_type", named=True, unique=True)
        for (period,), rows in day.fleet.group_by("period")
    }
    return {
        name: LineRules(
            line,
            [service[period, name] for period in line.periods],
            [fleets[period] for period in line.periods],
            day.settings.service,
        )
        for name, line in day.lines.items()
    }


class Chooser:
    def __init__(self, day: Day, load_check: LoadCheck) -> None:
        self.day, self.load_check, self.rules = day, load_check, rules_of(day)
        self.shortlister = Shortlister(day, self.rules)

    def choose(self, is_used: np.ndarray, lifted: str | None = None) -> list[Change]:
        """The best changes, knowing only those of the counted buses that are used. One limit may be `lifted`.

        The program adds up what each change takes by itself. What shows only when they come together is checked
        afterwards, and it then chooses again.
        """
        limits = [limit for limit in find_limits(self.day) if limit.name != lifted]
        options = self.shortlister.options(Forecast(self.day, is_used), limits)
        if self.day.settings.timetable.change_metres is not None:
            limits = _with_fewer_buses(limits, self.day.today.height // DEPARTURES_PER_BUS_LOST)
        one_change_only: set[str] = set()
        tightenings = 0
        while options.height and tightenings <= MOST_TIGHTENINGS:
            taken = ChangeProgram(options, _within_reach(options, limits), one_change_only).solve()
            changes = [Change(*row) for row in taken.select(CHANGE).rows()]
            if self.day.settings.advice.budget >= 1 and taken["harm"].sum() >= 0:
                break
            if clashing := self._clashing_lines(changes, limits):
                one_change_only |= clashing
            elif too_many := self._buses_too_many(changes):
                # Of the buses that lines give up, about half are saved in fact.
                limits = _with_fewer_buses(limits, 2 * too_many)
                tightenings += 1
            elif (is_culprit := self._overfilling(options, changes)).any():
                options = options.filter(~is_culprit)
            else:
                return changes
        return []

    def _option(self, change: Change) -> Option:
        option = self.shortlister.option(change)
        assert option is not None
        return option

    def _clashing_lines(self, changes: Sequence[Change], limits: Sequence[Limit]) -> set[str]:
        """Those whose changes together break a rule, or take more buses than one by one and than can be spared."""
        breaking, costly = set(), set()
        more_buses = np.zeros(len(self.day.places), np.int64)
        for name, own in by_line(changes).items():
            blocks = np.sum([self._option(change).blocks for change in own], axis=0)
            if len(own) > 1:
                line = self.day.lines[name]
                timetable = line.changed(own)
                one_by_one, blocks = blocks, line.blocks(timetable) - line.todays_blocks
                if not self.rules[name].allow(own, timetable):
                    breaking.add(name)
                if (blocks > one_by_one).any():
                    costly.add(name)
            more_buses += blocks
        spare = {limit.name: limit.most for limit in limits}
        fits_types = all(more <= spare[of_type(number)] for number, more in enumerate(more_buses))
        return breaking if fits_types and more_buses.sum() <= spare["buses"] else breaking | costly

    def _overfilling(self, options: pl.DataFrame, changes: Sequence[Change]) -> np.ndarray:
        """For each option, whether it is one of those that overfill a mean bus, or offers as little in that period."""
        service = self.load_check.with_peak_loads(self.day, self.rules, changes)
        culprits = self.load_check.culprits(service, self.day.settings.service.load_factor)
        found = np.zeros(options.height, bool)
        for period, name, room in culprits.select("period", "line", "room").rows():
            for number, *row in options.with_row_index().filter(line=name).select("index", *CHANGE).rows():
                change = Change(*row)
                own_room = self._option(change).room[period]
                is_like = own_room < 1 and room < 1
                is_taken = change in changes and (room >= 1 or own_room != 1)
                found[number] |= is_like or is_taken
        return found

    def _buses_too_many(self, changes: Sequence[Change]) -> int:
        """Buses that keep to their lines have been counted already."""
        if self.day.settings.timetable.change_metres is None:
            return 0
        departures = self.day.departures(changes)
        return max(0, *(blocks_of(departures, name) - most for name, most in most_buses(self.day).items()))


def _within_reach(options: pl.DataFrame, limits: Sequence[Limit]) -> Sequence[Limit]:
    """A saving saves all that it can, if that is less than asked, with as many changes as that takes."""
    if not any(limit.name == "bus_minutes" and limit.most < 0 for limit in limits):
        return limits
    overruns = ChangeProgram(options, limits).overruns_needed()
    overruns["changes"] = math.ceil(round(overruns["changes"], 6))
    return [limit._replace(most=limit.most + overruns[limit.name]) for limit in limits]


def _with_fewer_buses(limits: Sequence[Limit], fewer: int) -> list[Limit]:
    is_of_buses = ("buses", "on_the_road")
    return [
        limit._replace(most=limit.most - fewer) if limit.name.startswith(is_of_buses) else limit for limit in limits
    ]

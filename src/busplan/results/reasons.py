"""What holds each line's trips where they are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from busplan.problems import counted
from busplan.solving.bounds import line_limits
from busplan.solving.loads import Loads
from busplan.solving.network import Network, Plan, Wholes
from busplan.study.settings import Service

# `held_by`, and the reason in words.
Reason = tuple[str, str]
# By the setting that keeps a line at today's trips.
KEPT = {
    "service.hold": ("held", "held at today's service"),
    "not_counted": ("not_counted", "today's service, since the line was not counted"),
    "partly_counted": ("not_counted", "today's service, since one direction was not counted"),
}


def given_reasons(plan: pl.DataFrame) -> list[Reason]:
    """By line, for one of a planner's own plans."""
    given, kept = ("given", "the plan as given"), ("held", "today's service, since the plan does not name the line")
    return [kept if is_todays else given for is_todays in plan.unique("line", maintain_order=True)["is_todays"]]


def _thinned(network: Network, line: int, mix: Wholes) -> Wholes:
    """The line's mix with one step less of service, smallest vehicles out first."""
    trips, menu, mix = mix.sum(), network.bounds.menus[line], mix.copy()
    fewer = max((step for step in menu if step < trips), default=trips - 1)
    for kind in np.argsort(network.capacity, kind="stable"):
        mix[kind] -= min(mix[kind] - network.bounds.low[line, kind], mix.sum() - fewer)
    return mix


class Reasons:
    def __init__(
        self,
        network: Network,
        lines: pl.DataFrame,
        service: Service,
        pair_rows: pl.DataFrame,
        loads: Loads | None,
        names: Mapping[str, str | None],
    ) -> None:
        self._network, self._loads, self._names = network, loads, names
        self._floors = [line_limits(line, service, network.minutes)[0] for line in lines.to_dicts()]
        self._numbers = {line: number for number, line in enumerate(network.lines)}
        self._rows: dict[str, list[dict[str, Any]]] = {line: [] for line in network.lines}
        kept = pair_rows.filter("is_kept").sort(pl.col("lines").list.len(), -pl.col("riders"), "constraint_id")
        for row, places in zip(kept.to_dicts(), network.places_for(kept["riders"].to_numpy()), strict=True):
            for line in row["lines"]:
                self._rows[line].append(row | {"places": places})

    def of(self, plan: Plan, goals: set[str], lines: pl.DataFrame) -> list[Reason]:
        """By line. `goals` are the model's, and `lines` has each line's peak load in this plan."""
        places, peaks = plan @ self._network.capacity, lines.select("peak_load", "peak_stop_id", "is_overloaded").rows()
        return [self._of_line(line, plan, places, goals, peaks) for line in range(len(plan))]

    def _of_line(self, line: int, plan: Plan, places: Plan, goals: set[str], peaks: list[tuple[Any, ...]]) -> Reason:
        network, name, trips = self._network, self._network.lines[line], int(plan[line].sum())
        peak_load, peak_stop, is_overloaded = peaks[line]
        floor, setting = self._floors[line]
        if trips == floor and setting in KEPT:
            return KEPT[setting]
        if is_overloaded and places[line] == network.most_places[line]:
            return "maximum", f"its upper bound, which is too low for {self._load(peak_stop)}"
        if trips == floor:
            is_headway = setting == "service.max_headway_minutes"
            return "minimum", "the longest headway allowed" if is_headway else "the minimum service"
        if trips == network.bounds.least[line]:
            is_menu = trips > network.bounds.low[line].sum()
            return (
                "minimum",
                "the longest headway on the menu" if is_menu else "the minimum trips of each vehicle type",
            )
        fewer = plan.copy()
        fewer[line] = _thinned(network, line, plan[line])
        lost = places[line] - fewer[line] @ network.capacity
        if self._loads and (places[line] - lost) * network.load_factor < (peak_load or 0) - 1e-6:
            own = (row["riders"] for row in self._rows[name] if len(row["lines"]) == 1)
            if peak_load > max(own, default=0) + 1e-6:
                return "load", self._load(peak_stop)
        for row in self._rows[name]:
            if sum(places[self._numbers[other]] for other in row["lines"]) - lost < row["places"]:
                return self._of_row(name, row)
        if "change" in goals and trips <= np.ceil(network.current_trips[line]):
            return "goal", "staying close to today's service"
        if weighed := [goal for goal in ("waiting", "crowding") if goal in goals]:
            return "goal", f"the balance of {' and '.join(weighed)} between lines"
        if self._loads:
            for other in np.flatnonzero(self._loads.needs(fewer) > fewer @ network.capacity)[:1].tolist():
                load, full = self._load(peaks[other][1]), network.lines[other]
                return "load", f"{load} on line {full}, which shares its riders"
        if network.penalise == "under":
            return "goal", "the aim of using the whole fleet"
        return "gap", "nothing: the solver stopped before it took this spare trip out"

    def _of_row(self, line: str, row: dict[str, Any]) -> Reason:
        if row["destination"] not in self._names:
            return "pair", "its peak load"
        others = [other for other in row["lines"] if other != line]
        named = ", ".join(others[:4]) + (f" and {counted(len(others) - 4, 'more line')}" if len(others) > 4 else "")
        shared = f", shared with {named}" if others else ""
        return "pair", f"riders from {self._stop(row['origin'])} to {self._stop(row['destination'])}{shared}"

    def _load(self, stop_id: str) -> str:
        """A stop that is not among the study's is made up, for a line that is counted with no stops."""
        return f"the load leaving {self._stop(stop_id)}" if stop_id in self._names else "its peak load"

    def _stop(self, stop_id: str) -> str:
        return f"{name} ({stop_id})" if (name := self._names.get(stop_id)) else f"stop {stop_id}"

"""What holds each line's trips where they are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from busplan.problems import counted
from busplan.solving.bounds import line_limits
from busplan.solving.network import Network, Plan
from busplan.study.settings import Service

# `held_by`, and the reason in words.
Reason = tuple[str, str]
FLOORS = {
    "service.hold": ("held", "held at today's service"),
    "having no counts": ("not_counted", "today's service, since the line was not counted"),
    "having a direction with no counts": ("not_counted", "today's service, since one direction was not counted"),
    "service.max_headway_minutes": ("minimum", "the longest headway allowed"),
}


def given_reasons(plan: pl.DataFrame) -> list[Reason]:
    """By line, for one of a planner's own plans."""
    given, kept = ("given", "the plan as given"), ("held", "today's service, since the plan does not name the line")
    return [kept if is_todays else given for is_todays in plan.unique("line", maintain_order=True)["is_todays"]]


class Reasons:
    def __init__(
        self,
        network: Network,
        lines: pl.DataFrame,
        service: Service,
        constraints: pl.DataFrame,
        names: Mapping[str, str | None],
    ) -> None:
        self._network, self._names = network, names
        self._floors = [line_limits(line, service, network.minutes)[0] for line in lines.to_dicts()]
        self._numbers = {line: number for number, line in enumerate(network.lines)}
        self._rows: dict[str, list[dict[str, Any]]] = {line: [] for line in network.lines}
        kept = constraints.filter("is_kept").sort(pl.col("lines").list.len(), -pl.col("riders"), "constraint_id")
        for row, places in zip(kept.to_dicts(), network.places_for(kept["riders"].to_numpy()), strict=True):
            for line in row["lines"]:
                self._rows[line].append(row | {"places": places})

    def of(self, plan: Plan, goals: set[str], overfilled: Mapping[str, str]) -> list[Reason]:
        """By line. `goals` are the model's, and `overfilled` has the fullest stop of each line that overfills."""
        places = plan @ self._network.capacity
        return [
            self._of_line(line, plan, places, goals, overfilled.get(name))
            for line, name in enumerate(self._network.lines)
        ]

    def _of_line(self, line: int, plan: Plan, places: Plan, goals: set[str], too_full_at: str | None) -> Reason:
        network, name, trips = self._network, self._network.lines[line], int(plan[line].sum())
        floor, source = self._floors[line]
        if trips == floor and FLOORS.get(source, ("minimum",))[0] != "minimum":
            return FLOORS[source]
        if too_full_at and places[line] == network.most_places[line]:
            return "maximum", f"its upper bound, which is too low for the load leaving {self._stop(too_full_at)}"
        if trips == floor:
            return FLOORS.get(source, ("minimum", "the minimum service"))
        if trips == network.bounds.least[line]:
            is_menu = trips > network.bounds.low[line].sum()
            return (
                "minimum",
                "the longest headway on the menu" if is_menu else "the minimum trips of each vehicle type",
            )
        lost = places[line] - network.thinned(line, plan[line]) @ network.capacity
        for row in self._rows[name]:
            if sum(places[self._numbers[other]] for other in row["lines"]) - lost < row["places"]:
                return self._of_row(name, row)
        for goal, words in (
            ("change", "staying close to today's service"),
            ("waiting", "the balance of waiting between lines"),
        ):
            if goal in goals and (goal != "change" or trips <= np.ceil(network.current_trips[line])):
                return "goal", words
        if network.penalise == "under":
            return "goal", "the aim of using the whole fleet"
        return "gap", "nothing: the solver stopped before it took this spare trip out"

    def _of_row(self, line: str, row: dict[str, Any]) -> Reason:
        if row["kind"] == "load":
            return "load", f"the load leaving {self._stop(row['origin'])}"
        others = [other for other in row["lines"] if other != line]
        named = ", ".join(others[:4]) + (f" and {counted(len(others) - 4, 'more line')}" if len(others) > 4 else "")
        shared = f", shared with {named}" if others else ""
        return "pair", f"riders from {self._stop(row['origin'])} to {self._stop(row['destination'])}{shared}"

    def _stop(self, stop_id: str) -> str:
        return f"{name} ({stop_id})" if (name := self._names.get(stop_id)) else f"stop {stop_id}"

"""What a bus does on each line: its directions in turn, their variants, and the minutes it runs and stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from busplan.timetabling.places import Places

LINE = ["period", "line"]
VARIANT = [*LINE, "direction", "pattern"]
VARIANTS = pl.Schema(
    dict.fromkeys([*VARIANT, "next_direction", "first_stop_id", "last_stop_id", "time_source"], pl.String())
    | dict.fromkeys(("running", "template", "layover_minutes", "unseen_minutes"), pl.Int64())
    | dict.fromkeys(("share", "bus_minutes"), pl.Float64())
    | {"begins": pl.Int64(), "stops": pl.List(pl.String), "minutes": pl.List(pl.Float64)}
)


@dataclass(frozen=True)
class Variant:
    """A pattern of stops as the timetable runs it. A line may have no known stops.

    `minutes` are from the first stop, and None at a stop that nothing timed. `template` is the departure of the
    study's feed that new trips copy.
    """

    pattern: str | None = None
    share: float = 1
    stops: Sequence[str] = ()
    minutes: Sequence[float | None] = ()
    running: int = 0
    time_source: str = "cycle"
    template: int | None = None

    @property
    def first(self) -> str | None:
        return self.stops[0] if self.stops else None

    @property
    def last(self) -> str | None:
        return self.stops[-1] if self.stops else None


@dataclass(frozen=True)
class Direction:
    """The most frequent variant comes first. `running` is the median trip's, and `layover` its part of the cycle."""

    name: str | None
    variants: tuple[Variant, ...]
    running: int = 0
    layover: int = 0


@dataclass(frozen=True)
class Line:
    """In one period, which `begins` so many minutes into the service day. A bus runs the `directions` in turn."""

    name: str
    period: str
    begins: int
    minutes: int
    directions: tuple[Direction, ...]
    planned_cycle: float

    @property
    def cycle(self) -> int:
        return sum(direction.running + direction.layover for direction in self.directions)

    @property
    def is_one_way(self) -> bool:
        """Its way back is not known."""
        usual = self.directions[0].variants[0]
        return len(self.directions) == 1 and usual.first != usual.last


def directions_by_line(variants: pl.DataFrame) -> dict[tuple[str, str], list[Direction]]:
    """By period and line, from one row per variant."""
    found: dict[tuple[str, str], list[Direction]] = {}
    rows = variants.sort(*LINE, "direction", -pl.col("share").cast(float), "pattern").group_by(
        VARIANT[:3], maintain_order=True
    )
    for period, line, name, own in rows.agg(pl.struct(pl.exclude(VARIANT[:3]))).rows():
        found.setdefault((period, line), []).append(Direction(name, tuple(Variant(**variant) for variant in own)))
    return found


def describe_line(service: dict[str, Any], directions: list[Direction], places: Places, least_layover: int) -> Line:
    """`service` is the line's row of that table, with a `layover_share` and its period's `begins` and `minutes`."""
    cycle = math.ceil(round(service["cycle_minutes"], 6))
    directions = _with_running(_in_turn(directions or [Direction(None, (Variant(),))]), service)
    directions = _with_layovers(directions, cycle, places, least_layover)
    hours = service["begins"], service["minutes"]
    return Line(service["line"], service["period"], *hours, tuple(directions), service["cycle_minutes"])


def variants_of(lines: Sequence[Line], least_layover: int | None) -> pl.DataFrame:
    """One row per variant. A departure's `bus_minutes` are an equal part of its line's cycle.

    `unseen_minutes` are for the way that a variant's stops leave out: the rest of the route, or the way back.
    """
    rows = [
        {"period": line.period, "line": line.name, "direction": way.name, "next_direction": following.name}
        | {"begins": line.begins, "bus_minutes": line.planned_cycle / len(line.directions)}
        | {"first_stop_id": variant.first, "last_stop_id": variant.last, **vars(variant)}
        | {"layover_minutes": way.layover if least_layover is None else least_layover}
        | {"unseen_minutes": way.layover if line.is_one_way else max(0, way.running - variant.running)}
        for line in lines
        for way, following in zip(line.directions, line.directions[1:] + line.directions[:1], strict=True)
        for variant in way.variants
    ]
    return pl.DataFrame(rows, VARIANTS)


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Whole parts that add up to `total`, by largest remainder."""
    exact = np.array(weights) * total / sum(weights)
    parts = np.floor(exact + 1e-9).astype(int)
    parts[np.argsort(parts - exact, kind="stable")[: total - parts.sum()]] += 1
    return list(map(int, parts))


def _in_turn(directions: list[Direction]) -> list[Direction]:
    """Each is followed by one that starts where it ends, if there is one."""
    ordered, rest = directions[:1], directions[1:]
    while rest:
        ordered.append(min(rest, key=lambda other: other.variants[0].first != ordered[-1].variants[0].last))
        rest.remove(ordered[-1])
    return ordered


def _with_running(directions: list[Direction], service: dict[str, Any]) -> list[Direction]:
    """What nothing timed gets an equal part of the running time that is left in the cycle."""
    medians = [_median_running(direction.variants) for direction in directions]
    usual = directions[0].variants[0]
    has_unseen_return = len(directions) == 1 and usual.first != usual.last and service["cycle_source"] != "counts"
    left = service["cycle_minutes"] / (1 + service["layover_share"]) - sum(medians)
    part = max(1, math.floor(left / max(1, medians.count(0) + has_unseen_return) + 1e-9))
    timed = []
    for direction, median in zip(directions, medians, strict=True):
        variants = tuple(
            variant if variant.running else replace(variant, running=median or part, time_source="cycle")
            for variant in direction.variants
        )
        timed.append(Direction(direction.name, variants, median or part))
    return timed


def _median_running(variants: Sequence[Variant]) -> int:
    timed = sorted((variant.running, variant.share) for variant in variants if variant.running)
    shares = np.cumsum([share for _, share in timed])
    return timed[np.searchsorted(shares, shares[-1] / 2 - 1e-9)][0] if timed else 0


def _with_layovers(directions: list[Direction], cycle: int, places: Places, least_layover: int) -> list[Direction]:
    """The rest of the cycle, by running time. Each is long enough to reach the next direction's first stop."""
    running, usual = [way.running for way in directions], [way.variants[0] for way in directions]
    spare = max(0, cycle - sum(running))
    layovers = apportion(spare, running)
    metres = places.metres([variant.last for variant in usual], [variant.first for variant in usual[1:] + usual[:1]])
    least = np.nan_to_num(places.empty_minutes(metres)).clip(0, max(running)).clip(least_layover).astype(int)
    if (least > layovers).any():
        layovers = list(map(int, least + apportion(max(0, spare - least.sum()), running)))
    return [replace(direction, layover=layover) for direction, layover in zip(directions, layovers, strict=True)]

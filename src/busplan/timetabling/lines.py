"""What a bus does on each line: its directions in turn, their patterns, and the minutes it runs and stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import polars as pl

from busplan.timetabling.places import Places

# This share of a counted pattern's stops must be on a feed's for the feed to time it.
LEAST_IN_COMMON = 0.5


@dataclass(frozen=True)
class Pattern:
    """`minutes` are from the first stop, and None at a stop that nothing timed. A line may have no known stops."""

    name: str | None
    share: float
    stops: tuple[str, ...]
    minutes: tuple[float | None, ...]
    time_source: str
    running: int = 0

    @property
    def first(self) -> str | None:
        return self.stops[0] if self.stops else None

    @property
    def last(self) -> str | None:
        return self.stops[-1] if self.stops else None


@dataclass(frozen=True)
class Direction:
    """The most frequent pattern comes first. `running` is that of the median trip."""

    name: str | None
    patterns: tuple[Pattern, ...]
    running: int = 0
    layover: int = 0


@dataclass(frozen=True)
class Line:
    """In one period. A bus runs the `directions` in turn, and each of them has all the `trips_by_type`."""

    name: str
    period: str
    directions: tuple[Direction, ...]
    trips_by_type: dict[str, int]
    planned_cycle: int

    @property
    def trips(self) -> int:
        return sum(self.trips_by_type.values())

    @property
    def cycle(self) -> int:
        return sum(direction.running + direction.layover for direction in self.directions)


# Patterns by line and direction.
Patterns = dict[str, dict[str, list[Pattern]]]


def patterns_in(stops: pl.DataFrame, time_source: str) -> Patterns:
    """From one row per stop of a pattern, in order, with the pattern's `trips`."""
    grouped = stops.group_by("line", "direction", "pattern", maintain_order=True)
    found: Patterns = {}
    for line, direction, name, trips, ids, minutes in grouped.agg(
        pl.col("trips").first(), "stop_id", "running_minutes"
    ).rows():
        pattern = Pattern(name, trips, tuple(ids), tuple(minutes), time_source, _whole(minutes[-1]))
        found.setdefault(line, {}).setdefault(direction, []).append(pattern)
    return found


def describe_line(
    service: dict[str, Any],
    trips_by_type: dict[str, int],
    counted: dict[str, list[Pattern]],
    scheduled: dict[str, list[Pattern]],
    places: Places,
) -> Line:
    """`service` is the line's row of that table, with a `layover_share`."""
    directions = _in_turn(_directions(counted, scheduled))
    directions = _with_layovers(_with_running(directions, service), service, places)
    return Line(service["line"], service["period"], tuple(directions), trips_by_type, _cycle(service))


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Whole parts that add up to `total`, by largest remainder."""
    exact = np.array(weights) * total / sum(weights)
    parts = np.floor(exact + 1e-9).astype(int)
    parts[np.argsort(parts - exact, kind="stable")[: total - parts.sum()]] += 1
    return list(map(int, parts))


def _whole(minutes: float | None) -> int:
    return max(1, math.floor(minutes + 0.5)) if minutes else 0


def _cycle(service: dict[str, Any]) -> int:
    return math.ceil(round(service["cycle_minutes"], 6))


def _directions(counted: dict[str, list[Pattern]], scheduled: dict[str, list[Pattern]]) -> list[Direction]:
    """The counted patterns, timed by the feed where it has them; and the feed's for a direction with no counts."""
    found: dict[str, list[Pattern]] = {}
    unmatched = dict(scheduled)
    for name, patterns in counted.items():
        matches = [_timed_by_feed(pattern, name, scheduled) for pattern in patterns]
        found[name] = [pattern for pattern, _ in matches]
        unmatched = {way: own for way, own in unmatched.items() if way not in {match for _, match in matches}}
    # Where no counted direction is recognised in the feed, nothing tells which of the feed's is the missing one.
    if len(counted) + len(unmatched) == len(scheduled):
        found |= {way if way not in found else f"{way} (feed)": own for way, own in unmatched.items()}
    directions = [
        Direction(name, tuple(sorted(patterns, key=lambda pattern: -pattern.share)))
        for name, patterns in sorted(found.items())
    ]
    return directions or [Direction(None, (Pattern(None, 1, (), (), "cycle"),))]


def _timed_by_feed(pattern: Pattern, direction: str, scheduled: dict[str, list[Pattern]]) -> tuple[Pattern, str | None]:
    """With the times of the feed's most like pattern, and that one's direction. Else as it was."""
    best: tuple[tuple[int, int, float], list[float | None], str] | None = None
    for way, others in scheduled.items():
        for other in others:
            positions = _positions(pattern.stops, other.stops)
            common = sum(position is not None for position in positions)
            likeness = (common, -len(other.stops), other.share)
            if common >= max(2, LEAST_IN_COMMON * len(pattern.stops)) and (best is None or likeness > best[0]):
                # A counted end that the feed does not have is taken to be the feed's own.
                positions[0], positions[-1] = positions[0] or 0, positions[-1] or len(other.stops) - 1
                best = likeness, [None if at is None else other.minutes[at] for at in positions], way
    if best:
        _, times, way = best
    elif direction in scheduled:
        usual = max(scheduled[direction], key=lambda other: other.share)
        times, way = [0, *[None] * (len(pattern.stops) - 2), usual.minutes[-1]], direction
    else:
        return pattern, None
    if times[0] is None or times[-1] is None or len(times) != len(pattern.stops):
        return pattern, way
    minutes = tuple(None if time is None else time - times[0] for time in times)
    return replace(pattern, minutes=minutes, time_source="gtfs", running=_whole(minutes[-1])), way


def _positions(stops: Sequence[str], others: Sequence[str]) -> list[int | None]:
    """Where each stop lies along the other pattern, in order."""
    positions: list[int | None] = [None] * len(stops)
    for own, other, size in SequenceMatcher(None, stops, others, autojunk=False).get_matching_blocks():
        positions[own : own + size] = range(other, other + size)
    return positions


def _in_turn(directions: list[Direction]) -> list[Direction]:
    """Each is followed by one that starts where it ends, if there is one."""
    ordered, rest = directions[:1], directions[1:]
    while rest:
        ordered.append(min(rest, key=lambda other: other.patterns[0].first != ordered[-1].patterns[0].last))
        rest.remove(ordered[-1])
    return ordered


def _with_running(directions: list[Direction], service: dict[str, Any]) -> list[Direction]:
    """What nothing timed gets an equal part of the running time that is left in the cycle."""
    medians = [_median_running(direction.patterns) for direction in directions]
    usual = directions[0].patterns[0]
    has_unseen_return = len(directions) == 1 and usual.first != usual.last and service["cycle_source"] != "counts"
    left = service["cycle_minutes"] / (1 + service["layover_share"]) - sum(medians)
    part = max(1, math.floor(left / max(1, medians.count(0) + has_unseen_return) + 1e-9))
    timed = []
    for direction, median in zip(directions, medians, strict=True):
        patterns = tuple(
            pattern if pattern.running else replace(pattern, running=median or part, time_source="cycle")
            for pattern in direction.patterns
        )
        timed.append(Direction(direction.name, patterns, median or part))
    return timed


def _median_running(patterns: Sequence[Pattern]) -> int:
    timed = sorted((pattern.running, pattern.share) for pattern in patterns if pattern.running)
    shares = np.cumsum([share for _, share in timed])
    return timed[np.searchsorted(shares, shares[-1] / 2 - 1e-9)][0] if timed else 0


def _with_layovers(directions: list[Direction], service: dict[str, Any], places: Places) -> list[Direction]:
    """The rest of the cycle, by running time. Each is long enough to reach the next direction's first stop."""
    running = [direction.running for direction in directions]
    spare = max(0, _cycle(service) - sum(running))
    layovers = apportion(spare, running)
    # A cycle that the planner gave has the way between terminals in it.
    if service["cycle_source"] != "lines":
        usual = [direction.patterns[0] for direction in directions]
        metres = places.metres(
            [pattern.last for pattern in usual], [pattern.first for pattern in usual[1:] + usual[:1]]
        )
        empty = np.nan_to_num(places.empty_minutes(metres.diagonal())).astype(int)
        if (empty > layovers).any():
            layovers = list(map(int, empty + apportion(max(0, spare - empty.sum()), running)))
    return [replace(direction, layover=layover) for direction, layover in zip(directions, layovers, strict=True)]

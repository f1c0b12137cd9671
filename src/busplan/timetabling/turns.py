"""Which trip a bus may run after which, and how soon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from busplan.timetabling.lines import Direction, Line, Pattern
from busplan.timetabling.places import Floats, Places, same


@dataclass(frozen=True)
class Course:
    """A pattern of a line in a period. `following` is the direction that its bus runs next."""

    line: Line
    direction: Direction
    pattern: Pattern
    following: Direction

    @property
    def usual_next_stop(self) -> str | None:
        """The stop that the layover allows for reaching, if the course ends where most of its direction's do."""
        return self.following.patterns[0].first if self.pattern.last == self.direction.patterns[0].last else None

    @property
    def minutes_short(self) -> int:
        return max(pattern.running for pattern in self.direction.patterns) - self.pattern.running


def courses_of(line: Line) -> list[Course]:
    ways = line.directions
    return [
        Course(line, way, pattern, following)
        for way, following in zip(ways, ways[1:] + ways[:1], strict=True)
        for pattern in way.patterns
    ]


def turn_minutes(courses: Sequence[Course], places: Places, change_metres: float | None) -> Floats:
    """From the end of one course to the start of another. Infinite where no bus may run them in turn."""
    lasts, firsts = [course.pattern.last for course in courses], [course.pattern.first for course in courses]
    layover = np.array([[course.direction.layover] for course in courses], dtype=float)
    metres = places.metres(lasts, firsts)
    empty = places.empty_minutes(metres)

    names = [course.line.name for course in courses]
    # A line with no known stops has one nameless direction, which follows itself.
    is_next = same(
        [course.following.name or "" for course in courses], [course.direction.name or "" for course in courses]
    )
    # With no coordinates, a short pattern's bus is taken to run empty along the part of the route that it leaves out.
    short = np.array([course.minutes_short for course in courses])
    on_own_line = np.where(
        is_next, np.maximum(layover, np.where(np.isnan(empty), short[:, None] + short, empty)), np.inf
    )
    is_there = same(lasts, firsts) | same([course.usual_next_stop for course in courses], firsts)
    turns = np.where(same(names, names), np.where(is_there, layover, on_own_line), np.inf)
    periods = [course.line.period for course in courses]
    # Each period has its own number of buses at each end of a line, so between periods they may move empty.
    turns = np.where(same(names, names) & ~same(periods, periods), np.fmin(turns, layover + empty), turns)
    if change_metres is None:
        return turns
    return np.where(metres <= change_metres, np.minimum(turns, layover + empty), turns)

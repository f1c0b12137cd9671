"""A day's lines as departures, each with its pattern, its vehicle type and its block."""

from collections.abc import Mapping, Sequence

import polars as pl

from busplan.study.periods import DAY_SECONDS, Period
from busplan.timetabling.blocks import Wholes, chain
from busplan.timetabling.lines import Line
from busplan.timetabling.places import Floats, Places, same
from busplan.timetabling.seams import following_on
from busplan.timetabling.spacing import Spacing
from busplan.timetabling.staggering import stagger
from busplan.timetabling.turns import Course, courses_of, turn_minutes


def schedule_day(
    lines: Sequence[Line], periods: Mapping[str, Period], places: Places, change_metres: float | None
) -> tuple[pl.DataFrame, list[Course]]:
    """The departures of periods that run on the same days, and the courses that their `course` refers to."""
    courses: list[Course] = []
    parts = []
    ending: dict[tuple[str, int], tuple[Spacing, Wholes]] = {}
    for name, period in sorted(periods.items(), key=lambda named: _first_minute(named[1])):
        begins = _first_minute(period)
        spacings = [
            Spacing(line, period.minutes, turn_minutes(courses_of(line), places, None))
            for line in lines
            if line.period == name
        ]
        choices = [
            following_on(own, *earlier) if (earlier := ending.get((own.line.name, begins))) else own.choices()
            for own in spacings
        ]
        for spacing, shifts in zip(spacings, stagger(spacings, choices), strict=True):
            trips = spacing.departures(shifts)
            parts.append(trips.with_columns(pl.col("course") + len(courses), pl.col("start", "end") + begins))
            courses += courses_of(spacing.line)
            ending[spacing.line.name, begins + period.minutes] = spacing, shifts
    return _with_blocks(pl.concat(parts), courses, turn_minutes(courses, places, change_metres)), courses


def _first_minute(period: Period) -> int:
    """After the service day's midnight."""
    return (period.start_seconds + DAY_SECONDS * period.starts_after_midnight) // 60


def _with_blocks(trips: pl.DataFrame, courses: Sequence[Course], turns: Floats) -> pl.DataFrame:
    """Each period is chained before the day, and a bus moves or changes line only if that saves one."""
    lines, periods = [course.line.name for course in courses], [course.line.period for course in courses]
    on_line, in_period = same(lines, lines), same(periods, periods)
    stays = on_line & (turns <= [[course.direction.layover] for course in courses])
    preferred = [on_line & in_period, *([] if in_period.all() else [in_period, in_period | stays, in_period | on_line])]
    return pl.concat(
        own.with_columns(
            block=chain(own["start"].to_numpy(), own["end"].to_numpy(), own["course"].to_numpy(), turns, preferred)
        )
        for own in trips.sort("start", "course").partition_by("vehicle_type")
    )

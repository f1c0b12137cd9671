"""What all changes together may take: bus-minutes, buses, waiting, moved departures, and a place on the list."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from busplan.advice.day import Day
from busplan.advice.edits import Wholes
from busplan.advice.options import of_type, on_the_road

# The cost of passing a limit by one unit, far above any harm. A saving may be unable to keep all of its limits.
# It then gives up waiting first, then the length of the list, and the budget last.
FIRM, LIST_LENGTH, WAITING = 10_000.0, 1_000.0, 10.0
# A list of so many changes is short enough for any network. A judgement.
SHORT_LIST = 12


class Limit(NamedTuple):
    """The changes may add at `most` so much. It is below zero where they must save."""

    name: str
    most: float
    overrun_cost: float = FIRM


def find_limits(day: Day) -> list[Limit]:
    """Waiting is in the units of `waiting_scale`."""
    budget = day.settings.advice.budget
    running_minutes = float((day.today["end_minute"] - day.today["start_minute"]).sum())
    limits = [
        Limit("bus_minutes", (budget - 1) * float(day.today["bus_minutes"].sum())),
        Limit("running_minutes", max(budget - 1, 0) * running_minutes),
        Limit("changes", _most_changes(day), LIST_LENGTH if budget < 1 else FIRM),
        # An even cut lengthens every wait by 1 / budget.
        Limit("waiting", max(1 / budget - 1, 0) * waiting_scale(day), WAITING if budget < 1 else FIRM),
        *_block_limits(day),
        *_road_limits(day),
    ]
    if budget == 1:
        limits.append(Limit("moved", math.floor(day.settings.advice.max_moved_share * day.today.height)))
    return limits


def waiting_scale(day: Day) -> int:
    """Harm is counted so that the waiting on an average line in one period is 1, whatever the network's size."""
    return max(day.today.select("period", "line").n_unique(), 1)


def _most_changes(day: Day) -> int:
    """By default a tenth of the lines in all periods. A saving goes before a board, and gets a fifth of the lines."""
    if (given := day.settings.advice.max_changes) is not None:
        return given
    share = len(day.lines) // 5 if day.settings.advice.budget < 1 else waiting_scale(day) // 10
    return max(SHORT_LIST, share)


def most_buses(day: Day) -> dict[str | None, int]:
    """The blocks that a timetable may have: of each vehicle type, and (None) in all. Growth may use the whole fleet."""
    todays: dict[str | None, int] = {name: blocks_of(day.today, name) for name in (None, *day.places)}
    if day.settings.advice.budget <= 1:
        return todays
    owned = dict(day.fleet.group_by("vehicle_type").agg(pl.max("buses")).rows())
    in_all = max(todays[None], day.fleet.group_by("period").agg(pl.sum("buses"))["buses"].to_numpy().max())
    # Types that are only assumed say nothing of what is spare.
    is_typed = day.service["is_type_known"].all()
    return {None: in_all} | {name: max(todays[name], owned[name]) if is_typed else in_all for name in day.places}


def blocks_of(departures: pl.DataFrame, vehicle_type: str | None) -> int:
    own = departures if vehicle_type is None else departures.filter(vehicle_type=vehicle_type)
    return own["block"].n_unique()


def _block_limits(day: Day) -> list[Limit]:
    spare = {name: most - blocks_of(day.today, name) for name, most in most_buses(day).items()}
    by_type = [Limit(of_type(number), spare[name]) for number, name in enumerate(day.places)]
    return [Limit("buses", spare[None]), *by_type]


def watched_minutes(day: Day) -> Wholes:
    """The quarter-hours at which buses on the road are limited too, since each line's own blocks are not all.

    That is so all day if buses may change line, and else in periods to which fleet.csv gives fewer buses.
    """
    return np.array(sorted(_owned_by_minute(day)), np.int64)


def _owned_by_minute(day: Day) -> dict[int, float]:
    """Without limit where the period has the whole fleet."""
    owned = dict(day.fleet.group_by("period").agg(pl.sum("buses")).rows())
    changes_line = day.settings.timetable.change_metres is not None
    found: dict[int, float] = {}
    for period, begins in day.variants.select("period", "begins").unique().sort("begins").rows():
        has_fewer = owned[period] < max(owned.values())
        if has_fewer or changes_line:
            quarters = range(begins, begins + day.settings.periods[period].minutes, 15)
            found |= dict.fromkeys(quarters, owned[period] if has_fewer else math.inf)
    return found


def _road_limits(day: Day) -> list[Limit]:
    owned, minutes = _owned_by_minute(day), watched_minutes(day)
    if not len(minutes) or not day.lines:
        return []
    today = np.sum([line.on_the_road(line.today, minutes) for line in day.lines.values()], axis=0)
    peak = today.max() + most_buses(day)[None] - blocks_of(day.today, None)
    return [
        Limit(on_the_road(minute), max(min(peak, owned[minute]) - now, 0))
        for minute, now in zip(minutes.tolist(), today.tolist(), strict=True)
    ]

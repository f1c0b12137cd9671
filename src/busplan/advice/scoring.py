"""A list of changes, scored: its timetable, and what each change does to this month's counted buses.

The advice and a planner's own list are scored alike. Every figure is read from the resulting departures.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from busplan.advice.day import Day, by_line
from busplan.advice.edits import Change, Trips, places_within
from busplan.advice.line import LineDay
from busplan.advice.reasons import Evidence
from busplan.advice.replay import Totals, harm, replay, totals, weights
from busplan.results.month import Row
from busplan.results.schema import TABLES


@dataclass(frozen=True)
class Scored:
    """`changes` are by rank, with the columns of `timetable_changes`. The replays have a row for each counted bus."""

    changes: list[Row]
    departures: pl.DataFrame
    replayed: pl.DataFrame
    replayed_today: pl.DataFrame

    def table(self) -> pl.DataFrame:
        return pl.DataFrame(self.changes, TABLES["timetable_changes"])


def score(day: Day, changes: Sequence[Change], stops: pl.DataFrame, notes: dict[Change, str | None]) -> Scored:
    """A line's changes are made one after the other, so that their effects add up to that of the whole list."""
    evidence, weight = Evidence(day, stops), weights(day.buses, day.is_this_month)
    replayed_today = day.replayed([], day.is_this_month)
    rows = []
    for name, own in by_line(changes).items():
        line = day.lines[name]
        buses, before, before_totals = day.buses[line.buses], line.today, totals(replayed_today[line.buses])
        for number, change in enumerate(own, 1):
            after = line.changed(own[:number])
            places = day.places_with(line, own[:number])
            after_totals = totals(replay(buses, weight[line.buses], line.growth(after), places))
            row = _service(line, change, before, after) | {"note": notes.get(change)}
            row["excess_riders_change"] = after_totals.excess - before_totals.excess
            row["waiting_minutes_change"] = after_totals.waiting - before_totals.waiting
            rows.append(row | evidence.of(change, row))
            before, before_totals = after, after_totals
    ranked = _ranked(rows, totals(replayed_today), is_saving=day.settings.advice.budget < 1)
    departures = _with_ranks(day.departures(changes), day.today, ranked)
    return Scored(ranked, departures, day.replayed(changes, day.is_this_month), replayed_today)


def _service(line: LineDay, change: Change, before: list[Trips], after: list[Trips]) -> Row:
    """What a change does to the timetable. `by_period` is the trips that each period gains, in the mean direction."""
    todays_trips = [trips[places_within(trips, change)] for trips in line.today]
    running = [trips for trips in todays_trips if len(trips)]
    minutes = sum(int(np.ptp(trips["start"])) for trips in running)
    gaps = sum(len(trips) - 1 for trips in running)
    types = Counter(line.vehicle_types[number] for trips in running for number in trips["vehicle"])
    usual_type = max(types, key=lambda name: (name != change.vehicle_type, types[name]))
    gained = (line.trips_by_period(after) - line.trips_by_period(before)).sum(axis=0) / len(running)
    touched = line.trips_by_period(running).sum(axis=0)
    return change._asdict() | {
        "vehicle_type": change.vehicle_type or usual_type,
        "current_vehicle_type": usual_type,
        "current_trips": gaps / len(running) + 1,
        "current_headway_minutes": minutes / gaps if gaps else None,
        "headway_minutes": minutes / (gaps + change.trips_change * len(running)) if gaps else None,
        "bus_minutes_change": line.bus_minutes(after) - line.bus_minutes(before),
        "departures_moved": line.moved(after) - line.moved(before),
        "by_period": {
            period: (float(trips), int(departures))
            for period, trips, departures in zip(line.periods, gained, touched, strict=True)
            if trips or departures
        },
    }


def _ranked(rows: list[Row], today: Totals, is_saving: bool) -> list[Row]:
    """Gains come first, the largest at the top, and then the cuts that pay for them. A saving starts with its cuts."""

    def order(row: Row) -> tuple[bool, float]:
        if row["trips_change"] < 0:
            return not is_saving, round(row["bus_minutes_change"], 6)
        if not today.boardings:
            return is_saving, 0
        return is_saving, round(harm(row["excess_riders_change"], row["waiting_minutes_change"], today), 9)

    return [row | {"rank": rank} for rank, row in enumerate(sorted(rows, key=order), 1)]


def _with_ranks(departures: pl.DataFrame, today: pl.DataFrame, changes: list[Row]) -> pl.DataFrame:
    """Each departure that is added, moved or given another type names the change that did it."""
    hours = pl.DataFrame(changes, TABLES["timetable_changes"]).select(
        "line", "rank", first="start_minute", last="end_minute"
    )
    as_today = ["trip_id", "start_minute", "vehicle_type"]
    departures = departures.with_row_index("number")
    changed = departures.join(today, as_today, "anti").join(hours, "line")
    changed = changed.filter(pl.col("start_minute").is_between("first", "last"))
    ranks = changed.group_by("number").agg(change_rank=pl.min("rank"))
    return departures.join(ranks, "number", "left", maintain_order="left").drop("number")


def figures(day: Day, scored: Scored) -> Row:
    """Those of a whole list that stand beside today's."""
    row: Row = {
        "changes": len(scored.changes),
        "departures_moved": sum(change["departures_moved"] for change in scored.changes),
    }
    sides = {"": (scored.departures, scored.replayed), "current_": (day.today, scored.replayed_today)}
    for prefix, (departures, replayed) in sides.items():
        riders = totals(replayed)
        by_period = departures.group_by("period").agg(pl.n_unique("block"))
        row[f"{prefix}departures"] = departures.height
        row[f"{prefix}bus_minutes"] = departures["bus_minutes"].sum()
        row[f"{prefix}buses"] = departures["block"].n_unique()
        row[f"{prefix}peak_buses"] = by_period["block"].max() or 0
        row[f"{prefix}excess_riders"] = riders.excess
        row[f"{prefix}mean_wait_minutes"] = riders.waiting / riders.boardings if riders.boardings else None
    return row

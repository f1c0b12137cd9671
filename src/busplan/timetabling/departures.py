"""A day's departures. Today's stay wherever nothing changes, and other lines are spaced evenly between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from busplan.timetabling.lines import LINE, VARIANT, Line
from busplan.timetabling.spacing import Spacing
from busplan.timetabling.staggering import stagger

SPACED = pl.Schema(
    dict.fromkeys(VARIANT, pl.String())
    | {"start_minute": pl.Int64(), "end_minute": pl.Int64(), "time_source": pl.String(), "vehicle_type": pl.String()}
)


@dataclass(frozen=True)
class Wanted:
    """A line's `trips` in each of its directions. The numbers of its vehicle `types` matter where it has several."""

    line: Line
    trips: list[int]
    types: dict[str, int]


def todays_day(lines: Sequence[Line], seen: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
    """The trips `seen`, with even ones for the lines of which neither the counts nor the feed know the times."""
    unseen = service.filter(pl.col("trips") > 0).join(seen, LINE, "anti").rows_by_key(LINE, named=True, unique=True)
    wanted = [
        Wanted(line, [max(1, int(own["trips"] + 0.5))] * len(line.directions), {own["vehicle_type"]: 1})
        for line in lines
        if (own := unseen.get((line.period, line.name))) and line.directions[0].variants[0].template is None
    ]
    typed = seen.join(service.select(*LINE, "vehicle_type"), LINE, "left")
    return pl.concat([typed, space_lines(wanted, seen)], how="diagonal")


def edit_day(lines: Sequence[Line], today: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
    """The service's trips. A new one has no `trip_id`. Today's trips of no period are only there to be joined."""
    running = {key[:-1]: key[-1] for key in today.group_by(*LINE, "direction").len().rows()}
    planned = service.filter((pl.col("trips") > 0) | (pl.col("trips_change") == 0)).rows_by_key(LINE, named=True)
    wanted, types = [], []
    for line in lines:
        own = planned.get((line.period, line.name), [])
        now = [running.get((line.period, line.name, way.name), 0) for way in line.directions]
        trips = _trips_by_direction(own, now) if own else [0] * len(now)
        if trips == now and len(own) == 1:
            types.append((line.period, line.name, own[0]["vehicle_type"]))
        else:
            wanted.append(Wanted(line, trips, {row["vehicle_type"]: int(row["trips"]) for row in own}))
    unchanged = pl.DataFrame(types, dict.fromkeys([*LINE, "vehicle_type"], pl.String), orient="row")
    outside = today.filter(pl.col("period").is_null())
    today = today.drop_nulls("period")
    kept = today.drop("vehicle_type").join(unchanged, LINE)
    spaced = space_lines(wanted, pl.concat([kept, outside], how="diagonal"))
    # A new trip that is the same as one of today's is that trip.
    same = [*VARIANT, "start_minute", "end_minute"]
    alike = today.select(*same, "trip_id").unique(same, keep="first", maintain_order=True)
    spaced = spaced.join(alike, same, "left", nulls_equal=True, maintain_order="left")
    spaced = spaced.with_columns(pl.when(pl.struct(same).is_first_distinct()).then("trip_id"))
    return pl.concat([kept, spaced], how="diagonal")


def _trips_by_direction(planned: list[dict[str, Any]], today: list[int]) -> list[int]:
    """A model's trips are the same each way. An older month's advice adds to what each direction has today."""
    if (change := planned[0]["trips_change"]) is None:
        return [int(sum(row["trips"] for row in planned))] * len(today)
    return [max(trips + change, min(trips, 1)) for trips in today]


def space_lines(wanted: Sequence[Wanted], staying: pl.DataFrame) -> pl.DataFrame:
    """The new departures. Periods are taken in order, so that each follows on from the one before."""
    others: dict[tuple[str, str | None], list[tuple[int, int]]] = {}
    for line, direction, start, end in staying.select("line", "direction", "start_minute", "end_minute").rows():
        others.setdefault((line, direction), []).append((start, end))

    def spacing_of(own: Wanted) -> Spacing:
        ways = tuple(way for way, trips in zip(own.line.directions, own.trips, strict=True) if trips)
        times = [np.array(others.get((own.line.name, way.name), []), dtype=int).reshape(-1, 2) for way in ways]
        return Spacing(replace(own.line, directions=ways), list(filter(None, own.trips)), own.types, times)

    rows = []
    running = sorted((own for own in wanted if any(own.trips)), key=lambda own: (own.line.begins, own.line.period))
    for _, together in groupby(running, lambda own: own.line.period):
        spacings = list(map(spacing_of, together))
        for spacing, shifts in zip(spacings, stagger(spacings, [own.choices() for own in spacings]), strict=True):
            for row in spacing.departures(shifts):
                others.setdefault((row.line, row.direction), []).append((row.start_minute, row.end_minute))
                rows.append(row)
    return pl.DataFrame(rows, SPACED, orient="row").with_columns(is_spaced=True)

"""The advice summed by line and period: the tables `service_changes` and `advised_lines`."""

import itertools
import math

import polars as pl

from busplan.advice.day import Day
from busplan.advice.scoring import Scored
from busplan.results.month import Row

LINE = ["period", "line"]
# The effects that are shared out among a change's periods.
SHARED = ("bus_minutes_change", "excess_riders_change", "waiting_minutes_change")
PARTS = (
    dict.fromkeys([*LINE, "vehicle_type", "reason"], pl.String)
    | dict.fromkeys(("rank", "trips_change"), pl.Int64)
    | dict.fromkeys(SHARED, pl.Float64)
)


def service_changes(day: Day, scored: Scored) -> pl.DataFrame:
    """A row has the reason of its highest change, and the rows are ranked as those changes are."""
    parts = pl.DataFrame([part for change in scored.changes for part in _parts(change)], PARTS, orient="row")
    rows = parts.group_by(LINE, maintain_order=True).agg(
        pl.sum("trips_change", *SHARED), pl.first("reason"), pl.col("vehicle_type").drop_nulls().first()
    )
    rows = rows.with_row_index("rank", 1).join(day.service, LINE, maintain_order="left")
    trips = pl.col("current_trips") + pl.col("trips_change")
    return rows.with_columns(
        pl.col("vehicle_type").fill_null(pl.col("current_vehicle_type")),
        current_headway_minutes=pl.col("period_minutes") / pl.col("current_trips"),
        headway_minutes=pl.when(trips > 0).then(pl.col("period_minutes") / trips),
        wait_minutes_change=pl.when(pl.col("boardings") > 0).then(
            pl.col("waiting_minutes_change") / pl.col("boardings")
        ),
    )


def _parts(change: Row) -> list[tuple[object, ...]]:
    """A change's part of each period that it changes. Trips are whole, and add up to the change's."""
    is_retyped = change["vehicle_type"] != change["current_vehicle_type"]
    so_far = itertools.accumulate(trips for trips, _ in change["by_period"].values())
    whole = [math.floor(trips + 0.5) for trips in so_far]
    trips = {
        period: after - before for period, before, after in zip(change["by_period"], [0, *whole], whole, strict=False)
    }
    if is_retyped or not change["trips_change"]:
        sizes = {period: departures for period, (_, departures) in change["by_period"].items()}
    else:
        sizes = trips
    return [
        (
            period,
            change["line"],
            change["vehicle_type"] if is_retyped else None,
            change["reason"],
            change["rank"],
            trips[period],
            *(change[effect] * size / sum(sizes.values()) for effect in SHARED),
        )
        for period, size in sizes.items()
        if size
    ]


def advised_lines(day: Day, scored: Scored, service: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """`service` is that of the load check, and `changes` the rows of `service_changes`."""
    excess = day.buses.select(
        *LINE, excess_riders=scored.replayed["excess"], current_excess_riders=scored.replayed_today["excess"]
    )
    parts = [
        changes.select(*LINE, "trips_change", "vehicle_type"),
        excess.group_by(LINE).sum(),
        scored.departures.group_by(LINE).agg(buses=pl.n_unique("block")),
        day.today.group_by(LINE).agg(current_buses=pl.n_unique("block")),
    ]
    for part in parts:
        service = service.join(part, LINE, "left", maintain_order="left")
    vehicle_type = pl.col("vehicle_type").fill_null(pl.col("current_vehicle_type"))
    return service.with_columns(
        pl.col("excess_riders", "current_excess_riders", "buses", "current_buses").fill_null(0),
        trips=pl.col("current_trips") + pl.col("trips_change").fill_null(0),
        vehicle_type=vehicle_type,
        places=vehicle_type.replace_strict(day.places),
    )

"""The size of the bus that ran each counted trip, from the counts' `capacity` or their `vehicle_type`."""

import polars as pl

from busplan.checks.ids import near_miss
from busplan.findings import Findings
from busplan.problems import Problem, counted, listed, quoted
from busplan.reading.study_tables import for_period
from busplan.study.settings import Settings
from busplan.warehouse import Tables

# A bus is of a type in the fleet if their places differ by no more than this share. Set by judgement.
SAME_SIZE_SHARE = 0.1


def size_counted_buses(
    settings: Settings,
    sound_trips: pl.DataFrame,
    trip_counts: pl.DataFrame,
    listed_fleet: pl.DataFrame,
    findings: Findings,
) -> Tables:
    """Gives `counted_trips`. A trip's `places` are its `capacity`, or else those of its type in the fleet."""
    fleets = [
        for_period(listed_fleet, "vehicle_type", period).with_columns(period=pl.lit(period))
        for period in settings.periods
    ]
    types = pl.concat(fleets).select("period", "vehicle_type", places_of_type="capacity")
    trips = sound_trips.join(types, on=["period", "vehicle_type"], how="left")
    trips = trips.with_columns(places=pl.coalesce("capacity", "places_of_type"))
    _check_sizes_are_in_the_fleet(trip_counts, listed_fleet, findings)
    return {"counted_trips": trips.drop("vehicle_type", "capacity", "places_of_type").sort(pl.all())}


def _check_sizes_are_in_the_fleet(trip_counts: pl.DataFrame, listed_fleet: pl.DataFrame, findings: Findings) -> None:
    names = sorted(set(listed_fleet["vehicle_type"]))
    sizes = sorted(set(listed_fleet["capacity"]))
    is_listed = pl.col("vehicle_type").is_in(names).fill_null(False)
    buses = (
        trip_counts.remove(is_listed)
        .sort("file", "first_row")
        .group_by("vehicle_type", "capacity", maintain_order=True)
        .agg(pl.col("file", "first_row").first(), trips=pl.col("weight").sum())
    )
    problems = []
    for vehicle_type, capacity, file, row, number in buses.rows():
        trips = counted(number, "trip")
        if capacity is None and vehicle_type is not None:
            text = f"the fleet has no vehicle type {quoted(vehicle_type)}, so the bus of {trips} has no known size."
            remedy = near_miss(vehicle_type, names) or f"It has {listed(names)}. List a retired type with 0 buses."
            problems.append(Problem(text, remedy, file, row))
        elif capacity is not None and all(abs(size - capacity) > SAME_SIZE_SHARE * capacity for size in sizes):
            text = (
                f"{trips} had a bus of {capacity:g} places, and no type in the fleet is within "
                f"{SAME_SIZE_SHARE:.0%} of that. A line that mostly has such buses is taken to run the nearest type."
            )
            problems.append(Problem(text, "Add the type to fleet.csv, with 0 buses if it is retired.", file, row))
    findings.add("counted buses are in the fleet", "warning", problems)

"""A line that is counted with a row for each trip is planned on made-up stops. Results show no riders between those."""

import polars as pl

from busplan.warehouse import Tables

# By table, the columns that name a stop as a fact. `loads` and the departures keep theirs, which join trip to trip.
NAMED_STOPS = {"lines": ("peak_stop_id", "current_peak_stop_id"), "constraints": ("origin", "destination")}


def without_made_up_stops(tables: Tables) -> Tables:
    """A stop is real if the table `stops` has it."""
    real = tables["stops"]["stop_id"].implode()
    pairs = {name: tables[name].filter(pl.col("destination").is_in(real)) for name in ("od", "rides")}
    named = {
        name: tables[name].with_columns(pl.when(pl.col(columns).is_in(real)).then(pl.col(columns)))
        for name, columns in NAMED_STOPS.items()
    }
    return tables | pairs | named

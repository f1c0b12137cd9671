"""The table `stop_visits`. It is as large as the counts, so it goes to its file a part at a time."""

from collections.abc import Iterator

import polars as pl

from busplan.warehouse import Warehouse

# A part of so many rows takes under a tenth of a gigabyte to sort.
PART_ROWS = 250_000


def stop_visits_in_parts(warehouse: Warehouse) -> Iterator[pl.DataFrame]:
    """The warehouse has judged the trips. There is always one part, which may be empty."""
    warehouse.make("trip_parts", part_rows=PART_ROWS)
    parts = warehouse.frame("trip_parts")["part"].unique().sort().to_list()
    for part in parts or [0]:
        yield warehouse.select("stop_visits", part=part)

"""Legs of one trip, which a feed or a change of driver has split, found for counts and for a GTFS feed alike."""

import polars as pl

from busplan.cleaning.directions import FIRST, LAST
from busplan.warehouse import select

# What may be known of a trip, besides its number `trip`, its `line`, `direction`, `start`, `end` and `stops`.
CLUES = {
    **dict.fromkeys(["service_id", "bus", "trip_id", "scheduled_id"], pl.String),
    **dict.fromkeys(["first_number", "last_number", "ons", "offs"], pl.Float64),
    "is_loop": pl.Boolean,
}
LEGS = {"first_leg": pl.Int64, "shift": pl.Float64, "is_at_same_stop": pl.Boolean, "leg_start": pl.Int64}


def find_legs(trips: pl.DataFrame) -> pl.DataFrame:
    """One row for each `trip` that goes on from another, with its `first_leg` and the `shift` of its stop numbers.

    A leg leads onward: it serves no stop of those before it, but the one at which they meet or a loop closes.
    """
    known = pl.col("trip", "line", "direction", *CLUES.keys() & trips.columns)
    ends = trips.select(known, starts="start", ends="end", first_stop=FIRST, last_stop=LAST).drop_nulls(
        ["line", "ends"]
    )
    pairs = select("leg_pairs", trips=pl.concat([pl.DataFrame(schema=CLUES), ends], how="diagonal_relaxed"))
    paired = trips.filter(pl.col("trip").is_in(pl.concat([pairs["trip"], pairs["next_trip"]]).implode()))
    stops = dict(paired.select("trip", "stops").rows())
    chains: dict[int, tuple[int, list[str], float]] = {}
    legs = []
    for trip, next_trip, is_sure, next_start, numbers_back in pairs.rows():
        first_leg, before, shift = chains.get(trip, (trip, stops[trip], 0.0))
        is_at_same_stop = stops[next_trip][0] == before[-1]
        onward = stops[next_trip][is_at_same_stop:]
        closes_loop = is_sure and onward[-1:] == before[:1]
        if not onward or before[0] in before[1:] or set(before) & set(onward[:-1] if closes_loop else onward):
            continue
        shift = shift + numbers_back if is_at_same_stop else max(shift + numbers_back + 1, 0)
        chains[next_trip] = first_leg, before + onward, shift
        legs.append((next_trip, first_leg, shift, is_at_same_stop, next_start))
    return pl.DataFrame(legs, {"trip": pl.Int64, **LEGS}, orient="row")

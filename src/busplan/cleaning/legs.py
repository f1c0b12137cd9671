"""Legs of one trip, which a feed or a change of driver has split, found for counts and for a GTFS feed alike."""

import polars as pl

from busplan.cleaning.directions import FIRST, LAST, NAMES

# Seconds from one leg's end to the next one's start, set by judgement: where the same bus or id links them, where
# only their stops do, and the overlap that comes of timing one by its departure and the other by its arrival.
LONG_PAUSE, SHORT_PAUSE, OVERLAP = 600, 300, 120
# A bus has not reached its terminal if so many of its riders, and this share, stay aboard. Set by judgement.
STAYING_RIDERS, STAYING_SHARE = 3, 0.25
# What may be known of a trip, besides its number `trip`, its `line`, `direction`, `start`, `end` and `stops`.
CLUES = {
    **dict.fromkeys(["service_id", "bus", "trip_id", "scheduled_id"], pl.String),
    **dict.fromkeys(["first_number", "last_number", "ons", "offs"], pl.Float64),
    "is_loop": pl.Boolean,
}
# What a leg may have in common with the next.
LINKS = {name: name for name in ("bus", "trip_id", "scheduled_id")} | {"last": "first", "next_number": "first_number"}
LEGS = {"first_leg": pl.Int64, "shift": pl.Float64, "is_at_same_stop": pl.Boolean, "leg_start": pl.Int64}


def find_legs(trips: pl.DataFrame) -> pl.DataFrame:
    """One row for each `trip` that goes on from another, with its `first_leg` and the `shift` of its stop numbers.

    A leg leads onward: it serves no stop of those before it, but the one at which they meet or a loop closes.
    """
    chains: dict[int, tuple[int, list[str], float]] = {}
    legs = []
    for pair in _likely_pairs(trips).sort("start").iter_rows(named=True):
        first_leg, before, shift = chains.get(pair["trip"], (pair["trip"], pair["stops"], 0.0))
        is_at_same_stop = pair["stops_next"][0] == before[-1]
        onward = pair["stops_next"][is_at_same_stop:]
        closes_loop = pair["is_sure"] and onward[-1:] == before[:1]
        if not onward or before[0] in before[1:] or set(before) & set(onward[:-1] if closes_loop else onward):
            continue
        gap = (pair["last_number"] or 0) + shift - (pair["first_number_next"] or 0)
        shift = gap if is_at_same_stop else max(gap + 1, 0)
        chains[pair["trip_next"]] = first_leg, before + onward, shift
        legs.append((pair["trip_next"], first_leg, shift, is_at_same_stop, pair["start_next"]))
    return pl.DataFrame(legs, {"trip": pl.Int64, **LEGS}, orient="row")


def _likely_pairs(trips: pl.DataFrame) -> pl.DataFrame:
    """Trips with the one that soon follows each in its direction, whose columns end in `_next`."""
    known = [name for name in ("trip", "line", "direction", "start", "end", "stops", *CLUES) if name in trips]
    trips = pl.concat([pl.DataFrame(schema=CLUES), trips.select(known)], how="diagonal_relaxed")
    trips = trips.drop_nulls(["line", "start", "end", "stops"]).with_columns(
        pl.col("start", "end").cast(pl.Int64),
        way=pl.struct("line", "direction", "service_id").hash(),
        has_two_ways=(NAMES > 1) & pl.col("direction").is_not_null(),
        first=FIRST,
        last=LAST,
        next_number=pl.col("last_number") + 1,
    )
    earlier, later = trips.with_columns(ready=pl.col("end") - OVERLAP).sort("ready"), trips.sort("start")
    found, reach = [], LONG_PAUSE + OVERLAP
    for ours, theirs in LINKS.items():
        ends = earlier.select("trip", "way", time="ready", link=ours).drop_nulls()
        starts = later.select("way", time="start", link=theirs, trip_next="trip").drop_nulls()
        nearest = ends.join_asof(
            starts, on="time", by=["way", "link"], strategy="forward", tolerance=reach, check_sortedness=False
        )
        found.append(nearest.select("trip", "trip_next").drop_nulls())
    following = trips.select(pl.all().name.suffix("_next"))
    pairs = pl.concat(found).unique().join(trips, on="trip").join(following, on="trip_next")

    def same(name: str) -> pl.Expr:
        return pl.col(name) == pl.col(f"{name}_next")

    pause, staying = pl.col("start_next") - pl.col("end"), pl.col("ons") - pl.col("offs")
    meet = (pl.col("last") == pl.col("first_next")) | (pl.col("next_number") == pl.col("first_number_next"))
    meet &= (pause <= SHORT_PAUSE) & same("bus").fill_null(True)
    riders_stay = staying >= (STAYING_SHARE * pl.col("ons")).clip(STAYING_RIDERS)
    riders_stay &= pl.col("offs_next") - pl.col("ons_next") >= staying / 2
    # Where a line's two ways are not named, the way back would pass for a leg.
    is_sure = (pl.col("has_two_ways") | pl.col("is_loop") | same("scheduled_id") | riders_stay).fill_null(False)
    is_linked = meet | same("bus") | same("trip_id") | same("scheduled_id")
    is_leg = pl.when(is_sure).then(is_linked).otherwise(meet & staying.is_null())
    pairs = pairs.with_columns(is_sure=is_sure, pause=pause).filter(is_leg, pl.col("start_next") > pl.col("start"))
    # With nothing else to go by, legs are believed only if both ways have them.
    pairs = pairs.filter(pl.col("is_sure") | (pl.col("first").n_unique().over("line") > 1))
    pairs = pairs.sort(~same("bus").fill_null(False), pl.col("pause").abs(), "trip", "trip_next")
    return pairs.unique("trip", keep="first", maintain_order=True).unique("trip_next", keep="first")

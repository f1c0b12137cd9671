"""Several rows made one for each stop of a trip, and offs worked out from the load."""

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import Problem
from busplan.reading.tables import Account

COPY = "a copy of an earlier row"
MOVES = ("boardings", "alightings")
# Means are rounded, so offs worked out from them may come out a little below zero.
ROUNDING = 0.5


def without_copies(rows: pl.DataFrame, may_repeat: bool, account: Account) -> pl.DataFrame:
    """Before rows are added up.

    Two openings in one minute may well count the same. So where rows `may_repeat`, a copy is in another file, or its
    whole trip is there twice.
    """
    content = pl.struct("trip", "stop_sequence", "stop_id", "clock", "door", *MOVES).hash()
    is_copy = ~pl.col("content").is_first_distinct()
    rows = rows.with_columns(content=content)
    if not rows["content"].is_duplicated().any():
        return rows.drop("content")
    if may_repeat:
        rows = rows.with_columns(times=pl.len().over("content"), nth=pl.int_range(pl.len()).over("content"))
        deliveries = pl.col("times").min().over("trip")
        is_twice = (pl.col("content").n_unique().over("trip") > 1) & (pl.col("nth") >= pl.col("times") / deliveries)
        is_copy = is_twice | (pl.col("file") != pl.col("file").first().over("content"))
    else:
        is_copy &= pl.col("stop_sequence").is_not_null() | pl.col("clock").is_not_null()
    rows = account.put_aside(rows.with_columns(is_copy=is_copy), pl.col("is_copy"), COPY)
    return rows.drop("content", "is_copy", "times", "nth", strict=False)


def added_up(rows: pl.DataFrame, stop: list[str], account: Account) -> pl.DataFrame:
    """One row for all that share these columns. It goes by the first, or by one that the checks must name."""
    is_shared = rows.select(pl.struct(stop).is_duplicated()).to_series()
    if not is_shared.any():
        return rows
    unread = [name for name in rows.columns if name.endswith("_unread")]
    is_faulty = pl.any_horizontal(pl.min_horizontal(MOVES) < 0, *(pl.col(name).is_not_null() for name in unread))
    sums = [
        pl.when(pl.col(name).min() < 0).then(pl.col(name).min()).when(pl.col(name).count() > 0).then(pl.col(name).sum())
        for name in MOVES
    ]
    shared = rows.with_row_index("turn").filter(is_shared)
    totals = shared.group_by(stop).agg(
        *sums,
        pl.col("load").last(ignore_nulls=True),
        pl.col("rows").sum(),
        pl.col("trips").max(),
        turn=pl.col("turn").get(is_faulty.fill_null(False).arg_max()),
    )
    heads = shared.drop(*stop, *MOVES, "load", "rows", "trips").join(totals, on="turn")
    into = heads.select(*stop, into_file="file", into_row="row")
    parts = shared.join(heads, on="turn", how="anti").join(into, on=stop, nulls_equal=True)
    account.added.append(parts.select("file", "row", "into_file", "into_row"))
    alone = rows.with_row_index("turn").filter(~is_shared)
    return pl.concat([alone, heads.select(alone.columns)]).sort("turn").drop("turn")


def with_offs_from_load(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Those who were on board, and those who got on, less those who leave the stop."""
    per_bus = pl.when("is_total").then("trips").otherwise(1)
    if (unscaled := rows.filter("is_total", pl.col("trips").is_null())).height:
        text = "load is per bus and the ons are totals, with no trips to relate them."
        findings.add(
            "totals with a load have their trips", "error", [Problem(text, "Add a trips column.", unscaled["file"][0])]
        )
    stop = ["trip", "stop_sequence"]
    stops = rows.drop_nulls("stop_sequence").unique(stop, keep="first").sort(stop)
    load, ons, is_first = pl.col("load") * per_bus, pl.col("boardings"), pl.col("trip").is_first_distinct()
    # More on board than boarded at the first stop were there before it.
    offs = pl.when(is_first).then((ons - load).clip(0)).otherwise(load.shift() + ons.fill_null(0) - load)
    stops = stops.with_columns(offs=offs.round(9), slack=ROUNDING * per_bus)
    is_impossible = pl.col("offs") < -pl.col("slack")
    impossible = stops.filter(is_impossible).sort("file", "row")
    is_common = impossible.height > max(1, stops.height / 10)
    remedy = "load is the riders on one bus as it leaves the stop, not as it arrives. "
    remedy += "Map a column of offs, if there is one." if is_common else "The offs there are taken as not counted."
    problems = [
        Problem(f"the load rises by {-fall:,.1f} more than the ons.", remedy, file, row, "load")
        for file, row, fall in impossible.head(3 if is_common else MOST_EXAMPLES).select("file", "row", "offs").rows()
    ]
    if is_common:
        findings.add("the load column agrees with the counts", "error", problems, impossible.height)
    findings.add("the load rises by no more than the ons", "warning", [] if is_common else problems)
    stops = stops.select(*stop, alightings=pl.when(~is_impossible).then(pl.col("offs").clip(0)))
    return rows.drop("alightings").join(stops, on=stop, how="left", maintain_order="left")

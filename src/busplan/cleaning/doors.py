"""Several rows made one for each stop of a trip."""

import polars as pl

from busplan.reading.tables import Account

COPY = "a copy of an earlier row"
MOVES = ("boardings", "alightings")
NET = pl.coalesce(pl.col("boardings") - pl.col("alightings"), "boardings", -pl.col("alightings"))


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


def with_parts_added(rows: pl.DataFrame, part: str, stop: list[str], account: Account) -> pl.DataFrame:
    """A stop's doors, or its legs. One that is there twice is another visit, or a clash for the checks to name."""
    rows = rows.with_columns(nth=pl.int_range(pl.len()).over(*stop, part))
    return added_up(rows, [*stop, "nth"], account).drop("nth")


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

"""Directions and patterns that are spelled in several ways, left blank or mistyped in some rows."""

import polars as pl

from busplan.findings import Findings
from busplan.reading.examples import first_of_each, report
from busplan.reading.spelling import spelling

# A name with no more than this share of the rows of the commonest may be a slip of the pen. Set by judgement.
SLIP_SHARE = 0.04
NUMBER, SIZE, USUAL = pl.col("stop_sequence"), pl.col("size"), pl.col("usual")


def with_one_name_a_trip(rows: pl.DataFrame, column: str, findings: Findings) -> pl.DataFrame:
    """Before trips are told apart, since a row under another direction or pattern would be a trip of its own.

    A name takes its usual spelling. A slip, or a blank direction, takes the name of the rows around it, if they lack
    its stops.
    """
    within = ["line"] if column == "direction" else ["line", "direction"]
    names = _usual_names(rows.rename({column: "was"}), within, column == "direction")
    if not rows[column].count() or names.select((USUAL.eq_missing(pl.col("was")) & ~pl.col("is_slip")).all()).item():
        return rows
    rows = rows.rename({column: "was"}).join(
        names, on=[*within, "was"], how="left", maintain_order="left", nulls_equal=True
    )
    trip, is_slip = [*within, "file", "period", "date", "trip_id", "trip_start"], pl.col("is_slip")
    trip += ["pattern"] if column == "direction" else []
    sound = pl.when(~is_slip).then(USUAL)
    for nearby in (sound.forward_fill(), sound.backward_fill(), sound.min(), sound.max()):
        rows = rows.with_columns(
            guess=pl.when(is_slip).then(nearby.over(trip)).otherwise(USUAL), run=sound.rle_id().over(trip)
        )
        rows = rows.with_columns(is_taken=(~is_slip).any().over(*trip, "guess", NUMBER) & NUMBER.is_not_null())
        fits = is_slip & pl.col("guess").is_not_null() & ~pl.col("is_taken").any().over(*trip, "run")
        rows = rows.with_columns(usual=pl.when(fits).then("guess").otherwise(USUAL), is_slip=is_slip & ~fits)
    changed = first_of_each(rows.filter(USUAL.ne_missing(pl.col("was"))), "line", "was", "usual")
    text, remedy = (
        f"{column} {{was}} of line {{line}} is taken as {{usual}}.",
        f"If that is wrong, correct the {column}.",
    )
    report(findings, f"each {column} has one name", "warning", changed, text, remedy)
    return rows.drop("was", "is_slip", "guess", "run", "is_taken").rename({"usual": column})


def _usual_names(rows: pl.DataFrame, within: list[str], is_direction: bool) -> pl.DataFrame:
    """For each name as it `was`, its `usual` spelling, and whether it may be a slip."""
    names = rows.group_by(*within, "was").agg(
        size=pl.len(), numbers=NUMBER.drop_nulls().n_unique(), has_trips=pl.col("trip_id").count() > 0
    )
    names = names.with_columns(key=pl.Series([name and spelling(name) for name in names["was"]], dtype=pl.String))
    names = names.sort("size", "was", descending=True)
    names = names.with_columns(SIZE.sum().over(*within, "key"), usual=pl.col("was").first().over(*within, "key"))
    largest, is_numbered = SIZE.filter(USUAL.is_not_null()).max().over(within), pl.col("numbers") > 0
    is_slip = (SIZE == 1) | (pl.col("numbers") == 1)
    if is_direction:
        is_slip |= (SLIP_SHARE * largest >= SIZE) & (is_numbered | pl.col("has_trips"))
        is_slip |= (USUAL.drop_nulls().n_unique().over(within) > 2) & (largest / 2 >= SIZE) & is_numbered
    is_slip = (is_slip & (largest > SIZE)).fill_null(False) | (USUAL.is_null() & is_direction)
    return names.select(*within, "was", "usual", is_slip=is_slip)


def lines_with_doubtful_patterns(trips: pl.DataFrame) -> pl.Series:
    """One pattern has a single stop, or two differ only in their spelling."""
    patterns = trips.group_by("line", "direction", "pattern").agg(stops=pl.col("stops").list.len().max())
    keys = pl.Series([name and spelling(name) for name in patterns["pattern"]], dtype=pl.String)
    is_single = (pl.col("stops") < 2) & (pl.len().over("line", "direction") > 1)
    return patterns.with_columns(key=keys).filter(is_single | pl.struct("line", "direction", "key").is_duplicated())[
        "line"
    ]

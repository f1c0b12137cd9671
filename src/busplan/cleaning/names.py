"""Directions and patterns that are spelled in several ways, left blank or mistyped in some rows.

They are put right before trips are told apart, since a row under another name would be a trip of its own. `was` is a
row's name in the file, and `usual` the name that it gets.
"""

import polars as pl

from busplan.findings import Findings
from busplan.reading.examples import first_of_each, report
from busplan.reading.spelling import spellings

# A name with no more than this share of the rows of the commonest may be a slip of the pen. Set by judgement.
SLIP_SHARE = 0.04
WAS, USUAL, IS_SLIP = pl.col("was"), pl.col("usual"), pl.col("is_slip")
# What the rows of one trip have in common, besides their line, direction and pattern.
SAME_TRIP = ["file", "period", "date", "trip_id", "trip_start"]


def with_one_name_a_trip(rows: pl.DataFrame, column: str, findings: Findings) -> pl.DataFrame:
    """Give all the rows of a trip the same `column`, which is direction or pattern.

    A name takes its commonest spelling, so NORTH becomes North. A slip such as Nrth, or a blank direction, takes the
    name of the rows around it.
    """
    if not rows[column].count():
        return rows
    is_direction = column == "direction"
    route = ["line"] if is_direction else ["line", "direction"]
    named = rows.rename({column: "was"})
    names = _with_slips_marked(_usual_spellings(named, route), route, is_direction)
    if names.filter(IS_SLIP | USUAL.ne_missing(WAS)).is_empty():
        return rows

    named = named.join(names, on=[*route, "was"], how="left", maintain_order="left", nulls_equal=True)
    trip = [*route, *SAME_TRIP, "pattern"] if is_direction else [*route, *SAME_TRIP]
    named = _with_slips_mended(named, trip)

    changed = first_of_each(named.filter(USUAL.ne_missing(WAS)), "line", "was", "usual")
    text = column + " {was} of line {line} is taken as {usual}."
    remedy = f"If that is wrong, correct the {column}."
    report(findings, f"each {column} has one name", "warning", changed, text, remedy)
    return named.drop("was", "is_slip").rename({"usual": column})


def _usual_spellings(rows: pl.DataFrame, route: list[str]) -> pl.DataFrame:
    """One row for each name of a route, with its `usual` spelling, and as its `size` the rows of all its spellings."""
    names = rows.group_by(*route, "was").agg(
        size=pl.len(),
        stops=pl.col("stop_sequence").drop_nulls().n_unique(),
        has_trips=pl.col("trip_id").count() > 0,
    )
    commonest_first = names.with_columns(spelling=spellings(names["was"])).sort("size", "was", descending=True)
    same_word = [*route, "spelling"]
    return commonest_first.with_columns(size=pl.col("size").sum().over(same_word), usual=WAS.first().over(same_word))


def _with_slips_marked(names: pl.DataFrame, route: list[str], is_direction: bool) -> pl.DataFrame:
    """Which names have too few rows to stand for a direction or a pattern of their own."""
    size = pl.col("size")
    largest = size.filter(USUAL.is_not_null()).max().over(route)
    is_numbered = pl.col("stops") > 0
    is_suspect = (size == 1) | (pl.col("stops") == 1)
    if is_direction:
        is_rare = (size <= SLIP_SHARE * largest) & (is_numbered | pl.col("has_trips"))
        has_third_name = USUAL.drop_nulls().n_unique().over(route) > 2
        is_small_third = has_third_name & (size <= largest / 2) & is_numbered
        is_suspect = is_suspect | is_rare | is_small_third
    is_slip = (is_suspect & (size < largest)).fill_null(False)
    if is_direction:
        is_slip = is_slip | USUAL.is_null()
    return names.select(*route, "was", "usual", is_slip=is_slip)


def _with_slips_mended(rows: pl.DataFrame, trip: list[str]) -> pl.DataFrame:
    """A stretch of slips takes a sound name of its trip, if it fills a gap: no row of that name has one of its stops.

    The name above it is tried first, then the one below, then the first and the last in the alphabet.
    """
    number = pl.col("stop_sequence")
    sound_name = pl.when(~IS_SLIP).then(USUAL)
    for candidate in (sound_name.forward_fill(), sound_name.backward_fill(), sound_name.min(), sound_name.max()):
        rows = rows.with_columns(
            guess=pl.when(IS_SLIP).then(candidate.over(trip)).otherwise(USUAL),
            stretch=sound_name.rle_id().over(trip),
        )
        has_sound_row = (~IS_SLIP).any().over(*trip, "guess", number)
        rows = rows.with_columns(is_taken=has_sound_row & number.is_not_null())
        fills_a_gap = ~pl.col("is_taken").any().over(*trip, "stretch")
        is_mended = IS_SLIP & pl.col("guess").is_not_null() & fills_a_gap
        rows = rows.with_columns(usual=pl.when(is_mended).then("guess").otherwise(USUAL), is_slip=IS_SLIP & ~is_mended)
    return rows.drop("guess", "stretch", "is_taken")


def lines_with_doubtful_patterns(trips: pl.DataFrame) -> pl.Series:
    """The lines that need a closer look: one of their patterns has a single stop, or two differ only in spelling."""
    patterns = trips.group_by("line", "direction", "pattern").agg(stops=pl.col("stops").list.len().max())
    patterns = patterns.with_columns(spelling=spellings(patterns["pattern"]))
    has_other_patterns = pl.len().over("line", "direction") > 1
    is_one_stop = (pl.col("stops") < 2) & has_other_patterns
    is_spelled_twice = pl.struct("line", "direction", "spelling").is_duplicated()
    return patterns.filter(is_one_stop | is_spelled_twice)["line"]

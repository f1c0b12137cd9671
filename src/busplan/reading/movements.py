"""Counts with a row for the ons and a row for the offs: `on_or_off` says which, and `riders` how many."""

import polars as pl

from busplan.reading.examples import first_of_each, report
from busplan.reading.names import ideas_in
from busplan.reading.spelling import spelling
from busplan.reading.tables import Account
from busplan.study.settings import Counts


def meaning_of(word: str) -> str | None:
    """Whether a cell such as "Boarding" or "Aus" means "on" or "off", if busplan knows the word."""
    ideas = ideas_in(word) & {"on", "off"}
    return ideas.pop() if len(ideas) == 1 else None


def with_ons_and_offs(rows: pl.DataFrame, counts: Counts, account: Account) -> pl.DataFrame:
    """Each row becomes that of a door of its own, so that a stop's rows are added up as its doors' are."""
    stated = {spelling(word): "on" for word in counts.on_words} | {spelling(word): "off" for word in counts.off_words}
    words = rows["on_or_off"].drop_nulls().unique()
    meanings = {word: stated.get(spelling(word)) or meaning_of(word) for word in words}
    meaning = pl.col("on_or_off").replace_strict(meanings, default=None, return_dtype=pl.String)

    # A stop at which nobody moved may have a row that is neither.
    is_idle = pl.col("riders") == 0
    unknown = first_of_each(rows.filter(meaning.is_null(), pl.col("riders").is_not_null(), ~is_idle), "on_or_off")
    text = "{on_or_off} is not known to mean on or off."
    remedy = 'Say which under [counts], as in on_words = ["B"] and off_words = ["A"], or filter such rows out.'
    report(account.findings, "rows say on or off", "error", unknown, text, remedy, "on_or_off")

    riders = pl.col("riders")
    doors = [pl.col("door")] if "door" in rows else []
    return rows.with_columns(
        boardings=pl.when(meaning == "off").then(0.0).otherwise(riders),
        alightings=pl.when(meaning == "on").then(0.0).otherwise(riders),
        door=pl.concat_str(*doors, meaning, separator=" ", ignore_nulls=True),
    )

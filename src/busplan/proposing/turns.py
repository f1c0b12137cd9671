"""What buses do between trips, as the counts' vehicles or a feed's blocks show it."""

import polars as pl

from busplan.proposing.guesses import Guess, Guesses
from busplan.study.settings import Service

# Two judgements. With layovers after fewer of the trips, a few stray pairs would set every line's. With fewer changes
# of line, those are mishaps and not how the depot works: in Salvador a fifth of the turns change line.
LAYOVERS_SEEN, CHANGES_SEEN = 0.25, 0.02
# About a terminal's breadth. With it, Salvador's September trips chain into as many buses as were counted.
CHANGE_METRES = 400


def propose_turns(trips: pl.DataFrame) -> Guesses:
    """`trips` have a `line`, a `vehicle_id`, a `day`, and a `start` and an `end` in seconds."""
    following = (
        pl.col("start", "line")
        .shift(-1)
        .over("vehicle_id", "day", order_by=["start", "end", "line"])
        .name.prefix("next_")
    )
    pairs = trips.drop_nulls("vehicle_id").with_columns(following)
    turns = pairs.filter((pl.col("next_start") - pl.col("end")).is_between(0, 60 * Service().break_minutes))
    guesses = {}
    if turns.height > LAYOVERS_SEEN * trips.height:
        guesses["service"] = {"layover_share": Guess("counted", "the vehicles' trips show how long they stand")}
    if (changes := (turns["line"] != turns["next_line"]).sum()) > max(1, CHANGES_SEEN * turns.height):
        why = f"buses change line after {changes / turns.height:.0%} of their trips"
        guesses["timetable"] = {"change_metres": Guess(CHANGE_METRES, why)}
    return guesses

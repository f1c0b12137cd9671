"""What buses do between trips, as the counts' vehicles or a feed's blocks show it."""

import polars as pl

from busplan.proposing.columns import Guess
from busplan.study.settings import Service

# With turns after fewer of the trips, a few stray pairs would set every line's layover. A judgement.
TURNS_SEEN = 0.25
# Fewer changes of line than this share of the turns are taken for mishaps, and not for how the depot works.
CHANGES_SEEN = 0.02
# About a terminal's breadth. With it, Salvador's September trips chain into as many buses as were counted.
CHANGE_METRES = 400


def propose_turns(trips: pl.DataFrame) -> dict[str, dict[str, Guess]]:
    """Settings by section. `trips` have a `line`, `vehicle_id`, `day`, and `start` and `end` in seconds."""
    following = pl.col("start", "line").shift(-1).over("vehicle_id", "day", order_by="start").name.prefix("next_")
    pairs = trips.drop_nulls("vehicle_id").with_columns(following)
    turns = pairs.filter((pl.col("next_start") - pl.col("end")).is_between(0, 60 * Service().break_minutes))
    if turns.height <= TURNS_SEEN * trips.height:
        return {}
    sections = {"service": {"layover_share": Guess("counted", "the vehicles' trips show how long they stand")}}
    changing = (turns["line"] != turns["next_line"]).sum() / turns.height
    if changing >= CHANGES_SEEN:
        why = f"buses change line after {changing:.0%} of their trips"
        sections["timetable"] = {"change_metres": Guess(CHANGE_METRES, why)}
    return sections

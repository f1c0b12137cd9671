"""Why a change is made, in figures that a planner can find in this month's counts."""

import numpy as np
import polars as pl

from busplan.advice.day import Day
from busplan.advice.edits import Change
from busplan.advice.replay import weights
from busplan.problems import counted
from busplan.results.month import Row

# Trips are added to a line with no overfull bus either for room or for waiting. From this fullness on, it is for room.
NEARLY_FULL = 0.85


class Evidence:
    """A change's evidence is this month's buses of its line that left within its hours, both ends included."""

    def __init__(self, day: Day, stops: pl.DataFrame) -> None:
        buses = day.buses.with_columns(
            weight=weights(day.buses, day.is_this_month), fullness=pl.col("load") / pl.col("places")
        )
        usual_stops = day.service.select("line_no", "current_peak_stop_id")
        buses = buses.filter(day.is_this_month).join(usual_stops, "line_no", maintain_order="left")
        is_mean = pl.col("day").is_null()
        buses = buses.with_columns(stop_id=pl.when(is_mean).then("current_peak_stop_id").otherwise("peak_stop_id"))
        names = stops.select("stop_id", stop=pl.coalesce("stop_name", "stop " + pl.col("stop_id")))
        self._buses = buses.join(names, "stop_id", "left", maintain_order="left").sort("line", maintain_order=True)

    def of(self, change: Change, effects: Row) -> Row:
        """The columns of `timetable_changes` that say why. `effects` are its other columns."""
        buses = self._buses.filter(
            pl.col("minute").is_between(change.start_minute, change.end_minute), line=change.line
        )
        singles = buses.filter("has_time")
        riders = float(np.dot(buses["weight"], buses["boardings"]))
        row = {
            "riders": riders,
            "wait_minutes_change": effects["waiting_minutes_change"] / riders if riders else None,
            "counted_buses": singles.height,
            "overfull_buses": singles.filter(pl.col("fullness") > 1).height,
            "direction": None,
            "reason": "no bus was counted in these hours",
        }
        if buses.height:
            judged = singles if singles.height else _mean_buses(buses)
            fullest = judged.row(judged["fullness"].arg_max() or 0, named=True)
            row["direction"] = fullest["direction"]
            row["reason"] = _reason(effects | row, fullest)
        return row


def _mean_buses(buses: pl.DataFrame) -> pl.DataFrame:
    fullness = pl.col("fullness").dot("weight") / pl.col("weight").sum()
    by_way = buses.group_by("way_no", maintain_order=True)
    return by_way.agg(pl.first("direction", "stop", "places"), fullness=fullness.fill_nan(0))


def _reason(change: Row, fullest: Row) -> str:
    where = f" leaving {fullest['stop']}" if fullest["stop"] else ""
    overfull = ""
    how_full = f"its {'fullest' if change['counted_buses'] else 'mean'} bus is {fullest['fullness']:.0%} full"
    if change["overfull_buses"]:
        were = "was" if change["overfull_buses"] == 1 else "were"
        overfull = f"{change['overfull_buses']:,} of {counted(change['counted_buses'], 'counted bus', 'counted buses')}"
        overfull += f" {were} overfull"

    more_left = change["excess_riders_change"]
    is_type_alone = change["trips_change"] == 0 and not (overfull and more_left < 0)
    if change["trips_change"] < 0 or is_type_alone or more_left >= 0.5:
        left = f"; {counted(more_left, 'more rider')} a day will not fit" if more_left >= 0.5 else ""
        return (overfull or how_full) + left
    if overfull:
        return overfull + (f", worst{where}" if where and change["overfull_buses"] > 1 else where)
    if fullest["fullness"] >= NEARLY_FULL or not change["current_headway_minutes"]:
        return how_full + where
    return f"{change['riders']:,.0f} riders wait {change['current_headway_minutes'] / 2:.0f} minutes each"

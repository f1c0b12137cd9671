"""The advice as result tables. Their crowding and waiting are worked out as the models' are, so the two compare."""

import numpy as np
import polars as pl

from busplan.advice.forecast import Totals, wait_minutes
from busplan.advice.today import LINE
from busplan.demand.spread import Spread
from busplan.results.month import Row


def with_effects(service: pl.DataFrame, spread: pl.DataFrame, whole_buses: bool) -> pl.DataFrame:
    """The columns of `advised_lines`."""
    numbered = spread.join(service.select(*LINE, "line_no"), on=LINE).with_columns(line=pl.col("line_no").cast(str))
    loads, every = Spread.of(service["line_no"].cast(str).to_list(), numbered), np.arange(service.height)
    count = "whole_buses" if whole_buses else "shared_buses"
    return service.with_columns(
        current_excess_riders=loads.beyond(every, service["current_places"].to_numpy())[0],
        excess_riders=loads.beyond(every, (service["places"] * service["growth"]).to_numpy())[0],
        current_buses=f"current_{count}",
        buses=count,
    )


def totals(service: pl.DataFrame, prefix: str = "") -> Totals:
    """Of `with_effects`; with the prefix "current_", today's."""
    waiting = pl.col("boardings") * wait_minutes(f"{prefix}trips")
    return Totals(*service.select("boardings", f"{prefix}excess_riders", waiting=waiting).sum().row(0))


def summary(service: pl.DataFrame) -> Row:
    """The figures of the table `advice` that stand beside today's."""
    row: Row = {}
    for prefix in ("", "current_"):
        total = totals(service, prefix)
        row[f"{prefix}bus_minutes"] = service[f"{prefix}trips"].dot(service["cycle_minutes"])
        row[f"{prefix}peak_buses"] = service.group_by("period").agg(buses=pl.sum(f"{prefix}buses"))["buses"].max()
        row[f"{prefix}excess_riders"] = total.excess
        row[f"{prefix}mean_wait_minutes"] = total.waiting / total.boardings if total.boardings else None
    return row


def changes_table(service: pl.DataFrame, changes: pl.DataFrame, is_saving: bool) -> pl.DataFrame:
    """Gains come first, the largest at the top, and then the cuts that pay for them. A saving starts with its cuts."""
    rows = service.join(changes.select("line_no", "harm_change", "is_for_crowding"), on="line_no")
    is_cut = pl.col("trips_change") < 0
    size = pl.when(is_cut).then("bus_minutes_change").otherwise("harm_change")
    rows = rows.sort(is_cut != is_saving, size, "line_no").with_row_index("rank", 1)
    return rows.with_columns(
        current_headway_minutes=pl.col("period_minutes") / pl.col("current_trips"),
        headway_minutes=pl.col("period_minutes") / pl.col("trips"),
        excess_riders_change=pl.col("excess_riders") - pl.col("current_excess_riders"),
        wait_minutes_change=wait_minutes("trips") - wait_minutes("current_trips"),
        reason=pl.Series([_reason(change) for change in rows.to_dicts()], dtype=pl.String),
    )


def _reason(change: Row) -> str:
    """Why a line is changed, in figures that a planner can find in the counts."""
    where, how_full = f"leaving {change['fullest_stop']}", f"its mean bus is {change['fullness']:.0%} full"
    if change["counted"] and not change["overfull"]:
        how_full = f"its fullest bus is {change['fullest'] / change['current_places']:.0%} full"
    if change["growth"] * change["places"] <= change["current_places"]:
        return how_full
    if change["overfull"]:
        were = "was overfull" if change["overfull"] == 1 else "were overfull, worst"
        return f"{change['overfull']} of {change['counted']} counted buses {were} {where}"
    if not change["is_for_crowding"]:
        wait = change["period_minutes"] / change["current_trips"] / 2
        return f"{change['boardings']:,.0f} riders wait {wait:.0f} minutes each"
    if change["overfull_earlier"]:
        return f"{change['overfull_earlier']} of {change['counted_earlier']} buses overfilled in earlier months"
    return f"{how_full} {where}"

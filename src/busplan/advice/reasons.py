"""Why a line is changed, in words and figures that a planner can find in the counts."""

import polars as pl

from busplan.advice.forecast import wait_minutes
from busplan.results.month import Row


def with_evidence(lines: pl.DataFrame, buses: pl.DataFrame) -> pl.DataFrame:
    """Add how full each line's buses are today. Where the counts are means, `overfull_share` is expected, not seen."""
    buses = buses.join(lines.select("line_no", "current_places"), on="line_no", maintain_order="left")
    load, is_single, is_now = pl.col("load"), pl.col("day").is_not_null(), pl.col("earlier_month").is_null()
    is_overfull = load > pl.col("current_places")
    seen = buses.group_by("line_no").agg(
        counted=(is_single & is_now).sum(),
        overfull=(is_single & is_now & is_overfull).sum(),
        counted_earlier=(~is_now).sum(),
        overfull_earlier=(~is_now & is_overfull).sum(),
        fullest=load.filter(is_single & is_now).max(),
        fullest_stop_id=pl.col("peak_stop_id").filter(is_now).sort_by(load.filter(is_now), maintain_order=True).last(),
    )
    return lines.join(seen, on="line_no", how="left", maintain_order="left").with_columns(
        overfull_share=(pl.col("overfull") / pl.col("counted")).fill_nan(pl.col("current_crowded_share")),
        fullness=(pl.col("current_peak_load") / pl.col("current_trips") / pl.col("current_places")).fill_nan(None),
        current_wait_minutes=wait_minutes("current_trips"),
    )


def reason(change: Row, stop_names: dict[str, str | None]) -> str:
    """`change` has the columns of `with_evidence`."""
    stop = change["fullest_stop_id"] or change["current_peak_stop_id"]
    where = f"leaving {stop_names.get(stop) or f'stop {stop}'}"
    how_full = f"its mean bus is {change['fullness']:.0%} full"
    if change["counted"] and not change["overfull"]:
        how_full = f"its fullest bus is {change['fullest'] / change['current_places']:.0%} full"
    if change["growth"] * change["places"] <= change["current_places"]:
        return how_full
    if change["overfull"]:
        were = "was overfull" if change["overfull"] == 1 else "were overfull, worst"
        return f"{change['overfull']} of {change['counted']} counted buses {were} {where}"
    if not change["is_for_crowding"]:
        return f"{change['boardings']:,.0f} riders wait {change['current_wait_minutes']:.0f} minutes each"
    if change["overfull_earlier"]:
        return f"{change['overfull_earlier']} of {change['counted_earlier']} buses overfilled in earlier months"
    return f"{how_full} {where}"

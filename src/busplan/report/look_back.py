"""What the table `look_back` comes to: how last month's models would have fared, and where the forecast was off."""

from contextlib import suppress
from typing import Any

import polars as pl

from busplan.problems import InputError
from busplan.results.manifest import created_at, month_folders, read_manifest
from busplan.results.month import Month
from busplan.study.periods import Period


def find_look_back(month: Month, period: str) -> dict[str, Any] | None:
    """Over the lines that were counted in both months, so that forecast and outcome are of the same riders."""
    rows = month.table("look_back", period)
    both = rows.drop_nulls(["predicted_peak_load", "peak_load"])
    if both.is_empty() or not month.before:
        return None
    models = both.group_by("model", "was_recommended", "planned_at", maintain_order=True).agg(
        pl.col("trips", "excess_riders").sum(),
        # A month planned before crowding was measured has no forecast, which is not a forecast of none.
        predicted_excess_riders=pl.when(pl.col("predicted_excess_riders").count() > 0).then(
            pl.col("predicted_excess_riders").sum()
        ),
        overloaded_lines=(pl.col("peak_load") > pl.col("capacity") + 2e-6).sum(),
    )
    lines = month.table("lines", period).filter(model=month.recommended(period)["model"])
    misses = [(pl.col(name) - pl.col(f"predicted_{name}")).abs().round(0) for name in ("excess_riders", "peak_load")]
    off = both.filter("was_recommended", pl.any_horizontal(miss > 0 for miss in misses))
    before = Month(month.before)
    earlier = before.period_like(Period(**month.manifest["settings"]["periods"][period]))
    return {
        "models": models.to_dicts(),
        "todays_excess_riders": lines.join(both, on="line", how="semi")["current_excess_riders"].sum(),
        "furthest_off": off.sort(*misses, "line", descending=[True, True, False], nulls_last=True).head(10).to_dicts(),
        "left_out": {
            "opened since": set(lines["line"]) - set(rows["line"]),
            "not counted in both months": set(rows["line"]) - set(both["line"]),
            "no longer running": set(before.table("service", earlier)["line"]) - set(lines["line"]),
        },
    }


def outdated_by(month: Month) -> str | None:
    """The next month, if it was published before this one. It is not planned again unasked: its plans may be in use."""
    later = [folder for folder in month_folders(month.folder.parent) if folder.name > month.folder.name]
    with suppress(InputError):
        manifest = read_manifest(later[0]) if later and month.manifest["kind"] == "run" else None
        if manifest and created_at(manifest) < created_at(month.manifest):
            return later[0].name
    return None

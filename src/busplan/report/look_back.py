"""What the table `look_back` comes to: how last month's models would have fared, and where the forecast was off."""

from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from busplan.problems import InputError, counted, listed
from busplan.report.words import riders_in
from busplan.results.manifest import created_at, month_folders, read_manifest
from busplan.results.month import Month, Row
from busplan.study.periods import Period


@dataclass(frozen=True)
class LookBack:
    sentence: str
    models: list[Row]
    today: Row
    furthest_off: list[Row]
    left_out: list[str]


def find_look_back(month: Month, period: str) -> LookBack | None:
    """Over the lines that were counted in both months, so that forecast and outcome are of the same riders."""
    rows = month.table("look_back", period)
    both = rows.drop_nulls(["predicted_peak_load", "peak_load"])
    if both.is_empty():
        return None
    models = both.group_by("model", "was_recommended", "planned_month", "planned_at", maintain_order=True).agg(
        pl.col("trips", "excess_riders").sum(),
        # A month planned before crowding was measured has no forecast, which is not a forecast of none.
        predicted_excess_riders=pl.when(pl.col("predicted_excess_riders").count() > 0).then(
            pl.col("predicted_excess_riders").sum()
        ),
        overloaded_lines=(pl.col("peak_load") > pl.col("capacity") + 2e-6).sum(),
    )
    lines = month.table("lines", period).filter(model=month.recommended(period)["model"])
    ran = lines.join(both, on="line", how="semi").select("current_trips", "current_excess_riders")
    today = ran.sum().row(0, named=True)
    misses = [
        (pl.col("excess_riders") - pl.col("predicted_excess_riders")).abs().round(0),
        (pl.col("peak_load") - pl.col("predicted_peak_load")).abs().round(0),
    ]
    off = both.filter("was_recommended", pl.any_horizontal(miss > 0 for miss in misses))
    best = models.filter("was_recommended").row(0, named=True)
    forecast = best["predicted_excess_riders"]
    return LookBack(
        sentence=(
            f"On this month's counts, the best model of {best['planned_month']} ({best['model']}) would have left "
            f"{riders_in(period, best['excess_riders'])} without a place. "
            + ("That month made no forecast." if forecast is None else f"The forecast was {forecast:,.0f}.")
            + f" The trips that ran left {today['current_excess_riders']:,.0f}."
        ),
        models=models.to_dicts(),
        today=today,
        furthest_off=off.sort(*misses, "line", descending=[True, True, False], nulls_last=True).head(10).to_dicts(),
        left_out=_left_out(month, period, set(lines["line"]), rows, set(both["line"])),
    )


def _left_out(month: Month, period: str, running: set[str], rows: pl.DataFrame, compared: set[str]) -> list[str]:
    common = set(rows["line"])
    kinds = {"opened since": running - common, "not counted in both months": common - compared}
    if month.before:
        before = Month(month.before)
        if earlier := before.period_like(Period(**month.manifest["settings"]["periods"][period])):
            kinds["no longer running"] = set(before.table("service", earlier)["line"]) - running
    return [
        f"Left out, as {why}: {counted(len(lines), 'line')} ({listed(sorted(lines), 30)})."
        for why, lines in kinds.items()
        if lines
    ]


def outdated_by(month: Month) -> str | None:
    """The next month, if it was published before this one. It is not planned again unasked: its plans may be in use."""
    later = [folder for folder in month_folders(month.folder.parent) if folder.name > month.folder.name]
    with suppress(InputError):
        manifest = read_manifest(later[0]) if later and month.manifest["kind"] == "run" else None
        if manifest and created_at(manifest) < created_at(month.manifest):
            return later[0].name
    return None

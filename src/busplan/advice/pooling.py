"""Which earlier months' buses may stand beside this month's: those of lines and hours that have not changed much."""

from pathlib import Path

import numpy as np
import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem
from busplan.results.damage import find_damage
from busplan.results.manifest import month_folders
from busplan.results.month import Month

# An earlier month resembles this one, on a line's direction in a period, if its mean load is within this share of
# this month's. That is as much as one bus varies from day to day. A school term or a beach season moves it far more.
MOST_DIFFERENCE = 0.25


def months_to_pool(published: Path, month: str, most: int, findings: Findings) -> list[Month]:
    """The latest earlier months that have single trips. One that is passed over for being damaged is named."""
    months: list[Month] = []
    damaged = []
    for folder in reversed(month_folders(published)):
        if folder.name >= month or len(months) == most:
            continue
        if not _is_whole(folder):
            remedy = f"Restore its files, or plan it again with `busplan run --month {folder.name}`."
            damaged.append(Problem(f"{folder.name} cannot be read, so the advice does without its trips.", remedy))
        elif Month(folder).table("counted_trips").height:
            months.append(Month(folder))
    findings.add("earlier months can be pooled", "warning", damaged)
    return months


def _is_whole(folder: Path) -> bool:
    try:
        return not find_damage(folder)
    except InputError:
        return False


def usable(buses: pl.DataFrame, is_known: np.ndarray) -> np.ndarray:
    """Of the known buses: this month's, and the earlier ones that resemble them.

    If none of this month's is known, as when its only day is left out, the likeness is judged by that day all the same.
    """
    is_this_month = buses["earlier_month"].is_null().to_numpy()
    is_judge = is_this_month & is_known
    if not is_judge[buses["day"].is_not_null().to_numpy()].any():
        is_judge = is_this_month
    now = pl.when("is_judge").then("load").mean().over("way_no")
    then = pl.col("load").mean().over("way_no", "earlier_month")
    is_alike = ((then - now).abs() <= MOST_DIFFERENCE * now).fill_null(False)
    judged = buses.with_columns(is_judge=is_judge).select(is_alike=is_alike)
    return is_known & (is_this_month | judged["is_alike"].to_numpy())

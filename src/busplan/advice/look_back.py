"""The table `advice_look_back`: the advice of the month before, put on this month's counted buses."""

import polars as pl

from busplan.advice.forecast import replay
from busplan.advice.testing import Comparison
from busplan.advice.today import LINE, in_todays_periods
from busplan.results.month import Month, Row
from busplan.study.settings import Settings


def score_advice(settings: Settings, days: str, before: Month, ran: pl.DataFrame, buses: pl.DataFrame) -> list[Row]:
    """`ran` is this month's service. Lines that the advice did not change are taken as they ran.

    There is no row unless that month advised changes in the same hours, on lines that still run.
    """
    changes = before.table("advised_lines").join(before.table("service_changes"), on=LINE, how="semi")
    changes = in_todays_periods(changes, before, settings)
    changes = changes.filter(days=days).join(ran.filter(pl.col("trips") > 0), on=LINE, suffix="_run")
    if changes.is_empty():
        return []

    def service(trips: str, places: str) -> pl.DataFrame:
        changed = ran.update(changes.select("line_no", trips=trips, places=places), on="line_no")
        return changed.with_columns(growth=pl.col("trips") / pl.col("current_trips"))

    buses = buses.filter(pl.col("earlier_month").is_null())
    advised = replay(buses, service("trips", "places"))
    to_before = Comparison(advised, replay(buses, service("current_trips", "current_places")))
    to_run = Comparison(advised, replay(buses, ran))
    # A change was made if the line went at least half of the way.
    is_near = (pl.col("trips_run") - pl.col("trips")).abs() <= (pl.col("trips") - pl.col("current_trips")).abs() / 2
    is_same_trips = pl.col("trips") == pl.col("current_trips")
    is_made = (is_near | is_same_trips) & (pl.col("vehicle_type_run") == pl.col("vehicle_type"))
    promised = before.table("advice").filter(days=days).row(0, named=True)
    score = {
        "planned_month": before.manifest["month"],
        "changes": changes.height,
        "changes_made": changes.filter(is_made).height,
        "counted_days": buses["day"].drop_nulls().n_unique(),
        "promised_excess_ratio": promised["tested_excess_ratio"],
        "promised_wait_ratio": promised["tested_wait_ratio"],
        "excess_ratio": to_before.excess_ratio,
        "wait_ratio": to_before.wait_ratio,
        "excess_ratio_to_run": to_run.excess_ratio,
        "wait_ratio_to_run": to_run.wait_ratio,
    }
    return [score]

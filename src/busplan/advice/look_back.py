"""The step that looks back: whether each of last month's changes was made, and what was counted after it."""

import numpy as np
import polars as pl

from busplan.advice.day import Day, days_of
from busplan.advice.replay import replay, totals, weights
from busplan.advice.testing import Comparison
from busplan.results.month import Month, Row
from busplan.results.schema import TABLES, conform
from busplan.study.periods import Period
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

# The result tables of a month that counted_in_hours.sql reads.
COUNTED = ("service", "spread", "lines", "fleet", "counted_trips", "counted_departures", "departures")


def look_back_at_changes(
    settings: Settings, month: str, before: Month | None, warehouse: Warehouse, **given: pl.DataFrame
) -> Tables:
    """At the list that the planner decided on, or else at the advice. Hours that are no longer planned are left out."""
    tables = {name: pl.DataFrame(schema=TABLES[name]) for name in ("change_look_back", "advice_look_back")}
    if before is None or (changes := _changes_of(before)).is_empty():
        return tables
    sources = {name: f"result_{name}" if f"result_{name}" in given else name for name in COUNTED}
    now = {name: conform(name, given[source], month=month) for name, source in sources.items()}
    stated = before.manifest["settings"]
    then_periods = {name: Period(**stated["periods"][name]) for name in before.manifest["periods"]}
    then = {name: before.table(name) for name in COUNTED}
    later = _counted(warehouse, changes, now, settings.periods, settings.demand.scale)
    earlier = _counted(warehouse, changes, then, then_periods, stated["demand"]["scale"])
    warehouse.put(changes=changes, earlier=earlier, later=later)
    rows = warehouse.select("change_look_back")
    planned_month = before.manifest["month"]
    tables["change_look_back"] = conform("change_look_back", rows, month=month, planned_month=planned_month)
    scores = [
        _score(day, before, own) | {"month": month, "planned_month": planned_month}
        for day in days_of(settings, given)
        if (own := rows.filter(days=day.name)).height
    ]
    return tables | {"advice_look_back": pl.DataFrame(scores, TABLES["advice_look_back"])}


def _changes_of(before: Month) -> pl.DataFrame:
    """With the places of both vehicle types, since a type's name may change.

    `first_minute` and `last_minute` reach half a headway beyond a change's hours, so that a bus at its edge counts
    though it ran a little early or late. An older month's changes were whole periods.
    """
    if before.has("timetable_changes"):
        changes = before.table("timetable_changes").filter(plan=before.final_plan)
        margin = pl.col("current_headway_minutes").fill_null(1).clip(1) / 2
    else:
        periods = {name: Period(**stated) for name, stated in before.manifest["settings"]["periods"].items()}
        starts = {name: period.first_minute for name, period in periods.items()}
        ends = {name: period.first_minute + period.minutes for name, period in periods.items()}
        changes = before.table("service_changes").with_columns(
            plan=pl.lit("advice"),
            start_minute=pl.col("period").replace_strict(starts, return_dtype=pl.Int64),
            end_minute=pl.col("period").replace_strict(ends, return_dtype=pl.Int64),
        )
        margin = pl.lit(0.0)
    places = dict(before.table("fleet").select("vehicle_type", "capacity").rows())
    return changes.with_row_index("change_no").with_columns(
        first_minute=pl.col("start_minute") - margin,
        last_minute=pl.col("end_minute") + margin,
        places=pl.col("vehicle_type").replace_strict(places, return_dtype=pl.Int64),
        current_places=pl.col("current_vehicle_type").replace_strict(places, return_dtype=pl.Int64),
    )


def _counted(
    warehouse: Warehouse, changes: pl.DataFrame, tables: Tables, periods: dict[str, Period], scale: float
) -> pl.DataFrame:
    rows = [(name, period.days_name, period.first_minute, period.minutes) for name, period in periods.items()]
    hours = pl.DataFrame(rows, ["period", "days", "first_minute", "minutes"], orient="row")
    windows = changes.select("change_no", "days", "first_minute", "last_minute")
    warehouse.put(windows=windows, periods=hours, **tables)
    return warehouse.select("counted_in_hours", scale=scale)


def _score(day: Day, before: Month, changes: pl.DataFrame) -> Row:
    """The whole list, replayed on this month's buses. Lines and hours that it did not change are taken as they ran."""
    size = day.buses.height
    growth = {"listed": np.ones(size), "before": np.ones(size)}
    places = {"listed": day.todays_places.copy(), "before": day.todays_places.copy()}
    for change in changes.filter(pl.col("trips_before") > 0, pl.col("trips_after") > 0).to_dicts():
        middle = (change["first_minute"] + change["last_minute"]) / 2
        minutes = day.minutes + 1440 * ((middle - day.minutes) / 1440).round()
        is_within = (change["first_minute"] <= minutes) & (minutes < change["last_minute"])
        is_within &= (day.buses["line"] == change["line"]).to_numpy()
        listed_trips = max(change["trips_before"] + change["trips_change"], 1)
        growth["listed"][is_within] = listed_trips / change["trips_after"]
        growth["before"][is_within] = change["trips_before"] / change["trips_after"]
        if change["places"] != change["current_places"]:
            places["listed"][is_within] = change["places"]
            places["before"][is_within] = change["current_places"]

    weight = weights(day.buses, day.is_this_month)
    listed, as_before = (totals(replay(day.buses, weight, growth[name], places[name])) for name in growth)
    to_before = Comparison(listed, as_before)
    to_run = Comparison(listed, totals(day.replayed([], day.is_this_month)))
    row = {
        "days": day.name,
        "changes": changes.height,
        "changes_made": changes["was_made"].sum(),
        "counted_days": day.buses["day"].filter(day.is_this_month).drop_nulls().n_unique(),
        "excess_ratio": to_before.excess_ratio,
        "wait_ratio": to_before.wait_ratio,
        "excess_ratio_to_run": to_run.excess_ratio,
        "wait_ratio_to_run": to_run.wait_ratio,
    }
    if before.final_plan == "advice":
        promised = before.table("advice").filter(days=day.name).row(0, named=True)
        row["promised_excess_ratio"] = promised["tested_excess_ratio"]
        row["promised_wait_ratio"] = promised["tested_wait_ratio"]
    return row

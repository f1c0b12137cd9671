"""The timetable as one offline page."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from busplan.problems import Problem
from busplan.report.advice import worded_changes
from busplan.report.pages import render_page
from busplan.results.month import Row
from busplan.timetabling.buses import Buses
from busplan.timetabling.timetable import Timetable

TRIP = ("days", "period", "line", "direction", "pattern", "vehicle_type", "block", "start_minute", "end_minute")
# What a trip is in today's timetable. A new one has nulls.
AS_TODAY = {"minute_today": "start_minute", "period_today": "period", "type_today": "vehicle_type"}
SHOWN = (*TRIP, "layover_minutes", "first_stop_id", "last_stop_id", "time_source", *AS_TODAY)
# Today's trip and the plan's are the same one if they have these in common, wherever it has moved.
SAME_TRIP = ["days", "trip_id"]


def write_timetable_page(timetable: Timetable, buses: Buses, warnings: Sequence[Problem], path: Path) -> None:
    today = timetable.today.with_columns(**AS_TODAY)
    as_today = today.select(*SAME_TRIP, *AS_TODAY)
    trips = timetable.departures.join(as_today, SAME_TRIP, "left", maintain_order="left")
    gone = today.join(trips, SAME_TRIP, "anti", maintain_order="left")
    stated, running = timetable.study.settings.periods, {*trips["period"], *gone["period"]}
    periods = [
        {"name": name, "days": own.days_name, "time": own.time} for name, own in stated.items() if name in running
    ]
    changes = _listed_changes(timetable) or _changes_by_period(timetable, trips, gone)
    data = {
        "columns": SHOWN,
        "trips": trips.select(SHOWN).rows(),
        "gone": gone.select(SHOWN).rows(),
        "stops": _end_stops(timetable),
        "periods": periods,
        "changes": changes,
    }
    page = render_page(
        "timetable.html",
        "busplan.timetabling",
        manifest=timetable.month.manifest,
        buses=buses,
        warnings=warnings,
        changes=changes,
        data=data,
    )
    path.write_text(page, encoding="utf-8")


def _end_stops(timetable: Timetable) -> list[tuple[str, str | None]]:
    """The id and name of each stop at which trips begin or end. One that is made up for a whole trip is left out."""
    ends = {*timetable.variants["first_stop_id"], *timetable.variants["last_stop_id"]}
    names: dict[str, str | None] = {}
    for stops in (timetable.month.table("stops"), timetable.stops):
        names |= {stop: name for stop, name in stops.select("stop_id", "stop_name").rows() if stop in ends}
    return list(names.items())


def _listed_changes(timetable: Timetable) -> list[Row]:
    """Those of the advice or of the planner's list. A model has no list, even if it is named like one."""
    if "change_rank" not in timetable.departures.columns:
        return []
    plans = timetable.periods.select("days", "model").unique(maintain_order=True)
    return [change for days, plan in plans.rows() for change in worded_changes(timetable.month, days, plan)]


def _changes_by_period(timetable: Timetable, trips: pl.DataFrame, gone: pl.DataFrame) -> list[Row]:
    """A row for each line and period whose departures are not today's. Unlike a listed change, it has no `rank`."""
    line = ["days", "period", "line"]
    is_retyped = pl.col("vehicle_type") != pl.col("type_today")
    touched = pl.concat([trips.filter(pl.col("is_new") | is_retyped).select(line), gone.select(line)]).unique()
    before = timetable.today.group_by(line).agg(before=pl.len().cast(pl.Int64), directions=pl.n_unique("direction"))
    after = trips.group_by(line).agg(after=pl.len().cast(pl.Int64), ways=pl.n_unique("direction"))
    rows = touched.join(before, line, "left").join(after, line, "left").fill_null(0)
    rows = rows.join(timetable.periods.select("period", "position"), "period").sort("position", "line")
    changes = []
    for row in rows.to_dicts():
        period = timetable.study.settings.periods[row["period"]]
        trips_change = round((row["after"] - row["before"]) / max(row["directions"], row["ways"]), 1)
        changes.append(
            {name: row[name] for name in line}
            | {
                "start_minute": period.first_minute,
                "time": period.time,
                "trips_change": trips_change,
                "step": f"{trips_change:+g}" if trips_change else "",
                "service": f"{row['before']} → {row['after']} departures",
            }
        )
    return changes

"""Where a timetable rests on less than it should, or on something else than the plan does."""

from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from busplan.checks.vehicles import TOLERANCE
from busplan.problems import Problem, listed
from busplan.results.manifest import Manifest
from busplan.study.folder import Study
from busplan.timetabling.buses import Buses
from busplan.timetabling.lines import LINE
from busplan.timetabling.timetable import Timetable


def find_doubts(timetable: Timetable, buses: Buses) -> Iterator[Problem]:
    month, trips, today = timetable.month, timetable.departures, timetable.today
    name, running = month.manifest["month"], set(trips.select(LINE).rows())
    lines = [line for line in timetable.lines if (line.period, line.name) in running]
    yield from (problem for own in timetable.findings if own.severity == "warning" for problem in own.problems[:1])
    yield from _of_chaining(buses)
    if month.manifest["kind"] == "run" and (changed := _changes(timetable.study, month.manifest)):
        text = f"the study has changed since {name} was planned, in {listed(changed)}."
        yield Problem(text, "This is the timetable of the published plan. `busplan run` plans the month again.")
    closed = timetable.service.group_by(*LINE, "model", maintain_order=True).agg(pl.sum("trips")).filter(trips=0)
    for (period, model), own in closed.group_by("period", "model", maintain_order=True):
        yield from _of_lines(
            own["line"], f"{model} gives no trips in {period} to", "A line with none has no departures."
        )
    if not timetable.service["is_typed"].all() and month.table("fleet")["vehicle_type"].n_unique() > 1:
        text = "today's vehicle types are not all known, so some are assumed, and the fleet is judged by its total."
        yield Problem(text, "Give each line its current_vehicle_type in lines.csv.")

    replan = (
        f"The month was stored without %s. If its counts have any, plan it again with `busplan run --month {name}`."
    )
    add_times = "Add trip_start and trip_end to the counts, or a GTFS feed to the study."
    yield from _of_lines(
        today.filter("is_spaced")["line"],
        "today's departure times are not known, so they are taken to be evenly spaced on",
        add_times if "counted_departures.parquet" in month.manifest["files"] else replan % "its departures",
    )
    yield from _of_lines(
        trips.filter(time_source="cycle")["line"],
        "no running time is known, so arrivals are estimated from the cycle on",
        replan % "its running times" if month.table("service")["counted_dates"].is_null().all() else add_times,
    )
    yield from _of_lines(
        trips.filter(pl.col("first_stop_id").is_null())["line"],
        "no stops are known, so a departure is a round trip, and is not in the feed:",
        "Count the line, or add a GTFS feed that has it.",
    )
    two_way = {line.name for line in lines if not line.is_one_way}
    yield from _of_lines(
        (line.name for line in lines if line.name not in two_way),
        "only one direction is known, so the way back has no departures on",
        "If it carries riders, count it, or add a GTFS feed that has it.",
    )
    spaced = set(trips.filter("is_spaced").select(LINE).rows())
    yield from _of_lines(
        (line.name for line in lines if line.cycle > line.planned_cycle and (line.period, line.name) in spaced),
        "running, moving between terminals and the least layover take longer than the plan's cycle on",
        "Check cycle_minutes in lines.csv, the terminals' coordinates, and [timetable].",
    )
    if timetable.study.settings.timetable.change_metres:
        ends = timetable.departures.select(stop_id=pl.concat_list("first_stop_id", "last_stop_id").explode().unique())
        unplaced = ends.drop_nulls().join(timetable.stops.drop_nulls("stop_lat"), on="stop_id", how="anti")["stop_id"]
        if unplaced.len():
            text = f"the terminals {listed(unplaced.sort())} have no coordinates, so no bus moves to or from them."
            yield Problem(text, "Give their stop_lat and stop_lon in the study's table of stops.")


def _of_chaining(buses: Buses) -> Iterator[Problem]:
    remedy = "If buses stand less or change line, set least_layover_minutes or change_metres under [timetable]."
    todays = max(day.todays_buses for day in buses.days)
    beyond = max(day.buses for day in buses.days) - max(todays, buses.answer.buses_owned)
    if any(0 < day.vehicles * (1 + TOLERANCE) < day.todays_buses for day in buses.days):
        yield Problem("by these rules, today's timetable takes more buses than were counted.", remedy)
    if buses.answer.suffices and beyond > 0:
        yield Problem(f"these departures take {beyond:,} more than the fleet, though the lines' cycles fit it.", remedy)


def _of_lines(lines: Iterable[str], text: str, remedy: str) -> Iterator[Problem]:
    if names := list(dict.fromkeys(lines)):
        yield Problem(f"{text} {'line' if len(names) == 1 else 'lines'} {listed(names)}.", remedy)


def _changes(study: Study, manifest: Manifest) -> list[str]:
    """The settings and the small tables that a planner may have edited to make the timetable fit."""
    tables = study.hashes(filter(None, map(study.table_file, ("fleet", "lines"))))
    edited = [name for name, content in tables.items() if manifest["inputs"].get(name) != content]
    return [*_changed(manifest["settings"], study.settings.model_dump(mode="json", exclude={"timetable"})), *edited]


def _changed(stored: dict[str, Any], now: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Keys that a later release has added are no change."""
    for key in (key for key in stored if key in now):
        if isinstance(stored[key], dict) and isinstance(now[key], dict):
            yield from _changed(stored[key], now[key], f"{prefix}{key}.")
        elif stored[key] != now[key]:
            yield prefix + key

"""Where a timetable rests on less than it should, or on something else than the plan does."""

from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from busplan.problems import Problem, listed
from busplan.results.manifest import Manifest
from busplan.results.record import later_service
from busplan.study.folder import Study
from busplan.timetabling.lines import LINE
from busplan.timetabling.timetable import Timetable

ADD_TIMES = "Add trip_start and trip_end to the counts, or a GTFS feed to the study."
PLAN_AGAIN = "The month was stored without its running times or departures. Plan it again with `busplan run --month`."
ADD_LINE = "Count it, or add a GTFS feed that has it."
# By kind: what is in doubt about some lines, and the remedy.
OF_LINES = {
    "spaced": ("today's departure times are not known, so they are taken to be even on", ADD_TIMES),
    "untimed": ("no running time is known, so arrivals are estimated from the cycle on", ADD_TIMES),
    "no stops": ("no stops are known, so a departure is a round trip, and is not in the feed:", ADD_LINE),
    "one way": ("only one direction is known, so the way back has no departures on", ADD_LINE),
    "slow": (
        "running, moving between terminals and the least layover take longer than the plan's cycle on",
        "Check cycle_minutes in lines.csv, the terminals' coordinates, and [timetable].",
    ),
}


def find_doubts(study: Study, timetable: Timetable) -> Iterator[Problem]:
    month, trips, service = timetable.month, timetable.departures, timetable.service
    yield from (problem for own in timetable.findings if own.severity == "warning" for problem in own.problems[:1])
    if month.manifest["kind"] == "run" and (changed := _changes(study, month.manifest)):
        text = f"the study has changed since {month.manifest['month']} was planned, in {listed(changed)}."
        yield Problem(text, "This is the timetable of the published plan. `busplan run` plans the month again.")
    if notice := later_service(timetable.study, month.manifest["month"]):
        yield Problem(notice)
    if timetable.has_other_rules:
        text = "[timetable] has other rules than the month was planned with, so these blocks are not the report's."
        yield Problem(text, "`busplan run` with these rules plans for them.")
    closed = service.filter(pl.sum("trips").over(LINE) == 0)
    for (period, model), own in closed.group_by("period", "model", maintain_order=True):
        yield Problem(f"{model} gives no trips in {period} to {_lines(own['line'])}.", "They have no departures.")
    if not service["is_typed"].all() and month.table("fleet")["vehicle_type"].n_unique() > 1:
        text = "today's vehicle types are not all known, so some are assumed, and the fleet is judged by its total."
        yield Problem(text, "Give each line its current_vehicle_type in lines.csv.")

    spaced = set(trips.filter("is_spaced").select(LINE).rows())
    lines = {
        "spaced": set(timetable.today.filter("is_spaced")["line"]),
        "untimed": set(trips.filter(time_source="cycle")["line"]),
        "no stops": set(trips.filter(pl.col("first_stop_id").is_null())["line"]),
        "one way": set(trips["line"]) - {line.name for line in timetable.lines if not line.is_one_way},
        "slow": {
            own.name for own in timetable.lines if own.cycle > own.planned_cycle and (own.period, own.name) in spaced
        },
    }
    is_older = not month.has("counted_departures")
    for kind, (text, remedy) in OF_LINES.items():
        if lines[kind]:
            yield Problem(f"{text} {_lines(lines[kind])}.", PLAN_AGAIN if is_older and remedy is ADD_TIMES else remedy)
    ends = {*trips["first_stop_id"].drop_nulls(), *trips["last_stop_id"].drop_nulls()}
    # Made-up stops are not among the study's, and can be given no place.
    unplaced = sorted(ends & set(timetable.stops.filter(pl.col("stop_lat").is_null())["stop_id"]))
    if study.settings.timetable.change_metres and unplaced:
        text = f"the terminals {listed(unplaced)} have no coordinates, so no bus moves to or from them."
        yield Problem(text, "Give their stop_lat and stop_lon in the study's table of stops.")


def _lines(names: Iterable[str]) -> str:
    names = sorted(set(names))
    return f"{'line' if len(names) == 1 else 'lines'} {listed(names)}"


def _changes(study: Study, manifest: Manifest) -> list[str]:
    """The settings and the fleet that a planner may have edited to make the timetable fit."""
    tables = study.hashes(filter(None, [study.table_file("fleet")]))
    edited = [name for name, content in tables.items() if manifest["inputs"].get(name) != content]
    return [*_changed(manifest["settings"], study.settings.model_dump(mode="json", exclude={"timetable"})), *edited]


def _changed(stored: dict[str, Any], now: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Keys that a later release has added are no change."""
    for key in (key for key in stored if key in now):
        if isinstance(stored[key], dict) and isinstance(now[key], dict):
            yield from _changed(stored[key], now[key], f"{prefix}{key}.")
        elif stored[key] != now[key]:
            yield prefix + key

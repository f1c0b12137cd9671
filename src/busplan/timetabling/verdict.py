"""What a timetable says to a planner: its whole buses beside the plan's and the fleet, and what it rests on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from busplan.problems import Problem, counted, listed
from busplan.results.manifest import Manifest
from busplan.study.folder import Study
from busplan.timetabling.lines import Line
from busplan.timetabling.timetable import Timetable


@dataclass(frozen=True)
class Verdict:
    """`buses` has one row per period and vehicle type. The first sentence is the answer."""

    buses: pl.DataFrame
    fits: bool
    sentences: list[str]


def find_verdict(timetable: Timetable) -> Verdict:
    buses = _buses(timetable)
    said = [_of_period(rows) for rows in buses.partition_by("period")]
    for weekdays in dict.fromkeys(timetable.days.values()):
        if len(together := [name for name, days in timetable.days.items() if days == weekdays]) > 1:
            said.append(_of_day(timetable, buses, together))
    fits = all(fits for fits, _ in said)
    answer = "The fleet suffices for this timetable." if fits else "The fleet is too small for this timetable."
    return Verdict(
        buses, fits, [answer, *(sentence for _, sentence in said), *([] if fits else _remedies(timetable, buses))]
    )


def _buses(timetable: Timetable) -> pl.DataFrame:
    key = ["period", "vehicle_type"]
    planned = pl.concat(
        timetable.month.view("fleet_use", period).filter(model=model) for period, model in timetable.models.items()
    )
    blocks = timetable.departures.group_by(key).agg(departures=pl.len(), buses=pl.col("block").n_unique())
    rows = timetable.month.table("fleet").select(key).join(planned, on=key, maintain_order="left")
    rows = rows.join(blocks, on=key, how="left", maintain_order="left").select(
        "month",
        "period",
        "model",
        "vehicle_type",
        pl.col("departures", "buses").fill_null(0).cast(pl.Int64),
        buses_planned=pl.col("buses_needed").round(9),
        buses_owned="buses_owned",
    )
    return rows.with_columns(buses_short=(pl.col("buses") - pl.col("buses_owned")).clip(0))


def _whole_buses(rows: pl.DataFrame) -> str:
    return counted(float(rows["buses"].sum()), "whole bus", "whole buses")


def _against_fleet(rows: pl.DataFrame) -> tuple[bool, str]:
    short = rows.filter(pl.col("buses") > pl.col("buses_owned")).select("vehicle_type", "buses", "buses_owned").rows()
    if not short:
        return True, f"That fits the fleet of {rows['buses_owned'].sum():,}."
    kinds = "; ".join(f"{buses - owned:,} {kind} ({buses:,} needed, {owned:,} owned)" for kind, buses, owned in short)
    return False, f"That is more than the fleet has, by {kinds}."


def _of_period(rows: pl.DataFrame) -> tuple[bool, str]:
    fits, fleet = _against_fleet(rows)
    return fits, (
        f"The {rows['period'][0]} timetable of {rows['model'][0]} takes {_whole_buses(rows)}, "
        f"where the plan has {rows['buses_planned'].sum():,.1f}. {fleet}"
    )


def _of_day(timetable: Timetable, buses: pl.DataFrame, periods: list[str]) -> tuple[bool, str]:
    is_of_day = pl.col("period").is_in(periods)
    blocks = timetable.departures.filter(is_of_day).group_by("vehicle_type").agg(buses=pl.col("block").n_unique())
    owned = buses.filter(is_of_day).group_by("vehicle_type", maintain_order=True).agg(pl.col("buses_owned").max())
    rows = owned.join(blocks, on="vehicle_type", how="left", maintain_order="left")
    fits, fleet = _against_fleet(rows)
    return fits, f"A day of {', '.join(periods[:-1])} and {periods[-1]} takes {_whole_buses(rows)}. {fleet}"


def _remedies(timetable: Timetable, buses: pl.DataFrame) -> Iterator[str]:
    if (buses["buses_planned"] > buses["buses_owned"] + 1e-6).any():
        yield "The plan itself takes more than the fleet has."
    is_above_plan = buses.filter(pl.col("buses_short") > 0, pl.col("buses") > pl.col("buses_planned") + 1e-6).height
    if is_above_plan and not timetable.month.manifest["settings"]["service"]["whole_buses"]:
        yield (
            "The plan counts parts of buses, as if lines could share them freely. To have it count whole buses on each "
            "line, set whole_buses = true under [service] and plan again."
        )
    elif is_above_plan and any(len(line.trips_by_type) > 1 for line in timetable.lines):
        yield (
            "Where a line mixes vehicle types, even departures can take more buses than the plan counts. "
            "barred under [service] keeps a type off a line."
        )
    if timetable.study.settings.timetable.change_metres is None:
        yield "To let buses change line at nearby terminals, set change_metres = 400 under [timetable]."


def find_doubts(timetable: Timetable) -> Iterator[Problem]:
    """Where the timetable rests on less than it should, or on something else than the plan does."""

    def of_lines(lines: Iterator[Line], text: str, remedy: str) -> Iterator[Problem]:
        if names := list(dict.fromkeys(line.name for line in lines)):
            yield Problem(f"{text}: {'line' if len(names) == 1 else 'lines'} {listed(names)}.", remedy)

    month, lines = timetable.month, timetable.lines
    yield from timetable.notes
    if month.manifest["kind"] == "run" and (changed := _changes(timetable.study, month.manifest)):
        text = f"the study has changed since {month.manifest['month']} was planned, in {listed(changed)}."
        yield Problem(text, "This is the timetable of the published plan. `busplan run` plans the month again.")
    for period, model in timetable.models.items():
        if closed := month.table("lines", period).filter(model=model, trips=0)["line"].to_list():
            names = f"{'line' if len(closed) == 1 else 'lines'} {listed(closed)}"
            yield Problem(f"{model} gives no trips in {period} to {names}.", "A line with none has no departures.")
    is_older = month.table("service")["counted_dates"].is_null().all()
    yield from of_lines(
        (course.line for course in timetable.courses if course.pattern.time_source == "cycle"),
        "no running time is known, so arrivals are estimated from the cycle, in equal parts for each direction",
        "The month was stored without its running times. If its counts have any, plan it again with `busplan run "
        f"--month {month.manifest['month']}`."
        if is_older
        else "Add trip_start and trip_end to the counts, or a GTFS feed to the study.",
    )
    yield from of_lines(
        (line for line in lines if not line.directions[0].patterns[0].stops),
        "no stops are known, so a departure is a round trip, and is not in the feed",
        "Count the line, or add a GTFS feed that has it.",
    )
    yield from of_lines(
        (
            line
            for line in lines
            if len(line.directions) == 1 and (one := line.directions[0].patterns[0]).first != one.last
        ),
        "only one direction is known, so the way back has no departures and is part of the layover",
        "If it carries riders, count it, or add a GTFS feed that has it.",
    )
    yield from of_lines(
        (line for line in lines if line.cycle > line.planned_cycle),
        "running, and moving empty between terminals, take longer than the plan's cycle, so buses take longer too",
        "Check cycle_minutes in lines.csv, the terminals' coordinates, and empty_kmh under [timetable].",
    )
    if timetable.study.settings.timetable.change_metres:
        ends = timetable.departures.select(stop_id=pl.concat_list("first_stop_id", "last_stop_id").explode().unique())
        unplaced = ends.drop_nulls().join(timetable.stops.drop_nulls("stop_lat"), on="stop_id", how="anti")["stop_id"]
        if unplaced.len():
            text = f"the terminals {listed(unplaced.sort())} have no coordinates, so no bus moves to or from them."
            yield Problem(text, "Give their stop_lat and stop_lon in the study's table of stops.")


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

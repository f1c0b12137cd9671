"""Every setting that limits a line's trips, brought together. Settings that conflict are named."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, listed, quoted
from busplan.solving.network import UNBOUNDED, Bounds
from busplan.study.settings import Service

# How messages name the limits that are not keys of study.toml.
WORDS = {
    "lines.min_trips": "its min_trips in lines.csv",
    "lines.max_trips": "its max_trips in lines.csv",
    "fleet.min_trips": "min_trips in fleet.csv",
    "fleet.max_trips": "max_trips in fleet.csv",
    "service.barred": "service.barred with max_trips in fleet.csv",
    "not_counted": "having no counts",
    "partly_counted": "having a direction with no counts",
}


class Limit(NamedTuple):
    """`setting` is a key of study.toml or of WORDS."""

    trips: int
    setting: str

    def __str__(self) -> str:
        return WORDS.get(self.setting, self.setting)


def trips_at(headway: float, minutes: int) -> int:
    return math.ceil(round(minutes / headway, 9))


def stated_limits(line: dict[str, Any], service: Service, minutes: int) -> tuple[Limit, Limit]:
    """The least and most trips that the settings give a row of the table `service`, whatever it runs today."""
    floor = Limit(service.min_trips, "service.min_trips")
    if line["min_trips"] is not None:
        floor = Limit(int(line["min_trips"]), "lines.min_trips")
    if service.max_headway_minutes and (trips := trips_at(service.max_headway_minutes, minutes)) > floor.trips:
        floor = Limit(trips, "service.max_headway_minutes")
    if line["max_trips"] is not None:
        return floor, Limit(int(line["max_trips"]), "lines.max_trips")
    return floor, Limit(UNBOUNDED if service.max_trips is None else service.max_trips, "service.max_trips")


def line_limits(line: dict[str, Any], service: Service, minutes: int) -> tuple[Limit, Limit]:
    """The limits that plans keep to. They are one and the same where the line keeps today's trips."""
    floor, ceiling = stated_limits(line, service, minutes)
    if line["current_trips"] is None:
        return floor, ceiling
    # Today's trips are a mean over days, and a plan's are whole.
    today = max(1, math.floor(line["current_trips"] + 0.5))
    if line["line"] in service.hold or not line["is_counted"]:
        kept = Limit(today, "service.hold" if line["line"] in service.hold else "not_counted")
        return kept, kept
    if not line["is_wholly_counted"] and min(today, ceiling.trips) > floor.trips:
        floor = Limit(min(today, ceiling.trips), "partly_counted")
    return floor, ceiling


def broken_settings(trips: float, line: dict[str, Any], service: Service, minutes: int) -> list[str]:
    """The settings that do not allow the line so many trips."""
    floor, ceiling = stated_limits(line, service, minutes)
    menu = [trips_at(headway, minutes) for headway in service.headways]
    is_broken = {floor.setting: trips < floor.trips, ceiling.setting: trips > ceiling.trips}
    is_broken["service.headways"] = bool(menu) and trips not in menu
    return [setting for setting in is_broken if is_broken[setting]]


def find_bounds(
    period: str, minutes: int, lines: pl.DataFrame, fleet: pl.DataFrame, service: Service, findings: Findings
) -> Bounds:
    types = fleet["vehicle_type"].to_list()
    low = np.tile(fleet["min_trips"].fill_null(0).cast(pl.Int64).to_numpy(), (lines.height, 1))
    high = np.tile(fleet["max_trips"].fill_null(UNBOUNDED).cast(pl.Int64).to_numpy(), (lines.height, 1))
    menu = sorted({trips_at(headway, minutes) for headway in service.headways})
    totals, menus = [], []
    # The lines that each conflict touches, so that one bad setting makes one message and not two hundred.
    conflicts: dict[str, list[str]] = defaultdict(list)
    overrides: dict[str, list[str]] = defaultdict(list)
    for index, line in enumerate(lines.to_dicts()):
        barred = [kind for kind, name in enumerate(types) if name in service.barred.get(line["line"], ())]
        faults = [
            f"service.barred bars {quoted(types[kind])}, but its min_trips in fleet.csv asks for {low[index, kind]}"
            for kind in barred
            if low[index, kind]
        ]
        high[index, barred] = 0
        if line["line"] in service.hold and line["current_trips"] is None:
            faults.append("service.hold keeps today's trips, but there is no current_trips in lines.csv")
        floor, ceiling = line_limits(line, service, minutes)
        is_kept = floor == ceiling
        for setting in broken_settings(floor.trips, line, service, minutes) if is_kept else ():
            is_conflict = floor.setting == "service.hold" and setting in ("lines.min_trips", "lines.max_trips")
            fault = f"{floor} keeps today's trips, which {WORDS.get(setting, setting)} does not allow"
            (conflicts if is_conflict else overrides)[fault].append(line["line"])
        if floor.setting == "not_counted" and low[index].sum() > floor.trips:
            low[index] = 0
        if low[index].sum() > floor.trips:
            floor = Limit(int(low[index].sum()), "fleet.min_trips")
        if high[index].sum() < ceiling.trips:
            ceiling = Limit(int(high[index].sum()), "service.barred" if barred else "fleet.max_trips")
        has_menu = bool(menu) and not is_kept
        choices = [trips for trips in (0, *menu) if has_menu and floor.trips <= trips <= ceiling.trips]
        if floor.trips > ceiling.trips:
            faults.append(f"{floor} asks for {floor.trips} trips, but {ceiling} allows {ceiling.trips}")
        elif has_menu and not choices:
            upper = f"{ceiling.trips} ({ceiling})" if ceiling.trips < UNBOUNDED else "more"
            faults.append(f"service.headways gives no number of trips between {floor.trips} ({floor}) and {upper}")
        for fault in faults:
            conflicts[fault].append(line["line"])
        totals.append((choices[0], choices[-1]) if choices else (floor.trips, ceiling.trips))
        menus.append(tuple(choices))
    findings.add("settings do not conflict", "error", _problems(period, conflicts, "Change one of them."))
    findings.add("lines that keep today's trips meet the other settings", "warning", _problems(period, overrides, ""))
    least, most = np.array(totals, dtype=np.int64).T
    return Bounds(low, high, least, most, tuple(menus))


def _problems(period: str, faults: dict[str, list[str]], remedy: str) -> list[Problem]:
    return [
        Problem(f"in {period}, on {'line' if len(lines) == 1 else 'lines'} {listed(lines, 5)}: {fault}.", remedy)
        for fault, lines in faults.items()
    ]

"""Every setting that limits a line's trips, brought together. Settings that conflict are named."""

import math
from typing import Any

import numpy as np
import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, listed, quoted
from busplan.solving.network import UNBOUNDED, Bounds
from busplan.study.settings import Service

# A number of trips, and the setting that it comes from.
Limit = tuple[int, str]


def trips_at(headway: float, minutes: int) -> int:
    return math.ceil(round(minutes / headway, 9))


def todays_trips(current: float) -> int:
    """Today's trips are a mean over days, and a plan's are whole."""
    return max(1, math.floor(current + 0.5))


def line_limits(line: dict[str, Any], service: Service, minutes: int) -> tuple[Limit, Limit, bool]:
    """The line's least and most trips, all types together, and whether it keeps today's."""
    floors = [(service.min_trips, "service.min_trips")]
    if line["min_trips"] is not None:
        floors = [(int(line["min_trips"]), "its min_trips in lines.csv")]
    if service.max_headway_minutes:
        floors.append((trips_at(service.max_headway_minutes, minutes), "service.max_headway_minutes"))
    ceiling = (UNBOUNDED if service.max_trips is None else service.max_trips, "service.max_trips")
    if line["max_trips"] is not None:
        ceiling = (int(line["max_trips"]), "its max_trips in lines.csv")
    if line["current_trips"] is not None:
        today = todays_trips(line["current_trips"])
        if line["line"] in service.hold:
            return (today, "service.hold"), (today, "service.hold"), True
        if not line["is_counted"]:
            return (today, "having no counts"), (today, "having no counts"), True
        if not line["is_wholly_counted"]:
            floors.append((min(today, ceiling[0]), "having a direction with no counts"))
    return max(floors, key=lambda floor: floor[0]), ceiling, False


def find_bounds(
    period: str, minutes: int, lines: pl.DataFrame, fleet: pl.DataFrame, service: Service, findings: Findings
) -> Bounds:
    types = fleet["vehicle_type"].to_list()
    low = np.tile(fleet["min_trips"].fill_null(0).cast(pl.Int64).to_numpy(), (lines.height, 1))
    high = np.tile(fleet["max_trips"].fill_null(UNBOUNDED).cast(pl.Int64).to_numpy(), (lines.height, 1))
    menu = sorted({trips_at(headway, minutes) for headway in service.headways})
    totals, menus = [], []
    # The lines that each conflict touches, so that one bad setting makes one message and not two hundred.
    conflicts: dict[str, list[str]] = {}
    overrides: dict[str, list[str]] = {}
    for index, line in enumerate(lines.to_dicts()):
        barred = [kind for kind, name in enumerate(types) if name in service.barred.get(line["line"], ())]
        faults = [
            f"service.barred bars {quoted(types[kind])}, but its min_trips in fleet.csv asks for {low[index, kind]}"
            for kind in barred
            if low[index, kind]
        ]
        high[index, barred] = 0
        floor, ceiling, is_held = line_limits(line, service, minutes)
        if line["line"] in service.hold and line["current_trips"] is None:
            faults.append("service.hold keeps today's trips, but there is no current_trips in lines.csv")
        if is_held:
            for passed in _passed_over(line, floor, menu, service, minutes):
                is_own = floor[1] == "service.hold" and "lines.csv" in passed
                (conflicts if is_own else overrides).setdefault(passed, []).append(line["line"])
            if floor[1] != "service.hold" and low[index].sum() > floor[0]:
                low[index] = 0
        by_types = "service.barred with max_trips in fleet.csv" if barred else "max_trips in fleet.csv"
        least = max(floor, (int(low[index].sum()), "min_trips in fleet.csv"), key=lambda limit: limit[0])
        most = min(ceiling, (int(high[index].sum()), by_types), key=lambda limit: limit[0])
        choices = [trips for trips in ([0, *menu] if menu and not is_held else []) if least[0] <= trips <= most[0]]
        if least[0] > most[0]:
            faults.append(f"{least[1]} asks for {least[0]} trips, but {most[1]} allows {most[0]}")
        elif menu and not is_held and not choices:
            upper = f" and {most[0]} ({most[1]})" if most[0] < UNBOUNDED else " and more"
            faults.append(f"service.headways gives no number of trips between {least[0]} ({least[1]}){upper}")
        for fault in faults:
            conflicts.setdefault(fault, []).append(line["line"])
        totals.append((choices[0], choices[-1]) if choices else (least[0], most[0]))
        menus.append(tuple(choices))
    findings.add("settings do not conflict", "error", _problems(period, conflicts, "Change one of them."))
    findings.add("lines that keep today's trips meet the other settings", "warning", _problems(period, overrides, ""))
    floors, ceilings = np.array(totals, dtype=np.int64).T
    return Bounds(low, high, floors, ceilings, tuple(menus))


def _passed_over(line: dict[str, Any], held: Limit, menu: list[int], service: Service, minutes: int) -> list[str]:
    """The settings that today's trips do not meet."""
    floor, ceiling, _ = line_limits(line | {"current_trips": None}, service, minutes)
    broken = [floor[1]] * (held[0] < floor[0]) + [ceiling[1]] * (held[0] > ceiling[0])
    broken += ["service.headways"] * bool(menu and held[0] not in menu)
    return [f"{held[1]} keeps today's trips, which {setting} does not allow" for setting in broken]


def _problems(period: str, faults: dict[str, list[str]], remedy: str) -> list[Problem]:
    return [
        Problem(f"in {period}, on {'line' if len(lines) == 1 else 'lines'} {listed(lines, 5)}: {fault}.", remedy)
        for fault, lines in faults.items()
    ]

"""Checks of the buses that today's service is worked out to take against the vehicles that ran it."""

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, counted, listed
from busplan.study.periods import whole_buses
from busplan.study.settings import SETTINGS_FILE, Service

# With counted layovers, five days of Salvador came within 3% of the vehicles counted.
TOLERANCE = 0.1
SET_COUNTED = 'set layover_share = "counted" under [service]'


def are_apart(buses: float, vehicles: float | None) -> bool:
    return bool(buses and vehicles and round(abs(buses - vehicles) / vehicles, 9) > TOLERANCE)


def check_layovers(rules: Service, period: str, turns: pl.DataFrame, findings: Findings) -> None:
    """`turns` are the rows of vehicle_turns.sql."""
    if turns.height:
        twice = turns.filter("is_in_period", "is_overlapped", source="counts")["vehicle_id"]
        text = (
            f"in {period}, {counted(twice.len(), 'trip has', 'trips have')} not ended when the same vehicle starts "
            f"its next, so no layover is counted there: vehicle {listed(twice.unique().sort(), 3)}."
        )
        problems = [Problem(text, "Check their vehicle_id and their times.")] if twice.len() else []
        findings.add("a vehicle runs one trip at a time", "note", problems, twice.len())
    if rules.layover_share != "counted":
        return
    if turns.is_empty():
        cause = "neither the counts nor a GTFS feed say which vehicle ran each trip"
        remedy = "Add vehicle_id to the counts or name it under [counts.columns], or add a GTFS feed with block_id."
    else:
        cause = f"no vehicle is seen to start a trip within {rules.break_minutes:g} minutes of ending one"
        remedy = "Give the counts trip_start and trip_end for each vehicle's trips in turn, or raise break_minutes."
    problem = Problem(
        f'layover_share is "counted", and {cause}.', f"{remedy} Or give a share, such as 0.1.", SETTINGS_FILE
    )
    findings.add("layovers can be counted", "error", [] if turns["layover_minutes"].count() else [problem])
    findings.stop_on_errors()


def todays_buses(lines: pl.DataFrame, minutes: int, are_whole: bool) -> float:
    bus_minutes = (lines["cycle_minutes"] * lines["current_trips"]).fill_null(0).to_numpy()
    return float((whole_buses(bus_minutes, minutes) if are_whole else bus_minutes / minutes).sum())


def check_vehicles(rules: Service, period: str, minutes: int, service: pl.DataFrame, findings: Findings) -> None:
    if not (vehicles := float(service["counted_vehicles"].sum())):
        return
    buses, shared = todays_buses(service, minutes, rules.whole_buses), todays_buses(service, minutes, are_whole=False)
    recounted = service.with_columns(cycle_minutes=pl.coalesce("counted_cycle", "cycle_minutes"))
    with_counted = todays_buses(recounted, minutes, rules.whole_buses)
    seen = float(service["trips_with_vehicle"].sum()) / float(service["current_trips"].sum() or 1)
    given = service.filter(cycle_source="lines").height
    is_mended = abs(with_counted - vehicles) < abs(buses - vehicles)
    # A sample of the trips is a known reason for too few vehicles.
    is_sample = buses > vehicles and seen < 1 - TOLERANCE
    if is_sample:
        remedy = f"Only {seen:.0%} of today's trips have a vehicle on the mean counted day, so vehicles are missed."
        remedy += "" if rules.layover_share == "counted" else f" For the layovers of those seen, {SET_COUNTED}."
    elif rules.whole_buses and buses > vehicles and abs(shared - vehicles) < buses - vehicles:
        remedy = (
            "whole_buses = true keeps each bus to one line, and today's vehicles may change line. "
            f"Without it, today takes {shared:,.1f}."
        )
    elif is_mended:
        changes = [SET_COUNTED] if rules.layover_share != "counted" else []
        changes += [f"remove the cycle_minutes of {counted(given, 'line')} from lines.csv"] if given else []
        remedy = f"To use the vehicles' own layovers, {' and '.join(changes)}. That gives {with_counted:,.1f}."
    elif not service["counted_layovers"].sum():
        remedy = f"Check cycle_minutes and layover_share, or give each trip its start and end and {SET_COUNTED}."
    else:
        remedy = (
            'layover_share = "counted" does not close the gap. Vehicles that take over from others count twice in a '
            "long period, and those in mid-trip are missed in a short one: try periods of two to four hours. "
            "If buses stand for longer than break_minutes, raise it."
        )
    text = f"today's trips in {period} work out at {buses:,.1f} buses, and {vehicles:,.1f} vehicles were counted."
    text += f" The tolerance is {TOLERANCE:.0%}."
    problems = [Problem(text, remedy)] if are_apart(buses, vehicles) else []
    findings.add("today's buses agree with the vehicles counted", "warning", [] if is_sample else problems)
    findings.add("every trip's vehicle is known", "note", problems if is_sample else [])

"""The step that scores the planner's own list beside the advice, and gathers each plan's changes and departures."""

import polars as pl

from busplan.advice.choosing import rules_of
from busplan.advice.day import Day, by_line, days_of
from busplan.advice.decision_rows import Decision, read_decisions
from busplan.advice.limits import blocks_of
from busplan.advice.mean_buses import LoadCheck
from busplan.advice.scoring import Scored, figures, score
from busplan.findings import Findings
from busplan.problems import counted, listed
from busplan.results.month import Row
from busplan.results.schema import TABLES, conform
from busplan.study.folder import Study
from busplan.timetabling.today import with_trip_ids
from busplan.warehouse import Tables, Warehouse


def score_decisions(
    study: Study, month: str, findings: Findings, warehouse: Warehouse, **given: pl.DataFrame
) -> Tables:
    """A list is scored whatever limits it passes. Only a row that cannot be applied stops the month."""
    today = given["todays_departures"].with_columns(current_start_minute="start_minute", change_rank=None)
    changes, departures = [given["advised_changes"]], {"today": today, "advice": given["advised_departures"]}
    rows = []
    if path := study.decisions_file(month):
        (source,) = study.sources([path])
        days = days_of(study.settings, given)
        decisions = read_decisions(study, source, days, findings)
        findings.stop_on_errors()
        load_check, decided = LoadCheck(warehouse, given["shared_rides"], given["counted_loads"]), []
        for day in days:
            own = [decision for decision in decisions if decision.days == day.name]
            notes = {decision.change: decision.note for decision in own}
            scored = score(day, list(notes), given["stops"], notes)
            row = figures(day, scored) | {"days": day.name, "file": source.name}
            passed = [*_limits_passed(day, scored, row), *_rules_broken(day, own, load_check)]
            rows.append(row | {"limits_passed": passed})
            changes.append(conform("timetable_changes", scored.table(), days=day.name, plan="decided"))
            decided.append(scored.departures)
        departures["decided"] = pl.concat(decided, how="diagonal_relaxed")
    first_free = given["free_ids"]["trip_id"].item()
    return {
        "decisions": pl.DataFrame(rows, TABLES["decisions"]),
        "timetable_changes": pl.concat(changes),
        "departures": pl.concat(_as_published(own, month, plan, first_free) for plan, own in departures.items()),
    }


def _as_published(departures: pl.DataFrame, month: str, plan: str, first_free: int) -> pl.DataFrame:
    """Ids and blocks are a plan's own over all kinds of day. Only today's trips have a counted vehicle."""
    departures = with_trip_ids(departures, first_free).with_columns(
        block=pl.struct("days", "block").rank("dense"), vehicle_id=pl.when(plan == "today").then("vehicle_id")
    )
    return conform("departures", departures, month=month, plan=plan)


def _limits_passed(day: Day, scored: Scored, row: Row) -> list[str]:
    """Each as the end of a sentence that begins "Your list"."""
    passed, advice = [], day.settings.advice
    if (over := row["bus_minutes"] - advice.budget * row["current_bus_minutes"]) > 0.5:
        passed.append(f"is {over / 60:,.1f} bus-hours over the budget")
    owned = dict(day.fleet.group_by("vehicle_type", maintain_order=True).agg(pl.max("buses")).rows())
    if row["buses"] > row["current_buses"]:
        more = counted(row["buses"] - row["current_buses"], "bus", "buses")
        beyond = row["buses"] - sum(owned.values())
        passed.append(f"takes {more} more than today" + (f", and {beyond:,} more than are owned" if beyond > 0 else ""))
    for name in owned if len(owned) > 1 and day.service["is_type_known"].any() else ():
        taken = blocks_of(scored.departures, name)
        if taken > max(owned[name], blocks_of(day.today, name)):
            passed.append(f"takes {taken:,} of the type {name}, of which {owned[name]:,} are owned")
    if advice.budget == 1 and row["departures_moved"] > advice.max_moved_share * row["current_departures"]:
        passed.append(f"moves {row['departures_moved'] / row['current_departures']:.0%} of today's departures")
    return passed


def _rules_broken(day: Day, decisions: list[Decision], load_check: LoadCheck) -> list[str]:
    rules, changes = rules_of(day), [decision.change for decision in decisions]
    held = [name for name in by_line(changes) if name in day.settings.service.hold]
    breaking = [
        name for name, own in by_line(changes).items() if not rules[name].allow(own, day.lines[name].changed(own))
    ]
    full = load_check.newly_full(load_check.with_peak_loads(day, rules, changes), day.settings.service.load_factor)
    faults = {
        "changes the held line": held,
        "breaks a rule of service, more than doubles a gap or leaves too few places on line": breaking,
        "overfills the mean bus of line": sorted(set(full["line"])),
    }
    return [f"{text}{'s' * (len(lines) > 1)} {listed(lines)}" for text, lines in faults.items() if lines]

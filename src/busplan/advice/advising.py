"""The step that advises: choose changes, test them, and keep today's service if they fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from busplan.advice import tables
from busplan.advice.broken_rules import find_broken_rules
from busplan.advice.choosing import Chooser
from busplan.advice.day import Day, days_of
from busplan.advice.edits import Change
from busplan.advice.mean_buses import LoadCheck
from busplan.advice.pooling import usable
from busplan.advice.replay import replay, totals, weights
from busplan.advice.scoring import Scored, figures, score
from busplan.advice.testing import Comparison, compare, days_to_test, leave_days_out
from busplan.problems import counted
from busplan.results.month import Month, Row
from busplan.results.schema import TABLES, conform
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

WHAT_WOULD_TEST = "Counts of single trips, with their dates, on two or more days would test"


class Verdict(NamedTuple):
    """The changes that are advised. The test is of those that were found, which may have failed it."""

    changes: Sequence[Change]
    outcome: str
    test: Comparison | None = None
    tested_days: int = 0
    untested_changes: int = 0
    would_move_too_many: bool = False


def advise(settings: Settings, month: str, before: Month | None, warehouse: Warehouse, **given: pl.DataFrame) -> Tables:
    """Periods that have the same days are advised together."""
    load_check, parts = LoadCheck(warehouse, given["shared_rides"], given["counted_loads"]), []
    for day in days_of(settings, given):
        chooser, is_used = Chooser(day, load_check), usable(day.buses, np.ones(day.buses.height, bool))
        verdict = _find_and_test(chooser, is_used)
        scored = score(day, verdict.changes, given["stops"], {})
        row = _advice_row(chooser, verdict, scored, is_used)
        row["note"] = " ".join(_notes(row, verdict, before)) or None
        service_changes = tables.service_changes(day, scored)
        service = load_check.with_peak_loads(day, chooser.rules, verdict.changes)
        results = {
            "advice": pl.DataFrame([row], TABLES["advice"]),
            "service_changes": service_changes,
            "advised_lines": tables.advised_lines(day, scored, service, service_changes),
            "broken_rules": find_broken_rules(day.service, day.fleet, settings.service),
        }
        part = {name: conform(name, rows, month=month, days=day.name) for name, rows in results.items()}
        part["advised_changes"] = conform("timetable_changes", scored.table(), days=day.name, plan="advice")
        parts.append(part | {"advised_departures": scored.departures})
    return {name: pl.concat((part[name] for part in parts), how="diagonal_relaxed") for name in parts[0]}


def _find_and_test(chooser: Chooser, is_used: np.ndarray) -> Verdict:
    day = chooser.day
    if not (changes := chooser.choose(is_used)):
        return Verdict([], "no_changes", would_move_too_many=bool(chooser.choose(is_used, lifted="moved")))
    days = days_to_test(day, is_used)
    seen = day.buses.filter(is_used).group_by("line").agg(days=pl.col("day").drop_nulls().n_unique())
    testable = set(seen.filter(pl.col("days") > 1)["line"]) if days else set()
    untested = sum(change.line not in testable for change in changes)
    test = leave_days_out(chooser, days, is_used) if untested < len(changes) else None
    tested_days = len(days) if test else 0
    # A saving was asked for, and is expected to do some harm.
    if day.settings.advice.budget >= 1:
        fails_test = test is not None and not test.is_gain
        if fails_test or not compare(day, changes, day.is_this_month).is_no_worse:
            return Verdict([], "no_gain", test, tested_days)
    return Verdict(changes, "tested" if test else "untested", test, tested_days, untested)


def _advice_row(chooser: Chooser, verdict: Verdict, scored: Scored, is_used: np.ndarray) -> Row:
    day, test = chooser.day, verdict.test
    row: Row = figures(day, scored) | {
        "days": day.name,
        "periods": day.service["period"].unique(maintain_order=True).to_list(),
        "budget": day.settings.advice.budget,
        "outcome": verdict.outcome,
        "aim": _aim(day, test or Comparison(totals(scored.replayed), totals(scored.replayed_today))),
        "open_lines": chooser.shortlister.open_lines,
        "counted_days": day.buses["day"].filter(day.is_this_month).drop_nulls().n_unique(),
        "pooled_months": day.buses["earlier_month"].filter(is_used).drop_nulls().unique().sort().to_list(),
        "tested_days": verdict.tested_days,
    }
    if test:
        row["tested_excess_ratio"] = test.excess_ratio
        row["tested_wait_ratio"] = test.wait_ratio
        row["tested_excess_riders"] = test.after.excess
        row["tested_current_excess_riders"] = test.before.excess
    if row["budget"] != 1 and verdict.changes:
        growth = np.full(day.buses.height, row["bus_minutes"] / row["current_bus_minutes"])
        evenly = replay(day.buses, weights(day.buses, day.is_this_month), growth, day.todays_places)
        even = Comparison(totals(evenly), totals(scored.replayed_today))
        row["even_excess_ratio"] = even.excess_ratio
        row["even_wait_ratio"] = even.wait_ratio
        row["even_excess_riders"] = even.after.excess
    return row


def _aim(day: Day, effect: Comparison) -> str:
    """Where most of the gain lies."""
    if day.settings.advice.budget < 1:
        return "saving"
    if not effect.before.boardings:
        return "waiting"
    return "crowding" if effect.gains["crowding"] > max(effect.gains["waiting"], 0) else "waiting"


def _notes(row: Row, verdict: Verdict, before: Month | None) -> list[str]:
    notes, budget = [], row["budget"]
    if verdict.outcome == "untested":
        notes.append(f"{WHAT_WOULD_TEST} it.")
    elif verdict.untested_changes:
        unjudged = counted(verdict.untested_changes, "change")
        notes.append(f"The test could not judge {unjudged}. {WHAT_WOULD_TEST} those.")
    if verdict.would_move_too_many:
        notes.append("Changes that move more departures might help. To see them, raise advice.max_moved_share.")
    if row["bus_minutes"] > budget * row["current_bus_minutes"] * (1 + 1e-6):
        saved = 1 - row["bus_minutes"] / row["current_bus_minutes"]
        notes.append(f"Only {saved:.1%} can be saved without breaking a rule, overfilling a bus or doubling a gap.")
    if budget != 1 and before and budget in before.table("advice").filter(days=row["days"])["budget"]:
        again = f"{'cuts' if budget < 1 else 'adds'} {abs(budget - 1):.0%} again"
        notes.append(
            f"{before.manifest['month']} had budget = {budget:g} too. It is a share of each month's own service, "
            f"so this {again}. Once that is done, take budget out of study.toml."
        )
    return notes

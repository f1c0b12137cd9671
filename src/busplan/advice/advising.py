"""The step that advises: choose changes, test them, and keep today's service if they fail."""

import polars as pl

from busplan.advice import tables
from busplan.advice.choosing import Chooser
from busplan.advice.forecast import replay
from busplan.advice.look_back import score_advice
from busplan.advice.mean_buses import LoadCheck
from busplan.advice.rules import apply_rules
from busplan.advice.testing import Comparison, leave_days_out
from busplan.problems import counted
from busplan.results.month import Month, Row
from busplan.results.schema import TABLES, conform
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

WHAT_WOULD_TEST = "Counts of single trips, with their dates, on two or more days would test"


def advise(
    settings: Settings,
    month: str,
    before: Month | None,
    todays_lines: pl.DataFrame,
    counted_buses: pl.DataFrame,
    fleet: pl.DataFrame,
    spread: pl.DataFrame,
    shared_rides: pl.DataFrame,
    counted_loads: pl.DataFrame,
    warehouse: Warehouse,
) -> Tables:
    """Periods that have the same days are advised together."""
    load_check, parts = LoadCheck(warehouse, shared_rides, counted_loads), []
    for (days,), lines in todays_lines.group_by("days", maintain_order=True):
        chooser = Chooser(settings, lines, fleet)
        buses = counted_buses.join(lines, on="line_no", how="semi", maintain_order="left")
        part = _advise_days(chooser, load_check, buses, spread)
        ran = chooser.service_with(part["service_changes"].clear())
        scores = score_advice(settings, days, before, ran, buses) if before else []
        part["advice_look_back"] = pl.DataFrame(scores, TABLES["advice_look_back"])
        parts.append({name: conform(name, rows, month=month, days=days) for name, rows in part.items()})
    return {name: pl.concat(part[name] for part in parts) for name in parts[0]}


def _advise_days(chooser: Chooser, load_check: LoadCheck, buses: pl.DataFrame, spread: pl.DataFrame) -> Tables:
    settings, budget = chooser.settings, chooser.settings.advice.budget
    options, broken_rules = apply_rules(chooser.lines, chooser.fleet, settings.service)
    changes, service = load_check.choose(chooser, options, buses)

    seen_twice = buses.group_by("line_no").agg(days=pl.col("day").drop_nulls().n_unique()).filter(pl.col("days") > 1)
    untested = changes.join(seen_twice, on="line_no", how="anti").height
    test = leave_days_out(chooser, options, buses) if untested < changes.height else None
    outcome = "no_changes" if changes.is_empty() else "untested" if test is None else "tested"
    # A saving was asked for, and is expected to do some harm.
    if test and budget >= 1 and not test.is_gain:
        outcome, changes, untested = "no_gain", changes.clear(), 0
        service = load_check.with_peak_loads(chooser.service_with(changes))

    service = tables.with_effects(service, spread, settings.service.whole_buses)
    row = tables.summary(service) | {
        "periods": service["period"].unique(maintain_order=True).to_list(),
        "budget": budget,
        "changes": changes.height,
        "outcome": outcome,
        "aim": _aim(budget, test, changes),
        "counted_days": buses.filter(pl.col("earlier_month").is_null())["day"].drop_nulls().n_unique(),
        "pooled_months": buses["earlier_month"].drop_nulls().unique().sort().to_list(),
        "tested_days": buses["day"].drop_nulls().n_unique() if test else 0,
        "tested_excess_ratio": test and test.excess_ratio,
        "tested_wait_ratio": test and test.wait_ratio,
    }
    if budget != 1 and changes.height:
        even = _even_change(service, buses.drop_nulls("day") if test else None, spread)
        row |= {"even_excess_ratio": even.excess_ratio, "even_wait_ratio": even.wait_ratio}
    return {
        "advice": pl.DataFrame([row | {"note": _note(row, untested)}], TABLES["advice"]),
        "service_changes": tables.changes_table(service, changes, is_saving=budget < 1),
        "advised_lines": service,
        "broken_rules": broken_rules,
    }


def _aim(budget: float, test: Comparison | None, changes: pl.DataFrame) -> str:
    """Where most of the gain lies."""
    if budget < 1:
        return "saving"
    if test:
        return max(test.gains, key=test.gains.__getitem__)
    gains = changes.filter(pl.col("harm_change") < 0).group_by("is_for_crowding").agg(pl.sum("harm_change"))
    return "crowding" if gains.height and gains.sort("harm_change")["is_for_crowding"][0] else "waiting"


def _even_change(service: pl.DataFrame, tested_on: pl.DataFrame | None, spread: pl.DataFrame) -> Comparison:
    """The advice's bus-minutes, spread evenly over all lines. It is replayed where the advice is, or else forecast."""
    share = pl.col("trips").dot("cycle_minutes") / pl.col("current_trips").dot("cycle_minutes")
    even, today = (
        service.with_columns(trips=pl.col("current_trips") * growth, growth=growth, places="current_places")
        for growth in (share, 1.0)
    )
    if tested_on is not None:
        return Comparison(replay(tested_on, even), replay(tested_on, today))
    even = tables.with_effects(even, spread, whole_buses=False)
    return Comparison(tables.totals(even), tables.totals(even, "current_"))


def _note(row: Row, untested: int) -> str | None:
    notes = []
    if untested == row["changes"] > 0:
        notes.append(f"{WHAT_WOULD_TEST} it.")
    elif untested:
        notes.append(f"The test could not judge {counted(untested, 'change')}. {WHAT_WOULD_TEST} those.")
    if row["bus_minutes"] > row["budget"] * row["current_bus_minutes"] * (1 + 1e-6):
        saved = 1 - row["bus_minutes"] / row["current_bus_minutes"]
        notes.append(
            f"Only {saved:.1%} can be saved without breaking a rule, overfilling a bus or more than halving a line."
        )
    return " ".join(notes) or None

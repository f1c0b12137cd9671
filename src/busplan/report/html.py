"""report.html: what its templates are given. They word what only the report says."""

from pathlib import Path
from typing import Any

import polars as pl

from busplan.report.advice import broken_rules, top_changes, worded_changes
from busplan.report.look_back import find_look_back
from busplan.report.models import PLAN_HEADER, equal_plans
from busplan.report.pages import write_page
from busplan.report.summary import Day, summary_of
from busplan.report.tables import script_data
from busplan.results.fleet_answer import answer_fleet
from busplan.results.month import Month

# As many as fit the first screen, if each takes two lines, and as fit a printed page.
FIRST_SCREEN_CHANGES, PRINTED_CHANGES = 8, 30


def write_report(month: Month, path: Path, cache: Path) -> None:
    summary, checks, buses = summary_of(month), month.table("checks"), _buses_by_plan(month)
    write_page(
        "report.html",
        path,
        cache,
        manifest=month.manifest,
        summary=summary,
        days=[_day(month, day, len(summary.days), buses) for day in summary.days],
        plan_header=PLAN_HEADER,
        before=month.before and month.before.name,
        assumed=_assumed(month),
        balanced=month.table("service").select(pl.selectors.float().sum()).row(0, named=True),
        rejects=month.table("rejects").group_by("reason").len().sort("len", "reason", descending=True).rows(),
        failed=checks.filter(~pl.col("passed")).sort("severity", descending=True, maintain_order=True).to_dicts(),
        passed=checks.filter("passed").height,
        data=script_data(month, summary, buses),
    )


def _buses_by_plan(month: Month) -> pl.DataFrame:
    """The fleet's answer by `model`, period and type. The advice has no model, and equal plans are asked about once."""
    groups: list[Any] = [[None], *equal_plans(month, list(month.manifest["periods"])).values()]
    answers = [(models, answer_fleet(month, models[0]).by_type) for models in groups]
    return pl.concat(rows.with_columns(model=pl.lit(name, pl.String)) for names, rows in answers for name in names)


def _day(month: Month, day: Day, day_count: int, buses: pl.DataFrame) -> dict[str, Any]:
    changes = worded_changes(month, day.name)
    return dict(day) | {
        "headline": day.labelled(day.name if day_count > 1 else ""),
        "advice": next(iter(month.table("advice").filter(days=day.name).to_dicts()), None),
        "changes": changes,
        "top_changes": top_changes(changes, FIRST_SCREEN_CHANGES),
        "printed_ranks": [change["rank"] for change in top_changes(changes, PRINTED_CHANGES)],
        "broken": broken_rules(month, day.periods).to_dicts(),
        "periods": [_period(month, period, buses.filter(period=period)) for period in day.periods],
    }


def _period(month: Month, period: str, buses: pl.DataFrame) -> dict[str, Any]:
    plans = [
        month.table("models", period).filter(model=models[0]).row(0, named=True)
        | buses.filter(model=models[0]).select(whole=pl.sum("buses"), short=pl.sum("buses_short")).row(0, named=True)
        | {"name": name, "goals": month.table("goals", period).filter(model=models[0]).to_dicts()}
        for name, models in equal_plans(month, [period]).items()
    ]
    return {
        "name": period,
        "plans": plans,
        "todays_whole_buses": buses.filter(pl.col("model").is_null())["today"].sum(),
        "models": month.table("models", period).to_dicts(),
        "missed_goals": month.table("goals", period).filter(pl.col("over") >= 0.5, pl.col("target") > 0).to_dicts(),
        "look_back": find_look_back(month, period),
        "since": month.largest_changes(period).to_dicts() if month.before else [],
    }


def _assumed(month: Month) -> dict[str, Any]:
    """What the crowding figures take for granted, where the counts could not tell."""
    untyped = month.table("lines").filter("is_counted", current_type_source="most numerous")
    has_choice = month.table("fleet").filter(pl.col("buses") > 0)["vehicle_type"].n_unique() > 1
    return {
        "vehicle_type": untyped["current_vehicle_type"].first() if has_choice else None,
        "untyped_lines": untyped["line"].n_unique(),
        "default_spread_lines": month.table("spread").filter(source="default")["line"].n_unique(),
    }

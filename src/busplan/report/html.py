"""report.html: what its templates are given. They word what only the report says."""

from functools import partial
from operator import itemgetter
from pathlib import Path

import polars as pl

from busplan.report.advice import broken_rules, top_changes, worded_changes
from busplan.report.look_back import find_look_back
from busplan.report.models import PLAN_HEADER, equal_plans
from busplan.report.pages import write_page
from busplan.report.summary import summary_of
from busplan.report.tables import script_data
from busplan.results.fleet_answer import answer_fleet, answer_for_timetable
from busplan.results.month import Month, Row

# The plans that are lists of changes, and so have a timetable.
LISTS = ("advice", "decided")


def write_report(month: Month, path: Path, cache: Path) -> None:
    summary = summary_of(month)
    buses = _buses_by_plan(month)
    changes = {(day.name, plan): worded_changes(month, day.name, plan) for day in summary.days for plan in LISTS}
    every_change = [change for listed in changes.values() for change in listed]
    write_page(
        "report.html",
        path,
        cache,
        month=month,
        manifest=month.manifest,
        summary=summary,
        buses=buses,
        plan_header=PLAN_HEADER,
        changes_of=changes,
        top_changes=top_changes,
        compare_lists=_compare_lists,
        broken_rules=partial(broken_rules, month),
        equal_plans=partial(equal_plans, month),
        find_look_back=partial(find_look_back, month),
        data=script_data(month, summary, every_change, buses),
    )


def _compare_lists(decided: list[Row], advised: list[Row]) -> dict[str, list[Row]]:
    """The planner's changes that are `as_advised`, and the advised ones that are `left_out`."""
    edit_of = itemgetter("line", "start_minute", "end_minute", "trips_change", "vehicle_type")
    in_both = set(map(edit_of, decided)) & set(map(edit_of, advised))
    return {
        "as_advised": [change for change in decided if edit_of(change) in in_both],
        "left_out": [change for change in advised if edit_of(change) not in in_both],
    }


def _buses_by_plan(month: Month) -> pl.DataFrame:
    """The fleet's answer by period and type, for each list (`plan`) and `model`. Equal models are asked about once."""
    answers = []
    for models in equal_plans(month, list(month.manifest["periods"])).values():
        by_type = answer_fleet(month, models[0]).by_type.drop("model")
        answers.append(by_type.join(pl.DataFrame({"model": models}), how="cross"))
    departures = month.table("departures")
    for plan in LISTS:
        if plan in departures["plan"]:
            answer = answer_for_timetable(month, plan, departures.filter(plan=plan), departures.filter(plan="today"))
            answers.append(answer.by_type.with_columns(plan=pl.lit(plan)))
    return pl.concat(answers, how="diagonal_relaxed")

"""report.html: what its templates are given. They word what only the report says."""

from functools import partial
from pathlib import Path

import polars as pl

from busplan.report.advice import broken_rules, top_changes, worded_changes
from busplan.report.look_back import find_look_back
from busplan.report.models import PLAN_HEADER, equal_plans
from busplan.report.pages import write_page
from busplan.report.summary import summary_of
from busplan.report.tables import script_data
from busplan.results.fleet_answer import answer_fleet
from busplan.results.month import Month


def write_report(month: Month, path: Path, cache: Path) -> None:
    summary, buses = summary_of(month), _buses_by_plan(month)
    write_page(
        "report.html",
        path,
        cache,
        month=month,
        manifest=month.manifest,
        summary=summary,
        buses=buses,
        plan_header=PLAN_HEADER,
        changes_by_day={day.name: worded_changes(month, day.name) for day in summary.days},
        top_changes=top_changes,
        broken_rules=partial(broken_rules, month),
        equal_plans=partial(equal_plans, month),
        find_look_back=partial(find_look_back, month),
        data=script_data(month, summary, buses),
    )


def _buses_by_plan(month: Month) -> pl.DataFrame:
    """The fleet's answer by `model`, period and type. The advice has no model, and equal plans are asked about once."""
    answers = [answer_fleet(month).by_type.with_columns(model=pl.lit(None, pl.String))]
    for models in equal_plans(month, list(month.manifest["periods"])).values():
        by_type = answer_fleet(month, models[0]).by_type.drop("model")
        answers.append(by_type.join(pl.DataFrame({"model": models}), how="cross"))
    return pl.concat(answers, how="diagonal")

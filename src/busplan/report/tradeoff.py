"""The points of the chart of waiting against crowding."""

import polars as pl

from busplan.report.models import equal_plans
from busplan.results.month import Month, Row

AXES = ("mean_wait_minutes", "excess_riders")
FIGURES = (*AXES, "buses")


def find_tradeoff(month: Month, period: str) -> tuple[list[Row], list[str]]:
    """The points, and the plans that are left out since they would squeeze the curves into a corner."""
    models = {model["model"]: model for model in month.table("models", period).to_dicts()}
    today = {figure: month.recommended(period)[f"current_{figure}"] for figure in FIGURES}
    if None in today.values():
        return [], []
    has_budget = month.manifest["settings"]["goals"]["budget_minutes"] is not None
    limits = {"budget": "the budget of bus-hours" if has_budget else "today's bus-hours", "fleet": "the whole fleet"}
    curves = month.table("tradeoff", period).sort("within", *AXES)
    curves = curves.select(*FIGURES, kind=pl.lit("curve"), name="The best with " + pl.col("within").replace(limits))
    points, far_off = [*curves.to_dicts(), today | {"kind": "plan", "name": "today", "is_today": True}], []

    waits, riders = ([point[axis] for point in [*points, month.recommended(period)]] for axis in AXES)
    reach = dict(zip(AXES, (2 * max(waits) - min(waits), 3 * max(riders)), strict=True))
    for name, (model, *_) in equal_plans(month, [period]).items():
        if curves.is_empty() or all(models[model][axis] <= reach[axis] for axis in AXES):
            points.append({figure: models[model][figure] for figure in FIGURES} | {"kind": "plan", "name": name})
        else:
            far_off.append(name)
    return points, far_off

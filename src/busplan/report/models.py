"""What the models' plans, or a planner's own, come to. They are set beside today's service, and never advised."""

import math

import polars as pl

from busplan.problems import counted, listed
from busplan.report.words import bus_hours, figure
from busplan.results.fleet_answer import answer_fleet
from busplan.results.month import Month
from busplan.study.models import ALP_MODELS

THE_SIX = [model.name for model in ALP_MODELS]
# From this gap on, a plan is no ground for a decision. A judgement: it is a bus in twenty.
FAR_FROM_BEST = 0.05
PLAN_HEADER = ["plan", "bus-hours", "buses", "fleet", "mean wait", "will not fit"]


def equal_plans(month: Month, periods: list[str]) -> dict[str, list[str]]:
    """The models that have the same plan in all those periods, under a name for them together."""
    rows = month.table("plan").filter(pl.col("period").is_in(periods))
    plans = rows.group_by("model", maintain_order=True).agg("period", "trips")
    groups = plans.group_by("period", "trips", maintain_order=True).agg("model")["model"].to_list()
    return {", ".join(models).replace(", ".join(THE_SIX), "the six models"): models for models in groups}


def say_six_models(month: Month, periods: list[str]) -> str:
    """How few buses could carry the riders."""
    six = month.table("models").filter(pl.col("period").is_in(periods), pl.col("model").is_in(THE_SIX))
    if six.is_empty() or month.manifest["kind"] == "evaluation":
        return ""
    leanest = six.sort("overloaded_lines", "buses").unique("period", keep="first")
    peak = leanest.sort("buses", "period").row(-1, named=True)
    plans = sum(bool(set(models) & set(THE_SIX)) for models in equal_plans(month, periods).values())
    when = f" of the busiest period ({peak['period']})" if len(periods) > 1 else ""
    said = (
        f"The six models {'agree' if plans == 1 else f'give {plans} plans'}: "
        f"{counted(math.ceil(round(peak['buses'], 6)), 'bus', 'buses')}, shared between lines, could carry the riders"
        f"{when}."
    )
    if peak["overloaded_lines"]:
        said += f" The average bus would still overfill on {counted(peak['overloaded_lines'], 'line')}."
    if peak["status"] in ("time_limit", "unproved") and (peak["total_gap"] or peak["gap"]) >= FAR_FROM_BEST:
        said += " The search stopped early, so fewer may do."
    return said


def own_plans(month: Month, periods: list[str]) -> list[list[str]]:
    """Rows under PLAN_HEADER for the plans that are not the paper's, and for today's service: over the whole day."""
    in_day, is_given = pl.col("period").is_in(periods), month.manifest["kind"] == "evaluation"
    names = {
        models[0]: name for name, models in equal_plans(month, periods).items() if is_given or set(models) - {*THE_SIX}
    }
    cycles = month.table("service").select("period", "line", "cycle_minutes", "current_trips").filter(in_day)
    riders = month.table("service").group_by("period").agg(pl.col("boardings").sum())
    models = month.table("models").filter(in_day).join(riders, "period")
    today = models.unique("period").select(
        "boardings",
        model=pl.lit("today"),
        bus_minutes=cycles.select((pl.col("cycle_minutes") * pl.col("current_trips")).sum()).item() / len(periods),
        mean_wait_minutes="current_mean_wait_minutes",
        excess_riders="current_excess_riders",
    )
    rows = []
    for model, name in (names | {"today": "today"}).items() if names else ():
        plan = today if model == "today" else models.filter(model=model)
        buses, short = day_buses(answer_fleet(month, model).by_type, periods, "buses", "buses_short")
        wait = float((plan["mean_wait_minutes"] * plan["boardings"]).sum()) / float(plan["boardings"].sum() or 1)
        excess = float(plan["excess_riders"].sum()) if plan["excess_riders"].count() else None
        fleet = f"short by {short:,}" if short else "suffices"
        rows.append(
            [name, bus_hours(float(plan["bus_minutes"].sum())), f"{buses:,}", fleet, figure(wait, 1), figure(excess)]
        )
    return rows


def day_buses(by_type: pl.DataFrame, periods: list[str], *columns: str) -> tuple[int, ...]:
    """The most that those columns of a fleet answer come to in any of the periods."""
    by_period = by_type.filter(pl.col("period").is_in(periods)).group_by("period").agg(pl.col(*columns).sum())
    return by_period.select(columns).max().row(0)


def say_closed_lines(month: Month, periods: list[str]) -> list[str]:
    """A given plan that leaves a line out gives it no trips, which may be a slip."""
    closed = month.table("lines").filter(pl.col("period").is_in(periods), pl.col("current_trips") > 0, trips=0)
    by_model = closed.group_by("model", maintain_order=True).agg(pl.col("line").unique(maintain_order=True))
    return [
        f"{model} leaves {counted(len(lines), 'line')} without a bus: {listed(lines)}."
        for model, lines in by_model.rows()
    ]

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
PLAN_HEADER = ["plan", "bus-hours", "least buses", "fleet", "mean wait", "will not fit"]


def equal_plans(month: Month, periods: list[str]) -> dict[str, list[str]]:
    """The models that have the same plan in all those periods, under a name for them together."""
    rows = month.table("plan").filter(pl.col("period").is_in(periods))
    plans = rows.group_by("model", maintain_order=True).agg("period", "trips")
    groups = plans.group_by("period", "trips", maintain_order=True).agg("model")["model"].to_list()
    return {_name_together(models): models for models in groups}


def _name_together(models: list[str]) -> str:
    """For instance "models 2, 3, 5", or "the six models, least_waiting"."""
    numbers = [model.removeprefix("model_") for model in models if model in THE_SIX]
    if len(numbers) < 2:
        return ", ".join(models)
    papers = "the six models" if len(numbers) == len(THE_SIX) else f"models {', '.join(numbers)}"
    return ", ".join([papers, *(model for model in models if model not in THE_SIX)])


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
        f"{when}. That is a lower bound for their trips."
    )
    if peak["buses"] > (peak["current_buses"] or math.inf):
        said += " They run more service than today."
    if peak["overloaded_lines"]:
        said += f" The average bus would still overfill on {counted(peak['overloaded_lines'], 'line')}."
    if peak["status"] in ("time_limit", "unproved") and (peak["total_gap"] or peak["gap"]) >= FAR_FROM_BEST:
        said += " The search stopped early, so fewer may do."
    return said


def own_plans(month: Month, periods: list[str]) -> list[list[str]]:
    """Rows under PLAN_HEADER, over the whole day: the plans that are not the paper's, and then today's service."""
    service = month.table("service").filter(pl.col("period").is_in(periods))
    riders = service.group_by("period").agg(pl.col("boardings").sum())
    rows, today = [], []
    for name, models in equal_plans(month, periods).items():
        if month.manifest["kind"] == "evaluation" or not set(models) <= set(THE_SIX):
            plan = month.table("models").filter(model=models[0]).join(riders, "period")
            by_type = answer_fleet(month, models[0]).by_type
            buses, short = day_buses(by_type, periods, "buses", "buses_short")
            todays_buses = math.ceil(round(max(plan["current_buses"].fill_null(0)), 6))
            hours, fleet = bus_hours(float(plan["bus_minutes"].sum())), f"short by {short:,}" if short else "may do"
            rows.append([name, hours, figure(buses), fleet, *_wait_and_crowding(plan, "")])
            todays_hours = bus_hours(service["cycle_minutes"].dot(service["current_trips"]) or 0)
            today = [["today", todays_hours, figure(todays_buses), "", *_wait_and_crowding(plan, "current_")]]
    return rows + today


def _wait_and_crowding(plan: pl.DataFrame, prefix: str) -> list[str]:
    waiting, excess = plan[f"{prefix}mean_wait_minutes"] * plan["boardings"], plan[f"{prefix}excess_riders"]
    wait = float(waiting.sum()) / float(plan["boardings"].sum() or 1)
    return [figure(wait, 1), figure(float(excess.sum()) if excess.count() else None)]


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

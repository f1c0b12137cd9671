"""What a period's results come to, in the sentences that the terminal, the report and Prefect all show."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from busplan.problems import counted
from busplan.results.month import Month
from busplan.study.models import ALP_MODELS

Row = dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    suffices: bool
    fleet: str
    choice: str
    change: str
    remarks: list[str]

    @property
    def sentences(self) -> list[str]:
        return [self.fleet, self.choice, self.change, *self.remarks]


def find_verdict(month: Month, period: str) -> Verdict:
    models, best = month.table("models", period), month.recommended(period)
    lines = month.table("lines", period).filter(model=best["model"])
    return Verdict(
        suffices=best["fits_fleet"] and not best["overloaded_lines"],
        fleet=_fleet(best, month.view("fleet_use", period), month.manifest),
        choice=_choice(best, models, month.manifest),
        change=_change(best, lines),
        remarks=[*_agreement(month, period, models), *_cautions(best, models, month.manifest)],
    )


def shortages(use: pl.DataFrame, model: str) -> str:
    """For instance "4.5 buses (4.2 Ikarus, 0.3 Optare)"."""
    short = use.filter(pl.col("buses_short") > 1e-9, model=model).sort("buses_short", "vehicle_type", descending=True)

    def amount(buses: float) -> str:
        return f"{buses:,.1f}" if buses >= 0.05 else "under 0.1"

    total = amount(sum(short["buses_short"]))
    short = short.filter(pl.col("buses_short") >= pl.min_horizontal(0.05, pl.col("buses_short").max()))
    if short.height == 1:
        return f"{total} {short['vehicle_type'][0]} buses"
    by_type = ", ".join(f"{amount(buses)} {kind}" for kind, buses in short.select("vehicle_type", "buses_short").rows())
    return f"{total} buses ({by_type})"


def _fleet(best: Row, use: pl.DataFrame, manifest: Row) -> str:
    model, buses, owned = best["model"], f"{best['buses']:,.1f}", f"{best['buses_owned']:,}"
    if best["fits_fleet"] and best["overloaded_lines"]:
        lines = counted(best["overloaded_lines"], "line")
        return f"Not everyone is carried: {model} takes {buses} of the {owned} buses owned, but overfills {lines}."
    if best["fits_fleet"]:
        return f"The fleet suffices: {model} takes {buses} of the {owned} buses owned."
    if manifest["kind"] == "evaluation":
        return f"The fleet is short by {shortages(use, model)} for {model}, which needs {buses} of {owned} in all."
    if manifest["settings"]["goals"]["penalise"] == "under":
        return f'With penalise = "under" a plan may pass the fleet: {model} does, by {shortages(use, model)}.'
    return f"The fleet is short by {shortages(use, model)}. In all, {model} needs {buses} and {owned} are owned."


def _choice(best: Row, models: pl.DataFrame, manifest: Row) -> str:
    carries = (
        "overfills no line"
        if not best["overloaded_lines"]
        else f"overfills {counted(best['overloaded_lines'], 'line')}"
    )
    if models.height == 1:
        return f"{best['model']} {carries}."
    if best["overloaded_lines"]:
        carries += " (no plan overfills fewer)"
    if not best["fits_fleet"]:
        why = "needs the fewest buses beyond the fleet, type by type"
    elif any(model["name"] == best["model"] for model in manifest["settings"]["models"]) and best["priorities"]:
        why = f"fits the fleet while following the study's own goals ({best['priorities']})"
    else:
        why = "fits the fleet with the fewest bus-minutes"
    return f"Take {best['model']}: it {carries}, and {why}."


def _change(best: Row, lines: pl.DataFrame) -> str:
    step = lines["trips"] - lines["current_trips"].fill_null(0)
    more, fewer = int((step >= 0.5).sum()), int((step <= -0.5).sum())
    before, after = f"{best['current_buses']:,.1f}", f"{best['buses']:,.1f}"
    buses = f"buses stay at {after}" if before == after else f"buses go from {before} to {after}"
    text = (
        f"Against today: more trips on {counted(more, 'line')}, fewer on {fewer:,}, "
        f"the same on {lines.height - more - fewer:,}; {buses}"
    )
    if best["mean_wait_minutes"] is None:
        return f"{text}."
    before, after = f"{best['current_mean_wait_minutes']:.1f}", f"{best['mean_wait_minutes']:.1f}"
    wait = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return f"{text}, and the mean wait {wait} minutes."


def _agreement(month: Month, period: str, models: pl.DataFrame) -> list[str]:
    plans = month.table("plan", period).group_by("model", maintain_order=True).agg("trips")
    groups = plans.group_by("trips", maintain_order=True).agg("model")["model"].to_list()
    sentences = []
    for names in (names for names in groups if len(names) > 1):
        are_alps = set(names) <= {model.name for model in ALP_MODELS}
        who = f"{', '.join(names[:-1])} and {names[-1]}"
        if len(names) == models.height or (are_alps and len(names) == len(ALP_MODELS)):
            who = "All six models" if are_alps and len(names) == len(ALP_MODELS) else "All models"
        shared = models.filter(model=names[0]).row(0, named=True)
        why = ""
        if shared["status"] == "optimal":
            why = f": {_why_agree(names, shared, month.manifest)}" if are_alps else ": it is best for the goals of each"
        sentences.append(f"{who} give the same plan{why}.")
    return sentences


def _why_agree(names: list[str], plan: Row, manifest: Row) -> str:
    goals = manifest["settings"]["goals"]
    if goals["penalise"] == "under":
        return "it leaves the least of the fleet unused, however minutes and buses are weighed"
    if plan["fits_fleet"]:
        return "it meets every goal, so weights and priorities have nothing to trade, and fewest bus-minutes decides"
    if {"model_3", "model_4"} <= set(names):
        return "it is best both in total buses and type by type, so their order and weights do not matter"
    if set(names) == {"model_1", "model_4"}:
        return "both put total buses first, and so take the largest vehicles whether or not they are owned"
    if goals["normalise"]:
        return "their weights are too close to favour another"
    return "the paper's weights count one bus as one minute, so the minutes of each type decide"


def _cautions(best: Row, models: pl.DataFrame, manifest: Row) -> list[str]:
    cautions = []
    if (stopped := models.filter(status="time_limit")).height:
        cautions.append(
            f"The time limit stopped {', '.join(stopped['model'])}: each plan is valid, and within "
            f"{max(stopped['gap']):.1%} of the best at every level. Raise solver.time_limit_seconds to narrow that."
        )
    if best["overloaded_lines"] and manifest["kind"] != "evaluation":
        is_checked = manifest["settings"]["demand"]["check_loads"]
        cautions.append("The overfilled lines run at their upper bounds." if is_checked else "The load check is off.")
    return cautions


def rows_account(manifest: Row) -> str:
    rows = manifest["rows"]
    outside = "outside the periods or the filter" if rows["filtered"] else "outside the periods"
    return (
        f"{counted(rows['read'], 'row')} read: {rows['used']:,} used, {rows['set_aside']:,} set aside, "
        f"{rows['outside']:,} {outside}."
    )

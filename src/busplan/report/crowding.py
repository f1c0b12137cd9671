"""Crowding in a planner's words: who will not fit, what would avoid a rise, and what the figure rests on."""

import math
from typing import Any

import polars as pl

from busplan.problems import counted
from busplan.results.month import Month
from busplan.results.schema import TABLES

Row = dict[str, Any]
TIMES_OF_DAY = {"morning": "a", "afternoon": "an", "evening": "an", "night": "a", "day": "a"}
# By the curve of `tradeoff` that reaches today's crowding: how it does, and the priorities that find such a plan.
WAYS_OUT = {
    "budget": ("Today's bus-minutes are enough to avoid it", ("budget", "minutes", "crowding", "waiting")),
    "fleet": ("The fleet can avoid it, with more bus-minutes", ("minutes", "crowding", "budget", "waiting")),
}


class Paste(str):
    """Lines for study.toml. They hold no text of the user's, so they may be shown line by line, or as code."""


def riders_in(period: str, riders: float) -> str:
    """For instance "about 340 riders a morning"."""
    article = TIMES_OF_DAY.get(period.lower())
    when = f"{article} {period.lower()}" if article else "in the period"
    return f"about {counted(riders, 'rider')} {when}" if round(riders) else f"less than one rider {when}"


def is_more(riders: float | None, than: float | None) -> bool:
    """By enough to show in whole riders."""
    return riders is not None and than is not None and riders - than >= 0.5 and round(riders) > round(than)


def crowds_more(model: Row) -> bool:
    return is_more(model["excess_riders"], model["current_excess_riders"])


def say_crowding(model: Row) -> str:
    """Empty for a month that was planned before crowding was measured."""
    if model["excess_riders"] is None:
        return ""
    text = (
        f"{riders_in(model['period'], model['excess_riders'])} will not fit, "
        f"against {model['current_excess_riders']:,.0f} today"
    )
    if crowds_more(model):
        return f"{model['model']} crowds more than today: {text}."
    return f"{text[0].upper()}{text[1:]}."


def way_out(month: Month, period: str) -> tuple[str, str]:
    """What it would take to crowd no more than today, and the lines to paste into study.toml, if any."""
    models, best = month.table("models", period), month.recommended(period)
    by_merit = models.sort("overloaded_lines", pl.col("buses_short").round(6), "mean_wait_minutes", maintain_order=True)
    other = next((model for model in by_merit.to_dicts() if not crowds_more(model)), None)
    if other and other["fits_fleet"] and not other["overloaded_lines"]:
        return _other_model(other), ""
    if "tradeoff" not in TABLES:
        return (_other_model(other) if other else "No model of this study avoids it."), ""
    curves, today = month.table("tradeoff", period), best["current_excess_riders"]
    for within, (how, goals) in WAYS_OUT.items():
        if any(not is_more(riders, today) for riders in curves.filter(within=within)["excess_riders"]):
            return _to_paste(how, goals, month.manifest["settings"])
    if other:
        return _other_model(other), ""
    if month.manifest["kind"] == "evaluation":
        return _to_paste(
            "`busplan run` can look for a plan that does not", WAYS_OUT["fleet"][1], month.manifest["settings"]
        )
    if (buses := best.get("buses_for_todays_crowding")) is None:
        return "No plan within the lines' bounds avoids it, with any number of buses. Raise max_trips.", ""
    if buses > best["buses_owned"]:
        return f"To avoid it would take about {math.ceil(buses):,} buses, and {best['buses_owned']:,} are owned.", ""
    return f"To avoid it would take about {math.ceil(buses):,} buses, with more large ones than the fleet has.", ""


def _other_model(model: Row) -> str:
    price = [f"takes {model['buses']:,.1f} buses"]
    if not model["fits_fleet"]:
        price.append(f"is {model['buses_short']:,.1f} short of the types that it needs")
    if model["overloaded_lines"]:
        price.append(f"overfills the average bus of {counted(model['overloaded_lines'], 'line')}")
    return (
        f"{model['model']} avoids it, with {model['excess_riders']:,.0f} who will not fit and a mean wait of "
        f"{model['mean_wait_minutes']:.1f} minutes. It {' and '.join(price)}."
    )


def _to_paste(how: str, goals: tuple[str, ...], settings: Row) -> tuple[str, str]:
    name, taken = "no_more_crowding", {model["name"] for model in settings["models"]}
    while name in taken:
        name += "_2"
    where = " above the other models" if taken else ""
    target = ", and set goals.crowding_vs_today to 1" if settings["goals"].get("crowding_vs_today", 1) > 1 else ""
    levels = ", ".join(f"{{{goal} = 1}}" for goal in goals)
    paste = Paste(f'[[models]]\nname = "{name}"\npriorities = [{levels}]')
    return f"{how}. Paste this into study.toml{where}{target}:", paste


def assumptions(month: Month, period: str) -> list[str]:
    """What the crowding figures take for granted, where the counts could not tell."""
    spread, said = month.table("spread", period), []
    lines = month.table("lines", period).filter("is_counted", model=month.recommended(period)["model"])
    assumed = lines.filter(current_type_source="most numerous")

    def some(number: int) -> str:
        return "every line" if number == lines.height else f"{number:,} of {counted(lines.height, 'counted line')}"

    if assumed.height and month.table("fleet", period).height > 1:
        said.append(
            f"Today's crowding assumes {assumed['current_vehicle_type'][0]} buses, the most numerous type, on "
            f"{some(assumed.height)}. A column current_vehicle_type in lines.csv can say otherwise."
        )
    if number := spread.filter(source="default")["line"].n_unique():
        said.append(
            f"On {some(number)} the counts are means, or have too few trips to show how buses vary. Crowding there "
            "leans on a default, measured in Salvador. Counts of single trips would replace it."
        )
    return said

"""Crowding in a planner's words: who will not fit, what would avoid a rise, and what the figure rests on."""

import math

import polars as pl

from busplan.problems import counted
from busplan.results.month import Month, Row

TIMES_OF_DAY = {"morning": "a", "afternoon": "an", "evening": "an", "night": "a", "day": "a"}
# By the curve of `tradeoff` that reaches today's crowding, the priorities that find such a plan.
WAYS_OUT = {
    "budget": ("budget", "minutes", "crowding", "waiting"),
    "fleet": ("minutes", "crowding", "budget", "waiting"),
}


class Paste(str):
    """Lines for study.toml. They hold no text of the user's, so they may be shown line by line, or as code."""


def riders_in(period: str, riders: float) -> str:
    """For instance "about 340 riders a morning"."""
    article = TIMES_OF_DAY.get(period.lower())
    when = f"{article} {period.lower()}" if article else "in the period"
    return f"about {counted(riders, 'rider')} {when}" if round(riders) else f"less than one rider {when}"


def buses_of(vehicle_type: str) -> str:
    """For instance "standard buses", or "minibuses"."""
    return f"{vehicle_type}es" if vehicle_type.lower().endswith("bus") else f"{vehicle_type} buses"


def is_more(riders: float | None, than: float | None) -> bool:
    """By enough to show in whole riders."""
    return riders is not None and than is not None and riders - than >= 0.5 and round(riders) > round(than)


def crowds_more(model: Row) -> bool:
    return is_more(model["excess_riders"], model["current_excess_riders"])


def say_crowding(model: Row) -> str:
    """Empty for a month that was planned before crowding was measured."""
    if model["excess_riders"] is None:
        return ""
    riders, today = model["excess_riders"], model["current_excess_riders"]
    against = f"against {today:,.0f} today" if round(riders) or round(today) else "as today"
    text = f"{riders_in(model['period'], riders)} will not fit, {against}"
    if crowds_more(model):
        return f"{model['model']} crowds more than today: {text}."
    return f"{text[0].upper()}{text[1:]}."


def way_out(month: Month, period: str) -> tuple[str, str]:
    """What it would take to crowd no more than today, and the lines to paste into study.toml, if any."""
    models, best = month.table("models", period), month.recommended(period)
    others = models.filter("fits_fleet", overloaded_lines=0).sort("mean_wait_minutes", maintain_order=True)
    if other := next((model for model in others.to_dicts() if not crowds_more(model)), None):
        return (
            f"{other['model']} avoids it, with {other['buses']:,.1f} buses, {other['excess_riders']:,.0f} who will not "
            f"fit and a mean wait of {other['mean_wait_minutes']:.1f} minutes."
        ), ""
    settings, buses = month.manifest["settings"], best["buses_for_todays_crowding"]
    if month.manifest["kind"] == "evaluation":
        how = "`busplan run` can look for a plan that does not"
        minding = [own["name"] for own in settings["models"] if any("crowding" in level for level in own["priorities"])]
        if minding and settings["goals"]["crowding_vs_today"] <= 1:
            return f"{how}, with the study's model {minding[0]}.", ""
        return _to_paste(how, WAYS_OUT["fleet"], settings)
    # It is null both where no plan can, and where time ran out.
    if buses is None and "time_limit" in models["status"]:
        return "The time limit came before a plan that avoids it was found.", ""
    if buses is None:
        return "No plan that avoids it was found. See whether max_trips is too low, or else the time limit.", ""
    # A curve keeps to each type's buses, which `buses` may go beyond. Both allow fractions of trips.
    curves, today = month.table("tradeoff", period), best["current_excess_riders"]
    for within, goals in WAYS_OUT.items():
        points = curves.filter(within=within).to_dicts()
        if any(not is_more(point["excess_riders"], today) and buses <= point["buses"] + 0.01 for point in points):
            price = f"within {budget_in_words(settings)}" if within == "budget" else "with more bus-minutes"
            return _to_paste(f"The fleet can avoid it {price}: about {buses:,.1f} buses would do", goals, settings)
    owned = f"{best['buses_owned']:,} are owned" if buses > best["buses_owned"] else "more of some type than you own"
    return f"To avoid it would take about {math.ceil(round(buses, 6)):,} buses, and {owned}.", ""


def budget_in_words(settings: Row) -> str:
    return "today's bus-minutes" if settings["goals"]["budget_minutes"] is None else "the budget of bus-minutes"


def _to_paste(how: str, goals: tuple[str, ...], settings: Row) -> tuple[str, str]:
    name, taken = "no_more_crowding", {model["name"] for model in settings["models"]}
    while name in taken:
        name += "_2"
    where = " above the other models" if taken else ""
    target = ", and set goals.crowding_vs_today to 1" if settings["goals"]["crowding_vs_today"] > 1 else ""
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

    if assumed.height and month.table("fleet", period).filter(pl.col("buses") > 0).height > 1:
        said.append(
            f"Today's crowding assumes {buses_of(assumed['current_vehicle_type'][0])}, the most numerous type, on "
            f"{some(assumed.height)}. A column current_vehicle_type in lines.csv can say otherwise."
        )
    if number := spread.filter(source="default")["line"].n_unique():
        said.append(
            f"On {some(number)} the counts are means, or have too few trips to show how buses vary. Crowding there "
            "leans on a default, measured in Salvador. Counts of single trips would replace it."
        )
    return said

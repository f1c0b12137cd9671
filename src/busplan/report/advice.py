"""The advice for one kind of day, in a planner's words. `advice` is always a row of that table.

Its gain is the one found on days left out. The forecast flatters, and is never given for it.
"""

import polars as pl

from busplan.problems import counted
from busplan.report.words import bus_hours, figure, month_name
from busplan.results.month import Month, Row

RIDERS = "riders who do not fit"
AIMS = {"crowding": "less crowding", "waiting": "shorter waits", "saving": "the least harm"}


def say_headline(advice: Row, more_buses: int) -> str:
    """A cut is worse than today by design, so it is advised only to those who ask for it."""
    if not advice["changes"]:
        return "Keep today's service."
    changes = f"{'make' if advice['outcome'] == 'tested' else 'try'} {counted(advice['changes'], 'change')}"
    minutes = advice["bus_minutes"] - advice["current_bus_minutes"]
    hours = f"{_hours(minutes)} ({abs(minutes) / advice['current_bus_minutes']:.0%})"
    buses = counted(more_buses, "more bus", "more buses") if more_buses > 0 else ""
    if advice["budget"] < 1:
        return f"To save {hours}, {changes}."
    if advice["budget"] > 1 and minutes > 0:
        return f"With {hours}{buses and f' and {buses}'}, {changes}."
    if buses:
        return f"{changes.capitalize()}, with today's bus-hours and {buses} at the peak."
    return f"{changes.capitalize()}, with no more bus-hours or buses than today."


def _hours(minutes: float) -> str:
    """For instance "12 more bus-hours", or "1 bus-hour" for a saving."""
    hours = bus_hours(abs(minutes))
    return f"{hours} {'more ' if minutes > 0 else ''}{'bus-hour' if hours == '1' else 'bus-hours'}"


def say_gain(advice: Row) -> tuple[str, str]:
    """What the changes gain, and what that rests on."""
    days = f"{counted(advice['tested_days'], 'day')} left out"
    if advice["tested_days"] > advice["counted_days"]:
        days += f", {advice['tested_days'] - advice['counted_days']} of them from earlier months"
    if advice["outcome"] == "no_changes":
        return "No change was found that would help.", ""
    if advice["outcome"] == "no_gain":
        return "No change passed the test.", f"The best ones found did not beat today's service on {days}."
    if advice["outcome"] == "untested":
        return f"The aim is {AIMS[advice['aim']]}, but the effect is untested.", ""
    effects = [f"{text.capitalize()}." for text in _effects(advice["tested_excess_ratio"], advice["tested_wait_ratio"])]
    first, *others = reversed(effects) if advice["aim"] == "waiting" else effects
    return first, " ".join([*others, f"Tested on {days}."])


def say_even(advice: Row) -> str:
    """What the same budget would do if all lines shared it alike. That is fitted to no day, so it does not flatter."""
    if not advice["changes"] or advice["even_wait_ratio"] is None:
        return ""
    effects = " and ".join(_effects(advice["even_excess_ratio"], advice["even_wait_ratio"]))
    source = "" if advice["outcome"] == "tested" else ", by the forecast"
    return f"With an even {'cut' if advice['budget'] < 1 else 'rise'} on every line, {effects}{source}."


def say_look_back(month: Month, days: str) -> str:
    """Against the service of the month in which it was given."""
    for scored in month.table("advice_look_back").filter(days=days).to_dicts():
        promised = scored["promised_excess_ratio"], scored["promised_wait_ratio"]
        effects = " and ".join(_effects(scored["excess_ratio"], scored["wait_ratio"], promised))
        return (
            f"{month_name(scored['planned_month']).split()[0]}'s advice, on this month's trips: {effects}. "
            f"You made {scored['changes_made'] or 'none'} of its {counted(scored['changes'], 'change')}."
        )
    return ""


def _effects(riders: float | None, waits: float | None, promised: tuple[float | None, ...] = (None, None)) -> list[str]:
    """Ratios to today as clauses, such as "waits fall by about 4%"."""
    clauses = []
    for what, ratio, promise in zip((RIDERS, "waits"), (riders, waits), promised, strict=True):
        if ratio is not None:
            is_promised = promise is not None and round(100 * (1 - promise)) > 0
            beside = f" (promised: a fall of {1 - (promise or 0):.0%})" if is_promised else ""
            clauses.append(f"{what} {_shift(ratio)}{beside}")
    return clauses


def _shift(ratio: float) -> str:
    percent = round(100 * (ratio - 1))
    if percent == -100:
        return "fall to almost none"
    return f"{'rise' if percent > 0 else 'fall'} by about {abs(percent):,}%" if percent else "stay the same"


def broken_rules(month: Month, periods: list[str]) -> pl.DataFrame:
    rows = month.table("broken_rules").filter(pl.col("period").is_in(periods))
    return rows.sort(pl.col("bus_minutes_to_mend").abs(), descending=True, nulls_last=True, maintain_order=True)


def say_broken_rules(broken: pl.DataFrame) -> str:
    if broken.is_empty():
        return ""
    # A line that breaks two rules in a period is mended once, by the larger step.
    minutes = float(broken.unique(["period", "line"], keep="first")["bus_minutes_to_mend"].sum())
    lines = counted(broken["line"].n_unique(), "line already breaks", "lines already break")
    return f"{lines} a rule of service. Mending that would {'save' if minutes < 0 else 'take'} {_hours(minutes)}."


def worded_changes(month: Month, days: str) -> list[Row]:
    """The changes by rank, each with its `step` ("+2"), `time` and `service` ("every 45 → 30 min")."""
    changes = month.table("service_changes").filter(days=days).sort("rank").to_dicts()
    for change in changes:
        before, after = (figure(change[f"{when}headway_minutes"]) for when in ("current_", ""))
        if before == after:
            before, after = (figure(change[f"{when}headway_minutes"], 1) for when in ("current_", ""))
        service = [f"every {before} → {after} min"] if change["trips_change"] else []
        if change["vehicle_type"] != change["current_vehicle_type"]:
            service.append(f"{change['current_vehicle_type']} → {change['vehicle_type']}")
        change["step"] = f"{change['trips_change']:+g}" if change["trips_change"] else ""
        change["time"] = month.manifest["settings"]["periods"][change["period"]]["time"]
        change["service"] = ", ".join(service)
    return changes


def top_changes(changes: list[Row], most: int) -> list[Row]:
    """The first by rank. A third of the places go to changes the other way, which pay for these."""
    others = [change for change in changes[1:] if change["trips_change"] * changes[0]["trips_change"] < 0][: most // 3]
    firsts = [change for change in changes if change not in others][: most - len(others)]
    return sorted(firsts + others, key=lambda change: change["rank"])

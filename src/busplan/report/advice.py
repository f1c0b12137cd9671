"""The advice for one kind of day, in a planner's words. `advice` is always a row of that table.

Its gain is the one found on days left out. The forecast flatters, and only stands beside it.
"""

import polars as pl

from busplan.problems import counted
from busplan.report.words import bus_hours, figure, hours_text
from busplan.results.month import Month, Row

RIDERS = "riders who do not fit"
# Beyond this multiple, a rise is told in riders. "From 1 to 63" says more than "by 6,200%".
MOST_RATIO_TOLD = 2
AIMS = {"crowding": "less crowding", "waiting": "shorter waits", "saving": "the least harm"}


def say_headline(advice: Row) -> str:
    """A cut is worse than today by design, so it is advised only to those who ask for it."""
    if not advice["changes"]:
        return "Keep today's service."
    changes = f"{'make' if advice['outcome'] == 'tested' else 'try'} {counted(advice['changes'], 'change')}"
    minutes = advice["bus_minutes"] - advice["current_bus_minutes"]
    hours = f"{_hours(minutes)} ({abs(minutes) / advice['current_bus_minutes']:.0%})"
    more_buses = advice["buses"] - advice["current_buses"]
    buses = counted(more_buses, "more bus", "more buses") if more_buses > 0 else ""
    if advice["budget"] < 1:
        return f"To save {hours}, {changes}."
    if advice["budget"] > 1 and minutes > 0:
        return f"With {hours}{buses and f' and {buses}'}, {changes}."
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
    if advice["outcome"] == "no_changes" and not advice["open_lines"]:
        why = "Each line is held, is not counted, or has too few departures; or max_changes is 0."
        return "No change is allowed.", why
    if advice["outcome"] == "no_changes":
        return "No change was found that would help within the limits.", ""
    if advice["outcome"] == "no_gain" and not advice["tested_days"]:
        return "No change passed the test.", "The best ones found would make this month's counted trips worse."
    if advice["outcome"] == "no_gain":
        return "No change passed the test.", f"The best ones found did not beat today's service on {days}."
    if advice["outcome"] == "untested":
        return f"The aim is {AIMS[advice['aim']]}, but the effect is untested.", ""
    crowding = say_crowding(advice["tested_current_excess_riders"], advice["tested_excess_riders"])
    effects = [f"{text.capitalize()}." for text in (crowding, say_waits(advice["tested_wait_ratio"])) if text]
    first, *others = reversed(effects) if advice["aim"] == "waiting" else effects
    return first, " ".join([*others, f"Tested on {days}."])


def say_forecast(advice: Row) -> str:
    """What the changes' own effects add up to, and why the tested gain is another figure."""
    before, after = advice["current_excess_riders"], advice["excess_riders"]
    if not advice["changes"] or max(before, after) < 0.5:
        return ""
    said = f"On this month's counts, the changes take the {RIDERS} from {before:,.0f} to {after:,.0f} a day."
    if advice["outcome"] != "tested" or abs(after - advice["tested_excess_riders"]) < 0.5:
        return said
    tested_before, tested_after = advice["tested_current_excess_riders"], advice["tested_excess_riders"]
    if before and tested_before and round(after / before, 2) == round(tested_after / tested_before, 2):
        return said
    if after * tested_before < before * tested_after:
        return f"{said} That flatters, as they were chosen on those counts."
    return f"{said} The test differs, as it chooses changes anew for each day left out."


def say_even(advice: Row) -> str:
    """What the same budget would do if all lines shared it alike. That is fitted to no day, so it does not flatter."""
    if not advice["changes"] or advice["even_wait_ratio"] is None:
        return ""
    crowding = say_crowding(advice["current_excess_riders"], advice["even_excess_riders"])
    effects = " and ".join(filter(None, [crowding, say_waits(advice["even_wait_ratio"])]))
    return f"With an even {'cut' if advice['budget'] < 1 else 'rise'} on every line, {effects}."


def say_decided(decided: Row, advice: Row) -> str:
    """The planner's list beside the advice. `decided` is a row of `decisions`."""
    if not decided["changes"]:
        return f"Your list, {decided['file']}, keeps today's service. The timetable follows it."
    figures = {
        "bus-hours": [bus_hours(row["bus_minutes"]) for row in (decided, advice)],
        "buses": [figure(row["buses"]) for row in (decided, advice)],
        RIDERS: [figure(row["excess_riders"]) for row in (decided, advice)],
        "minutes of mean wait": [figure(row["mean_wait_minutes"], 1) for row in (decided, advice)],
    }
    beside = ", ".join(f"{own} {what} ({advised})" for what, (own, advised) in figures.items())
    said = [
        f"Your list, {decided['file']}, has {counted(decided['changes'], 'change')}, and the timetable follows it.",
        f"On this month's counts, with the advice in brackets: {beside}.",
        *(f"It {passed}." for passed in decided["limits_passed"]),
    ]
    return " ".join(said)


def say_crowding(before: float, after: float) -> str:
    """A clause on riders a day, such as "riders who do not fit fall by about 4%". It is empty where all fit."""
    if max(before, after) < 1:
        return ""
    if after > MOST_RATIO_TOLD * before or before < 1:
        return f"{RIDERS} rise from {before:,.0f} to about {after:,.0f} a day"
    return f"{RIDERS} {say_shift(after / before)}"


def say_waits(ratio: float | None) -> str:
    return "" if ratio is None else f"waits {say_shift(ratio)}"


def say_shift(ratio: float) -> str:
    percent = round(100 * (ratio - 1))
    if percent == -100:
        return "fall to almost none"
    if ratio > MOST_RATIO_TOLD:
        return "more than double"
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


def worded_changes(month: Month, days: str, plan: str = "advice") -> list[Row]:
    """The changes by rank, each with its `step` ("+2"), `time` and `service` ("every 45 → 30 min").

    Its `period` is the one in which most of it lies.
    """
    changes = month.table("timetable_changes").filter(days=days, plan=plan).sort("rank").to_dicts()
    departures = month.table("departures").filter(days=days, plan="today")
    for change in changes:
        before, after = (figure(change[f"{when}headway_minutes"]) for when in ("current_", ""))
        if before == after:
            before, after = (figure(change[f"{when}headway_minutes"], 1) for when in ("current_", ""))
        service = [f"every {before} → {after} min"] if change["trips_change"] else []
        if change["vehicle_type"] != change["current_vehicle_type"]:
            service.append(f"{change['current_vehicle_type']} → {change['vehicle_type']}")
        is_within = pl.col("start_minute").is_between(change["start_minute"], change["end_minute"])
        change["period"] = departures.filter(is_within, line=change["line"])["period"].mode().min()
        change["step"] = f"{change['trips_change']:+g}" if change["trips_change"] else ""
        change["time"] = hours_text(change["start_minute"], change["end_minute"])
        change["service"] = ", ".join(service)
    return changes


def top_changes(changes: list[Row], most: int) -> list[Row]:
    """The first by rank. A third of the places go to changes the other way, which pay for these."""
    others = [change for change in changes[1:] if change["trips_change"] * changes[0]["trips_change"] < 0][: most // 3]
    firsts = [change for change in changes if change not in others][: most - len(others)]
    return sorted(firsts + others, key=lambda change: change["rank"])

"""The month that counts belong to, and the periods to plan."""

import datetime as dt
import re
from itertools import pairwise

import polars as pl

from busplan.problems import counted, quoted
from busplan.proposing.columns import Guess
from busplan.reading.clock import MONTHS
from busplan.reading.names import says, words_of
from busplan.reading.vocabulary import MORNING, PEAK

DAY_PARTS = {"early": (3, 6), "morning": (6, 9), "midday": (9, 15), "afternoon": (15, 19), "evening": (19, 27)}
SEASONS = {"winter": 1, "spring": 4, "summer": 7, "fall": 10, "autumn": 10}
HOURS = re.compile(
    r"(?<![\d:])(\d\d?)(?:[:.h]?(\d\d))?h?\s*([ap]m?)?\s*(?:[-–]|to)\s*(\d\d?)(?:[:.h]?(\d\d))?h?\s*([ap]m?)?(?!\w)"
)
NO_HOURS = "HH:MM-HH:MM"


def month_of(days: pl.DataFrame, hints: list[str]) -> Guess:
    """From the days counted, else from the first of the hints that has a year."""
    months = days.drop_nulls("day").group_by(month=pl.col("day").dt.strftime("%Y-%m")).agg(pl.col("rows").sum())
    if months.height:
        months = months.sort("rows", "month")
        is_spread = bool(months["rows"][-1] < 0.9 * int(months["rows"].sum()))
        span = f"its dates span {counted(months.height, 'month')}, which are planned as one survey"
        return Guess(months["month"][-1], span if is_spread else "by its dates", is_spread)
    for hint in hints:
        if found := re.search(r"(?<!\d)(20\d\d)(?:[-_.]?(0[1-9]|1[0-2])(?:\d\d)?)?(?!\d)", hint):
            names = MONTHS | SEASONS
            month = found[2] or next((names[word] for word in words_of(hint) if word in names), 1)
            return Guess(
                f"{found[1]}-{int(month):02}", f"the counts have no dates, so it is from {quoted(hint)}", not found[2]
            )
    return Guess(f"{dt.date.today():%Y-%m}", "no date was found in the counts, so this is today's month", True)


def propose_periods(seen: pl.DataFrame) -> tuple[dict[str, Guess], dict[str, Guess]]:
    """The periods to plan, and those that the user may add. `seen` has rows by `day`, `hour` and `label`.

    The buses needed depend on a period's length, so hours that the counts do not give are left for the user to write.
    """
    is_weekend = seen["is_weekend"]

    def period(time: str, why: str = "") -> Guess:
        if is_weekend.any() and not is_weekend.all():
            return Guess({"time": time, "days": "weekdays"}, why and f"{why}; weekends were counted too")
        return Guess(time, why)

    labels = seen.drop_nulls("label").group_by("label").agg(pl.col("ons").sum()).sort("label")
    if seen["hour"].count():
        hour = (pl.col("hour") - 3) % 24 + 3
        rows = {
            name: int(seen.filter(hour.is_between(*span, "left"))["rows"].sum()) for name, span in DAY_PARTS.items()
        }
        first = "morning" if rows["morning"] > 0.05 * sum(rows.values()) else max(rows, key=rows.__getitem__)
        periods = {
            name: period(f"{start:02}:00-{end:02}:00", f"these hours have {counted(rows[name], 'row')}")
            for name, (start, end) in DAY_PARTS.items()
            if rows[name]
        }
    elif labels.is_empty():
        first, periods = "counted", {"counted": period(NO_HOURS)}
    elif stated := _stated_hours(labels["label"].to_list()):
        return {label: period(time, "from its label") for label, time in stated.items()}, {}
    else:
        ranks = {label: (says(label, MORNING) * (1 + says(label, PEAK)), ons) for label, ons in labels.rows()}
        first, periods = max(ranks, key=ranks.__getitem__), dict.fromkeys(ranks, period(NO_HOURS))
    return {first: periods.pop(first)}, periods


def _stated_hours(labels: list[str]) -> dict[str, str]:
    """The hours of all the labels, if each is a span such as "AM (6-9)", an hour, or a time at which it starts."""
    spans = {}
    for label in labels:
        if found := HOURS.search(label.lower()):
            start, end = _minute(found[1], found[2], found[3]), _minute(found[4], found[5], found[6])
            start += 720 if not found[3] and found[6] and start + 720 < end else 0
            spans[label] = start, end + (end % 10 == 9) + 1440 * (end <= start)
        elif found := re.fullmatch(r"(\d\d?)(?::(\d\d)(?::00)?)?", label):
            start = _minute(found[1], found[2], None)
            spans[label] = start, start + 60
    ordered = sorted(spans.values())
    # Labels 1 to 6 are more likely the numbers of day parts than hours of the night.
    if len(spans) < len(labels) or not 7 * 60 < ordered[-1][1] <= min(ordered[0][0] + 1440, 47 * 60):
        return {}
    if any(end > start for (_, end), (start, _) in pairwise(ordered)):
        return {}
    return {
        label: "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in spans[label])
        for label in sorted(spans, key=spans.__getitem__)
    }


def _minute(hour: str, minute: str | None, half: str | None) -> int:
    return 60 * (int(hour) % 12 + 12 * half.startswith("p") if half else int(hour)) + int(minute or 0)

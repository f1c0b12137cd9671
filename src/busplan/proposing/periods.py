"""The month that counts belong to, and the periods to plan."""

import datetime as dt
import re
from itertools import pairwise

import polars as pl

from busplan.problems import counted, quoted
from busplan.proposing.columns import Guess
from busplan.reading.clock import MONTHS
from busplan.reading.names import words_of

DAY_PARTS = {
    "early": (3, 6),
    "morning": (6, 9),
    "late_morning": (9, 12),
    "midday": (12, 15),
    "afternoon": (15, 18),
    "evening": (18, 21),
    "late_evening": (21, 24),
    "night": (24, 27),
}
KINDS_OF_DAY = ("weekdays", "saturday", "sunday")
# An hour, or a kind of day, with a smaller share of the trips has only stragglers. An even day has 5% in each hour.
REAL_SERVICE = 0.01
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


def propose_periods(trips: pl.DataFrame) -> dict[str, Guess]:
    """The whole service day, for each kind of day that was counted. `trips` is as `contents` gives them."""
    kinds = trips.group_by("days").having(pl.len() >= REAL_SERVICE * trips.height).len()["days"].to_list()
    if len(kinds) < 2:
        return _periods_of_a_day(trips)
    periods = {}
    for days in (kind for kind in KINDS_OF_DAY if kind in kinds):
        for name, guess in _periods_of_a_day(trips.filter(days=days)).items():
            value = {"time": guess.value, "days": days} | ({} if trips["start"].count() else {"labels": [name]})
            periods[name if days == "weekdays" else f"{days}_{name}"] = Guess(value, guess.why)
    return periods


def _periods_of_a_day(trips: pl.DataFrame) -> dict[str, Guess]:
    """The buses needed depend on a period's length, so hours that the counts do not give are left to the user."""
    if trips["start"].count():
        return _by_the_clock(trips["start"].drop_nulls() // 3600)
    labels = trips["label"].drop_nulls().unique().sort().to_list()
    if labels and (stated := _stated_hours(labels)):
        return {label: Guess(time, "from its label") for label, time in stated.items()}
    return dict.fromkeys(labels or ["counted"], Guess(NO_HOURS, ""))


def _by_the_clock(hours: pl.Series) -> dict[str, Guess]:
    """`hours` has the hour in which each trip starts. The first and the last period are cut to the hours served."""
    served = [hour for hour, trips in hours.value_counts().rows() if trips >= REAL_SERVICE * len(hours)]
    periods = {}
    for name, (start, end) in DAY_PARTS.items():
        if any(start <= hour < end for hour in served):
            start, end = max(start, min(served)), min(end, max(served) + 1)
            trips = counted(hours.is_between(start, end, "left").sum(), "counted trip")
            periods[name] = Guess(f"{start:02}:00-{end:02}:00", f"these hours have {trips}")
    return periods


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

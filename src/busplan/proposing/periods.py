"""The month that counts belong to, and the periods to plan. `trips` are as `contents` gives them."""

import datetime as dt
import re
from itertools import pairwise

import polars as pl

from busplan.problems import counted, quoted
from busplan.proposing.guesses import NO_HOURS, Guess
from busplan.reading.clock import MONTHS, parse_hour
from busplan.reading.names import ideas_in, words_of
from busplan.study.periods import DAY_SECONDS, clock_text

# The service day begins at 03:00, and has a period for each three hours.
DAY_BEGINS = PERIOD_SECONDS = 3 * 3600
PERIODS = ("early", "morning", "late_morning", "midday", "afternoon", "evening", "late_evening", "night")
# A period shorter than a cycle overstates the buses: by a third in Salvador's first hour.
SHORTEST_SECONDS = 2 * 3600
KINDS_OF_DAY = ("weekdays", "saturday", "sunday")
# An hour, a month or a kind of day with a smaller share of the counts has only stragglers. An even day's hours have 5%.
STRAGGLERS = 0.01
SEASONS = {"winter": 1, "spring": 4, "summer": 7, "fall": 10, "autumn": 10}
YEAR_AND_MONTH = re.compile(r"(?<!\d)(20\d\d)(?:[-_.]?(0[1-9]|1[0-2])(?:\d\d)?)?(?!\d)")
TIME = r"\d\d?(?:[:.h]?\d\d)?h? ?(?:[ap]m?)?"
SPAN = re.compile(rf"(?<![\d:]){TIME} ?(?:[-–]|to) ?(?P<end>{TIME})(?!\w)", re.IGNORECASE)


def month_of(trips: pl.DataFrame, hints: list[str]) -> Guess:
    """From the days counted, else from the first of the hints that has a year."""
    if months := _most_of(trips.with_columns(month=pl.col("day").dt.strftime("%Y-%m")).drop_nulls("day"), "month"):
        return Guess(months[0], f"its dates span {len(months)} months, and are planned as one survey", len(months) > 1)
    for hint in hints:
        if found := YEAR_AND_MONTH.search(hint):
            names = MONTHS | SEASONS
            month = int(found[2] or next((names[word] for word in words_of(hint) if word in names), 1))
            why = f"the counts have no dates, so it is from {quoted(hint)}"
            return Guess(f"{found[1]}-{month:02}", why, not found[2])
    return Guess(f"{dt.date.today():%Y-%m}", "no date was found in the counts, so this is today's month", True)


def propose_periods(trips: pl.DataFrame) -> dict[str, Guess]:
    """The whole service day, for each kind of day that was counted."""
    kinds = _most_of(trips, "days")
    if len(kinds) < 2:
        return _periods_of_a_day(trips)
    periods = {}
    for days in (kind for kind in KINDS_OF_DAY if kind in kinds):
        for name, guess in _periods_of_a_day(trips.filter(days=days)).items():
            value = {"time": guess.value, "days": days} | ({} if trips["start"].count() else {"labels": [name]})
            periods[name if days == "weekdays" else f"{days}_{name}"] = Guess(value, guess.why)
    return periods


def _most_of(trips: pl.DataFrame, column: str) -> list[str]:
    """Its values without the stragglers, the commonest first."""
    weights = trips.group_by(column).agg(pl.col("weight").sum()).sort("weight", column, descending=True)
    return weights.filter(pl.col("weight") >= STRAGGLERS * pl.col("weight").sum())[column].to_list()


def _periods_of_a_day(trips: pl.DataFrame) -> dict[str, Guess]:
    """The buses needed depend on a period's length, so hours that the counts do not give are left to the user."""
    if trips["start"].count():
        return _by_the_clock(trips.drop_nulls("start"))
    labels = [label for label in trips["label"].drop_nulls().unique().sort() if "total" not in ideas_in(label)]
    return _by_their_labels(labels) or dict.fromkeys(labels or ["counted"], Guess(NO_HOURS, ""))


def _by_the_clock(trips: pl.DataFrame) -> dict[str, Guess]:
    """The first and the last period are cut to the hours that are served."""
    served = [int(hour) for hour in _most_of(trips.with_columns(hour=pl.col("start") // 3600 * 3600), "hour")]
    periods = {}
    for name, start in zip(PERIODS, range(DAY_BEGINS, DAY_BEGINS + DAY_SECONDS, PERIOD_SECONDS), strict=True):
        if any(start <= hour < start + PERIOD_SECONDS for hour in served):
            end = start + PERIOD_SECONDS
            start = max(start, min(min(served), end - SHORTEST_SECONDS))
            end = min(end, max(max(served) + 3600, start + SHORTEST_SECONDS))
            rows = trips.filter(pl.col("start").is_between(start, end, "left"))["rows"].sum()
            periods[name] = Guess(
                f"{clock_text(start)}-{clock_text(end)}", f"these hours have {counted(int(rows), 'row')}"
            )
    return periods


def _by_their_labels(labels: list[str]) -> dict[str, Guess]:
    """Nothing, unless each label states its hours, as "AM (6-9)" does, and no two overlap."""
    spans = []
    for label in labels:
        found = SPAN.search(label)
        start, end = (parse_hour(found[0].strip()), parse_hour(found["end"].strip())) if found else (None, None)
        if start is None or end is None:
            return {}
        # 06:00-08:59 ends at nine.
        end += 60 * (end % 600 == 540) + DAY_SECONDS * (end <= start)
        spans.append((start, end, label))
    spans.sort()
    next_days = [(start + DAY_SECONDS, end, label) for start, end, label in spans[:1]]
    if any(first[1] > second[0] for first, second in pairwise(spans + next_days)):
        return {}
    return {label: Guess(f"{clock_text(start)}-{clock_text(end)}", "from its label") for start, end, label in spans}

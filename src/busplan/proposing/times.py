"""Which columns say when: the times of trips and stops, and dates."""

import numpy as np

from busplan.problems import quoted
from busplan.proposing.columns import Array, Column, Guess
from busplan.proposing.draft import CLEAR, Draft
from busplan.reading.names import ideas_in


def take_times(draft: Draft) -> None:
    passes, clocks = draft.passes, {c: c.seconds for c in draft.free if c.seconds is not None}
    rising = [c for c in clocks if passes.changes(c) > 0.3 and passes.rises(clocks[c]) > 0.9]
    at_stop = draft.best("stop_time", rising, _is_actual, least=-1)
    fixed = [c for c in clocks if c in draft.steady and c.named("period") < CLEAR and "period" not in ideas_in(c.name)]
    # Minutes from the time at the first stop.
    off = {c: abs(_minutes_between(c, at_stop, passes.rows[~passes.follows])) if at_stop else 0 for c in fixed}
    fits = {c: _is_actual(c) - c.named("trip_end") - _lateness(c, fixed) - off[c] / 30 for c in fixed if off[c] <= 15}
    if start := draft.best("trip_start", fits, fits.__getitem__, least=-0.4):
        draft.take("trip_start", start, "it is a time that stays the same along a trip", is_proved=True)
        if off[start] > 5:
            draft.doubt("trip_start", f"it is {off[start]:.0f} minutes from the time at the first stop")
        later = [c for c in fixed if 2 < _minutes_between(start, c, passes.rows) < 300]
        if end := draft.best("trip_end", later, _is_actual, least=-1):
            draft.take("trip_end", end, "it is a later time that stays the same along a trip", is_proved=True)
    if at_stop:
        draft.take("stop_time", at_stop, "it is a time that goes up along a trip", is_proved=True)
    for column in filter(None, (start, at_stop)):
        if column.time_format:
            why = f"{quoted(column.name)} has times such as {quoted(column.values[0])}"
            draft.found.files["time_format"] = Guess(column.time_format, why)


def take_dates(draft: Draft) -> None:
    if draft.free and not draft.free[-1].name:
        # The day of the timestamps needs no setting.
        draft.found.columns["date"] = (draft.free.pop(),)
        return
    days = [c for c in draft.free if c.is_date and (c in draft.steady or c.named("date") > CLEAR)]
    if date := draft.best("date", days, lambda c: len(c) / 1000, least=0):
        draft.take("date", date, "it holds dates", is_proved=True)
        return
    parts: list[Column] = []
    for name, least, most in (("year", 1990, 2100), ("month", 1, 12), ("day", 1, 31)):
        whole = [c for c in draft.labels() if c not in parts and c.is_whole]
        fitting = [c for c in whole if c.is_within(least, most) or (c.named(name) > 0.9 and not parts)]
        # With no name to go by, the month and the day follow the year.
        after = draft.free[draft.free.index(parts[-1]) + 1 :][:1] if parts else fitting
        if not (part := draft.best(name, fitting, {c: 0.6 * (c in after) for c in fitting}.__getitem__)):
            return
        parts.append(part)
    draft.take("date", tuple(parts), "they hold year, month and day", parts[1].named("month") > CLEAR)


def _is_actual(column: Column) -> float:
    ideas = ideas_in(column.name)
    return 0.1 * ("actual" in ideas) - 0.1 * ("planned" in ideas) + 0.06 * ("departure" in ideas)


def _minutes_between(first: Column, second: Column, rows: Array) -> float:
    assert first.seconds is not None and second.seconds is not None
    return float(np.nanmedian((second.seconds[rows] - first.seconds[rows] + 43200) % 86400 - 43200)) / 60


def _lateness(column: Column, others: list[Column]) -> float:
    rows = np.arange(min(len(column.codes), 10_000))
    return 0.3 * any(_minutes_between(other, column, rows) > 5 for other in others)

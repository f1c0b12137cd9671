"""The kind of export: single trips, a door log, means or totals, and the columns that tell its passes apart."""

import re

import numpy as np

from busplan.problems import listed, quoted
from busplan.proposing.columns import Column, Guess, grouped, told
from busplan.proposing.draft import CLEAR, Draft
from busplan.proposing.riders import Riders
from busplan.reading.clock import MONTHS
from busplan.reading.names import ideas_in, says, words_of
from busplan.reading.vocabulary import MORNING, OTHER_DAYS, OTHER_HOURS, PEAK, WEEKDAYS

YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
# Riders on one bus: few means pass the first, and none the second.
FULL_BUS, NO_BUS = 80, 130


def take_kind(draft: Draft, riders: list[Riders]) -> None:
    has = draft.found.columns
    # A door's number comes round at every stop. A count of door openings does not.
    doors = [c for c in draft.free if 1 < len(c) <= 6 and c.is_label and draft.repeats() > 0.2]
    if door := draft.best("door", doors):
        draft.take("door", door, "")
    is_timed = "trip_start" in has or "stop_time" in has
    ids = [c for c in draft.labels() if len(c) > 1 and c.named("trip_id") >= c.named("trips")]
    trip = draft.best("trip_id", ids, lambda c: 0.2 * draft.parts(c, "line", "direction", "date"))
    # Without names or times, trips show as many passes of one route with whole riders.
    per_route = (draft.passes.number.max() + 1) / (draft.codes("line", "direction").max() + 1)
    is_whole = all(column.is_whole for column in riders[0].ons)
    if trip or is_timed or (is_whole and per_route > 30 and not draft.best("period", draft.labels())):
        _single_trips(draft, trip)
    else:
        _means(draft, riders)


def take_stop_order(draft: Draft, riders: Riders) -> None:
    has = draft.found.columns
    if "trip_id" in has:
        stop, route = draft.codes("stop_id"), draft.codes("line", "direction", "pattern")
        moved = np.sum([column.amounts[draft.passes.rows] for column in riders.ons + riders.offs], axis=0)
        visits = np.bincount(grouped(draft.passes.number, stop), moved)
        # Means are seldom zero either, but they are seldom whole. A log has fractions only where it was balanced.
        is_busy = np.mean(visits == 0) < 0.03 and np.mean(visits % 1 == 0) > 0.5
        is_numbered = "stop_sequence" in has and told(stop, draft.codes("stop_sequence"), route) >= 0.6
        repeats = draft.repeats("door")
        if (repeats > 0.02 or (is_busy and not is_numbered)) and ("stop_sequence" in has or "stop_time" in has):
            why = "trips seem to have rows only where the doors opened"
            draft.found.counts["door_log"] = Guess(True, why, not (is_busy and 0.02 < repeats < 0.3))
    if "direction" not in has and "door_log" not in draft.found.counts:
        why = "no column seems to hold it. If a line's code does, each direction is planned as a line"
        draft.found.mapping["direction"] = Guess("", why, True)
    if not draft.found.is_ordered and riders.lead > 0.1:
        why = "no column orders the stops, but down the file ons come before offs"
        draft.found.counts["stop_order"] = Guess("file", why, True)


def factor(draft: Draft, totals: tuple[Column, ...], means: tuple[Column, ...]) -> Column | None:
    """The column of trips that turns these means into these totals, if there is one."""
    total, mean = (np.sum([column.amounts for column in side], axis=0) for side in (totals, means))
    fitting = (c for c in draft.free if len(c) > 1 and np.abs(mean * c.amounts - total).sum() < 0.1 * total.sum())
    return next(fitting, None)


def _single_trips(draft: Draft, trip: Column | None) -> None:
    has = draft.found.columns
    if vehicle := draft.best("vehicle_id", draft.labels(), least=0.7):
        draft.take("vehicle_id", vehicle, "it stays the same along a trip")
    if pattern := draft.best("pattern", draft.labels(), least=0.8):
        draft.take("pattern", pattern, "")
    if "trip_start" not in has and "stop_time" not in has:
        _period(draft)
    if "date" not in has and (days := _day_type(draft) or (trip and _timetable_of(draft, trip))):
        _keep_one(draft, days)
    known = ("line", "direction", "date", "trip_start", "period", "door")
    # A trip's total of riders, or its length, tells most trips apart by chance.
    others = {c: round(draft.parts(c, *known[:3]), 2) for c in draft.labels() if c.is_id and not _is_measured(c)}
    others = {column: fit for column, fit in others.items() if fit > (0.99 if "trip_start" in has else 0.5)}
    trip = trip or max(others, key=lambda c: (others[c], len(c)), default=None)
    has["trip_id"] = parts = (trip,) if trip else has.get("trip_start", ())
    clocks = [c for c in draft.free if c in draft.steady and c.seconds is not None]
    while more := _next_part(draft, [*draft.labels(), *clocks, *has.get("vehicle_id", ())], *known, "trip_id"):
        if parts and more.is_whole and more.is_within(0, 6) and "trip_start" in has and "door" not in has:
            draft.take("door", more, "it tells apart rows of one trip and stop")
        else:
            has["trip_id"] = parts = (*parts, more)
    del has["trip_id"]
    if parts:
        draft.take("trip_id", parts, "it tells a day's trips apart", "trip_start" in has or "stop_time" in has)
    if len(parts) > 1:
        dated = "" if "date" in has else ", and no date was found: with none, all days are taken for one"
        draft.doubt("trip_id", f"no one column does{dated}")
    if not vehicle and (
        vehicle := draft.best("vehicle_id", draft.labels(), lambda c: _is_never_in_two_places(draft, c))
    ):
        draft.take("vehicle_id", vehicle, "its trips follow one another and never overlap")


def _is_never_in_two_places(draft: Draft, column: Column) -> float:
    has, rows, is_first = draft.found.columns, draft.passes.rows, ~draft.passes.follows
    starts, ends = (has.get(name) or has.get("stop_time") for name in ("trip_start", "trip_end"))
    if not (column.is_id and len(column) > 1 and starts and ends) or _is_measured(column):
        return -1.0
    start, end = np.asarray(starts[0].seconds)[rows[is_first]], np.asarray(ends[0].seconds)[rows[np.roll(is_first, -1)]]
    bus = grouped(column.codes[rows], draft.codes("date"))[is_first]
    order = np.lexsort((start, bus))
    gaps = (start[order][1:] - end[order][:-1])[np.diff(bus[order]) == 0]
    return float(np.mean(gaps >= 0) > 0.97) if len(gaps) > max(20, len(bus) / 4) else 0.0


def _next_part(draft: Draft, among: list[Column], *known: str) -> Column | None:
    """The column that best tells apart the passes which our columns, and the filter, still leave together."""
    passes, groups = draft.passes, draft.codes(*known, "filter")
    cells = grouped(groups, draft.codes("stop_sequence" if "stop_sequence" in draft.found.columns else "stop_id"))
    is_mixed = np.bincount(cells)[cells] > np.bincount(own := grouped(cells, passes.number))[own]
    fits = {column: draft.parts(column, *known, "filter") for column in among}
    fits = {column: fit + _is_dated(column) for column, fit in fits.items() if fit > 0.05}
    return max(fits, key=fits.__getitem__, default=None) if is_mixed.mean() > 0.002 else None


def _period(draft: Draft) -> None:
    def fit(column: Column) -> float:
        hours = column.share(column.values.str.contains(r"\d:\d\d|^\d\d?h?\s*[-–]\s*\d\d?h?$")) * (len(column) < 100)
        is_hour = column.is_whole and column.is_within(0, 30) and column.named("stop_time") > CLEAR
        return max(column.worded(MORNING, PEAK, OTHER_HOURS), hours, is_hour) - column.worded(WEEKDAYS)

    if period := draft.best("period", [c for c in draft.labels() if not c.is_date and not _is_dated(c)], fit):
        draft.take("period", period, "it names times of day" if fit(period) > CLEAR else "", fit(period) > CLEAR)


def _day_type(draft: Draft) -> Column | None:
    several = [column for column in draft.labels() if 1 < len(column) <= 10]
    return draft.best("day_type", several, lambda column: column.worded(WEEKDAYS, OTHER_DAYS))


def _timetable_of(draft: Draft, trip: Column) -> Column | None:
    """A kind of day that only a code names: other trips call at the same stops at the same times."""
    has = draft.found.columns
    if not (clock := has.get("trip_start") or has.get("stop_time")):
        return None

    def shared(*more: Column) -> float:
        where = (column for name in ("line", "direction", "stop_id") for column in has.get(name, ()))
        calls = grouped(*(column.codes for column in (*where, *clock, *more)))
        return 1 - (calls.max() + 1) / (grouped(calls, trip.codes).max() + 1)

    kinds = (c for c in draft.labels() if 1 < len(c) <= 10 and c is not trip and told(c.codes, trip.codes) > 0.99)
    return next((column for column in kinds if shared(column) < 0.1 * shared()), None) if shared() > 0.2 else None


def _means(draft: Draft, riders: list[Riders]) -> None:
    has, rows = draft.found.columns, draft.passes.rows
    _period(draft)
    days = _day_type(draft)
    counts = [c for c in draft.free if c.numbers is not None and 0 < np.nanmedian(c.numbers) < 300]
    counts = [c for c in counts if c is not days and draft.passes.changes(c) < 0.5]
    factors = [factor(draft, way.ons, riders[0].ons) or factor(draft, riders[0].ons, way.ons) for way in riders[1:9]]
    if trips := draft.best("trips", counts, lambda column: column in factors):
        draft.take("trips", trips, "it turns means into totals" if trips in factors else "", is_proved=True)

    def is_a_path(column: Column) -> bool:
        codes, route = column.codes[rows], draft.codes("line", "direction")
        return told(codes, draft.place(), route) > 0.2 or told(route, codes) > 0.95

    known = ("line", "direction", "date", "period", "door", "pattern")
    if pattern := draft.best("pattern", draft.labels()):
        draft.take("pattern", pattern, "")
    if days:
        _keep_one(draft, days)
    while column := _next_part(draft, [c for c in draft.labels() if c in draft.passes.key or c not in counts], *known):
        if "pattern" not in has and not _is_dated(column) and is_a_path(column):
            draft.take("pattern", column, "it tells apart trips of one direction that serve other stops")
        else:
            _keep_one(draft, column)
    unnamed = [c for c in counts if c in draft.labels() and not ideas_in(c.name)]
    if not trips and len(unnamed := [c for c in unnamed if len(c) > 1] or unnamed) == 1:
        draft.take("trips", unnamed[0], "it is a small number for each direction and period")
    _totals(draft, riders[0])


def _keep_one(draft: Draft, column: Column) -> None:
    """Rows of different kinds of day, or seasons, cannot be planned together."""
    riders = np.bincount(column.codes, draft.found.columns["boardings"][0].amounts, len(column))
    ranks = [(says(text, WEEKDAYS), YEAR.findall(text)[-1:], riders[code]) for code, text in enumerate(column.values)]
    kept = column.values[max(range(len(column)), key=ranks.__getitem__)]
    others = listed(value for value in column.values if value != kept)
    draft.found.filter[column.name] = Guess(kept, f"one kind of row is planned; there is also {others}", True)
    draft.found.columns["filter"] = (*draft.found.columns.get("filter", ()), column)
    draft.free.remove(column)


def _totals(draft: Draft, riders: Riders) -> None:
    """Names mislead here, since a period's total on a mean day is often called an average."""
    has, peak = draft.found.columns, float(np.quantile(riders.peaks, 0.95))
    ideas = ideas_in(riders.ons[0].name)
    says_total = "total" in ideas and "mean" not in ideas
    is_total = peak > NO_BUS or says_total or (peak > FULL_BUS and "trips" not in has)
    is_proved = peak > 2 * NO_BUS if is_total else peak < FULL_BUS and "trips" in has
    why = f"as means per trip, the counts put {peak:.0f} riders on the fuller buses"
    draft.found.counts["totals"] = Guess(is_total, why, not is_proved)
    if is_total and "load" in has and "alightings" in has:
        # It moves with the totals, so it is not one bus's load.
        draft.found.mapping["load"] = Guess("", f"{quoted(has['load'][0].name)} is a total, not one bus's load")


def _is_measured(column: Column) -> bool:
    return bool(ideas_in(column.name) & {"on", "off", "load", "riders", "total", "mean"})


def _is_dated(column: Column) -> bool:
    return column.named("season", "year") > CLEAR or (
        len(column) < 40 and all(YEAR.search(text) or MONTHS.keys() & words_of(text) for text in column.values)
    )

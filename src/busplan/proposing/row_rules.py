"""What one row of an export is: a stop of a single trip, an opening of the doors, a mean or a total."""

import re

import polars as pl

from busplan.problems import listed, quoted
from busplan.proposing.columns import Column
from busplan.proposing.guesses import Guess
from busplan.proposing.mapping import ColumnMapping, groups
from busplan.reading.names import says

# Two judgements, tried on the public exports and the headers of tests/proposing/agencies.py. A smaller share of the
# rows than FEW are exceptions. A column EXPLAINS why rows repeat if it tells at least that share of them apart.
FEW, EXPLAINS = 0.02, 0.1
# The places of a standard bus and of an articulated one. Few means pass the first, and none the second.
FULL_BUS, LARGEST_BUS = 80, 130
# Two judgements. A trip may have a row for each of a few kinds of day, and has more stops than that. Its peak is above
# its ons only by the riders who stayed aboard from the trip before.
KINDS_OF_ROW, PEAK_TO_ONS = 4, 1.5
# What a column counts says nothing of which trip a row is of.
MEASURES = {"on", "off", "load", "riders", "total", "mean", "trips"}
ONS, OFFS = pl.col("boardings"), pl.col("alightings")


def tell_rows_apart(mapping: ColumnMapping) -> None:
    """Until a stop comes once in each trip, add the column that best explains why it comes again."""
    labels = [c for c in mapping.free if len(c.values) > 1 and not c.ideas & MEASURES and c.is_label]
    days = [c for c in labels if c.has_words("weekdays", "other_days")] or mapping.best("day_type", labels)
    if days and not any(len(column.values) > 1 for column in mapping.chosen.get("date", [])):
        _keep_one_kind(mapping, days[0])
    while (repeats := _repeats(mapping)) > FEW:
        left = {c: _repeats(mapping, c.cells) for c in labels if c in mapping.free and mapping.is_of_whole_trips(c)}
        explaining = sorted((c for c in left if left[c] < (1 - EXPLAINS) * repeats), key=left.__getitem__)
        if not explaining:
            break
        if doors := mapping.best("door", explaining):
            mapping.take_first("door", doors)
        elif mapping.has("trip_id", "stop_time"):
            parts = [*mapping.chosen.get("trip_id", []), explaining[0]]
            mapping.take("trip_id", parts, "it tells a day's trips apart", True)
        else:
            _keep_one_kind(mapping, explaining[0])


def _repeats(mapping: ColumnMapping, *more: pl.Series) -> float:
    """The share of the rows that another of the same trip and stop comes before."""
    stop = mapping.cells("stop_sequence") or mapping.cells("stop_id")
    trips = mapping.trips()
    return 1 - groups([trips, *stop, *mapping.cells("door", "on_or_off", "trip_start"), *more]) / len(trips)


def _keep_one_kind(mapping: ColumnMapping, column: Column) -> None:
    """Kinds of day, or seasons, cannot be planned together. Weekdays come first, then the latest year, then riders."""
    ons = {kind: mapping.riders("boardings").filter(column.cells == kind).sum() for kind in column.values}
    kept = max(ons, key=lambda kind: (says(kind, "weekdays"), re.findall(r"20\d\d", kind), ons[kind]))
    why = f"one kind of row is planned; there is also {listed(kind for kind in ons if kind != kept)}"
    mapping.guesses["counts.filter"][column.name] = Guess(kept, why, True)
    mapping.apart.append(column.cells)
    mapping.free.remove(column)


def are_whole_trips(mapping: ColumnMapping) -> bool:
    """Rows of stops may have a peak load too. But a trip has many of those, and each has few ons beside its load."""
    has_few_rows = not mapping.has("trip_id") or _repeats(mapping) < 1 - 1 / KINDS_OF_ROW
    peaks = float(mapping.riders("peak_load").sum())
    ons = float(mapping.riders("boardings").sum())
    return has_few_rows and peaks <= PEAK_TO_ONS * ons


def follow_the_riders(mapping: ColumnMapping) -> None:
    """Adding up ons and offs along each trip shows totals, the order of the stops, and whether the load is one."""
    counts, order = mapping.guesses["counts"], mapping.chosen.get("stop_sequence") or mapping.chosen.get("stop_time")
    rows = pl.DataFrame({name: mapping.riders(name) for name in ("boardings", "alightings", "load")})
    rows = rows.with_columns(trip=mapping.trips(), stop=mapping.cells("stop_id")[0])
    if order:
        rows = rows.sort(order[0].amounts if order[0].seconds is None else order[0].seconds, maintain_order=True)
    aboard = (
        (ONS - OFFS * ONS.sum() / OFFS.sum()).fill_nan(0).cum_sum() if mapping.has("alightings") else pl.col("load")
    )
    is_by_id = (pl.col("stop") >= pl.col("stop").shift()).all()
    trips = rows.group_by("trip").agg(most=aboard.max().clip(0), least=aboard.min().clip(None, 0), is_by_id=is_by_id)
    are_ons_first = trips["most"].sum() > -trips["least"].sum()

    if not mapping.has("trip_id"):
        counts["totals"] = _guess_totals(mapping, (trips["most"] - trips["least"]).quantile(1 - FEW) or 0)
    elif order and _is_a_door_log(mapping, rows):
        counts["door_log"] = Guess(True, "trips seem to have rows only where the doors opened", True)
    if order and not are_ons_first:
        mapping.doubt("boardings", "the offs come first: are the two swapped, or the stops numbered backwards?")
    elif not order and are_ons_first and not trips["is_by_id"].all():
        counts["stop_order"] = Guess("file", "no column orders the stops, but down the file ons come before offs", True)
    is_total = "totals" in counts and counts["totals"].value
    if mapping.has("load") and mapping.has("alightings") and (is_total or not _load_follows_riders(rows)):
        why = f"{quoted(mapping.chosen['load'][0].name)} does not seem to be the riders on one bus"
        mapping.guesses["counts.columns"]["load"] = Guess("", why)


def _guess_totals(mapping: ColumnMapping, peak: float) -> Guess:
    """Names mislead here, since a period's total on a mean day is often called an average."""
    ideas, has_trips = mapping.chosen["boardings"][0].ideas, mapping.has("trips")
    is_called_total = "total" in ideas and "mean" not in ideas
    is_by_hour = (mapping.has("hour") or "{hour}" in mapping.chosen["boardings"][0].name) and "trip" not in ideas
    is_total = peak > LARGEST_BUS or is_called_total or (not has_trips and (peak > FULL_BUS or is_by_hour))
    is_sure = peak > 2 * LARGEST_BUS if is_total else peak < FULL_BUS and has_trips
    return Guess(is_total, f"as means per trip, the counts put {peak:.0f} riders on the fuller buses", not is_sure)


def _is_a_door_log(mapping: ColumnMapping, rows: pl.DataFrame) -> bool:
    """Unless numbers tell the stops: a stop has several rows in a trip, or whole riders move at every stop."""
    number = mapping.cells("stop_sequence", "line", "direction", "pattern")
    if mapping.has("stop_sequence") and groups([*number, *mapping.cells("stop_id")]) < 2 * groups(number):
        return _repeats(mapping) > FEW
    is_repeated = rows.select((pl.col("stop") == pl.col("stop").shift()).over("trip").mean() > FEW).item()
    moved = rows.group_by("trip", "stop").agg((ONS + OFFS).sum())["boardings"]
    is_always_busy = (moved == 0).sum() < FEW * len(moved) and (moved % 1 == 0).sum() > len(moved) / 2
    return (is_repeated and not mapping.has("door", "on_or_off")) or is_always_busy


def _load_follows_riders(rows: pl.DataFrame) -> bool:
    """Counted on leaving or on arrival. A percentage does not, nor a trip's largest load."""
    step = pl.col("load").diff()
    misses = [(step - moved).over("trip").abs().sum() for moved in (ONS - OFFS, (ONS - OFFS).shift())]
    return bool(rows.select(pl.min_horizontal(misses) <= (ONS - OFFS).abs().sum() / 2).item())

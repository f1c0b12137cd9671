"""The columns of an export, chosen by their names. Values rule a column out, or stand in where no name is known."""

import re
from itertools import pairwise

import polars as pl

from busplan.problems import quoted
from busplan.proposing.columns import CLEAR, FAINT, MOSTLY, Column, are_time_slots
from busplan.proposing.guesses import Guess
from busplan.proposing.mapping import ColumnMapping, groups
from busplan.proposing.periods import DAY_BEGINS
from busplan.reading.clock import parse_hour
from busplan.reading.movements import meaning_of
from busplan.reading.names import names_a_share, words_of
from busplan.study.periods import DAY_SECONDS

POINTS_OF_THE_COMPASS = 4
# The places of a minibus.
SMALLEST_BUS = 8
PART_OF_THE_PLACES = re.compile(r"seat|stand|sitz|steh|assis|debout|sentad|%", re.IGNORECASE)


def take_riders(mapping: ColumnMapping) -> None:
    """Of columns that are named alike, the smallest holds a stop's ons. The others are totals, or the load."""
    numbers = [column for column in mapping.free if column.total > 0]
    for name in ("boardings", "alightings"):
        named = [column for column in numbers if column.named(name) > CLEAR]
        spellings = [words_of(column.name) for column in named]
        # on_1 and on_2 are doors too.
        doors = [column for column in named if "door" in column.ideas or spellings.count(words_of(column.name)) > 1]
        if doors and all(other.named(name) < doors[0].named(name) for other in named if other not in doors):
            mapping.take(name, doors, "by their names, they are the doors'")
            continue
        ons = float(mapping.riders("boardings").sum())
        gaps = {column: abs(column.total - ons) for column in numbers if column not in doors}
        alike = sorted(mapping.best(name, gaps, FAINT), key=gaps.__getitem__)
        mapping.take_first(name, alike[:1] + [rival for rival in alike[1:] if "total" not in rival.ideas])
    if not (mapping.has("boardings") and mapping.has("alightings")):
        _take_unnamed_riders(mapping, numbers)
    if mapping.has("alightings"):
        mapping.take_first("load", mapping.best("load", numbers)[:1])
    else:
        _take_load(mapping, "load", numbers)


def _take_load(mapping: ColumnMapping, name: str, numbers: list[Column]) -> None:
    """With no offs, the plan rests on this column. A share of the places is taken last, for the checks to refuse."""
    of_riders = [column for column in numbers if not names_a_share(column.name)]
    mapping.take_first(name, (mapping.best(name, of_riders, FAINT) or mapping.best(name, numbers, FAINT))[:1])
    if mapping.has(name) and mapping.chosen[name][0] not in of_riders:
        mapping.doubt(name, "it is a percent or a share of the places, and a number of riders is needed")


def take_rows_of_ons_and_offs(mapping: ColumnMapping) -> None:
    """One column says on or off, and another how many. The other rules then see the ons and the offs apart."""
    numbers = [column for column in mapping.free if column.total > 0]
    amounts = [column for column in numbers if column.ideas <= {"count", "riders", "total", "mean", "id"}]
    amounts.sort(key=lambda column: (not column.ideas & {"count", "riders"}, "id" in column.ideas))
    # The In and Out of a direction read as on and off too.
    words = [column for column in mapping.free if 1 < len(column.values) < 5 and column.named("direction") <= CLEAR]
    for column in words if amounts else []:
        meanings = {word: meaning_of(word) for word in column.values}
        if {"on", "off"} <= set(meanings.values()):
            mapping.take("on_or_off", [column], "its values say on or off")
            mapping.take("riders", amounts[:1], "it seems to say how many", not amounts[0].ideas)
            meaning = column.cells.replace_strict(meanings, default=None)
            for name, own in (("boardings", "on"), ("alightings", "off")):
                riders = amounts[0].amounts * meaning.eq_missing(own)
                mapping.chosen[name] = [Column(riders.cast(pl.String).alias(amounts[0].name), ".")]
            return


def take_riders_of_trips(mapping: ColumnMapping) -> None:
    """The largest load and the ons of a whole trip. Its ons are often just called its riders."""
    numbers = [column for column in mapping.free if column.total > 0]
    _take_load(mapping, "peak_load", numbers)
    mapping.take_first("boardings", mapping.best("boardings", numbers, FAINT))
    riders = [column for column in numbers if column in mapping.free and column.ideas <= {"riders", "total", "count"}]
    riders = [column for column in riders if "riders" in column.ideas]
    if riders and not mapping.has("boardings"):
        mapping.take("boardings", riders[:1], "it counts a trip's riders", True)


def _take_unnamed_riders(mapping: ColumnMapping, numbers: list[Column]) -> None:
    """Ons stand before offs, both are nought at some stops, and they add up to about the same."""
    for ons, offs in pairwise(column for column in numbers if (column.amounts == 0).any()):
        is_balanced = min(ons.total, offs.total) > MOSTLY * max(ons.total, offs.total)
        if is_balanced and not (ons.ideas | offs.ideas) & {"other", "door", "direction", "load"}:
            mapping.take("boardings", [ons], "it adds up to as much as the next column", True)
            mapping.take("alightings", [offs], "it adds up to as much as the column before", True)
            return


def _mostly_filled(mapping: ColumnMapping) -> list[Column]:
    return [column for column in mapping.free if column.cells.count() > column.cells.null_count()]


def take_stops(mapping: ColumnMapping) -> None:
    ids = _mostly_filled(mapping)
    numbers = [column for column in ids if column.numbers is not None]
    labels = [column for column in ids if column.is_label]
    mapping.take_first("stop_sequence", mapping.best("stop_sequence", numbers, FAINT))
    stops = mapping.best("stop_id", ids) or mapping.best("stop_name", ids) or mapping.best("stop_id", labels, FAINT)
    mapping.take_first("stop_id", sorted(stops, key=lambda column: -len(column.values)))
    mapping.take_first("stop_name", mapping.best("stop_name", labels)[-1:])
    for name in ("stop_lat", "stop_lon"):
        mapping.take_first(name, mapping.best(name, (c for c in numbers if c.amounts.abs().le(180).all()))[:1])


def take_ids(mapping: ColumnMapping) -> None:
    """Lines, trips and the like. Of several ids for a line, the shortest is what people call it."""
    ids = _mostly_filled(mapping)
    labels = [column for column in ids if column.is_label]
    for name in ("direction", "line"):
        alike = mapping.best(name, ids) or mapping.best(name, labels, FAINT)
        mapping.take_first(name, sorted(alike, key=lambda c: (len(c.values), c.values.str.len_chars().sum())))
    # In Britain and much of Asia a line is a service. Elsewhere that is a kind of day.
    services = [column for column in mapping.best("service", labels) if not column.has_words("weekdays", "other_days")]
    mapping.take_first("line", [] if mapping.has("line") else services)
    for name in ("pattern", "vehicle_id", "trip_id"):
        mapping.take_first(name, mapping.best(name, ids)[:1])
    mapping.take_first("cancelled", mapping.best("cancelled", mapping.free))


def take_size_of_bus(mapping: ColumnMapping) -> None:
    """The type and the places of the bus that ran. A bare "Type" may be of anything, and seats are not all places."""
    types = [column for column in mapping.free if "vehicle" in column.ideas]
    mapping.take_first("vehicle_type", mapping.best("vehicle_type", types)[:1])
    sizes = [column for column in mapping.free if column.is_whole and (column.amounts >= SMALLEST_BUS).any()]
    sizes = [column for column in sizes if not PART_OF_THE_PLACES.search(column.name)]
    mapping.take_first("capacity", mapping.best("capacity", sizes)[:1])


def take_unnamed_ids(mapping: ColumnMapping) -> None:
    """Agencies have words of their own, such as TSN for a stop. Rows in the order of the route show what those are."""
    lacks_line = "file_names" not in mapping.guesses["counts"]
    for column in [c for c in mapping.free if c.ideas <= {"id", "stop", "count"} and c.is_label]:
        steps = column.amounts.diff()
        if not mapping.has("stop_sequence") and (steps == 1).sum() > len(steps) / 2 and (steps < 0).any():
            mapping.take("stop_sequence", [column], "it goes up by one from row to row", True)
        elif not mapping.has("stop_id") and column.cells.rle().len() > MOSTLY * len(column.cells):
            mapping.take("stop_id", [column], "it changes from row to row", True)
        elif lacks_line and not mapping.has("line") and _parts_the_stops(mapping, column):
            mapping.take("line", [column], "its values have stops of their own", True)
    for column in [c for c in mapping.free if len(c.values) > 1 and c.is_label]:
        # A stop's name may well end in North, but a line has many of those.
        line = [*mapping.apart, *mapping.cells("line")]
        names_ways = column.has_words("directions") and groups([*line, column.cells]) <= POINTS_OF_THE_COMPASS * groups(
            line
        )
        if not mapping.has("direction") and (names_ways or _parts_the_ways(mapping, column)):
            mapping.take("direction", [column], "its values tell the ways apart", not names_ways)


def _parts_the_stops(mapping: ColumnMapping, column: Column) -> bool:
    """Whether it seldom changes, has more values than a direction, and a stop has fewer than half of them."""
    stop, values = mapping.cells("stop_id"), len(column.values)
    is_steady = column.cells.rle().len() < (1 - MOSTLY) * len(column.cells)
    return is_steady and values > 2 and groups([column.cells, *stop]) < groups(stop) * values / 2


def _parts_the_ways(mapping: ColumnMapping, column: Column) -> bool:
    """Whether it has two values to a line, and a stop number then means one stop where it meant two."""
    line, number, stop = ([*mapping.apart, *mapping.cells("line", name)] for name in ("", "stop_sequence", "stop_id"))
    if not mapping.has("stop_sequence") or groups([*line, column.cells]) > 2 * groups(line):
        return False
    return groups(number) < MOSTLY * groups([*number, *stop]) < groups([*number, column.cells])


def take_dates(mapping: ColumnMapping) -> None:
    dates = [column for column in mapping.free if column.is_date]
    parts = [mapping.best(name, (c for c in mapping.free if c.is_whole)) for name in ("year", "month", "day")]
    stamps = [column.timestamps for column in mapping.free if column.timestamps is not None]
    if dates:
        mapping.take("date", [max(dates, key=lambda c: (len(c.values), c.named("date")))], "it holds dates")
    elif all(parts):
        mapping.take("date", [alike[0] for alike in parts], "by their names")
    elif stamps:
        # The day of a timestamp needs no setting.
        mapping.apart.append((stamps[0] - DAY_BEGINS) // DAY_SECONDS)


def take_times(mapping: ColumnMapping) -> None:
    """Names seldom say whether a time is a trip's or a stop's, so the values do. What happened comes before plans."""
    clocks = [column for column in mapping.free if column.seconds is not None]
    clocks.sort(key=lambda c: ("actual" not in c.ideas, "planned" in c.ideas, "departure" not in c.ideas))
    of_trips = [column for column in clocks if mapping.is_of_whole_trips(column)]
    ends = [column for column in of_trips if column.ideas & {"end", "arrival"}]
    kinds = {
        "trip_start": [column for column in of_trips if column not in ends],
        "trip_end": ends,
        "stop_time": [column for column in clocks if column not in of_trips],
    }
    for name, among in kinds.items():
        named = [column for column in among if column.named(name) > CLEAR]
        for column in (named or [column for column in among if "other" not in column.ideas])[:1]:
            mapping.take(name, [column], f"it is a time of each {name.partition('_')[0]}")
            if column.time_format:
                why = f"{quoted(column.name)} has times such as {quoted(column.values[0])}"
                mapping.guesses["files"].setdefault("time_format", Guess(column.time_format, why))


def take_hour(mapping: ColumnMapping) -> None:
    """A row for each hour or quarter of an hour, as 6, 06:15, 06:00-07:00 or a timestamp.

    Under a heading that does not speak of time, the values decide, and the guess is in doubt: trips may leave so too.
    """
    columns = [column for column in mapping.free if not column.ideas & {"trip", "departure", "end", "on", "off"}]
    named = [column for column in columns if column.ideas & {"time", "period", "start"}]
    # Things that are merely numbered, such as trips, count from 1.
    unnamed = [c for c in columns if c not in named and not (c.is_whole and (c.amounts.min() == 1 or c.ideas))]
    for column in named + unnamed:
        stamps = column.timestamps
        starts = map(parse_hour, column.values) if stamps is None else stamps.drop_nulls() % DAY_SECONDS
        if are_time_slots(starts) and (column in named or mapping.is_of_whole_trips(column)):
            name = "hour" if stamps is None else "trip_start"
            mapping.take(name, [column], "it holds hours, or their quarters")
            if column in unnamed:
                mapping.doubt(name, "if it holds each trip's start, map it as trip_start and trip_id")
            mapping.chosen["hour"] = [column]
            return


def take_period(mapping: ColumnMapping) -> None:
    worded = [column for column in mapping.free if column.has_words("day_parts") and mapping.is_of_whole_trips(column)]
    if worded:
        mapping.take("period", [max(worded, key=lambda column: column.named("period"))], "it names times of day")
    else:
        # "Service period" may also be a season, such as Fall 2026.
        labels = [c for c in mapping.free if c.is_label and not c.values.str.contains(r"20\d\d").any()]
        mapping.take_first("period", mapping.best("period", labels))

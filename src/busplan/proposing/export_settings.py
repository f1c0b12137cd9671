"""The settings with which an export is read, in the order in which they are guessed."""

import re

import polars as pl

from busplan.problems import listed, quoted
from busplan.proposing import column_rules, row_rules
from busplan.proposing.columns import Column, are_time_slots
from busplan.proposing.guesses import NO_COLUMN, Guess
from busplan.proposing.mapping import ColumnMapping
from busplan.reading.clock import parse_hour
from busplan.reading.layouts import COUNTS
from busplan.reading.names import LABELS, ideas_in, likely_headers, says
from busplan.reading.plain_files import OF_A_STOP

DAY_PART = "|".join(["off.?peak", *LABELS["day_parts"]])
# How a column's name says which hour or day part it is for, as in ONS_06 or "AM Peak Ons".
IN_A_NAME = {
    "{hour}": r"\d[\d:]*( ?[ap]m\b)?(-\d[\d:]*( ?[ap]m\b)?)?",
    "{period}": rf"(?<![^\W_])({DAY_PART})([ _-]({DAY_PART}))*(?![^\W_])",
}
# From this likeness on, the reader warns of a column that is not used.
LOOKS_USEFUL = 0.9


def guess_settings(columns: list[Column], files: pl.Series, file_name: str) -> ColumnMapping:
    """`files` has the file of each row. Columns that are needed and were not found are mapped to `NO_COLUMN`."""
    other_days = _of_other_days(columns)
    columns = _fold([column for column in columns if column not in other_days])
    mapping = _as_whole_trips(columns, files, file_name) or _as_stops(columns, files, file_name)
    if mapping.has("boardings") and other_days:
        mapping.doubt("boardings", f"one kind of day is planned; there is also {listed(c.name for c in other_days)}")
    if not mapping.has("line") and "file_names" not in mapping.guesses["counts"]:
        mapping.guesses["counts.columns"]["line"] = Guess(NO_COLUMN, "")
    _settle_unused_columns(mapping)
    return mapping


def _as_whole_trips(columns: list[Column], files: pl.Series, file_name: str) -> ColumnMapping | None:
    """The settings for a row for each trip, with its ons and its largest load, if that is what the file has."""
    mapping = ColumnMapping(columns, files)
    if any(mapping.best(name, columns) for name in ("stop_sequence", "stop_id", "stop_name")):
        return None
    column_rules.take_riders_of_trips(mapping)
    if not (mapping.has("peak_load") and mapping.has("boardings")):
        return None
    column_rules.take_dates(mapping)
    _take_lines_and_trips(mapping, file_name)
    # Many agencies call a trip by its departure.
    mapping.free += [column for column in mapping.chosen.get("trip_id", []) if column.seconds is not None]
    column_rules.take_times(mapping)
    if not row_rules.are_whole_trips(mapping):
        return None
    _take_period_and_trips(mapping)
    if mapping.has("trip_id", "trips"):
        row_rules.tell_rows_apart(mapping)
    if not mapping.has("direction"):
        why = "no column seems to hold it, so each row is taken as a round trip"
        mapping.guesses["counts.columns"]["direction"] = Guess("", why, True)
    return mapping


def _as_stops(columns: list[Column], files: pl.Series, file_name: str) -> ColumnMapping:
    mapping = ColumnMapping(columns, files)
    column_rules.take_riders(mapping)
    if not mapping.has("boardings"):
        column_rules.take_rows_of_ons_and_offs(mapping)
    column_rules.take_dates(mapping)
    column_rules.take_stops(mapping)
    _take_lines_and_trips(mapping, file_name)
    if mapping.has("boardings") and mapping.has("line", "stop_id"):
        column_rules.take_unnamed_ids(mapping)
    missing = {"stop_id", "boardings", "alightings"} - mapping.chosen.keys()
    if mapping.has("load"):
        missing.discard("alightings")
    if missing <= {"alightings"}:
        _guess_the_rest(mapping)
    for name in missing:
        mapping.guesses["counts.columns"][name] = Guess(NO_COLUMN, "")
    return mapping


def _take_lines_and_trips(mapping: ColumnMapping, file_name: str) -> None:
    column_rules.take_size_of_bus(mapping)
    column_rules.take_ids(mapping)
    if not mapping.has("line") and (template := _line_in(file_name)):
        mapping.guesses["counts"]["file_names"] = Guess(template, "no column has the line, but the file's name", True)


def _guess_the_rest(mapping: ColumnMapping) -> None:
    if not mapping.has("trip_id", "vehicle_id"):
        column_rules.take_hour(mapping)
    if not mapping.has("hour"):
        column_rules.take_times(mapping)
    _take_period_and_trips(mapping)
    row_rules.tell_rows_apart(mapping)
    if mapping.has("alightings", "load"):
        row_rules.follow_the_riders(mapping)
    if not mapping.has("direction") and "door_log" not in mapping.guesses["counts"]:
        why = "no column seems to hold it. If a line's code does, each direction is planned as a line"
        mapping.guesses["counts.columns"]["direction"] = Guess("", why, True)


def _take_period_and_trips(mapping: ColumnMapping) -> None:
    """What stands in where rows have no trip's id, or no times."""
    if not mapping.has("trip_id", "hour") and (
        times := mapping.chosen.get("trip_start") or mapping.chosen.get("trip_end")
    ):
        mapping.take("trip_id", times, "a trip is known by its time")
    if not mapping.has("trip_start", "stop_time", "hour"):
        column_rules.take_period(mapping)
    if not mapping.has("trip_id", "stop_time"):
        mapping.take_first("trips", mapping.best("trips", (c for c in mapping.free if c.numbers is not None))[:1])


def _of_other_days(columns: list[Column]) -> list[Column]:
    """Where kinds of day stand side by side, those that are not weekdays."""
    if not any(says(column.name, "weekdays") and "on" in column.ideas for column in columns):
        return []
    return [column for column in columns if says(column.name, "other_days")]


def _fold(columns: list[Column]) -> list[Column]:
    """Columns for each hour or day part become one, such as ONS_{hour}, which has the cells of the busiest."""
    counts = [column for column in columns if column.ideas & {"on", "off", "load", "trips"}]
    for placeholder, pattern in IN_A_NAME.items():
        sets: dict[str, dict[str, Column]] = {}
        for column in counts:
            if found := re.search(pattern, column.name, re.IGNORECASE):
                sets.setdefault(column.name.replace(found[0], placeholder, 1), {})[found[0]] = column
        folded = [
            max(members.values(), key=lambda column: column.total).renamed(template)
            for template, members in sets.items()
            if (are_time_slots(map(parse_hour, members)) if placeholder == "{hour}" else len(members) > 1)
        ]
        if any("on" in column.ideas for column in folded):
            return [*(column for column in columns if column not in counts), *folded]
    return columns


def _line_in(file_name: str) -> str | None:
    """As "*line{line}_*" for line7_2026-11."""
    for found in re.finditer(r"([^\W\d_]+)([ _-]?)[^\W\d_]?\d[^\W_]*(.?)", file_name):
        if "line" in ideas_in(found[1]):
            return f"*{found[1]}{found[2]}{{line}}" + (found[3] and f"{found[3]}*")
    return None


def _settle_unused_columns(mapping: ColumnMapping) -> None:
    """The reader takes a column with one of our names unasked, and warns of one with a like name, unless told."""
    guesses = mapping.guesses["counts.columns"]
    unused = [column.name for column in mapping.free] + [*mapping.guesses["counts.filter"]]
    unread = ["hour", "on_or_off", "riders", *(OF_A_STOP if mapping.has("peak_load") else ["peak_load"])]
    if mapping.has("on_or_off"):
        unread += ["boardings", "alightings"]
    absent = [name for name in COUNTS.kinds if name not in guesses and name not in unread]
    for name, theirs in likely_headers(unused, absent, set(), LOOKS_USEFUL).items():
        guesses[name] = Guess("", f"{quoted(theirs)} seems needless, or to hold something else", name == "date")
    mapping.guesses["counts.columns"] = {name: guesses[name] for name in COUNTS.kinds if name in guesses}

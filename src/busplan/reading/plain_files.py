"""Plain tables of counts. Their line, period or hour may stand in a setting, the file's name or the columns' names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import polars as pl

from busplan.problems import InputError, Problem, listed, quoted
from busplan.reading.clock import parse_hour
from busplan.reading.layouts import COUNTS, Columns, find_header, parts
from busplan.reading.shapes import CANCELLED, Reader, Shape
from busplan.reading.standards.feeds import timetables
from busplan.reading.tables import Account, Table, find_grid
from busplan.study.folder import Study
from busplan.study.periods import clock_text
from busplan.study.settings import SETTINGS_FILE, Counts
from busplan.study.sources import Source

# Names that an export may use for something else.
SPARE = ("stop_time", "door", "vehicle_id", "vehicle_type", "capacity", "stop_lat", "stop_lon", "cancelled")
# What only a row of a stop can have.
OF_A_STOP = (
    "stop_id", "stop_sequence", "stop_name", "stop_lat", "stop_lon", "stop_time", "door", "alightings", "load",
)  # fmt: skip
PLACEHOLDER = re.compile(r"\{(line|direction|pattern|period|date|hour)\}")
SAYS_CANCELLED = r"(?i)^(1(\.0+)?|x|y|yes|t|true|cancel+ed)$"


def open_plain_file(study: Study, month: str, source: Source, account: Account) -> Reader:
    """Each group of columns, such as ONS_06 and OFFS_06, is read as a table of its own, named for its values."""
    files, counts, periods = study.settings.files, study.settings.counts, study.settings.periods.values()
    grid = find_grid(source, COUNTS, files, counts)
    groups = _column_groups(source, grid.header, counts.columns)
    hours = [parse_hour(values.get("hour", "")) for values, _ in groups]
    is_needed = [hour is None or any(period.covers(hour) for period in periods) for hour in hours]
    groups = [group for group, needed in zip(groups, is_needed, strict=True) if needed or not any(is_needed)]
    has_stops = not _has_a_row_for_each_trip(grid.header, groups[0][1])
    # At a stop, a peak load may as well be the largest of many trips as that of this one.
    unused = dict.fromkeys(["peak_load"] if has_stops else OF_A_STOP, "")

    def open_tables(unless: Mapping[str, Sequence[str]]) -> list[Table]:
        tables = []
        for values, columns in groups:
            given = _values_of_file(source, counts) | values
            layout = replace(COUNTS, unless={**unless, **dict.fromkeys([*given, *unused], ())})
            # Many files have a column called hour that is no more than a trip's start, rounded.
            section = counts.model_copy(update={"columns": {"hour": "", **columns, **unused}})
            named = replace(source, name=f"{source.name} ({' '.join(values.values())})") if values else source
            tables.append(Table(named, layout, files, account, section, month, SPARE, grid=grid, given=given))
        return tables

    try:
        tables = open_tables(COUNTS.unless)
    except InputError:
        # Stops need no numbers where the settings or a feed give their order.
        if not counts.stop_order and not (month and timetables(study, month)):
            raise
        tables = open_tables(COUNTS.unless | {"stop_sequence": ()})
    columns = {*tables[0].headers, *(["trip_start"] if "hour" in tables[0].headers else [])}
    batches = map(_as_counts, chain.from_iterable(table.batches() for table in tables))
    if has_stops:
        is_time_sure = "stop_time" not in tables[0].spare
        return Reader(tables, batches, Shape.of(columns, is_door_log=counts.door_log, is_time_sure=is_time_sure))
    if not columns & {"trip_id", "trips", "hour"} and not counts.totals:
        columns.add("trip_id")
    if "trip_id" in columns:
        batches = map(_with_trip_ids, batches)
    return Reader(tables, batches, Shape.of(columns, has_stops=False))


def _has_a_row_for_each_trip(header: Sequence[str], mapping: Columns) -> bool:
    """Whether the file has a peak load and no stops. A column that is mapped is taken to be there."""

    def has(name: str) -> bool:
        return bool(mapping[name] if name in mapping else find_header(header, name))

    return has("peak_load") and not has("stop_id") and not has("stop_sequence")


def _with_trip_ids(trips: pl.DataFrame) -> pl.DataFrame:
    """A trip with no id goes by its start or, lacking that too, by its row."""
    names = [pl.col("trip_id")] if "trip_id" in trips else []
    if "trip_start" in trips:
        starts = {start: clock_text(start) for start in trips["trip_start"].drop_nulls().unique()}
        names.append(pl.col("trip_start").replace_strict(starts, default=None, return_dtype=pl.String))
    return trips.with_columns(trip_id=pl.coalesce(*names, pl.format("{}, row {}", "file", "row")))


def _as_counts(rows: pl.DataFrame) -> pl.DataFrame:
    if "hour" in rows and "trip_start" not in rows:
        rows = rows.rename({"hour": "trip_start", "hour_unread": "trip_start_unread"})
    if "cancelled" in rows:
        is_cancelled = pl.col("cancelled").str.contains(SAYS_CANCELLED)
        rows = rows.with_columns(not_run=pl.when(is_cancelled).then(pl.lit(CANCELLED)))
    return rows


def _values_of_file(source: Source, counts: Counts) -> dict[str, str]:
    values = {"line": counts.line} if counts.line else {}
    if counts.file_names:
        found = re.search(rf"(?:^|/){_pattern(counts.file_names)}(\.\w+)?(\.gz)?$", source.name, re.IGNORECASE)
        if not found:
            text = f"its name does not fit file_names = {quoted(counts.file_names)}."
            raise source.refuse(text, "Rename or move the file, or correct that under [counts].")
        values |= found.groupdict()
    return values


def _column_groups(source: Source, header: Sequence[str], mapping: Columns) -> list[tuple[dict[str, str], Columns]]:
    """For each value that the header gives the placeholders, the mapping with that value filled in."""
    template = next((part for names in mapping.values() for part in parts(names) if PLACEHOLDER.search(part)), None)
    if template is None:
        return [({}, mapping)]
    matches = (re.fullmatch(_pattern(template), cell.strip(), re.IGNORECASE) for cell in header)
    found = [match.groupdict() for match in matches if match]
    found = [values for values in found if parse_hour(values.get("hour", "0")) is not None]
    if not found:
        text = f"no column fits {quoted(template)}. The header has {listed(header, 25)}."
        raise source.refuse(text, "Correct [counts.columns] in study.toml.")
    return [(values, {name: _filled(names, values) for name, names in mapping.items()}) for values in found]


def _filled(names: str | Sequence[str], values: Mapping[str, str]) -> str | Sequence[str]:
    filled = [PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), part) for part in parts(names)]
    return filled[0] if isinstance(names, str) else filled


def _pattern(template: str) -> str:
    """A regular expression with a group for each placeholder. A star stands for any part of a name."""
    texts, names = PLACEHOLDER.split(template)[::2], PLACEHOLDER.findall(template)
    if len(set(names)) < len(names):
        raise InputError(Problem(f"{quoted(template)} has a placeholder twice.", "Write * for one.", SETTINGS_FILE))
    groups = [rf"(?P<{name}>\d[^/]*?)" if name == "hour" else f"(?P<{name}>[^/]+?)" for name in names]
    literal = [re.escape(text).replace(r"\*", "[^/]*?") for text in texts]
    return "".join(chain.from_iterable(zip(literal, [*groups, ""], strict=True)))

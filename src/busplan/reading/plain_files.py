"""Plain tables of counts. Their line, period or hour may stand in a setting, the file's name or the columns' names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import polars as pl

from busplan.problems import InputError, Problem, listed, quoted
from busplan.reading.clock import parse_hour
from busplan.reading.grids import Grid
from busplan.reading.layouts import COUNTS, Columns, find_header, parts
from busplan.reading.movements import with_ons_and_offs
from busplan.reading.shapes import CANCELLED, Reader, Shape
from busplan.reading.tables import Account, Table, find_grid
from busplan.reading.timetabled_trips import PLACING, TimetabledTrips
from busplan.reading.values import as_text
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
# Enough to tell what a column holds.
CELLS_TRIED = 200
PLACEHOLDER = re.compile(r"\{(line|direction|pattern|period|date|hour)\}")
SAYS_CANCELLED = r"(?i)^(1(\.0+)?|x|y|yes|t|true|cancel+ed)$"


def open_plain_file(
    study: Study, month: str, source: Source, account: Account, timetable: TimetabledTrips | None
) -> Reader:
    """Each group of columns, such as ONS_06 and OFFS_06, is read as a table of its own, named for its values."""
    files, counts, periods = study.settings.files, study.settings.counts, study.settings.periods.values()
    grid = find_grid(source, COUNTS, files, counts)
    groups = _column_groups(source, grid.header, counts.columns)
    hours = [parse_hour(values.get("hour", "")) for values, _ in groups]
    is_needed = [hour is None or any(period.covers(hour) for period in periods) for hour in hours]
    groups = [group for group, needed in zip(groups, is_needed, strict=True) if needed or not any(is_needed)]
    of_file = _values_of_file(source, counts)

    first_values, first_mapping = groups[0]
    offered = _columns_offered(grid.header, first_mapping) | {*of_file, *first_values}
    has_stops = "peak_load" not in offered or not offered.isdisjoint({"stop_id", "stop_sequence"})
    unread = _columns_not_to_read(grid, offered, first_mapping, has_stops)
    needless = []
    # Stops need no numbers where the settings or a feed give their order.
    if counts.stop_order or timetable:
        needless.append("stop_sequence")
    row_filter = dict(counts.filter)
    wanted_lines = None
    if timetable and "line" not in offered and "trip_id" in offered:
        needless.append("line")
        wanted_lines = row_filter.pop("line", None)

    tables = []
    for values, mapping in groups:
        given = of_file | values
        layout = COUNTS.without(set(unread) - given.keys()).doing_without([*given, *needless])
        own_mapping = {name: theirs for name, theirs in mapping.items() if name in layout.kinds}
        section = counts.model_copy(update={"columns": own_mapping, "filter": row_filter})
        named = replace(source, name=f"{source.name} ({' '.join(values.values())})") if values else source
        tables.append(Table(named, layout, files, account, section, month, SPARE, grid=grid, given=given))

    columns = set(tables[0].headers)
    batches: Iterator[pl.DataFrame] = map(_as_counts, chain.from_iterable(table.batches() for table in tables))
    if "hour" in columns:
        columns.add("trip_start")
    if timetable and "line" not in columns:
        from_feed = timetable.columns_given(columns)
        columns.update(from_feed)
        batches = (timetable.completed(rows, from_feed, account) for rows in batches)
    if wanted_lines is not None:
        batches = (account.filtered(rows, "line", rows["line"], wanted_lines) for rows in batches)
    if "on_or_off" in columns:
        columns.update(["alightings", "door"])
        batches = (with_ons_and_offs(rows, counts, account) for rows in batches)
    if has_stops:
        is_time_sure = "stop_time" not in tables[0].spare
        return Reader(tables, batches, Shape.of(columns, is_door_log=counts.door_log, is_time_sure=is_time_sure))
    are_means = "trip_id" not in columns and (counts.totals or not columns.isdisjoint({"trips", "hour"}))
    if not are_means:
        columns.add("trip_id")
        batches = map(_with_trip_ids, batches)
    return Reader(tables, batches, Shape.of(columns, has_stops=False))


def _columns_offered(header: Sequence[str], mapping: Columns) -> set[str]:
    """Those of ours that the header has, or that are mapped. One that is mapped and missing is refused later."""
    theirs = {part for names in mapping.values() for part in parts(names)}
    unmapped = [cell for cell in header if cell.strip() not in theirs]
    return {name for name in COUNTS.kinds if mapping.get(name, find_header(unmapped, name))}


def _columns_not_to_read(grid: Grid, offered: set[str], mapping: Columns, has_stops: bool) -> list[str]:
    """Those of ours that have no meaning in this kind of file, whatever its header says."""
    # At a stop, a peak load may as well be the largest of many trips as that of this one.
    unread = ["peak_load"] if has_stops else [*OF_A_STOP]
    has_row_for_offs = has_stops and offered >= {"on_or_off", "riders"}
    unread += ["boardings", "alightings"] if has_row_for_offs else ["on_or_off", "riders"]
    # Many files have a column called hour that is no more than a trip's start, rounded.
    is_placed = not offered.isdisjoint({"trip_id", *PLACING} - {"hour"})
    if "hour" not in mapping and (is_placed or not _holds_hours(grid)):
        unread.append("hour")
    return unread


def _holds_hours(grid: Grid) -> bool:
    """Whether there is a column called hour, and most of its first cells are hours."""
    places = find_header(grid.header, "hour")
    block = next(grid.blocks(), None) if len(places) == 1 else None
    if block is None:
        return False
    cells = as_text(block.select(f"c{places[0]}").head(CELLS_TRIED).collect().to_series()).drop_nulls()
    return sum(parse_hour(cell) is not None for cell in cells) > len(cells) / 2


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

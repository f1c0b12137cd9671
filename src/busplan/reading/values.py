"""Cells to typed values, in the conventions of one file."""

import datetime as dt
import re
from collections.abc import Sequence

import polars as pl

from busplan.reading.clock import Unsettled, day_text, find_date_order, parse_day, parse_hour, parse_moment
from busplan.reading.layouts import Kind
from busplan.reading.numbers import AMBIGUOUS, finite, parse_degrees, parse_numbers, shown_decimal
from busplan.reading.spelling import plain
from busplan.study.settings import Files

MISSING_WORDS = ["NA", "NaN", "NaT", "NULL", "null"]
MIDNIGHT = r"[ T:]00:00(:00(\.0+)?)?$"
SECONDS = r"(:[0-5][0-9]):([0-5][0-9])(?:[.,][0-9]+)?([^:0-9]|$)"


def as_text(cells: pl.Series) -> pl.Series:
    """Trimmed text, with blank as null."""
    if cells.dtype.is_float():
        # pandas stores a column of whole ids as floats once one is missing.
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype.is_integer():
        return cells.cast(pl.String)
    if cells.dtype == pl.Duration:
        return pl.Series(cells.name, [_as_clock(span) for span in cells], pl.String)
    text = cells.cast(pl.String).str.strip_chars(" \t\r\n\xa0\u200b\ufeff\x1a")
    return text.set((text == "").fill_null(False), None)


def as_id(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_numeric() or cells.dtype == pl.Duration:
        return as_text(cells)
    # Ids repeat, and most need no cleaning, so each is looked at once.
    texts = cells.cast(pl.String)
    distinct = texts.drop_nulls().unique()
    # Excel keeps leading zeros when an export writes ="010".
    cleaned = as_text(distinct).str.normalize("NFC").str.replace(r'^="(.*)"$', "$1")
    return texts if cleaned.equals(distinct) else texts.replace_strict(distinct, cleaned, default=None)


def is_among(cells: pl.Series, values: Sequence[str]) -> pl.Series:
    """For a filter. A workbook gives every date a time of 00:00."""
    texts, wanted = as_id(cells).fill_null(""), pl.Series(values, dtype=pl.String)
    distinct = texts.unique()
    is_wanted = distinct.str.replace(MIDNIGHT, "").is_in(wanted.str.replace(MIDNIGHT, "").implode())
    return texts.is_in(distinct.filter(is_wanted).implode())


def as_code(texts: pl.Series, codes: Sequence[str]) -> tuple[pl.Series, pl.Series]:
    """The code that each text spells, in any case or spacing and 1.0 for 1; and which texts spell none."""
    known = {plain(code): code for code in codes}
    spelled = {
        text: known.get(plain(re.sub(r"[.,]0+$", "", text))) if re.fullmatch(r"\d+([.,]0+)?|\D+", text) else None
        for text in texts.drop_nulls().unique()
    }
    found = texts.replace_strict(spelled, default=None, return_dtype=pl.String)
    return found, found.is_null() & ~texts.is_in(MISSING_WORDS).fill_null(True)


def joined(columns: Sequence[pl.Series], kind: Kind) -> pl.Series:
    """One column of several: the parts of an id; a year, a month and a day; or a date and a time."""
    if len(columns) == 1:
        return columns[0]
    texts = [as_id(column) for column in columns]
    if kind == "date":
        texts = [texts[0].str.replace(r"^(\d\d)$", "20${1}"), *texts[1:]]
        texts = [text.str.strip_suffix(".0") for text in texts]
    elif kind == "moment":
        # A workbook gives a date a time of 00:00, and a time a day in 1899.
        texts = [texts[0].str.replace(MIDNIGHT, ""), texts[1].str.replace(r"^1899-12-3[01] ", "")]
    parts = pl.DataFrame({str(index): text for index, text in enumerate(texts)})
    whole = pl.concat_str(pl.all(), separator="-" if kind == "id" else " ", ignore_nulls=kind != "moment")
    return parts.select(whole.replace("", None)).to_series()


def with_sum(rows: pl.DataFrame, name: str, doors: Sequence[str]) -> pl.DataFrame:
    """Many buses lack a rear or a third door, so only a blank first door means that nothing was counted."""
    least = pl.min_horizontal(doors)
    # A negative count must still show, for the checks to name it.
    total = pl.when(least < 0).then(least).when(pl.col(doors[0]).is_not_null()).then(pl.sum_horizontal(doors))
    unread = [column for door in doors if (column := f"{door}_unread") in rows]
    sums = {name: total} | ({f"{name}_unread": pl.coalesce(unread)} if unread else {})
    return rows.with_columns(**sums).drop(*doors, *unread)


def _as_clock(span: dt.timedelta | None) -> str | None:
    if span is None:
        return None
    minutes, seconds = divmod(int(span.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _is_local_timestamp(cells: pl.Series) -> bool:
    """Such a column needs no parsing. Times that came through Excel sit on a day of 1899, and do."""
    if not isinstance(cells.dtype, pl.Datetime) or cells.dtype.time_zone:
        return False
    earliest = cells.min()
    return not isinstance(earliest, dt.datetime) or earliest.year > 1900


def _minute_and_second(cells: pl.Series) -> pl.DataFrame:
    """Each distinct `cell`, its `text`, and that text split into its `minute` and its `second`.

    A log has a new timestamp in nearly every row, but few minutes, and only those are parsed one by one.
    """
    distinct = cells.unique(maintain_order=True)
    texts = as_text(distinct).replace(MISSING_WORDS, None)
    return pl.DataFrame({"cell": distinct, "text": texts}).with_columns(
        minute=pl.col("text").str.replace(SECONDS, "${1}:00${3}"),
        second=pl.col("text").str.extract(SECONDS, 2).cast(pl.Int32).fill_null(0),
    )


class Conventions:
    """The decimal mark and date order of one file: from the settings, else from what its cells prove."""

    def __init__(self, files: Files, usual_decimal: str | None, month: str | None) -> None:
        self._files, self._usual_decimal, self._month = files, usual_decimal, month
        self._decimal: str | None = None
        self._order: str | None = files.date_order

    def parse(self, cells: pl.DataFrame, kinds: dict[str, Kind]) -> pl.DataFrame:
        """Typed columns. A cell that cannot be read is null, and `<column>_unread` keeps its text.

        A moment becomes two columns, `<column>` in seconds and `<column>_day`.
        """
        written = {
            name: as_text(cells[name])
            for name, kind in kinds.items()
            if kind in ("number", "minutes") and not cells[name].dtype.is_numeric()
        }
        decimal = self._find_decimal(list(written.values()))
        dated = {
            name: _minute_and_second(cells[name])
            for name, kind in kinds.items()
            if kind in ("date", "bound", "hour") or (kind == "moment" and not _is_local_timestamp(cells[name]))
        }
        if self._order is None:
            texts = (times["minute"].drop_nulls().unique(maintain_order=True) for times in dated.values())
            self._order = find_date_order({day_text(text): None for column in texts for text in column}, self._month)
        columns = []
        for name, kind in kinds.items():
            column = cells[name]
            if kind in ("id", "flag"):
                columns.append(as_id(column))
            elif name in written:
                values, is_unread = parse_numbers(written[name], decimal)
                if kind == "minutes":
                    values = values.fill_null(_clock_minutes(written[name]))
                columns += [values, written[name].set(~is_unread | values.is_not_null(), None).alias(f"{name}_unread")]
            elif name in dated:
                read = self._read_times(dated[name], name, kind)
                spread = cells.select(cell=name).join(read, on="cell", how="left", maintain_order="left")
                columns += spread.drop("cell").get_columns()
            elif kind == "moment":
                seconds = (column - column.dt.truncate("1d")).dt.total_seconds().cast(pl.Int32)
                columns += [seconds, column.dt.date().alias(f"{name}_day")]
            else:
                columns.append(finite(column) if column.dtype.is_numeric() else parse_degrees(as_text(column)))
        return pl.DataFrame(columns)

    def _find_decimal(self, columns: list[pl.Series]) -> str:
        if not columns or self._decimal:
            return self._decimal or "."
        texts = pl.concat(columns).unique(maintain_order=True)
        self._decimal = shown_decimal(texts)
        decimal = self._decimal or self._files.decimal or self._usual_decimal
        if decimal is None and (doubtful := texts.filter(texts.str.contains(AMBIGUOUS))).len():
            remedy = 'Name the decimal mark in study.toml: under [files], decimal = "," or ".".'
            raise Unsettled(doubtful[0], "may hold a decimal mark or a thousands separator", remedy)
        return decimal or "."

    def _read_times(self, times: pl.DataFrame, name: str, kind: Kind) -> pl.DataFrame:
        """For each `cell`, the typed columns of a date or a moment."""
        first = times.drop_nulls("minute").unique("minute", keep="first", maintain_order=True)
        if kind in ("date", "bound"):
            days = [parse_day(day_text(text), self._order, kind == "bound") for text in first["text"]]
            read = first.select("minute", pl.Series(name, days, pl.Date))
        elif kind == "hour":
            read = first.select("minute", pl.Series(name, map(parse_hour, first["text"]), pl.Int32))
        else:
            files = self._files
            moments = [parse_moment(text, self._order, files.timezone, files.time_format) for text in first["text"]]
            read = first.select(
                "minute",
                (pl.Series([moment and moment.seconds for moment in moments], dtype=pl.Int32) - pl.col("second")).alias(
                    name
                ),
                pl.Series(f"{name}_day", [moment and moment.day for moment in moments], pl.Date),
            )
        times = times.join(read, on="minute", how="left")
        if kind == "moment":
            times = times.with_columns(pl.col(name) + pl.col("second"))
        unread = pl.when(pl.col(name).is_null()).then("text").alias(f"{name}_unread")
        return times.select("cell", *read.columns[1:], unread)


def _clock_minutes(texts: pl.Series) -> pl.Series:
    """2:12 is 132 minutes, also where a workbook keeps it as a time of day."""
    moments = [None if re.fullmatch(r"[\d.,]*", text or "") else parse_moment(text, None, "UTC") for text in texts]
    return pl.Series(
        [moment.seconds / 60 if moment and not moment.day else None for moment in moments], dtype=pl.Float64
    )

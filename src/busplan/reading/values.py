"""Cells to typed values, in the conventions of one file."""

import datetime as dt
import re
from collections.abc import Sequence

import polars as pl

from busplan.reading.clock import Unsettled, day_text, find_date_order, parse_day, parse_moment
from busplan.reading.layouts import Kind, plain
from busplan.reading.numbers import AMBIGUOUS, finite, parse_numbers, shown_decimal
from busplan.study.settings import Files

MISSING_WORDS = ["NA", "NaN", "NaT", "NULL", "null"]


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


def as_code(texts: pl.Series, codes: Sequence[str]) -> tuple[pl.Series, pl.Series]:
    """The code that each text spells, in any case or spacing and 1.0 for 1; and which texts spell none."""
    known = {plain(code): code for code in codes}
    spelled = {
        text: known.get(plain(re.sub(r"[.,]0+$", "", text))) if re.fullmatch(r"\d+([.,]0+)?|\D+", text) else None
        for text in texts.drop_nulls().unique()
    }
    found = texts.replace_strict(spelled, default=None, return_dtype=pl.String)
    return found, found.is_null() & ~texts.is_in(MISSING_WORDS).fill_null(True)


def _as_clock(span: dt.timedelta | None) -> str | None:
    if span is None:
        return None
    minutes, seconds = divmod(int(span.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _is_local_timestamp(cells: pl.Series) -> bool:
    """Such a column needs no parsing. Times that came through Excel sit on a day of 1899, and do."""
    return isinstance(cells.dtype, pl.Datetime) and not cells.dtype.time_zone and bool((cells.dt.year() > 1900).all())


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
            if kind == "number" and not cells[name].dtype.is_numeric()
        }
        decimal = self._find_decimal(list(written.values()))
        distinct = {
            name: cells[name].unique(maintain_order=True) for name, kind in kinds.items() if kind in ("date", "moment")
        }
        if self._order is None:
            texts = (as_text(values).drop_nulls() for values in distinct.values() if not values.dtype.is_temporal())
            days = {day_text(text): None for column in texts for text in column}
            self._order = find_date_order(days, self._month)
        columns = []
        for name, kind in kinds.items():
            if kind == "id":
                columns.append(as_id(cells[name]))
            elif name in written:
                values, is_unread = parse_numbers(written[name], decimal)
                columns += [values, written[name].set(~is_unread, None).alias(f"{name}_unread")]
            elif kind == "number":
                columns.append(finite(cells[name]))
            else:
                read = self._dates(distinct[name]) if kind == "date" else self._moments(distinct[name])
                spread = cells.select(cell=name).join(read, on="cell", how="left", maintain_order="left")
                columns += spread.drop("cell").get_columns()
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

    def _dates(self, cells: pl.Series) -> pl.DataFrame:
        texts = as_text(cells).replace(MISSING_WORDS, None)
        days = pl.Series(cells.name, [text and parse_day(day_text(text), self._order) for text in texts], pl.Date)
        unread = texts.set(days.is_not_null(), None).alias(f"{cells.name}_unread")
        return pl.DataFrame([cells.alias("cell"), days, unread])

    def _moments(self, cells: pl.Series) -> pl.DataFrame:
        if _is_local_timestamp(cells):
            seconds = (cells - cells.dt.truncate("1d")).dt.total_seconds().cast(pl.Int32)
            return pl.DataFrame([cells.alias("cell"), seconds, cells.dt.date().alias(f"{cells.name}_day")])
        texts = as_text(cells).replace(MISSING_WORDS, None)
        moments = [text and parse_moment(text, self._order, self._files.timezone) for text in texts]
        seconds = pl.Series(cells.name, [moment and moment.seconds for moment in moments], pl.Int32)
        days = pl.Series(f"{cells.name}_day", [moment and moment.day for moment in moments], pl.Date)
        unread = texts.set(seconds.is_not_null(), None).alias(f"{cells.name}_unread")
        return pl.DataFrame([cells.alias("cell"), seconds, days, unread])

"""A table opened with no settings to go by: its sheet, header, encoding and decimal mark, and its first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl
from charset_normalizer import from_bytes

from busplan.problems import InputError, listed, quoted
from busplan.proposing.columns import CELLS_TRIED, Column
from busplan.proposing.export_settings import guess_settings
from busplan.proposing.guesses import Guess
from busplan.proposing.mapping import ColumnMapping
from busplan.reading.grids import Grid, open_grid, sheet_names
from busplan.reading.names import ideas_in
from busplan.reading.numbers import AMBIGUOUS, shown_decimal
from busplan.reading.values import as_id
from busplan.study.sources import TEXT_SUFFIXES, Source, find_encoding

# About two days of a large city. More would take seconds and memory, and seldom show anything new.
MOST_CELLS = 12_000_000
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]
NUMBER_OR_TIME = re.compile(r"[-+\d\s.,:/TZ]+")


@dataclass
class Sample:
    source: Source
    sheet: str | None
    grid: Grid
    encoding: Guess | None

    @property
    def header(self) -> list[str]:
        return [cell.strip() for cell in self.grid.header]

    def cells(self, most: int) -> pl.DataFrame:
        """The first rows of the columns that can be named, without repeated headers and rows that are half blank."""
        places = {name: f"c{index}" for index, name in enumerate(self.header) if name and self.header.count(name) == 1}
        rows = pl.DataFrame()
        for block in self.grid.blocks() if places else []:
            rows = pl.concat([rows, block.remove("is_ragged").select(places.values()).collect()], how="diagonal")
            if rows.height * rows.width >= most:
                break
        if rows.is_empty():
            return rows
        rows = rows.head(most // rows.width)
        rows = pl.DataFrame([as_id(rows[place]).alias(name) for name, place in places.items()])
        filled = pl.sum_horizontal(pl.all().is_not_null())
        is_header = pl.all_horizontal(pl.nth(index).eq_missing(name) for index, name in enumerate(places))
        return rows.filter(filled > filled.median() / 2, ~is_header)


def map_columns(alike: list[Sample]) -> ColumnMapping:
    """Of tables with one header, taken together, since each may hold one line or one kind of day."""
    tables = [table for sample in alike if (table := sample.cells(MOST_CELLS // len(alike))).height]
    files = pl.Series([number for number, table in enumerate(tables) for _ in range(table.height)])
    cells = [column for column in pl.concat(tables or [pl.DataFrame()]) if column.count()]
    texts = pl.concat([pl.Series(dtype=pl.String), *(c.unique(maintain_order=True).head(CELLS_TRIED) for c in cells)])
    shown = shown_decimal(texts) or alike[0].grid.usual_decimal
    marks = texts.filter(texts.str.contains(AMBIGUOUS)).str.extract("([.,])")
    decimal = shown or (marks[0] if len(marks) else ".")
    mapping = guess_settings([Column(column, decimal) for column in cells], files, alike[0].source.stem)
    if not shown and len(marks):
        mapping.guesses["files"]["decimal"] = Guess(decimal, f"1{decimal}234 is read as one and a bit", True)
    if encoding := next((sample.encoding for sample in alike if sample.encoding), None):
        mapping.guesses["files"]["encoding"] = encoding
    return mapping


def open_samples(source: Source) -> list[Sample]:
    """The table or, of a workbook, each sheet that holds anything."""
    encoding = _guess_encoding(source) if source.suffix in TEXT_SUFFIXES else None
    samples, faults, sheets = [], [], sheet_names(source)
    for sheet in sheets if len(sheets) > 1 else [None]:
        try:
            grid = open_grid(source, _like_a_header, encoding.value if encoding else None, sheet)
            samples.append(Sample(source, sheet, grid, encoding))
        except InputError as fault:
            faults.append(fault)
    if not samples:
        raise faults[0]
    return samples


def _like_a_header(row: Sequence[str]) -> int:
    """A header has words in most of its cells, where rows of counts have numbers. Words that we know count twice."""
    cells = [cell.strip() for cell in row if cell.strip()]
    words = [cell for cell in cells if not NUMBER_OR_TIME.fullmatch(cell)]
    return len(set(words)) + sum(bool(ideas_in(cell)) for cell in set(words)) if len(words) > len(cells) / 2 else 0


def _guess_encoding(source: Source) -> Guess | None:
    head = next(source.chunks(), b"")
    try:
        encoding, is_guess = find_encoding(source, None)
    except InputError:
        lines = [line for line in head.splitlines() if not line.isascii()]
        # Stops' names are no prose, so more disorder is allowed than the library's default of 0.2.
        pages = from_bytes(b"\n".join(lines), cp_isolation=CODE_PAGES, threshold=0.5)
        best = pages.best()
        # Where Western letters fit as well as any, they are far the likeliest.
        is_western = any("cp1252" in page.could_be_from_charset and best and page.chaos <= best.chaos for page in pages)
        encoding, is_guess = "cp1252" if is_western or not best else best.encoding, True
    if not is_guess:
        return None
    words = dict.fromkeys(re.findall(r"\w*[^\0-\x7f]\w*", head.decode(encoding, "replace")))
    return Guess(encoding, f"{quoted(source.name)} is not UTF-8; read so, it has {listed(list(words)[:3])}", True)

"""A table opened with no settings to go by: its sheet, header, encoding and decimal mark, and its first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl
from charset_normalizer import from_bytes

from busplan.problems import InputError, listed, quoted
from busplan.proposing.columns import Column, Guess
from busplan.proposing.draft import Meanings
from busplan.proposing.meanings import find_meanings
from busplan.reading.grids import Grid, open_grid, sheet_names
from busplan.reading.names import ideas_in
from busplan.reading.numbers import AMBIGUOUS, shown_decimal
from busplan.reading.values import as_id
from busplan.study.sources import TEXT_SUFFIXES, Source, find_encoding

MOST_CELLS = 12_000_000
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]
VALUE = re.compile(r"[-+\d\s.,:/TZ]+")


@dataclass
class Sample:
    source: Source
    sheet: str | None
    grid: Grid
    encoding: Guess | None

    @property
    def header(self) -> list[str]:
        return [cell.strip() for cell in self.grid.header]

    @cached_property
    def meanings(self) -> Meanings:
        cells = self.cells
        texts = pl.concat([pl.Series(dtype=pl.String), *(column.unique().head(2000) for column in cells)]).drop_nulls()
        shown = shown_decimal(texts) or self.grid.usual_decimal
        marks = texts.filter(texts.str.contains(AMBIGUOUS)).str.extract("([.,])")
        decimal = shown or (marks[0] if len(marks) else ".")
        found = find_meanings([Column(column, decimal) for column in cells])
        if not shown and len(marks):
            found.files["decimal"] = Guess(decimal, f"1{decimal}234 is read as one and a bit", True)
        return found

    @cached_property
    def cells(self) -> list[pl.Series]:
        """The columns that can be named and are not empty, without the rows that are mostly blank."""
        places = {name: index for index, name in enumerate(self.header) if name and self.header.count(name) == 1}
        blocks, room = [], MOST_CELLS // max(len(places), 1)
        for block in self.grid.blocks() if places else []:
            rows = block.remove("is_ragged").head(room).select(f"c{index}" for index in places.values()).collect()
            blocks.append(pl.DataFrame([as_id(cells).alias(name) for name, cells in zip(places, rows, strict=True)]))
            if (room := room - rows.height) <= 0:
                break
        if not sum(block.height for block in blocks):
            return []
        cells = pl.concat(blocks)
        filled = pl.sum_horizontal(pl.all().is_not_null())
        is_header = pl.all_horizontal(pl.nth(index).eq_missing(name) for index, name in enumerate(places))
        return [column for column in cells.filter(filled > 0.6 * filled.median(), ~is_header) if column.count()]


def open_samples(source: Source) -> list[Sample]:
    """The table or, of a workbook, each sheet that holds anything."""
    encoding = _guess_encoding(source) if source.suffix in TEXT_SUFFIXES else None
    samples, faults = [], []
    sheets = sheet_names(source)
    for sheet in sheets if len(sheets) > 1 else [None]:
        try:
            grid = open_grid(source, _like_a_header, encoding.value if encoding else None, sheet)
        except InputError as fault:
            faults.append(fault)
        else:
            samples.append(Sample(source, sheet, grid, encoding))
    if not samples:
        raise faults[0]
    return samples


def _like_a_header(row: Sequence[str]) -> int:
    """A header has words in all its cells, each another, where rows of counts have numbers."""
    cells = [cell.strip() for cell in row if cell.strip()]
    words = {cell for cell in cells if not VALUE.fullmatch(cell)}
    if len(words) < 0.8 * len(cells):
        return 0
    return len(words) + sum(bool(ideas_in(cell[:60])) for cell in words if len(words) > 1)


def _guess_encoding(source: Source) -> Guess | None:
    try:
        encoding, is_guess = find_encoding(source, None)
    except InputError:
        lines = [line for line in next(source.chunks(), b"").splitlines() if not line.isascii()]
        pages = from_bytes(b"\n".join(lines), cp_isolation=CODE_PAGES, threshold=0.5)
        best = pages.best()
        # Where Western letters fit about as well as any, they are far the likeliest.
        is_western = any("cp1252" in page.could_be_from_charset and best and page.chaos <= best.chaos for page in pages)
        encoding, is_guess = "cp1252" if is_western or not best else best.encoding, True
    if not is_guess:
        return None
    words = dict.fromkeys(re.findall(r"\w*[^\0-\x7f]\w*", next(source.chunks()).decode(encoding, "replace")))
    return Guess(encoding, f"{quoted(source.name)} is not UTF-8; read so, it has {listed(list(words)[:3])}", True)

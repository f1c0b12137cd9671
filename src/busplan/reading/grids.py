"""CSV, workbooks and Parquet as one thing: a header, and numbered rows of cells in bounded blocks."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import IO

import fastexcel
import polars as pl

from busplan.problems import listed, system_fault
from busplan.study import limits
from busplan.study.sources import TABLE_SUFFIXES, TEXT_SUFFIXES, WORKBOOK_SUFFIXES, Source, find_encoding

BLOCK_ROWS = 400_000
BLOCK_CHARACTERS = 16 * 2**20
HEADER_WITHIN_ROWS = 50
DELIMITERS = ",;\t|"

# How many of the columns that are looked for a row of cells names.
HeaderScore = Callable[[Sequence[str]], int]


@dataclass
class Grid:
    """`blocks` gives `row`, `is_ragged`, `text` (the row as read) and a column `c<i>` for each cell.

    Rows are numbered as an editor or Excel shows them; in Parquet the first row of data is 1.
    Blocks are lazy, so that only the columns in use are ever made.
    """

    header: list[str]
    blocks: Callable[[], Iterator[pl.LazyFrame]]
    header_row: int | None = None
    # "." or "," where the kind of file settles the decimal mark unless its numbers show otherwise.
    usual_decimal: str | None = "."
    titles: list[int] = field(default_factory=list)
    guessed_encoding: str | None = None
    sheet: str | None = None


def open_grid(source: Source, score: HeaderScore, encoding: str | None, sheet: str | Sequence[str] | None) -> Grid:
    if source.suffix not in TABLE_SUFFIXES:
        remedy = "Save it as CSV, TSV, xlsx or Parquet, or move it out of the folder."
        raise source.refuse(f"busplan does not read {source.suffix or 'such'} files.", remedy)
    if _is_workbook(source):
        grid = _sheet_grid(source, score, sheet)
    elif source.suffix in (*TEXT_SUFFIXES, ".xls"):
        grid = _text_grid(source, score, encoding)
    else:
        grid = _parquet_grid(source)
    if len(grid.header) > limits.COLUMNS:
        raise source.refuse(f"it has more than the limit of {limits.COLUMNS:,} columns.", "Export fewer.")
    return grid


def sheet_names(source: Source) -> list[str]:
    """Empty, unless the file is a workbook."""
    if not _is_workbook(source):
        return []
    with _workbook(source) as book:
        return book.sheet_names


def _is_workbook(source: Source) -> bool:
    """Many systems give the ending .xls to text with tabs, or to a web page, since Excel opens those too."""
    if source.suffix != ".xls":
        return source.suffix in WORKBOOK_SUFFIXES
    head = next(source.chunks(), b"")[:400]
    if head.translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip().startswith(b"<"):
        raise source.refuse("it is a web page or XML, with a workbook's ending.", "Open it, and save it as xlsx.")
    return head.startswith((b"\xd0\xcf\x11\xe0", b"PK\x03\x04"))


def _cells(width: int) -> list[str]:
    return [f"c{index}" for index in range(width)]


def _joined(cells: Sequence[str]) -> pl.Expr:
    return pl.concat_str([pl.col(cell).cast(pl.String).fill_null("") for cell in cells], separator=",")


def _best_row(rows: Sequence[Sequence[str]], score: HeaderScore) -> tuple[tuple[int, int], int]:
    """The rank and the index of the row that is most like a header."""
    ranks = [(score(row), sum(bool(cell.strip()) for cell in row)) for row in rows]
    best = max(range(len(rows)), key=lambda index: (ranks[index][0], ranks[index][0] or ranks[index][1]))
    return ranks[best], best


def _header_at(rows: Sequence[Sequence[str]], index: int) -> tuple[list[str], int, int]:
    """The header, and its first and last row. It has two where the lower repeats names, as Ons under each day."""
    for first in range(max(index - 1, 0), min(index + 1, len(rows) - 1)):
        columns = [(above.strip(), name.strip()) for above, name in zip_longest(*rows[first : first + 2], fillvalue="")]
        names, header, over = [name for _, name in columns], [], ""
        for above, name in columns:
            # A cell that spans several columns has its text in the first.
            over = above or over
            header.append(
                f"{over} {name}".strip() if name and (names.count(name) > 1 or first == index) else name or above
            )
        filled = list(filter(None, header))
        repeats = len(set(filter(None, names))) < len(list(filter(None, names)))
        if repeats and len(set(filled)) == len(filled) and (first < index or not names[0]) and _is_spanned(columns):
            return header, first, first + 1
    return list(rows[index]), index, index


def _is_spanned(columns: Sequence[tuple[str, str]]) -> bool:
    """Whether a cell of the upper row stands over several columns. A header over a row of data has none."""
    uppers = [above for above, name in columns if name]
    return len(set(filter(None, uppers))) < len(uppers)


def _text_grid(source: Source, score: HeaderScore, named_encoding: str | None) -> Grid:
    encoding, is_guess = find_encoding(source, named_encoding)
    with source.open_text(encoding) as stream:
        head = list(islice(stream, HEADER_WITHIN_ROWS))
    if not "".join(head).strip():
        raise source.refuse("the file is empty.", "Export it again, or remove it.")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n', head[0], re.IGNORECASE)
    try:
        split = {delimiter: _rows_of(head, delimiter) for delimiter in (declared[1] if declared else DELIMITERS)}
    except (csv.Error, ValueError) as error:
        raise source.refuse(f"it cannot be read as CSV ({error}).", "Export it again.") from None
    delimiter = max(split, key=lambda candidate: _best_row(split[candidate], score)[0])
    _, index = _best_row(split[delimiter], score)
    header, first, index = _header_at(split[delimiter], index)
    opens_quote = any(cell.lstrip().startswith('"') and cell.count('"') == 1 for cell in head[index].split(delimiter))
    if head[index].count('"') % 2 and "\n" not in "".join(header) and opens_quote:
        raise source.refuse("a quote opens the header and is never closed.", "Remove it, or close it.", index + 1)
    head_lines = index + 1 + "".join(header).count("\n")
    header = [" ".join(cell.split()) if "\n" in cell else cell for cell in header]
    while header and not header[-1].strip():
        header.pop()

    def blocks() -> Iterator[pl.LazyFrame]:
        with source.open_text(encoding) as stream:
            rows_before = len(list(islice(stream, head_lines)))
            while lines := stream.readlines(BLOCK_CHARACTERS):
                block, used = _split_lines(source, lines, stream, delimiter, rows_before)
                rows_before += used
                yield _spread(block.lazy(), len(header))

    titles = [row + 1 for row in range(bool(declared), first) if "".join(split[delimiter][row]).strip()]
    return Grid(header, blocks, index + 1, "." if delimiter == "," else None, titles, encoding if is_guess else None)


def _rows_of(lines: list[str], delimiter: str) -> list[list[str]]:
    """The row that starts on each line. A header may be wrapped inside its quotes, and a title may have a lone one."""
    rows = []
    for index, line in enumerate(lines):
        try:
            rows.append(next(csv.reader(lines[index:], delimiter=delimiter, skipinitialspace=True, strict=True), []))
        except csv.Error:
            rows.append(line.rstrip("\n").replace('"', "").split(delimiter))
    return rows


def _split_lines(
    source: Source, lines: list[str], rest: IO[str], delimiter: str, rows_before: int
) -> tuple[pl.DataFrame, int]:
    """A list of cells for each row, and the number of lines used: a quoted cell may reach past `lines`."""
    text = pl.Series("text", lines).str.strip_suffix("\n")
    simple = f'"[^"{re.escape(delimiter)}]*"|[^"{re.escape(delimiter)}]*'
    quotes = text.filter(text.str.contains('"', literal=True))
    if quotes.str.contains(f"^(?:{simple})(?:{re.escape(delimiter)}(?:{simple}))*$").all():
        # No quote hides a delimiter or a line break, so Polars can split the whole block at once.
        cells = text.str.replace_all('"', "", literal=True).str.split(delimiter).alias("cells")
        return pl.DataFrame([text, cells]).with_row_index("row", rows_before + 1), len(lines)

    reader = csv.reader(chain(lines, rest), delimiter=delimiter, skipinitialspace=True, strict=True)
    starts, records = [], []
    while reader.line_num < len(lines):
        starts.append(reader.line_num)
        try:
            records.append(next(reader))
        except csv.Error as error:
            remedy = 'Close the quote, or write a quote inside a cell as "".'
            raise source.refuse(f"a quote is out of place ({error}).", remedy, rows_before + starts[-1] + 1) from None
    ends = [*starts[1:], reader.line_num]
    block = pl.DataFrame(
        {
            "row": [rows_before + start + 1 for start in starts],
            "text": ["".join(lines[start:end]).removesuffix("\n") for start, end in zip(starts, ends, strict=True)],
            "cells": records,
        },
        schema={"row": pl.UInt32, "text": pl.String, "cells": pl.List(pl.String)},
    )
    return block, reader.line_num


def _spread(block: pl.LazyFrame, width: int) -> pl.LazyFrame:
    cells = pl.col("cells")
    spills = cells.list.slice(width).list.join("").str.strip_chars() != ""
    return block.select(
        "row",
        "text",
        ((cells.list.len() < width) | spills).alias("is_ragged"),
        *(cells.list.get(index, null_on_oob=True).alias(name) for index, name in enumerate(_cells(width))),
    )


@contextmanager
def _workbook(source: Source) -> Iterator[fastexcel.ExcelReader]:
    # As bytes, since the format is then told from the content, which the ending may belie.
    content = b"".join(source.chunks())
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
                    raise source.refuse("it unpacks to more than the limit of 2 GiB.", "Save it as CSV.")
        yield fastexcel.read_excel(content)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, NotImplementedError) as error:
        text = f"it cannot be read as a workbook ({str(error).splitlines()[0]})."
        raise source.refuse(text, "Save it again as xlsx, without a password.") from None


def sheets_called(names: Sequence[str], named: str | Sequence[str]) -> list[str]:
    """The sheets that fit the first name that any fits. A star, which no sheet's name can hold, stands for any text."""
    for wanted in [named] if isinstance(named, str) else named:
        pattern = ".*".join(map(re.escape, wanted.split("*")))
        if fitting := [name for name in names if re.fullmatch(pattern, name)]:
            return fitting
    return []


def _sheet_grid(source: Source, score: HeaderScore, named: str | Sequence[str] | None) -> Grid:
    with _workbook(source) as book:
        wanted = sheets_called(book.sheet_names, named or "*")
        if named and not wanted:
            asked = listed([named] if isinstance(named, str) else named)
            remedy = "Correct the table's `sheet` setting. Where files differ, it may have a star or be a list."
            raise source.refuse(f"it has no sheet {asked}, only {listed(book.sheet_names)}.", remedy)
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars() for name in wanted
        }
    heads = {
        name: cells.head(HEADER_WITHIN_ROWS).fill_null("").rows() for name, cells in sheets.items() if cells.height
    }
    if not heads:
        raise source.refuse("the workbook is empty.", "Export it again, or remove it.")
    ranks = {name: _best_row(head, score)[0][0] for name, head in heads.items()}
    name = max(ranks, key=ranks.__getitem__)
    if len(alike := [other for other, rank in ranks.items() if rank >= max(2, ranks[name] - 2)]) > 1:
        remedy = 'Name one with sheet = "…" in the table\'s section of study.toml, or save each as its own file.'
        raise source.refuse(f"the sheets {listed(alike)} all look like this table.", remedy)
    header, first, index = _header_at(heads[name], _best_row(heads[name], score)[1])
    names = _cells(sheets[name].width)
    body = sheets[name].rename(dict(zip(sheets[name].columns, names, strict=True)))
    body = body.with_row_index("row", 1).slice(index + 1)

    def blocks() -> Iterator[pl.LazyFrame]:
        for block in body.iter_slices(BLOCK_ROWS):
            yield block.lazy().with_columns(text=_joined(names), is_ragged=False)

    titles = [row + 1 for row in range(first) if "".join(heads[name][row]).strip()]
    return Grid(header, blocks, index + 1, titles=titles, sheet=name)


def _parquet_grid(source: Source) -> Grid:
    try:
        scan = pl.scan_parquet(source.seekable(), glob=False, hive_partitioning=False)
        header = [name for name, kind in scan.collect_schema().items() if not kind.is_nested() and kind != pl.Binary]
        height = scan.select(pl.len()).collect().item()
    except pl.exceptions.PolarsError as error:
        if system_fault(error):
            raise
        raise source.refuse(f"it cannot be read as Parquet ({error}).", "Copy or export it again.") from None
    names = _cells(len(header))
    scan = scan.select(pl.selectors.by_name(header)).rename(dict(zip(header, names, strict=True)))

    def blocks() -> Iterator[pl.LazyFrame]:
        for start in range(0, height, BLOCK_ROWS):
            block = scan.slice(start, BLOCK_ROWS).with_row_index("row", start + 1)
            yield block.with_columns(text=_joined(names), is_ragged=False)

    return Grid(header, blocks)

"""CSV in which users' text stays text, even where a spreadsheet would take it for a formula."""

import re

import polars as pl

# How a cell begins that a spreadsheet would take for a formula.
FORMULA = r"^(\s*[-=+@]|[\t\r])"
BYTE_ORDER_MARK = "\ufeff"


def csv_text(rows: pl.DataFrame, *, is_read_back: bool = False) -> str:
    """The rows as CSV that is safe to open in a spreadsheet. A text such as =1+1 gets an apostrophe before it.

    A file that the planner edits and gives to busplan `is_read_back`. It has ="=1+1" instead, which a spreadsheet
    shows, and busplan reads, as that text.
    """
    rows = rows.cast({pl.selectors.categorical() | pl.selectors.enum(): pl.String})
    cell = pl.col(pl.String)
    in_quotes = '"' + cell.str.replace_all('"', '""') + '"'
    as_text = "=" + in_quotes if is_read_back else "'" + cell
    safe = rows.with_columns(pl.when(cell.str.contains(FORMULA)).then(as_text).otherwise(cell).name.keep())
    text = safe.rename(lambda name: re.sub(FORMULA, r"'\1", name)).write_csv()
    # Without the mark, Excel takes UTF-8 for the computer's own code page, and saves it so.
    needs_mark = is_read_back and not text.isascii()
    return BYTE_ORDER_MARK + text if needs_mark else text

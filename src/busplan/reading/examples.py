"""Problems worded from the first rows that show a fault, with the true number of all."""

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings, Severity
from busplan.problems import Problem, quoted


def problems_at(
    rows: pl.DataFrame, text: str, remedy: str = "", column: str | None = None, **words: str
) -> list[Problem]:
    """`text` and `remedy` may name in braces a column, whose text is then quoted, or one of `words`, which is not."""
    problems = []
    for row in rows.head(MOST_EXAMPLES).to_dicts():
        cells = {name: quoted(cell or "") if isinstance(cell, str | None) else cell for name, cell in row.items()}
        # Periods are the study's own names, and read as words.
        cells |= {"period": row.get("period"), **words}
        problems.append(Problem(text.format_map(cells), remedy.format_map(cells), row["file"], row.get("row"), column))
    return problems


def report(
    findings: Findings,
    check: str,
    severity: Severity,
    rows: pl.DataFrame,
    text: str,
    remedy: str = "",
    column: str | None = None,
    **words: str,
) -> None:
    """The check fails once for each row. A `rows` column says how many of a file's rows each stands for."""
    affected = int(rows["rows"].sum()) if "rows" in rows else rows.height
    findings.add(check, severity, problems_at(rows, text, remedy, column, **words), affected, total=rows.height)


def first_of_each(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    """The row of each key that comes first in the files, which stands for them all in `rows`."""
    size = pl.col("rows").sum() if "rows" in rows else pl.len()
    return in_file_order(rows).with_columns(rows=size.over(key)).unique(key, keep="first", maintain_order=True)


def in_file_order(rows: pl.DataFrame) -> pl.DataFrame:
    """A message names the first rows, so that it is the same in every run, however the rows were grouped or joined."""
    place = [name for name in ("file", "row") if name in rows]
    return rows.sort(place, nulls_last=True, maintain_order=True) if place else rows


def first_file(rows: pl.DataFrame) -> str:
    return str(rows["file"].min())

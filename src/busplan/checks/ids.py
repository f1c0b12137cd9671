"""Ids that should be one and are not: why they fail to join, where that can be told."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, quoted
from busplan.reading.clock import MONTHS
from busplan.reading.spelling import spelling

EXCEL_ADVICE = "Format the column as text before opening or typing it, and save again."
STORED_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?: 00:00:00)?|(\d{1,2})[./](\d{1,2})[./](\d{4})")
SHOWN_DATE = re.compile(r"(\d{1,2})[-. ]([^\W\d]{3})|([^\W\d]{3})[-. ](\d{1,2})")


def _without_zeros(text: str) -> str:
    return text.lstrip("0") or "0"


def _as_number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?([eE][+-]?\d{1,2})?", text) else None


def _date_parts(text: str) -> set[int]:
    """Day and month, where the text looks like a date that Excel made of an id such as 3-4."""
    if match := STORED_DATE.fullmatch(text):
        return {int(part) for part in match.groups() if part and len(part) < 4}
    if (match := SHOWN_DATE.fullmatch(text)) and (month := MONTHS.get((match[2] or match[3]).lower())):
        return {month, int(match[1] or match[4])}
    return set()


def _was_made_a_date(date: str, original: str) -> bool:
    parts = re.fullmatch(r"(\d{1,2})[-/.](\d{1,2})", original)
    return bool(parts and set(map(int, parts.groups())) == _date_parts(date))


def near_miss(unknown: str, known: Iterable[str]) -> str | None:
    """A sentence on the known id that this one was probably meant to be."""
    for other in known:
        if _without_zeros(other) == _without_zeros(unknown):
            return f"{quoted(other)} differs from it only by leading zeros, which Excel drops. {EXCEL_ADVICE}"
        if _was_made_a_date(unknown, other) or _was_made_a_date(other, unknown):
            date, original = (unknown, other) if _date_parts(unknown) else (other, unknown)
            return f"Excel seems to have made the date {quoted(date)} of {quoted(original)}. {EXCEL_ADVICE}"
        if _as_number(unknown) is not None and _as_number(unknown) == _as_number(other):
            return f"{quoted(other)} is the same as a number, but ids are text. {EXCEL_ADVICE}"
        if other.casefold() == unknown.casefold():
            return f"{quoted(other)} differs from it only in case, and ids are compared exactly."
        if spelling(other) == spelling(unknown):
            return f"{quoted(other)} differs from it only in spelling, and ids are compared exactly."
    return None


def check_ids_agree(ids: pl.DataFrame, findings: Findings) -> None:
    """Warn of counts' ids that a spreadsheet has changed. Within one file, 10 and 010 are simply two ids."""
    ids = ids.sort("file", "row", "kind", "id").with_columns(bare=pl.col("id").str.strip_chars_start("0"))
    spellings = ids.filter(pl.col("id").n_unique().over("kind", "bare") > 1)
    apart = spellings.filter(pl.col("file").n_unique().over("kind", "bare") == pl.len().over("kind", "bare"))
    problems = []
    for (kind, _), group in apart.group_by("kind", "bare", maintain_order=True):
        first, other, *_ = group.unique("id", keep="first", maintain_order=True).to_dicts()
        text = f"{quoted(other['id'])} differs only by leading zeros from {quoted(first['id'])} in {first['file']}."
        remedy = f"They are taken as two ids. If they are one: {EXCEL_ADVICE}"
        problems.append(Problem(text, remedy, other["file"], other["row"], str(kind)))
    for kind, text, file, row in (
        ids.filter(pl.col("id").str.contains(r"[-./ ]")).select("kind", "id", "file", "row").rows()
    ):
        if _date_parts(text):
            problems.append(
                Problem(f"{quoted(text)} looks like an id that Excel made a date of.", EXCEL_ADVICE, file, row, kind)
            )
    findings.add("ids are spelled one way", "warning", [*problems, *_spelled_alike(ids)])


def _spelled_alike(ids: pl.DataFrame) -> Iterator[Problem]:
    first: dict[tuple[str, str], str] = {}
    once = ids.unique(["kind", "id"], keep="first", maintain_order=True)
    for kind, text, file, row in once.select("kind", "id", "file", "row").rows():
        other = first.setdefault((kind, spelling(text)), text)
        if _without_zeros(other) != _without_zeros(text):
            outcome = f"They are taken as two {kind.removesuffix('_id')}s."
            remedy = "If they are one, spell them alike."
            yield Problem(
                f"{quoted(text)} and {quoted(other)} differ only in spelling. {outcome}", remedy, file, row, kind
            )

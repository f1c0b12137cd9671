"""Named checks, run as one Great Expectations suite over a bounded batch of rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from busplan.checks.engine import run_suite
from busplan.findings import MOST_EXAMPLES, Findings, Severity
from busplan.problems import Problem, quoted


@dataclass(frozen=True)
class Check:
    """An expectation on `column`, and what to say of a row that fails it.

    In `text` and `remedy`, `{value}` is that cell, quoted, and any other column can be named too.
    `about` is the user's column where `column` is derived from it; "" names none.
    """

    name: str
    severity: Severity
    expectation: str
    column: str
    text: str
    remedy: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    about: str | None = None


def validate(
    rows: pl.DataFrame,
    checks: Sequence[Check],
    findings: Findings,
    headers: Mapping[str, Mapping[str, str]],
) -> None:
    """Add each check's result to `findings`. `headers` gives each file's own names for our columns."""
    for check in checks:
        findings.add(check.name, check.severity, [])
    if rows.is_empty():
        return
    cells = rows.select(sorted({check.column for check in checks}))
    expectations = [(check.expectation, check.column, check.arguments) for check in checks]
    failures = run_suite(cells.to_arrow(), expectations, MOST_EXAMPLES)
    for check, (count, places) in zip(checks, failures, strict=True):
        problems = []
        for row in rows[places].to_dicts():
            words = {name: quoted(cell) if isinstance(cell, str) else cell for name, cell in row.items()}
            words |= {"value": quoted(row[check.column]), "hint": row.get("hint") or "", "period": row.get("period")}
            about = check.column if check.about is None else check.about
            column = headers.get(row.get("file", ""), {}).get(about, about)
            text, remedy = check.text.format_map(words), check.remedy.format_map(words).strip()
            problems.append(Problem(text, remedy, row.get("file"), row.get("row"), column or None))
        findings.add(check.name, check.severity, problems, count)

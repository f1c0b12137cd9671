"""Named checks, run as one Great Expectations suite over a bounded batch of rows."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings, Severity
from busplan.problems import Problem, quoted

# Great Expectations keeps its context in a global, so months take turns.
_TURN = threading.Lock()
# How many rows fail a check, and where the first of them are.
Failures = tuple[int, list[int]]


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


@cache
def _batch_definition() -> Any:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    # The import takes seconds, which commands that check nothing should not pay.
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("study").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("batch")


def load_ahead() -> None:
    """Import Great Expectations meanwhile, for a caller that is about to wait for something else."""

    def load() -> None:
        with _TURN:
            _batch_definition()

    threading.Thread(target=load).start()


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
    failures = _run_suite(cells, checks)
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


def _run_suite(cells: pl.DataFrame, checks: Sequence[Check]) -> list[Failures]:
    frame = cells.to_pandas()
    with _TURN:
        definition = _batch_definition()
        import great_expectations as gx

        expectations = [
            getattr(gx.expectations, check.expectation)(column=check.column, meta={"index": index}, **check.arguments)
            for index, check in enumerate(checks)
        ]
        outcome = definition.get_batch({"dataframe": frame}).validate(
            gx.ExpectationSuite(name="study", expectations=expectations),
            result_format={"result_format": "SUMMARY", "partial_unexpected_count": MOST_EXAMPLES},
        )
    results = {result.expectation_config.meta["index"]: result for result in outcome.results}
    for index, check in enumerate(checks):
        # A broken expectation does not raise, and must not pass for a clean one.
        if index not in results or "unexpected_count" not in results[index].result:
            raise RuntimeError(f'The check "{check.name}" could not run: {results.get(index)}')
    found = (results[index].result for index in range(len(checks)))
    return [
        (int(each["unexpected_count"]), list(map(int, each.get("partial_unexpected_index_list", [])))) for each in found
    ]

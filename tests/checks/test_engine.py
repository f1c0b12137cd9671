"""Great Expectations itself, and the short cuts on the way to it."""

import random

import polars as pl
import pytest

from busplan.checks.expectations import Rule, validate
from busplan.findings import Findings


def found(rows, kind, **kwargs):
    findings = Findings()
    rows = pl.DataFrame(rows).with_row_index("row", 1).with_columns(file=pl.lit("counts.csv"))
    validate("counts", rows, Rule("it holds", f"expect_{kind}", kwargs, "{value}", ""), findings, {})
    (finding,) = findings
    return finding.total, [problem.row for problem in finding.problems]


def test_an_expectation_that_cannot_run_does_not_pass():
    assert found({"riders": [1, -2, None, -3]}, "column_values_to_be_between", column="riders", min_value=0) == (
        2,
        [2, 4],
    )
    with pytest.raises(RuntimeError, match="could not run"):
        found({"riders": ["many"]}, "column_values_to_be_between", column="riders", min_value=0)


def test_every_failing_value_is_counted_however_many_differ():
    assert found({"riders": range(-3000, 5)}, "column_values_to_be_between", column="riders", min_value=0)[0] == 3000


def test_repeated_values_and_repeated_tables_are_judged_as_plain_python_does():
    chance = random.Random(1)
    for _ in range(25):
        riders = chance.choices([0.0, 1.0, None, -1.0], [9, 9, 3, 1], k=chance.choice([2, 3, 2000]))
        rows = {"riders": pl.Series(riders, dtype=pl.Float64)}
        negative = [row for row, value in enumerate(riders, 1) if value == -1]
        assert found(rows, "column_values_to_be_between", column="riders", min_value=0) == (
            len(negative),
            negative[:50],
        )
        twice = [row for row, value in enumerate(riders, 1) if value is not None and riders.count(value) > 1]
        assert found(rows, "column_values_to_be_unique", column="riders") == (len(twice), twice[:50])

"""Great Expectations itself. Each check is tested with the files or the counts that it is about."""

import polars as pl
import pytest

from busplan.checks.engine import run_suite


def test_an_expectation_that_cannot_run_does_not_pass():
    cells = pl.DataFrame({"riders": [1, -2, None, -3]}).to_arrow()
    assert run_suite(cells, [("ExpectColumnValuesToBeBetween", "riders", {"min_value": 0})], 5) == [(2, [1, 3])]
    with pytest.raises(RuntimeError, match="could not run"):
        run_suite(cells, [("ExpectColumnValuesToBeBetween", "boardings", {"min_value": 0})], 5)

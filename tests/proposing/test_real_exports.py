"""The public exports, whose meanings are their publishers'. CONTRIBUTING.md says where they go."""

import tomllib

import polars as pl
import pytest

from busplan.proposing.proposal import propose_study
from tests.proposing.test_init import STARTER
from tests.test_real_data import DATA, SALVADOR, example, pytestmark

__all__ = ["pytestmark"]

CULVER_CITY = """
[counts]
totals = true
filter = {"Day Of Week" = "1-Weekday"}
[counts.columns]
line = "Route"
direction = "Direction"
stop_sequence = "Stop Sequence"
stop_id = "Stop ID"
boardings = "Time Period AVG On"
alightings = "Time Period AVG Off"
period = "Time Period"
"""
EXPORTS = {
    "salvador/good/od-2024-09-08.parquet": lambda: SALVADOR,
    "king_county/*.csv": lambda: example("King County"),
    "mbta/*.csv": lambda: example("MBTA"),
    "culver_city/stops_by_period.csv": lambda: CULVER_CITY,
}


@pytest.mark.slow
@pytest.mark.parametrize("has_names", [True, False])
@pytest.mark.parametrize("pattern", EXPORTS)
def test_no_column_needs_correcting(tmp_path, pattern, has_names):
    (path,) = DATA.glob(pattern)
    table = pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema=False)
    names = {name: name if has_names else f"F{index}" for index, name in enumerate(table.columns)}
    expected = tomllib.loads(EXPORTS[pattern]())["counts"]
    if not has_names:
        table.rename(names).write_parquet(path := tmp_path / "counts.parquet")
        if "mbta" in pattern:
            # Of one line, any column that never changes could be the name.
            del expected["columns"]["line"]
    counts = tomllib.loads(propose_study([path], STARTER).texts["study.toml"])["counts"]
    assert {ours: names[theirs] for ours, theirs in expected["columns"].items()}.items() <= counts["columns"].items()
    assert counts.get("filter", {}) == {names[name]: kept for name, kept in expected.get("filter", {}).items()}
    assert (counts.get("totals", False), counts.get("door_log", False)) == (expected.get("totals", False), False)

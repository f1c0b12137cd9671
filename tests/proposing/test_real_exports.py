"""The public exports, whose meanings are their publishers'. CONTRIBUTING.md says where they go."""

import tomllib

import pytest

from busplan.proposing.proposal import propose_study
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
@pytest.mark.parametrize("pattern", EXPORTS)
def test_no_column_needs_correcting(pattern):
    expected = tomllib.loads(EXPORTS[pattern]())["counts"]
    counts = tomllib.loads(propose_study([*DATA.glob(pattern)], "depot").texts["study.toml"])["counts"]
    assert expected["columns"].items() <= counts["columns"].items()
    assert counts.get("filter", {}) == expected.get("filter", {})
    assert (counts.get("totals", False), counts.get("door_log", False)) == (expected.get("totals", False), False)

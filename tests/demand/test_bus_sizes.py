"""The size of the bus that ran comes from the counts. They are generated."""

import polars as pl
import pytest

from tests.demand.months import changed, joined, month
from tests.studies import Planned

FLEET = "vehicle_type,capacity,buses\nsingle,60,20\ndouble,120,6\n"
# 105 are aboard at the peak.
FULL = {"ons": (60, 45, 30, 30, 15, 0), "offs": (0, 6, 24, 45, 45, 60)}
CHECK = "counted buses are in the fleet"


@pytest.mark.parametrize(("column", "big", "small"), [("capacity", 120, 60), ("vehicle_type", "double", "single")])
def test_a_line_runs_the_type_that_its_counts_show_most(study, column, big, small):
    rows = joined(month(["7", "9"], **FULL, **{column: big}), month(["12"], **{column: small}), month(["5"]))
    rows = changed(rows, pl.col("vehicle_id") == "701", **{column: pl.lit(small)})
    planned = Planned(study(rows.write_csv(), fleet=FLEET, lines="line,current_vehicle_type\n9,single\n"))
    trips = planned.staged("counted_trips").group_by("line", "places").len()
    assert set(trips.rows()) == {("7", 120, 60), ("7", 60, 12), ("9", 120, 72), ("12", 60, 72), ("5", None, 72)}
    lines = planned.table("lines").filter(model="model_3")
    assert set(lines.select("line", "current_vehicle_type", "current_type_source").rows()) == {
        ("7", "double", "counts"),
        ("9", "single", "lines.csv"),
        ("12", "single", "counts"),
        ("5", "single", "most numerous"),
    }
    crowded = dict(lines.select("line", "current_crowded_share").rows())
    assert crowded["7"] < 0.05 < 0.95 < crowded["9"]
    assert planned.said(CHECK) == ""


def test_sizes_and_types_that_the_fleet_lacks_are_named(study):
    rows = joined(month(["7"], capacity=150), month(["9"], capacity=62), month(["12"], vehicle_type="Double"))
    planned = Planned(study(rows.write_csv(), fleet=FLEET, lines=None))
    assert set(planned.staged("counted_trips").select("line", "places").rows()) == {("7", 150), ("9", 62), ("12", None)}
    said = planned.said(CHECK)
    assert "72 trips had a bus of 150 places" in said
    assert 'no vehicle type "Double"' in said
    assert "62" not in said
    lines = planned.table("lines").filter(model="model_3")
    assert dict(lines.select("line", "current_vehicle_type").rows()) == {"7": "double", "9": "single", "12": "single"}

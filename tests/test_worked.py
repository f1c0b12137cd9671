"""The worked case, against figures found with a pencil."""

import polars as pl
import pytest

from busplan import NoPlanError
from tests.studies import Planned


def rows(planned, is_kept):
    chosen = planned.table("constraints").filter(is_kept=is_kept)
    return {"".join(lines): riders for lines, riders in chosen.select("lines", "riders").rows()}


def peaks(planned, column):
    return dict(planned.table("loads").filter(model="model_1").group_by("line").agg(pl.col(column).max()).rows())


def test_od_rows_plans_and_loads(worked):
    planned = Planned(worked)
    assert planned.od() == {
        ("s1", "s2"): 100, ("s1", "s3"): 150, ("s1", "s4"): 150, ("s2", "s3"): 250, ("s2", "s4"): 190,
        ("s3", "s4"): 260, ("s5", "s3"): 30, ("s5", "s4"): 30, ("s2", "s6"): 60, ("s3", "s6"): 20,
    }  # fmt: skip
    assert rows(planned, True) == {"A": 150, "B": 30, "C": 60, "AB": 260}
    assert rows(planned, False) == {"ABC": 250}
    constraints = planned.table("constraints")
    assert constraints.filter(constraint_id=constraints["dominated_by"].max())["lines"].to_list() == [["A", "B"]]

    models = planned.table("models")
    assert models["model"].to_list() == [f"model_{number}" for number in range(1, 7)]
    assert set(models.select("status", "bus_minutes", "fits_fleet", "overloaded_lines").rows()) == {
        ("optimal", 450, True, 3)
    }
    assert all(planned.trips(model) == {"A": 3, "B": 2, "C": 2} for model in models["model"])
    assert planned.table("goals")["over"].sum() == 0
    assert peaks(planned, "current_riders") == {"A": 500, "B": 240, "C": 120}
    assert peaks(planned, "riders") == pytest.approx({"A": 478.33, "B": 238.33, "C": 143.33}, abs=0.005)


def test_the_papers_od_cell(worked):
    assert rows(Planned(worked, {"demand.od": "alp"}), True) == {"A": 450, "B": 180, "C": 80, "AB": 630}


def test_the_formulas_as_printed_use_the_whole_fleet(worked):
    assert Planned(worked, {"goals.penalise": "under"}).table("models")["bus_minutes"].to_list() == [720] * 6


def test_the_load_check_leaves_no_line_overfilled(worked):
    planned = Planned(worked, {"demand.check_loads": True})
    assert planned.table("loads").filter(pl.col("riders") > pl.col("capacity")).is_empty()
    assert set(planned.table("constraints").filter(kind="load")["lines"].list.first()) == {"A", "B", "C"}
    assert set(planned.table("lines").filter(model="model_1", line="A")["reason"]) == {"the load leaving stop s2"}


def test_a_line_that_overfills_at_its_bound_runs_there_and_is_reported(worked):
    planned = Planned(worked, {"demand.check_loads": True, "service.max_trips": 6})
    line = planned.table("lines").filter(model="model_3", line="A").row(0, named=True)
    assert (line["trips"], line["capacity"], line["is_overloaded"], line["held_by"]) == (6, 360, True, "maximum")
    assert "upper bound" in planned.said("no line is overfilled")
    assert planned.table("models")["unmet_rows"].sum() == 0


def test_a_row_that_cannot_be_met_names_stops_lines_and_riders(worked):
    with pytest.raises(NoPlanError) as raised:
        Planned(worked, {"service.max_trips": 2}).table("plan")
    assert '260.0 riders go from stop "s3" to stop "s4", and lines "A", "B" can carry at most 240' in str(raised.value)
    assert 'line "A" can carry at most 120' in str(raised.value)

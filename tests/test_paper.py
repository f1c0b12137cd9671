"""The bundled study, and the paper's figures."""

import polars as pl
import pytest

import busplan
from busplan.data.generate import generate
from tests.studies import ROOT, Planned, contents

STUDY = ROOT / "data" / "kagithane"


@pytest.fixture
def kagithane(tmp_path):
    (tmp_path / "kagithane").symlink_to(STUDY)
    return tmp_path / "kagithane"


def test_the_published_plans_recomputed(tmp_path):
    folder = busplan.evaluate(STUDY, STUDY / "published_plans.csv", tmp_path)
    models, goals = (pl.read_parquet(folder / f"{name}.parquet") for name in ("models", "goals"))
    assert folder == tmp_path / "2026-11"
    assert models["trips"].to_list() == [606] + [640] * 5
    assert models["buses"].round(2).to_list() == [186.07] + [186.84] * 5
    assert set(models.select("status", "fits_fleet").rows()) == {("evaluated", False)}
    minutes = goals.filter(goal="minutes").select("model", "vehicle_type", "achieved", "target").rows()
    assert minutes[:6] == [
        ("model_1", "Ikarus", 25_661, 31_500), ("model_1", "Optare", 2_892, 1_260), ("model_1", "Berkhof", 4_940, 540),
        ("model_2", "Ikarus", 31_733, 31_500), ("model_2", "Optare", 1_308, 1_260), ("model_2", "Berkhof", 590, 540),
    ]  # fmt: skip
    assert "generated, not observed" in (folder / "report.html").read_text()


@pytest.mark.slow
def test_the_bundled_counts_are_the_generators(tmp_path):
    generate(tmp_path)
    made = contents(tmp_path)
    assert len(made) == 3
    for name in made:
        read = pl.read_csv if name.endswith(".csv") else pl.read_parquet
        assert read(ROOT / "data" / name).equals(read(tmp_path / name))
    counts = pl.read_parquet(STUDY / "counts/2026-10/generated.parquet")
    assert (counts["line"].n_unique(), counts["stop_id"].n_unique()) == (41, 246)


@pytest.mark.slow
def test_the_models_part_ways_when_demand_outgrows_the_large_buses(kagithane):
    october, november = (Planned(kagithane, month=month).table("models") for month in ("2026-10", "2026-11"))
    assert october["fits_fleet"].all()
    by_total, by_type = (november.filter(model=model).row(0, named=True) for model in ("model_1", "model_3"))
    assert by_total["buses"] < by_type["buses"]
    assert by_total["buses_short"] > by_type["buses_short"] == 0


def test_the_paper_as_printed_fills_the_fleet(kagithane):
    printed = {"demand.od": "alp", "demand.check_loads": False, "goals.penalise": "under", "models": []}
    goals = Planned(kagithane, printed).table("goals")
    assert goals.filter((pl.col("model") != "model_1") | (pl.col("goal") == "buses"))["under"].max() == 0

"""The advice from month to month: pooled trips, the look back, and trials."""

import json
import logging
import shutil

import pytest

import busplan
from tests.advice.depots import counts_of, lines_of
from tests.studies import write_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("advice months")]
RULES = "[service]\nmin_trips = 3\nmax_trips = 6\n"


@pytest.fixture(scope="module")
def two_months(tmp_path_factory):
    """October's advice is one trip more on A. November makes half of that change, and counts a single day."""
    october = counts_of({"A": [60, 80, 100], "B": [4] * 4}, ["2026-10-05", "2026-10-06"])
    november = counts_of({"A": [45, 60, 75, 90], "B": [4] * 4}, ["2026-11-02"])
    folder = tmp_path_factory.mktemp("months") / "depot"
    write_study(folder, november, RULES, lines=lines_of("AB"), files={"counts/2026-10/counts.csv": october})
    busplan.run(folder)
    return folder


def november(study, table="advice", out=None):
    return busplan.query(study, f"select * from {table} where month = '2026-11'", out).row(0, named=True)


def test_earlier_months_are_pooled_at_todays_trips(two_months):
    advice = november(two_months)
    assert (advice["pooled_months"], advice["counted_days"], advice["tested_days"]) == (["2026-10"], 1, 3)
    assert november(two_months, "service_changes")["trips_change"] == 1
    # October's three buses are four of today's, with 45, 60 and 75 riders. Five for four have room for 62.5.
    before = 2 * 4 / 3 * (10 + 25) + (10 + 25 + 40)
    after = 2 * 4 / 3 * 12.5 + (12.5 + 27.5)
    assert advice["tested_excess_ratio"] == pytest.approx(after / before)


def test_last_months_advice_is_scored_on_this_months_trips(two_months):
    score = november(two_months, "advice_look_back")
    assert (score["planned_month"], score["changes"], score["changes_made"]) == ("2026-10", 2, 1)
    assert score["promised_excess_ratio"] == pytest.approx((80 + 100 - 2 * 200 / 3) / 90)
    # October's three trips would have had room for 37.5 of each of November's loads.
    assert score["excess_ratio"] == pytest.approx((10 + 25 + 40) / (270 - 4 * 37.5))
    assert score["wait_ratio"] == pytest.approx((270 / 4 + 16 / 3) / (270 / 3 + 16 / 4))
    assert score["excess_ratio_to_run"] == 1
    assert score["wait_ratio_to_run"] == pytest.approx((270 / 4 + 16 / 3) / (286 / 4))


def test_a_trial_of_the_advice_solves_no_model_again(two_months, caplog):
    with caplog.at_level(logging.INFO, "busplan"):
        (folder,) = busplan.run(two_months, overrides={"advice.budget": 1.25})
    steps = [record.getMessage() for record in caplog.records if "not done again" not in record.getMessage()]
    assert "2026-11: advise" in steps
    assert not [step for step in steps if "solv" in step]
    advice = november(two_months, out=folder.parent)
    assert (advice["pooled_months"], advice["bus_minutes"]) == (["2026-10"], 600)


def test_months_without_counted_trips_are_passed_over(two_months, tmp_path):
    study = shutil.copytree(two_months, tmp_path / "depot")
    (trial,) = busplan.run(study, overrides={"advice.history_months": 0})
    assert november(study, out=trial.parent)["outcome"] == "untested"
    path = study / "results/2026-10/manifest.json"
    manifest = json.loads(path.read_text())
    manifest["files"].remove("counted_trips.parquet")
    path.write_text(json.dumps(manifest))
    path.with_name("counted_trips.parquet").unlink()
    busplan.run(study, "2026-11")
    assert (november(study)["outcome"], november(study)["pooled_months"]) == ("untested", [])

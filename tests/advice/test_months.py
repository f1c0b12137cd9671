"""The advice from month to month: decisions, pooled trips, the look back, and trials."""

import logging
import shutil

import numpy as np
import polars as pl
import pytest

import busplan
from busplan.advice.pooling import months_to_pool, usable
from busplan.findings import Findings
from busplan.report.summary import summary_of
from busplan.results.month import Month
from tests.advice.depots import counts_of, lines_of, starts_of
from tests.studies import write_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("advice months")]
RULES = "[advice]\nmax_moved_share = 1.0\nbudget = 1.01\n"
OCTOBER = {"A": [60, 80, 100], "B": [20] * 5, "C": [30] * 3, "D": [40] * 3, "school": [4] * 5, "beach": [45] * 5}
# A and B run as decided, and B has lost half of its riders. C was not changed. The school has opened, and the beach closed.
NOVEMBER = {
    "A": [30, 40, 50, 60, 60],
    "B": [17, 17, 16],
    "C": [30] * 3,
    "D": [44] * 3,
    "school": [54] * 5,
    "beach": [2] * 5,
}
DECIDED = "line,from,to,trips_change\nA,06:00,08:00,2\nC,06:00,08:00,1\nB,06:00,08:00,-2\n"


@pytest.fixture(scope="module")
def two_months(tmp_path_factory):
    october = counts_of(OCTOBER, ["2026-10-05", "2026-10-06", "2026-10-07"])
    files = {"counts/2026-10/counts.csv": october, "decisions/2026-10.csv": DECIDED}
    folder = tmp_path_factory.mktemp("months") / "depot"
    write_study(folder, counts_of(NOVEMBER, ["2026-11-02", "2026-11-03"]), RULES, lines=lines_of(OCTOBER), files=files)
    busplan.run(folder)
    return folder


def november(study, table="advice", out=None):
    return busplan.query(study, f"select * from {table} where month = '2026-11'", out).to_dicts()


def test_the_next_month_says_what_each_decided_change_did_and_leads_with_what_went_wrong(two_months):
    shown = ("line", "was_made", "concern", "trips_before", "trips_after", "riders_before", "riders_after")
    cut, added, unmade = rows = november(two_months, "change_look_back")
    assert [tuple(row[name] for name in shown) for row in rows] == [
        ("B", True, "lost riders", 5, 3, 100, 50),
        ("A", True, None, 3, 5, 240, 240),
        ("C", False, None, 3, 3, 90, 90),
    ]
    buses = [added[f"{what}_buses_{when}"] for when in ("before", "after") for what in ("overfull", "counted")]
    assert buses == [9, 9, 4, 10]
    assert cut["other_lines_riders_ratio"] == pytest.approx((132 + 270 + 10) / (120 + 20 + 225))
    assert (unmade["plan"], unmade["planned_month"]) == ("decided", "2026-10")
    (day,) = summary_of(Month(two_months / "results/2026-11")).days
    assert day.look_back.startswith(
        "Line B (06:00-08:00, -2 trips) lost riders: 50 a day, for 100 in October; unchanged lines have 113% of theirs. "
        "You made 2 of the 3 changes decided in October."
    )


def test_last_months_list_is_replayed_on_this_months_trips(two_months):
    (score,) = november(two_months, "advice_look_back")
    # October's three trips on A would have had room for 30 of each of November's loads. The school line is as it ran.
    assert score["excess_ratio"] == pytest.approx((20 + 20) / (240 - 5 * 30 + 20))
    assert (score["excess_ratio_to_run"], score["promised_excess_ratio"]) == (1, None)


def test_this_month_decides_after_a_change_of_season(two_months):
    (advice,) = november(two_months)
    assert (advice["pooled_months"], advice["counted_days"], advice["tested_days"]) == (["2026-10"], 2, 2)
    changes = {row["line"]: row["trips_change"] for row in november(two_months, "timetable_changes")}
    assert changes["school"] > 0 > changes["beach"]
    assert advice["tested_excess_ratio"] == pytest.approx(
        advice["excess_riders"] / advice["current_excess_riders"], abs=0.2
    )
    assert "2026-10 had budget = 1.01 too" in advice["note"]


def test_only_lines_and_hours_that_resemble_this_month_are_pooled():
    rows = [
        (1, None, 40),
        (1, None, 60),
        (1, "2026-10", 58),
        (1, "2026-09", 70),
        (2, None, 5),
        (2, "2026-10", 50),
        (3, "2026-10", 9),
    ]
    buses = pl.DataFrame(rows, ["way_no", "earlier_month", "load"], orient="row").with_columns(day=pl.lit("a day"))
    assert usable(buses, np.ones(7, bool)).tolist() == [True, True, True, False, True, False, False]
    # A day that is left out has no say in what is pooled.
    assert usable(buses, np.arange(7) > 0).tolist() == [False, True, True, True, True, False, False]


def test_the_advice_copied_to_the_decisions_gives_the_same_timetable_and_solves_no_model(two_months, tmp_path, caplog):
    study = shutil.copytree(two_months, tmp_path / "depot")
    rows = [row for row in (study / "results/2026-11/changes.csv").read_text().splitlines() if "school" not in row]
    (study / "decisions/2026-11.csv").write_text("\n".join(rows))
    with caplog.at_level(logging.INFO, "busplan"):
        assert [folder.name for folder in busplan.run(study)] == ["2026-11"]
    steps = [record.getMessage() for record in caplog.records if "not done again" not in record.getMessage()]
    assert "2026-11: score decisions" in steps and not [step for step in steps if "solv" in step]
    decided, advised, today = (
        starts_of(pl.read_parquet(busplan.timetable(study, tmp_path / "timetable", model=model) / "departures.parquet"))
        for model in (None, "advice", "today")
    )
    assert advised != today
    assert decided == advised | {("school", "0"): today["school", "0"]}
    (day,) = summary_of(Month(study / "results/2026-11")).days
    assert day.decided.startswith(f"Your list, decisions/2026-11.csv, has {len(rows) - 1} change")


def test_a_damaged_month_is_left_out_of_the_pool_and_named(two_months, tmp_path):
    results, findings = shutil.copytree(two_months / "results", tmp_path / "results"), Findings()
    assert [month.folder.name for month in months_to_pool(results, "2026-12", 1, findings)] == ["2026-11"]
    (results / "2026-11/counted_trips.parquet").write_bytes(b"")
    assert [month.folder.name for month in months_to_pool(results, "2026-12", 1, findings)] == ["2026-10"]
    assert [problem.text for finding in findings for problem in finding.problems] == [
        "2026-11 cannot be read, so the advice does without its trips."
    ]

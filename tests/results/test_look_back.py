"""Last month's plans on this month's counts. Loads are worked by pencil, and crowding by SciPy's integration."""

import html
import shutil

import openpyxl
import pytest
from scipy import stats

import busplan
from busplan.report.look_back import find_look_back, outdated_by
from busplan.results.month import Month
from tests.studies import CASES, MEANS, means, write_study

LINES = "line,cycle_minutes\n"


def line(name, riders, stops=None):
    return means(stops or [f"{name}1", f"{name}2"], [riders, 0], [0, riders], line=name)


def beyond(counted, trips, places=50):
    """Ten buses of `counted` riders each, with the default variance, become so many `trips`."""
    variance = 0.045 * counted**2 + 2.82 * counted
    loads = stats.pearson3(variance**0.5 / counted, counted * 10 / trips, variance**0.5 * 10 / trips)
    return trips * loads.expect(lambda load: load - places, lb=places)


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    """In November, A is busier, G is gone, N shares S's stops, the period has a new name and the buses are larger."""
    october = {"counts/2026-10/counts.csv": MEANS + line("A", 40) + line("S", 20, "pq") + line("G", 10)}
    folder = write_study(tmp_path_factory.mktemp("depot"), {}, lines=LINES + "A,60\nS,60\nG,60\n", files=october)
    busplan.run(folder)
    november = MEANS + line("A", 48) + line("S", 20, "pq") + line("N", 10, "pq")
    fleet, periods = "vehicle_type,capacity,buses\nlarge,80,20\n", '[periods]\npeak = "06:00-09:00"\n'
    write_study(folder, november, fleet=fleet, lines=LINES + "A,60\nS,60\nN,60\n", periods=periods)
    busplan.run(folder, "2026-11")
    return folder


def november(depot):
    return Month(depot / "results/2026-11", depot / "results/2026-10")


@pytest.mark.slow
def test_the_plans_keep_their_trips_and_buses_and_meet_this_months_riders(depot):
    rows = busplan.query(depot, "from look_back where was_recommended order by line")
    assert rows.select("month", "planned_month", "period", "line", "trips", "capacity").rows() == [
        ("2026-11", "2026-10", "peak", "A", 8, 400),
        ("2026-11", "2026-10", "peak", "S", 4, 200),
    ]
    assert rows["predicted_peak_load"].to_list() == [400, 200]
    # S runs 4 trips for 10, and N keeps its 10. Their 300 riders part as 200 × 0.4 to 100.
    assert rows["peak_load"].to_list() == pytest.approx([480, 300 * 80 / 180])
    assert rows["predicted_excess_riders"].to_list() == pytest.approx([beyond(40, 8), beyond(20, 4)], rel=1e-5)
    assert rows["excess_riders"].to_list() == pytest.approx([beyond(48, 8), beyond(20, 4)], rel=1e-5)
    assert busplan.query(depot, "select month, count(*) from look_back group by all").rows() == [("2026-11", 6 * 2)]


def test_the_report_sums_the_lines_in_common_and_names_the_others(depot):
    said = html.unescape((depot / "results/2026-11/report.html").read_text("utf-8"))
    assert f"would have left {beyond(48, 8) + beyond(20, 4):.0f} riders without a place" in said
    assert f"The forecast was {beyond(40, 8) + beyond(20, 4):.0f}." in said
    assert f"The trips that ran left {beyond(48, 10, 80) + beyond(20, 10, 80):.0f}." in said
    assert [row["line"] for row in find_look_back(november(depot), "peak")["furthest_off"]] == ["A", "S"]
    assert 'Left out, as opened since: "N". Left out, as no longer running: "G".' in said
    book = openpyxl.load_workbook(depot / "results/2026-11/plan.xlsx")
    assert book["Look back"].max_row == 1 + 6 * 2


def test_plans_for_other_hours_are_not_compared(depot, tmp_path):
    copy = shutil.copytree(depot, tmp_path / "depot")
    (copy / "study.toml").write_text('[periods]\nmorning = "06:00-10:00"\n')
    busplan.run(copy, "2026-11")
    assert november(copy).table("look_back").is_empty()
    assert "2026-10 has no plan for these hours" in (copy / "results/2026-11/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_month_in_format_1_is_looked_back_at_and_has_no_forecast(worked):
    shutil.copytree(CASES / "format_1", worked / "results")
    shutil.copytree(worked / "counts/2026-11", worked / "counts/2026-12")
    stored = worked / "results/2026-11"
    month = Month(*busplan.run(worked, "2026-12"), stored)
    rows = month.table("look_back")
    assert rows["peak_load"].to_list() == pytest.approx(rows["predicted_peak_load"].to_list()), "the same counts"
    assert rows["predicted_excess_riders"].null_count() == rows["excess_riders"].count() == 6 * 3
    assert "That month made no forecast." in (month.folder / "report.html").read_text("utf-8")

    assert outdated_by(Month(stored)) is None
    busplan.run(worked, "2026-11")
    assert outdated_by(Month(stored)) == "2026-12"

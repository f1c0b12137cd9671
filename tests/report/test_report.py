"""The report in a real browser, and the workbook in another library than wrote it."""

import csv
import io
import re

import openpyxl
import polars as pl
import pytest
from scipy import stats

import busplan
from busplan.report.html import write_report
from busplan.report.workbook import write_workbook
from busplan.results.month import Month
from tests.studies import CASES, Planned, write_study

HOSTILE = [
    "</script><img src=x onerror=alert(1)>",
    "=1+1",
    "{=SUM(1)}",
    "__proto__",
    "'); drop table od; --",
    "{{ 7*7 }}",
    "http://127.0.0.1:9/x",
]


def as_csv(*rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """Each text is a line, a direction, a stop and a stop's name; some are also a type, a period and a model."""
    rows = [
        (text, text, number, stop, stop, on, off, 4, part, *((41, 29) if stop == "end" else (41.01, 29 + index / 100)))
        for part in (HOSTILE[0], "evening")
        for index, text in enumerate(HOSTILE)
        for number, stop, on, off in [(1, text, 30 * (index + 1), 0), (2, "end", 0, 30 * (index + 1))]
    ]
    header = (
        "line",
        "direction",
        "stop_sequence",
        "stop_id",
        "stop_name",
        "boardings",
        "alightings",
        "trips",
        "period",
        "stop_lat",
        "stop_lon",
    )
    folder = write_study(
        tmp_path_factory.mktemp("report") / "<b>study [1]",
        as_csv(header, *rows),
        f'[[models]]\nname = "{HOSTILE[1]}"\npriorities = [{{budget = 1}}, {{waiting = 1}}]\n',
        as_csv(("vehicle_type", "capacity", "buses"), (HOSTILE[2], 100, 30)),
        as_csv(("line", "cycle_minutes"), *((text, 30) for text in HOSTILE)),
        f'note = "{HOSTILE[0]}"\n[periods]\n"{HOSTILE[0]}" = "06:00-09:00"\nevening = "16:00-19:00"\n',
    )
    return busplan.run(folder)[0]


def test_the_first_screen_answers_and_the_rest_can_be_explored(visit, history_once):
    page = visit(history_once / "results/2026-11/report.html")
    verdict = page.locator(".verdict")
    assert all(words in verdict.inner_text() for words in ("The fleet is short by", "Take model_", "Against today"))
    assert verdict.bounding_box()["y"] + verdict.bounding_box()["height"] < 720
    assert all(
        words in page.inner_text("main") for words in ("Loads are period averages", "Since 2026-10", "11 rows read")
    )

    def column(number):
        return page.locator(f".lines td:nth-child({number})").all_inner_texts()

    assert (column(1), column(2), column(9)) == (["A", "B", "C"], ["10", "6", "4"], ["500", "240", "120"])
    for _ in range(2):
        page.get_by_role("button", name="Trips today").click()
    assert column(1) == ["C", "B", "A"]
    page.locator(".lines tbody tr").first.click()
    assert page.inner_text(".line-title").startswith("Line C")
    page.locator(".profile svg", has_text="3. s6").wait_for()
    page.locator(".heat svg", has_text="3. s6").wait_for()
    assert page.locator(".heat .mark-rect.role-mark path").count() == 3
    page.select_option(".model", "model_1")
    planned = busplan.query(
        history_once, "select trips from lines where month = '2026-11' and model = 'model_1' order by line desc"
    )
    assert column(3) == [str(trips) for trips in planned["trips"]]
    page.fill(".find", "b")
    assert column(1) == ["B"]
    page.emulate_media(media="print")
    assert page.evaluate("getComputedStyle(document.querySelector('.scroll')).maxHeight") == "none"


def test_hostile_names_show_as_text(visit, hostile):
    page = visit(hostile / "report.html")
    section = page.locator("section.period").first
    assert sorted(section.locator(".lines td:first-child").all_inner_texts()) == sorted(HOSTILE)
    for row in section.locator(".lines tbody tr").all():
        row.click()
        section.locator(".heat .mark-rect.role-mark path").hover()
        page.locator("#vg-tooltip-element", has_text=row.locator("td").first.inner_text()).wait_for()
    section.locator(".fit-line").click()
    section.locator(".map svg").hover()
    assert section.locator(".lines .chosen td").first.inner_text() in section.locator(".map .tip").inner_text()
    assert page.locator("img, b").count() == 0
    assert page.inner_text(".label") == HOSTILE[0]


def test_the_sweeps_charts_draw(visit, worked):
    busplan.sweep(worked, fleet=[3, 5])
    page = visit(worked / "results/sweeps/2026-11-fleet/sweep.html")
    assert page.locator(".chart svg").count() == 3
    assert page.locator("tbody tr").count() == 2


def test_a_month_in_format_1_gives_a_report_and_a_workbook(visit, history_once, tmp_path):
    month = Month(CASES / "format_1/2026-11")
    write_report(month, tmp_path / "report.html", history_once / "results/.cache")
    write_workbook(month, tmp_path / "plan.xlsx")
    page = visit(tmp_path / "report.html")
    assert page.locator(".lines td:first-child").all_inner_texts() == ["A", "B", "C"]
    assert "will not fit, against" not in page.inner_text("main"), "no crowding was measured, which is not none"
    assert page.locator(".tradeoff, .spread, .map, .look-back").count() == 0
    assert (page.inner_text(".answer"),) in openpyxl.load_workbook(tmp_path / "plan.xlsx")["Summary"].values


def test_a_lines_bar_spans_the_middle_eight_buses_in_ten(visit, history_once):
    """Line A's ten buses carry 50 at their fullest, with the default variance."""
    page = visit(history_once / "results/2026-11/report.html")
    trips = int(page.locator(".lines td:nth-child(3)").first.inner_text())
    variance = 0.052 * 50**2 + 2.61 * 50
    expected = stats.pearson3(variance**0.5 / 50, 50, variance**0.5).ppf([0.1, 0.9]) * 10 / trips
    shown = re.search(r"carry (\d+) to (\d+)", page.locator(".lines .bar").first.get_attribute("title")).groups()
    assert list(map(int, shown)) == pytest.approx(expected, abs=1)
    assert "60 places (standard" in page.locator(".spread svg").text_content()
    assert "today" in page.locator(".tradeoff svg").text_content()
    assert "the plan advised in 2026-10" in page.inner_text("main")
    assert page.locator(".furthest-off td").first.inner_text() == "A", "its riders doubled"


@pytest.mark.slow
def test_no_text_in_the_workbook_is_a_formula_or_a_link(hostile):
    book = openpyxl.load_workbook(hostile / "plan.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    header, *rows = book["Plan"].values
    written = {(row[0], row[header.index("line")]): row[header.index("trips")] for row in rows}
    lines = pl.read_parquet(hostile / "lines.parquet", glob=False).filter(model=HOSTILE[1])
    assert written == {(period, line): trips for period, line, trips in lines.select("period", "line", "trips").rows()}


def test_constraint_ids_are_unique_across_periods(hostile):
    assert pl.read_parquet(hostile / "constraints.parquet", glob=False)["constraint_id"].is_unique().all()


@pytest.mark.slow
def test_reasons_name_the_stops_and_the_lines_that_share(worked):
    lines = Planned(worked).table("lines").filter(model="model_1")
    assert lines["reason"].to_list() == ["riders from stop s1 to stop s3", "the minimum service", "the minimum service"]
    lines = Planned(worked, {"service.min_trips": 1}).table("lines").filter(model="model_1", line="B")
    assert lines["reason"].item() == "riders from stop s3 to stop s4, shared with A"

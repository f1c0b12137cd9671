"""The report in a real browser, and the workbook in another library than wrote it."""

import csv
import io
import re

import openpyxl
import polars as pl
import pytest
from playwright.sync_api import expect
from scipy import stats

import busplan
from busplan.report.html import write_report
from busplan.report.summary import summary_of
from busplan.report.workbook import write_workbook
from busplan.results.month import Month
from tests.report.conftest import crowded
from tests.results.test_look_back import beyond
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


def texts(page, selector):
    return page.locator(selector).locator("visible=true").all_inner_texts()


def dots(page):
    """Those of the chart of counted trips, once it is drawn for the chosen line."""
    return [dot.get_attribute("aria-label") for dot in page.locator(".evidence .mark-symbol.role-mark path").all()]


def test_the_first_screen_tells_what_to_change_the_gain_and_the_fleet(visit, depot):
    page, summary = visit(depot.folder / "report.html"), summary_of(depot)
    screen, weekdays = page.locator(".first-screen").first, summary.days[0]
    said = (weekdays.gain, weekdays.test, weekdays.broken_rules, weekdays.look_back, summary.fleet)
    assert all(words in screen.inner_text() for words in ("Weekdays: make 4 changes", *said))
    assert screen.bounding_box()["y"] + screen.bounding_box()["height"] < 720
    assert texts(page, ".amount") == ["Bus-hours\n\n26\n\ntoday 26", "Buses at the peak\n\n5\n\ntoday 5"]
    assert texts(page, ".blocks tbody th") == ["A", "B", "C"]
    cells = [(cell.inner_text(), cell.get_attribute("class")) for cell in screen.locator(".blocks button").all()]
    assert cells[:3] + cells[4:] == [("+3", "many"), ("+3", "none"), ("−3", "roomy"), ("", "roomy"), ("", "roomy")]
    assert texts(page, ".models .plan") == ["the six models"] * 2
    # The morning's 11 trips of an hour, against 20 buses for three hours.
    assert texts(page, ".models .deviation")[:2] == ["−2,940", "−16.3"]

    page.click("text=Which?")
    assert texts(page, ".rules tbody tr")[0].split("\t") == [
        *("C", "06:00-09:00", "Too few trips service.min_trips", "1.0", "+1.0", "+1.0")
    ]
    page.get_by_role("button", name="Saturday: 2 changes").click()
    assert texts(page, ".headline") == ["Saturday: make 2 changes, with no more bus-hours or buses than today."]
    expect(page.locator(".line-title")).to_have_text("Line A, 09:00-12:00: 6 → 9 trips")


def test_choosing_a_period_and_a_line(visit, depot):
    page = visit(depot.folder / "report.html")
    title = page.locator(".line-title")
    assert title.inner_text() == "Line A, 06:00-09:00: 6 → 9 trips", "the first change"
    assert "9 of 18 counted buses were overfull" in page.inner_text(".line-reason")
    assert (len(dots(page)), sum("Overfull bus" in dot for dot in dots(page))) == (3 * 12, 3 * 3)
    assert max(float(re.search(r"Start of the trip: ([\d.]+)", dot)[1]) for dot in dots(page)) == 24.5, "00:30"

    page.select_option(".period", "night")
    expect(title).to_have_text("Line A, 22:00-01:00: 6 → 9 trips")
    assert texts(page, ".lines td:nth-child(9)") == ["168", "30", "10"], "the night's loads"
    page.select_option(".line", "C")
    expect(title).to_have_text("Line C, 22:00-01:00: 1 trip, as today")
    page.locator(".profile svg", has_text="2. C2").wait_for()
    expect(page.locator(".evidence .mark-symbol.role-mark path")).to_have_count(3 * 2)

    page.get_by_role("button", name="Line B, 06:00-09:00").click()
    expect(title).to_have_text("Line B, 06:00-09:00: 6 → 3 trips")
    expect(title).to_be_in_viewport()
    assert (page.input_value(".period"), page.inner_text(".lines .chosen td")) == ("morning", "B")
    page.select_option("select.plan", "the six models")
    expect(title).to_have_text("Line B, 06:00-09:00: 6 → 2 trips")
    page.locator(".changes button").nth(1).click()
    expect(title).to_have_text("Line A, 22:00-01:00: 6 → 9 trips")


def test_paper_gets_every_kind_of_day_and_the_lists_but_no_controls(visit, depot):
    page = visit(depot.folder / "report.html")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 2 * 3
    assert texts(page, ".all-changes") == [], "folded again"
    page.emulate_media(media="print")
    page.evaluate("window.onbeforeprint()")
    assert [len(texts(page, part)) for part in (".headline", ".all-changes", ".rules", "select")] == [2, 2, 2, 0]


def test_a_models_lines_can_be_sorted_searched_and_chosen(visit, history_once):
    page = visit(history_once / "results/2026-11/report.html")
    assert all(words in page.text_content("main") for words in ("since October 2026", "11 rows read"))
    assert "the best model of 2026-10" in page.text_content("main")
    assert page.locator(".furthest-off td").first.text_content() == "A", "its riders doubled"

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
    page.select_option("select.plan", index=1)
    planned = Month(history_once / "results/2026-11").table("lines").filter(model="model_1")["trips"]
    assert column(3) == [str(trips) for trips in planned.reverse()]
    page.fill(".find", "a")
    assert column(1) == ["A"]

    # A bar spans the middle eight buses in ten. Today A's ten carry 50 at their fullest, with the default variance.
    variance = 0.045 * 50**2 + 2.82 * 50
    expected = stats.pearson3(variance**0.5 / 50, 50, variance**0.5).ppf([0.1, 0.9]) * 10 / planned[0]
    shown = re.search(r"carry (\d+) to (\d+)", page.locator(".lines .bar").get_attribute("title")).groups()
    assert list(map(int, shown)) == pytest.approx(expected, abs=1)
    assert "60 places (standard" in page.locator(".spread svg").text_content()
    assert "today" in page.locator(".tradeoff svg").text_content()
    assert not page.locator(".evidence").is_visible(), "the counts are means"


def test_the_chart_of_waiting_against_crowding_has_the_curves_today_and_the_plans(visit, study):
    """The wait is half of 180 minutes over the trips: ten for today's bus-minutes, and twelve for four buses."""
    page = visit(busplan.run(crowded(study, 4))[0] / "report.html")
    points = page.evaluate("views.get(document.querySelector('.tradeoff')).data('rows')")
    found = {point["name"]: [point["mean_wait_minutes"], point["excess_riders"]] for point in points}
    trips = {"The best with today's bus-hours": 10, "The best with the whole fleet": 12}
    trips |= {"today": 10, "the six models": 8}
    assert found == {name: pytest.approx([90 / n, beyond(40, n)], abs=0.01) for name, n in trips.items()}


def test_hostile_names_show_as_text(visit, hostile):
    page = visit(hostile / "report.html")
    assert sorted(texts(page, ".lines td:first-child")) == sorted(texts(page, ".blocks tbody th")) == sorted(HOSTILE)
    for row in page.locator(".lines tbody tr").all():
        row.click()
        page.locator(".heat svg", has_text=row.locator("td").first.inner_text()[:5]).wait_for()
        page.locator(".heat .mark-rect.role-mark path").hover()
        page.locator("#vg-tooltip-element", has_text=row.locator("td").first.inner_text()).wait_for()
    page.click(".fit-line")
    page.hover(".map svg")
    assert page.locator(".lines .chosen td").first.inner_text() in page.inner_text(".map .tip")
    link = page.locator(".changes button").last
    link.click()
    expect(page.locator(".line-title")).to_contain_text(f"Line {link.inner_text()},")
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
    assert page.inner_text(".headline") == "This month was planned before busplan gave advice."
    assert texts(page, ".models tr.today td")[-2] == "–", "no crowding was measured, which is not none"
    assert texts(page, ".tradeoff, .spread, .map, .look-back, .grid") == []
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Summary", "Plan", "Models", "All plans", "Fleet", "Checks"]
    assert (page.inner_text(".fleet-answer"),) in book.active.values


@pytest.mark.slow
def test_the_workbook_opens_on_the_changes_and_has_the_summary(depot):
    book, summary = openpyxl.load_workbook(depot.folder / "plan.xlsx"), summary_of(depot)
    title, weekdays, _, fleet, _, header, *rows = book.active.values
    assert (book.active.title, title[0]) == ("Changes", "depot, November 2026. The counts are generated.")
    assert (weekdays[0].endswith(summary.days[0].effect), fleet[0]) == (True, summary.fleet)
    assert header[:6] == ("days", "rank", "line", "period", "trips_change", "reason")
    assert (len(rows), rows[0][:5]) == (6, ("weekdays", 1, "A", "morning", 3))
    assert {(part.text,) for part in summary.parts() if part.text} <= set(book["Summary"].values)
    assert book["Broken rules"].max_row == 1 + 3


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

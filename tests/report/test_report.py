"""The report in a real browser, and the workbook in another library than wrote it."""

import csv
import io
import re
import shutil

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
from tests.report.browsing import LAPTOP, bottom, choose, drawn, follow, marks, table_rows, texts
from tests.report.conftest import crowded
from tests.report.network import NOTE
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
        f'[[models]]\nname = "{HOSTILE[1]}"\npriorities = [{{budget = 1}}, {{waiting = 1}}]\n'
        "[advice]\nmax_moved_share = 1\n",
        as_csv(("vehicle_type", "capacity", "buses"), (HOSTILE[2], 100, 30)),
        as_csv(("line", "cycle_minutes"), *((text, 30) for text in HOSTILE)),
        f'note = "{HOSTILE[0]}"\n[periods]\n"{HOSTILE[0]}" = "06:00-09:00"\nevening = "16:00-19:00"\n',
    )
    return busplan.run(folder)[0]


def test_the_first_screen_tells_what_to_change_the_gain_and_the_fleet(visit, depot):
    page, summary = visit(depot.folder / "report.html"), summary_of(depot)
    screen, weekdays = page.locator(".first-screen").first, summary.days[0]
    said = (weekdays.headline[1:], weekdays.gain, weekdays.test, weekdays.broken_rules, weekdays.look_back)
    assert all(words in screen.inner_text() for words in (*said, *weekdays.remarks, summary.fleet, "changes.csv"))
    # Today 13 trips of 50 minutes run in each of two periods, on five buses.
    assert [text.split("\n")[-1] for text in texts(page, ".amount")] == ["today 21.7", "today 5"]
    assert texts(page, ".blocks tbody th") == ["A", "B", "C"]
    shades = [cell.get_attribute("class") for cell in screen.locator(".blocks button").all()]
    assert shades == ["many", "none", "roomy", "roomy", "roomy", "roomy"]
    steps = [int(text.replace("−", "-") or 0) for text in texts(page, ".blocks button")]
    changes = depot.table("timetable_changes").filter(days="weekdays")
    assert [sum(steps[:2]), sum(steps[2:4])] == [changes.filter(line=line)["trips_change"].sum() for line in "AB"]
    assert texts(page, ".models .plan") == ["the six models"] * 2
    # The morning's 11 trips of 50 minutes, against 20 buses for three hours.
    assert texts(page, ".models .deviation")[:2] == ["−3,050", "−16.9"]

    page.click("text=Which?")
    assert table_rows(page, ".rules")[0] == [
        "C",
        "06:00-09:00",
        "Too few trips service.min_trips",
        "1.0",
        "+1.0",
        "+0.8",
    ]
    page.get_by_role("button", name="Saturday: 2 changes").click()
    expect(page.locator(".line-title")).to_contain_text("Line A, 09:00-")
    assert texts(page, ".headline") == [summary.days[1].labelled("saturday")]
    assert page.input_value(".period") == "weekend"


def test_choosing_a_period_and_a_line(visit, depot):
    page = visit(depot.folder / "report.html")
    title = page.locator(".line-title")
    assert "9 of 18 counted buses were overfull" in page.inner_text(".line-reason"), "the first change"
    page.get_by_role("button", name="The whole day").click()
    drawn(page)
    buses = marks(page, ".evidence", "bus")
    assert (len(buses), sum(bus["is_overfull"] for bus in buses)) == (3 * 12, 3 * 3)
    assert max(bus["at"] for bus in buses) == "24:30"

    choose(page, ".period", "night")
    assert title.inner_text().startswith("Line A, 22:00-01:00: 6 → ")
    assert texts(page, ".lines td:nth-child(9)") == ["168", "30", "10"], "the night's loads"
    choose(page, ".line", "C")
    assert title.inner_text() == "Line C, 22:00-01:00: 1 trip, as today"
    assert "2. C2" in page.text_content(".profile svg")
    assert len(marks(page, ".evidence", "bus")) == 3 * 2

    follow(page.get_by_role("button", name="Line B, 06:00-09:00"))
    expect(title).to_be_in_viewport()
    assert (page.input_value(".period"), page.inner_text(".lines .chosen td")) == ("morning", "B")
    choose(page, "select.plan", "the six models")
    assert title.inner_text() == "Line B, 06:00-09:00: 6 → 2 trips"
    choose(page, ".period", "weekend")
    assert page.input_value("select.plan") == "the six models"
    assert texts(page, ".headline")[0].startswith("Saturday")


def test_the_planners_list_stands_beside_the_advice(visit, network):
    page = visit(network.folder / "report.html")
    figures = {name: own for name, *own in table_rows(page, ".beside")}
    # Both ways, 24 + 12 + 9 + 26 trips run today. The list adds 3 - 1 + 1 - 2 to them.
    assert (figures["Departures"][0], figures["Departures"][2], figures["Changes"][2]) == ("142", "144", "4")
    first = table_rows(page, ".decided .all-changes")[0]
    assert (first[1:4], first[-1]) == (["+3", "2", "08:00-10:00"], f"Your own. {NOTE}")
    assert page.locator("b").count() == 0
    assert page.locator(".left-out button").count() == int(figures["Changes"][1])

    today, advised, decided = map(int, figures["Riders who do not fit, a day"])
    assert f"About {today} riders a day" in page.inner_text(".grid h3")
    page.click(".more")
    for part, after in [(".decided", decided), ("#changes-1", advised)]:
        effects = [int(row[8].replace("−", "-")) for row in table_rows(page, f"{part} .all-changes")]
        assert today + sum(effects) == pytest.approx(after, abs=2), "they add up, but for rounding"
        assert f"{today} → {after}" in page.inner_text(f"{part} tfoot")
    for plan, buses in zip(["the advice", "your list"], figures["Buses"][1:], strict=True):
        choose(page, "select.plan", plan)
        bars = page.evaluate("views.get(document.querySelector('.fleet')).data('rows')")
        assert sum(bar["buses"] for bar in bars) == int(buses)
    choose(page, ".period", "early")
    # Of line 2's three more trips from 08:00 to 10:00, 08:55 is the last before 09:00.
    assert table_rows(page, ".lines")[0][:4] == ["2", "12", "14", "+2"]


def test_the_look_back_leads_with_the_change_that_went_wrong(visit, network):
    """Line 10 was cut from a bus every 10 minutes to one every 15, and its buses lost riders. Line 2 was left alone."""
    page = visit(network.folder / "report.html")
    cut, addition = table_rows(page, ".change-look-back")
    assert cut[:5] == ["Made, and lost riders", "−10", "10", "06:00-11:00", "31.0 → 21.0"]
    assert addition[:5] == ["Not made", "+2", "2", "08:00-10:00", "9.0 → 9.0"]
    own_trend, others_trend = (int(re.search(r"(\d+)%", text)[1]) for text in (cut[5], cut[7]))
    assert own_trend == pytest.approx(100 - 100 * (21 * 7) / (31 * 12), abs=5)
    assert others_trend < 5
    assert "Unchanged lines: October → November" in page.inner_text(".change-look-back thead")
    follow(page.locator(".change-look-back button").first)
    assert page.inner_text(".line-title").startswith("Line 10, 06:00-09:00")


def test_a_wordy_first_screen_still_fits_a_laptop(visit, network, tmp_path):
    """Forty changes with long reasons and 120 lines, under long remarks, a planner's list and a look back."""
    copies = pl.DataFrame({"copy": range(40)})
    change = network.table("timetable_changes").head(1).join(copies, how="cross")
    change = change.with_columns(rank=pl.col("copy") + 1, reason=pl.lit("a long reason " * 12)).drop("copy")
    lines = network.table("advised_lines").join(copies.head(30), how="cross")
    lines = lines.with_columns(
        line=pl.when(pl.col("copy") == 0).then("line").otherwise(pl.format("{}-{}", "line", "copy"))
    )
    summary = summary_of(network)
    summary.days[0].remarks *= 3
    summary.fleet, summary.fleet_suffices = "The fleet is short. " * 15, False
    folder = shutil.copytree(network.folder, tmp_path / "2026-11")
    (folder / "summary.json").write_text(summary.model_dump_json())
    month = Month(folder, None, {"timetable_changes": change, "advised_lines": lines.drop("copy")})
    write_report(month, tmp_path / "report.html", network.folder.parent / ".cache")

    page = visit(tmp_path / "report.html")
    page.set_viewport_size(LAPTOP)
    shown = len(texts(page, ".changes tbody tr"))
    assert bottom(page, ".first-screen") <= LAPTOP["height"]
    assert 3 <= shown < 8
    assert page.inner_text(".more") == f"… and {40 - shown} more"


def test_with_a_short_fleet_and_no_change_the_page_says_both(visit, study):
    page = visit(busplan.run(crowded(study, 2))[0] / "report.html")
    assert page.inner_text(".headline") == "Keep today's service."
    assert "4 buses, of 2 owned" in page.inner_text(".fleet-answer.short")
    assert texts(page, ".changes, .all-changes, .line-changes button") == []
    assert page.inner_text(".line-title") == "Line A, 06:00-09:00: 10 trips, as today"
    (bar,) = page.evaluate("views.get(document.querySelector('.fleet')).data('rows')")
    assert (bar["buses"], bar["owned"], bar["state"]) == (4, 2, "Needed, beyond the fleet")
    assert "No single buses were counted" in page.inner_text(".evidence-caption")
    assert len(marks(page, ".evidence", "departure")) == 10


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
    drawn(page)
    assert page.inner_text(".line-title").startswith("Line C")
    page.locator(".profile svg", has_text="3. s6").wait_for()
    page.locator(".heat svg", has_text="3. s6").wait_for()
    assert page.locator(".heat .mark-rect.role-mark path").count() == 3
    page.select_option("select.plan", index=1)
    drawn(page)
    assert {"Least buses", "Expected not to fit today"} <= set(texts(page, ".lines th"))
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
    assert marks(page, ".evidence", "bus") == [], "the counts are means"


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
        drawn(page)
        page.locator(".heat svg", has_text=row.locator("td").first.inner_text()[:5]).wait_for()
        page.locator(".heat .mark-rect.role-mark path").hover()
        page.locator("#vg-tooltip-element", has_text=row.locator("td").first.inner_text()).wait_for()
    page.click(".fit-line")
    page.hover(".map svg")
    assert page.locator(".lines .chosen td").first.inner_text() in page.inner_text(".map .tip")
    link = page.locator(".changes button").last
    follow(link)
    page.reload()
    expect(page.locator(".line-title")).to_contain_text(f"Line {link.inner_text()},")
    assert page.inner_text(".headline").startswith("Try ")
    assert "untested" in page.inner_text(".gain.untested"), "the counts are means"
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
    first = dict(zip(header, rows[0], strict=True))
    assert len(rows) == depot.table("timetable_changes").height
    assert [first[name] for name in ("days", "rank", "line", "from")] == ["weekdays", 1, "A", "06:00"]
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

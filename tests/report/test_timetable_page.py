"""timetable.html in a real browser, against the departures that are written beside it."""

from itertools import pairwise

import polars as pl
import pytest
from playwright.sync_api import expect

import busplan
from tests.report.browsing import PHONE, missed_by_tab, table_rows, texts
from tests.report.network import NOTE, starts


def written(network, folder, model=None):
    busplan.timetable(network.folder.parents[1], folder, model=model)
    return folder / "timetable.html", pl.read_parquet(folder / "departures.parquet")


@pytest.fixture(scope="module")
def decided(network, tmp_path_factory):
    return written(network, tmp_path_factory.mktemp("decided") / "out")


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


def test_the_page_opens_on_the_changes_and_tells_the_real_gaps(visit, decided):
    page = visit(decided[0])
    expect(page.locator("#changes")).to_be_in_viewport(ratio=1)
    assert page.inner_text("#changes h2") == "4 changes to today's timetable"
    assert table_rows(page, "#changes")[0][:3] == ["+3", "2", "08:00-10:00"]
    assert NOTE in page.inner_text("#changes")
    assert page.inner_text("#departures-title") == "Departures of line 2, 08:00-10:00"
    # Two hours in 11 gaps, which were 8.
    assert sorted(texts(page, "#departures h3")) == [
        f"Direction {direction}: 12 departures, 10 to 11 minutes apart" for direction in ("in", "out")
    ]
    assert texts(page, ".todays") == ["Today: 9 departures, 15 minutes apart"] * 2
    assert page.locator("#departures tr.new").count() == 2 * 3

    page.locator("#changes button", has_text="10").press("Enter")
    expect(page.locator("#departures-title")).to_be_focused()
    assert [page.locator(f"#departures tr.{edit}").count() for edit in ("new", "gone")] == [0, 2 * 2]


@pytest.mark.parametrize("model", [None, "model_2"])
def test_each_line_and_period_shows_its_departures_against_todays(visit, network, decided, tmp_path, model):
    path, departures = written(network, tmp_path / "out", model) if model else decided
    page = visit(path)
    for (line,), of_line in departures.group_by("line"):
        page.select_option("#line", line)
        today = []
        for (period,), own in of_line.filter(direction="in").group_by("period"):
            page.select_option("#period", period)
            rows = table_rows(page, "#departures [aria-label='Direction in']")
            minutes = own["start_minute"].sort().to_list()
            running = [row for row in rows if "gone" not in row]
            assert [row[0] for row in running] == list(map(clock, minutes))
            assert [row[1] for row in running[1:]] == [str(later - earlier) for earlier, later in pairwise(minutes)]
            today += [row[2][-5:] if row[2].startswith("moved") else row[0] for row in rows if "new" not in row]
        assert sorted(today) == list(map(clock, starts("2026-11", line)))
    if model:
        trips = departures.filter(line="7", period="early", direction="in").height
        assert [f"−{6 - trips}", "7", "06:00-09:00", f"12 → {2 * trips} departures"] in table_rows(page, "#changes")


def test_back_and_reload_keep_the_line_and_one_that_does_not_run_says_so(visit, decided):
    page = visit(decided[0])
    page.select_option("#period", "late")
    page.select_option("#line", "8")
    page.goto("data:text/html,elsewhere")
    for step in (page.go_back, page.reload):
        step()
        expect(page.locator("#departures")).to_have_text("Line 8 does not run in 09:00-12:00.")
        assert (page.input_value("#line"), page.input_value("#period")) == ("8", "late")
    page.locator("#changes button").first.click()
    page.go_back()
    expect(page.locator("#line")).to_have_value("8")


def test_the_page_and_a_buss_day_can_be_read_with_the_keyboard(visit, decided):
    path, departures = decided
    page = visit(path)
    assert missed_by_tab(page) == []
    page.locator("#block").press("End")
    own = departures.filter(block=departures["block"].max()).sort("start_minute")
    trips = [[clock(start), clock(end), line] for start, end, line in own["start_minute", "end_minute", "line"].rows()]
    assert [row[:3] for row in table_rows(page, "#bus-day")] == trips


def test_the_chart_has_whole_blocks_and_leads_to_their_lines(visit, decided):
    path, departures = decided
    page = visit(path)
    page.select_option("#period", "early")
    early = departures.join(departures.filter(period="early"), "block", "semi")
    assert page.locator("#blocks .trip").count() == early.height
    page.locator("#blocks .trip[title^='Line 7']").first.click()
    page.uncheck("#all")
    assert page.input_value("#line") == "7"
    assert page.locator("#blocks .trip").count() == 2 * 12
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

"""The report of a whole city: writing it, and using it in a browser."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, sync_playwright

import busplan
from benchmarks.advice import SEPTEMBER, day_study
from benchmarks.cities import DATA
from benchmarks.measuring import timed
from busplan.report.html import write_report
from busplan.report.summary import summarise
from busplan.report.workbook import write_workbook
from busplan.results.month import Month

# Until the browser has drawn the frame that follows.
DRAWN = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def report(scratch: Path) -> Iterator[str]:
    study, path = day_study(scratch / "study", SEPTEMBER), scratch / "report.html"
    shutil.copy(DATA / "salvador/stops.txt", study / "stops.csv")
    # The report is as large whatever the models find, so they get little time.
    month = Month(*busplan.run(study, overrides={"solver.time_limit_seconds": 5}))
    summary_seconds, _ = timed(summarise, month)
    page_seconds, _ = timed(write_report, month, path, month.folder.parent / ".cache")
    book_seconds, _ = timed(write_workbook, month, scratch / "plan.xlsx")
    yield (
        f"writing Salvador's day: the summary {summary_seconds:.2f} s, the report {page_seconds:.2f} s "
        f"({path.stat().st_size / 1e6:.1f} MB), the workbook {book_seconds:.2f} s"
    )
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        yield "the browser is skipped: Chromium is not on PATH"
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_context(offline=True).new_page()
        opening, _ = timed(lambda: (page.goto(path.as_uri()), page.wait_for_selector("body[data-ready]")))
        page.locator(".map svg").scroll_into_view_if_needed()
        recolour = [_seconds(page, ".shows", f"value = '{shows}', it.onchange()") for shows in ("crowding", "change")]
        choose = [_seconds(page, f".lines tbody tr:nth-child({row})", "onclick()") for row in range(1, 150, 15)]
        period_choices = [f"selectedIndex = {number}, await it.onchange({{ target: it }})" for number in range(5)]
        periods = [_seconds(page, ".period", choice) for choice in period_choices]
        changes = [_seconds(page, f".changes tr:nth-child({row}) button", "onclick()") for row in range(1, 4)]
        yield (
            f"{page.locator('.lines tbody tr').count()} lines in Chromium: opening {opening:.1f} s, "
            f"recolouring the map {max(recolour):.2f} s, choosing a line {median(choose):.2f} s, "
            f"choosing a period {median(periods):.2f} s, following a change {median(changes):.2f} s"
        )


def _seconds(page: Page, selector: str, action: str) -> float:
    return timed(page.locator(selector).evaluate, f"async (it) => {{ await (it.{action}); await {DRAWN}; }}")[0]

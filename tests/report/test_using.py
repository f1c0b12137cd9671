"""The report with a keyboard, on a phone, and through Back and reload."""

from playwright.sync_api import expect

from tests.report.browsing import LAPTOP, PHONE, choose, drawn, follow, marks, missed_by_tab, table_rows, texts


def test_tab_reaches_every_control_and_leaves_the_page(visit, network):
    page = visit(network.folder / "report.html")
    page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    assert missed_by_tab(page) == []


def test_keys_follow_a_change_and_choose_a_line(visit, network):
    page = visit(network.folder / "report.html")
    page.locator(".decided .all-changes button").first.press("Enter")
    expect(page.locator(".line-title")).to_be_focused()
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".line-title")).to_contain_text("Line 2, 10:30-11:30: −1 trip")
    expect(page.locator(".line-changes [aria-pressed=true]")).to_be_focused()

    page.locator(".lines .chosen").focus()
    for key in ("ArrowDown", "ArrowDown", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".line-title")).to_contain_text("Line 7,")
    page.keyboard.press("Shift+Tab")
    expect(page.locator(".lines th button").last).to_be_focused()


def test_the_list_of_changes_can_be_filtered_and_ordered(visit, network):
    page = visit(network.folder / "report.html")

    def listed():
        return [f"{row[2]} {row[3][:5]}" for row in table_rows(page, ".decided .all-changes")]

    page.select_option(".decided .order", "line")
    assert listed() == ["2 08:00", "2 10:30", "8 06:20", "10 06:00"]
    page.select_option(".decided .kind", "fewer")
    assert listed() == ["2 10:30", "10 06:00"]
    page.fill(".decided .find-change", "1")
    assert (listed(), page.inner_text(".decided .shown")) == (["10 06:00"], "1 of 4 changes")
    follow(page.locator(".decided .all-changes button").locator("visible=true"))
    assert page.inner_text(".line-title").startswith("Line 10, 06:00-09:00: −2 trips")


def test_back_and_reload_keep_what_was_chosen(visit, network):
    page = visit(network.folder / "report.html")
    title = page.locator(".line-title")
    choose(page, ".line", "7")
    follow(page.locator(".decided .all-changes button").nth(1))
    page.reload()
    expect(title).to_contain_text("Line 8, 06:20-08:20: +1 trip")
    assert page.input_value("select.plan") == "your list"
    page.go_back()
    expect(title).to_contain_text("Line 7,")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    expect(title).to_contain_text("Line 7,")
    assert (page.input_value(".line"), page.input_value("select.plan")) == ("7", "the advice")

    address = (network.folder / "report.html").as_uri()
    page.goto(f"{address}#line=closed&period=never&rank=99&pattern=length")
    expect(title).to_contain_text("Line 2,")


def test_a_line_that_does_not_run_in_a_period_says_so(visit, network):
    page = visit(network.folder / "report.html")
    choose(page, ".line", "8")
    choose(page, ".period", "late")
    assert (page.input_value(".line"), page.inner_text(".line-title")) == ("8", "Line 8 does not run in 09:00-12:00")
    assert texts(page, ".profile, .heat, .spread, .lines .chosen") == []
    assert len(marks(page, ".evidence", "bus")) == 3 * 2 * 9, "its early buses"


def test_on_a_phone_the_reasons_and_the_lines_title_are_in_view(visit, network):
    page = visit(network.folder / "report.html")
    page.set_viewport_size(PHONE)
    page.click(".more")
    for reason in page.locator("td.why").all():
        box = reason.bounding_box()
        assert box["x"] + box["width"] <= PHONE["width"]
    follow(page.locator(".changes button").first)
    drawn(page)
    is_on_top = (
        "(it) => { const { x, y } = it.getBoundingClientRect(); return document.elementFromPoint(x + 5, y + 5) === it }"
    )
    assert all(page.locator(part).evaluate(is_on_top) for part in (".line-title", ".line-reason"))
    expect(page.locator(".direction").first).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_the_grids_headings_keep_apart_at_any_width_and_on_paper(visit, network):
    page = visit(network.folder / "report.html")
    is_cut = "(headings) => headings.some((it) => it.scrollWidth > it.clientWidth)"
    for width, medium, headings in [
        (200, "screen", ["06", "09"]),
        (LAPTOP["width"], "print", ["06:00-09:00", "09:00-12:00"]),
    ]:
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=medium)
        expect(page.locator(".blocks thead div")).to_have_text(headings, use_inner_text=True)
        assert not page.locator(".blocks thead div").evaluate_all(is_cut)

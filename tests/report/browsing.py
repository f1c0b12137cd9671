"""Short ways to read and use a page in the browser."""

from playwright.sync_api import expect

LAPTOP = {"width": 1280, "height": 800}
PHONE = {"width": 390, "height": 844}
# What a mouse can use, and so a keyboard must reach.
CONTROLS = "a[href], button, input, select, summary, [tabindex]"


def texts(page, selector):
    return page.locator(selector).locator("visible=true").all_inner_texts()


def table_rows(page, selector):
    return [[cell.strip() for cell in row.split("\t")] for row in texts(page, f"{selector} tbody tr")]


def drawn(page):
    """Wait until the report has drawn what was chosen."""
    expect(page.locator(".explorer")).to_have_attribute("aria-busy", "false")


def choose(page, selector, option):
    page.select_option(selector, option)
    drawn(page)


def follow(link):
    link.click()
    expect(link.page.locator(".line-title")).to_be_focused()
    drawn(link.page)


def marks(page, chart, kind):
    """The rows behind the marks of that kind that are on the page, in the charts of that selector."""
    found = "(marks) => marks.map((mark) => mark.__data__.datum)"
    rows = page.locator(f"{chart} .role-mark > *").evaluate_all(found)
    return [row for row in rows if row and row.get("kind") == kind]


def missed_by_tab(page):
    """Press Tab from the top of the page until the focus leaves it. Give the controls that it never reached."""
    page.evaluate("addEventListener('focusin', (event) => (event.target.wasReached = true))")
    is_open = "(part) => part.checkVisibility() && part.tabIndex >= 0"
    controls = page.locator(CONTROLS).evaluate_all(f"(parts) => parts.filter({is_open}).length")
    # The browser also stops at frames that scroll.
    for _ in range(controls + page.locator(".wide, .scroll, .blocks").count() + 1):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement === document.body"):
            break
    else:
        raise AssertionError(f"the focus is caught at {page.evaluate('document.activeElement.outerHTML')}")
    missed = f"(parts) => parts.filter({is_open}).filter((part) => !part.wasReached).map((part) => part.outerHTML)"
    return page.locator(CONTROLS).evaluate_all(missed)


def bottom(page, selector):
    return (
        page.locator(selector).locator("visible=true").evaluate("(it) => it.getBoundingClientRect().bottom + scrollY")
    )

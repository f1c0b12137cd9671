import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def visit(browser):
    page, surprises = browser.new_context(offline=True, viewport={"width": 1280, "height": 720}).new_page(), []
    page.on("pageerror", surprises.append)
    page.on("console", lambda message: message.type == "error" and surprises.append(message.text))
    page.on("dialog", lambda dialog: surprises.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or surprises.append(request.url))

    def visit(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield visit
    page.context.close()
    assert surprises == []

import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import busplan
from busplan.flows.defaults import set_prefect_defaults
from tests.studies import CASES, write_study


def pytest_configure(config):
    """Keep every test away from the Prefect server and the history of whoever runs them."""
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "BUSPLAN_"))]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="busplan-prefect-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    os.environ["PREFECT_HOME"] = home
    set_prefect_defaults()
    # As the command does: the libraries hold millions of objects, which the collector would sift over and over.
    gc.set_threshold(100_000)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run a few tests of each file, and none that is slow.")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        first_cases = {}
        for item in (item for item in items if not is_slow(item)):
            # A test that plans a study needs a folder. One of those stands for its file.
            first_cases.setdefault(item.path if "tmp_path_factory" in item.fixturenames else item.function, item)
        config.hook.pytest_deselected(items=[item for item in items if item not in first_cases.values()])
        items[:] = first_cases.values()


def is_slow(item):
    """It is marked so, takes a server or a browser, or starts the command, which costs seconds each time."""
    uses = {*item.fixturenames, *item.function.__code__.co_names}
    return bool(item.get_closest_marker("slow") or uses & {"server", "browser", "command"})


@pytest.fixture
def study(tmp_path):
    """Writes a study from texts; what is not given is as in `write_study`."""
    made = iter(range(1000))
    return lambda *arguments, **named: write_study(tmp_path / f"study{next(made)}", *arguments, **named)


@pytest.fixture
def worked(tmp_path):
    return Path(shutil.copytree(CASES / "worked", tmp_path / "worked"))


@pytest.fixture(scope="session")
def history_once(tmp_path_factory):
    folder = Path(shutil.copytree(CASES / "worked", tmp_path_factory.mktemp("once") / "worked"))
    settings = folder / "study.toml"
    settings.write_text(settings.read_text().replace("check_loads = false", "check_loads = true"))
    november = (folder / "counts/2026-11/counts.csv").read_text()
    (folder / "counts/2026-10").mkdir()
    (folder / "counts/2026-10/counts.csv").write_text(november.replace(",10\n", ",5\n"))
    busplan.run(folder)
    return folder


@pytest.fixture
def history(history_once, tmp_path):
    """The worked study with the load check, planned for November and for an October with half of line A's riders."""
    return Path(shutil.copytree(history_once, tmp_path / "worked"))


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

"""The Prefect UI as a planner uses it: the form of a custom run, and what a run is then called."""

import shutil

import pytest

from busplan.results.month import Month
from tests.flows.server import eventually
from tests.studies import command, contents

pytestmark = pytest.mark.xdist_group("server")


def test_a_setting_typed_into_the_form_is_tried_and_the_typed_name_stays(server, browser, history, tmp_path):
    study = history.rename(tmp_path / "form")
    results = shutil.move(study / "results", tmp_path / "published")
    assert command("deploy", study, "--out", results, env=server.environment).returncode == 0
    before = contents(results / "2026-11")

    page, outside = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.route(
        lambda url: not url.startswith(server.address), lambda route: outside.append(route.request.url) or route.abort()
    )
    page.goto(f"{server.address}/v2/deployments/deployment/{server.deployment('form')['id']}")
    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_role("menuitem", name="Custom run").click()
    page.get_by_role("textbox", name="Run Name").fill("budget-test")
    page.get_by_role("textbox", name="settings").fill("advice.budget = 0.95; advice.max_changes=1")

    def submit():
        """A server on SQLite says 503 while it is busy writing. The form then stays, to be sent again."""
        with page.expect_response(lambda answer: answer.url.endswith("/create_flow_run")) as created:
            page.get_by_role("button", name="Submit").click()
        if created.value.status == 503:
            return None
        assert created.value.ok, created.value.text()
        return created.value.json()

    run = eventually(submit)
    page.close()
    run = server.ended(run)

    assert (run["name"], run["tags"], run["state_name"]) == ("budget-test", ["trial"], "Completed")
    assert run["state"]["message"].startswith("Tried advice.budget=0.95; advice.max_changes=1 on 2026-11. No published")
    (trial,) = results.glob("what-if/*/2026-11")
    assert str(trial / "report.html") in run["state"]["message"]
    assert Month(trial).manifest["settings"]["advice"].items() >= {"budget": 0.95, "max_changes": 1}.items()
    assert server.task_states(run, last="6. publish 2026-11")["1. ingest 2026-11"] == "Cached"
    assert contents(results / "2026-11") == before
    assert outside == []


def test_a_trial_with_no_name_of_its_own_is_named_for_what_it_tries(server, history):
    from busplan.flows.monthly import monthly

    with server.in_use():
        state = monthly(
            str(history), overrides={"advice.budget": 0.9}, settings="advice.max_changes=0", return_state=True
        )
    run = server.ask(f"/flow_runs/{state.state_details.flow_run_id}")
    assert run["name"] == "worked trial of advice.budget=0.9; advice.max_changes=0 on 2026-11"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "settings"),
    [
        (" \n", {}),
        ("a.b=1;\r\nc = true;", {"a.b": 1, "c": True}),
        ('note="fewer; \\"later\\" buses"; service.hold=["7", \'8;A\']', {"note": 'fewer; "later" buses', "service.hold": ["7", "8;A"]}),
        ("note=the board's; demand.od=ipf\nfiles.sheet=Ali's", {"note": "the board's", "demand.od": "ipf", "files.sheet": "Ali's"}),
    ],
)  # fmt: skip
def test_typed_settings_are_parted_by_semicolons_or_lines(typed, settings):
    from busplan.flows.parameters import typed_settings

    assert typed_settings(typed) == settings


@pytest.mark.slow
def test_every_name_that_prefect_draws_is_known_as_made_up_and_no_typed_one():
    from prefect.utilities.names import generate_slug

    from busplan.flows.outcome import is_made_up

    assert [name for name in (generate_slug(2) for _ in range(2000)) if not is_made_up(name)] == []
    assert not any(map(is_made_up, ["budget-test", "For the board", "line-7", "otter", "big-cut", ""]))

"""Three months of a generated town, as its planner lives them, on a real Prefect server and worker."""

import csv
import datetime as dt
import json
import shutil
import signal
from collections import Counter

import polars as pl
import pytest

import busplan
from busplan.pipeline.steps import STAGES
from busplan.report.summary import summary_of
from busplan.results.month import Month
from tests.flows.server import eventually
from tests.flows.town import FIRST_TRIPS, RIDERS, count_month, read_feed, trips_on, write_town
from tests.studies import contents

pytestmark = pytest.mark.xdist_group("server")
RIDERS_AFTER = RIDERS | {"steady": 180}
CHANGES = "select line, sum(trips_change) from timetable_changes where plan = '{}' group by line"


def by_line(study, sql):
    return dict(busplan.query(study, sql).rows())


def decide(study, month):
    """Keep the advice for the full line, reject the rest, and cut another line instead. Give the trips by line."""
    with (study / "results" / month / "changes.csv").open(encoding="utf-8-sig", newline="") as advice:
        rows = [row for row in csv.DictReader(advice) if row["line"] == "full"]
    rows.append({"line": "steady", "from": "06:00", "to": "09:00", "trips_change": "-2", "note": "The board's wish"})
    (study / "decisions").mkdir()
    with (study / "decisions" / f"{month}.csv").open("w", encoding="utf-8", newline="") as decisions:
        writer = csv.DictWriter(decisions, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return {"full": sum(int(row["trips_change"]) for row in rows[:-1]), "steady": -2}


def check_look_back(study, month, decided):
    """The full line is relieved. The line that was cut has lost two fifths of its riders, and the third none."""
    scores = busplan.query(study, f"from change_look_back where month = '{month}'")
    assert set(scores["plan"]) == {"decided"}
    assert scores["was_made"].all()
    assert dict(scores.group_by("line").agg(pl.sum("trips_change")).rows()) == decided
    full = scores.filter(line="full")
    assert full["overfull_buses_after"].sum() < full["overfull_buses_before"].sum()
    (cut,) = scores.filter(line="steady").to_dicts()
    assert (cut["trips_before"], cut["trips_after"]) == (6, 4)
    assert cut["riders_after"] / cut["riders_before"] == pytest.approx(0.6, abs=0.05)
    assert cut["other_lines_riders_ratio"] == pytest.approx(1, abs=0.05)
    assert cut["concern"]


def run_the_timetable(study, out, start):
    """Put the latest month's timetable in the study as its feed, and give each line's departures one way."""
    busplan.timetable(study, out, overrides={"timetable.start_date": start})
    shutil.copy(out / "gtfs.zip", study)
    trips = trips_on(read_feed(study / "gtfs.zip"), start)
    return Counter(trip["route_id"] for trip in trips if trip["direction_id"] == "0")


def check_stages(server, run, month):
    """Each stage in order, with its steps."""
    states = server.task_states(run, last=f"6. publish {month}")
    expected = []
    for number, stage in enumerate(STAGES, 1):
        expected += [f"{number}. {stage.name}", *(step.name for step in stage.steps)]
    assert [name.partition(f" {month}")[0] for name in states] == expected
    assert set(states.values()) == {"Completed"}


def check_artifacts(server, run, month):
    artifacts = {key.removeprefix(f"kagithane-{month}-"): data for key, data in server.artifacts(run).items()}
    tables = {"pruning", "models", "advice", "timetable-changes", "look-back", "changes"}
    assert set(artifacts) == {"checks", "summary", *tables}
    published = busplan.query(server.study, f"select model, trips from models where month = '{month}'").rows()
    assert [(row["model"], row["trips"]) for row in json.loads(artifacts["models"])] == published
    assert all(row["before_pruning"] >= row["after_pruning"] for row in json.loads(artifacts["pruning"]))
    said = artifacts["summary"].replace("\\", "")
    for part in summary_of(Month(server.study / "results" / month)).parts():
        assert all(text.strip() in said for text in [part.text, *(cell for row in part.rows for cell in row)])


def check_nothing_is_planned(server):
    """In this process, which is quicker than the worker. A hundred years back, whatever today is, there is no survey."""
    from busplan.flows.monthly import monthly

    with server.in_use():
        state = monthly(str(server.study), due_months_back=1200, return_state=True)
    run = server.ask(f"/flow_runs/{state.state_details.flow_run_id}")
    assert (run["state_name"], list(server.artifacts(run))) == ("SurveyMissing", ["kagithane-survey-missing"])
    assert server.of_run("task_runs", run["id"]) == []
    return state.message


def kill_during_a_run(server):
    """With the deployment as earlier releases made it, which has one slot, and with its schedule paused."""
    deployed = server.deployment()
    server.ask(f"/deployments/{deployed['id']}", {"concurrency_limit": 1}, "PATCH")
    server.ask(f"/deployments/{deployed['id']}/schedules/{deployed['schedules'][0]['id']}", {"active": False}, "PATCH")
    run = server.begin(due_months_back=None)
    eventually(lambda: any(server.study.glob("results/.work/*/*/*/done")))
    assert server.stop(signal.SIGKILL) == -signal.SIGKILL
    said = server.start()
    assert "was cut off" in said
    assert ("Paused: busplan/monthly" in said, "Scheduled" in said) == (True, False)
    assert server.ask(f"/flow_runs/{run['id']}")["state_type"] == "CRASHED"
    assert "RUNNING" not in {task["state_type"] for task in server.of_run("task_runs", run["id"])}
    assert server.deployment()["global_concurrency_limit"] is None


def test_three_months_with_decisions_a_new_feed_and_a_kill_leave_the_earlier_ones_as_they_were(server, tmp_path):
    study, results = server.study, server.study / "results"
    assert all(field["description"] for field in server.deployment()["parameter_openapi_schema"]["properties"].values())
    write_town(study)

    count_month(study, "2026-09")
    run = server.trigger(due_months_back=None)
    assert (run["state_name"], run["name"]) == ("Completed", "kagithane 2026-09")
    assert Month(results / "2026-09").manifest["flow_run_id"] == run["id"]
    check_stages(server, run, "2026-09")
    advised = by_line(study, CHANGES.format("advice"))
    assert advised["full"] > 0 > advised["empty"]

    decided = decide(study, "2026-09")
    run = server.trigger(due_months_back=None)
    assert run["state"]["message"] == "Planned and published 2026-09."
    assert not any("solve and check loads" in name for name in server.task_states(run, last="6. publish 2026-09"))
    assert by_line(study, CHANGES.format("advice")) == advised
    assert by_line(study, CHANGES.format("decided")) == decided
    september = contents(results / "2026-09")

    october_trips = run_the_timetable(study, tmp_path / "october", dt.date(2026, 10, 1))
    assert october_trips == {line: trips + decided.get(line, 0) for line, trips in FIRST_TRIPS.items()}
    assert "the change to gtfs.zip is for later months" in check_nothing_is_planned(server)

    count_month(study, "2026-10", RIDERS_AFTER)
    kill_during_a_run(server)
    assert not (results / "2026-10").exists()
    run = server.trigger(due_months_back=None)
    assert run["state"]["message"] == "Planned and published 2026-10."
    check_artifacts(server, run, "2026-10")
    check_look_back(study, "2026-10", decided)
    october = contents(results / "2026-10")

    november_trips = run_the_timetable(study, tmp_path / "november", dt.date(2026, 11, 2))
    count_month(study, "2026-11", RIDERS_AFTER)
    assert server.trigger(due_months_back=None)["state"]["message"] == "Planned and published 2026-11."

    assert contents(results / "2026-09") == september
    assert contents(results / "2026-10") == october
    for month, trips in {"2026-09": FIRST_TRIPS, "2026-10": october_trips, "2026-11": november_trips}.items():
        assert by_line(study, f"select line, current_trips from service where month = '{month}'") == trips
        one_way = by_line(study, f"select line, boardings / 2 from service where month = '{month}'")
        assert one_way == pytest.approx(RIDERS if month == "2026-09" else RIDERS_AFTER, rel=0.05)

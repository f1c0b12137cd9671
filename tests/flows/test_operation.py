"""A real Prefect server and worker, started by `busplan serve` from prefect.yaml, and a real Dask cluster."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

import httpx
import psutil
import pytest
import yaml

import busplan
from busplan.pipeline.steps import STEPS
from busplan.report.summary import summary_of
from busplan.results.month import Month
from tests.studies import ROOT, command, contents

pytestmark = pytest.mark.xdist_group("server")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return found


class Server:
    def __init__(self, folder, port):
        self.study = folder / "data" / "kagithane"
        self.environment = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        self.api = httpx.Client(base_url=self.environment["PREFECT_API_URL"], trust_env=False, timeout=60)

    def ask(self, path, body=None, method=None):
        """A server on SQLite says 503 while it is busy writing, and Prefect's own client then asks again too."""

        def answered():
            answer = self.api.request(method or ("GET" if body is None else "POST"), path, json=body)
            return None if answer.status_code == 503 else answer

        answer = eventually(answered).raise_for_status()
        return answer.json() if answer.content else None

    def trigger(self, name="monthly", **parameters):
        """Run a deployment through the worker, and give the flow run once it has ended."""
        deployed = self.ask(f"/deployments/name/busplan/{name}")
        run = self.ask(f"/deployments/{deployed['id']}/create_flow_run", {"parameters": parameters})

        def ended():
            now = self.ask(f"/flow_runs/{run['id']}")
            return now if now["state_type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        return eventually(ended)

    def of_run(self, what, run_id):
        ids = {"any_": [run_id]}
        return self.ask(
            f"/{what}/filter", {"logs": {"flow_run_id": ids}} if what == "logs" else {"flow_runs": {"id": ids}}
        )

    def artifacts(self, run):
        return {artifact["key"]: artifact["data"] for artifact in self.of_run("artifacts", run["id"])}


@pytest.fixture(scope="module")
def server(tmp_path_factory, history_once):
    """The worked study, which plans in a moment, stands where prefect.yaml looks for the demo."""
    folder, port = tmp_path_factory.mktemp("checkout"), free_port()
    shutil.copy(ROOT / "prefect.yaml", folder)
    shutil.copytree(history_once, folder / "data/kagithane", ignore=shutil.ignore_patterns("results", "2026-11"))
    words = [sys.executable, "-m", "busplan", "serve", "--port", str(port)]
    environment = os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(f"http://127.0.0.1:{port}" in line for line in process.stdout)
            started = psutil.Process(process.pid).children(recursive=True)
            listening = {
                link.laddr.ip for child in started for link in child.net_connections() if link.status == "LISTEN"
            }
            assert listening == {"127.0.0.1"}
            yield Server(folder, port)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert not [child for child in started if child.is_running()]


def test_the_deployment_plans_month_after_month(server, history_once):
    deployed = server.ask("/deployments/name/busplan/monthly")
    assert deployed["schedules"][0]["schedule"]["timezone"] == "Europe/Istanbul"
    assert all(field["description"] for field in deployed["parameter_openapi_schema"]["properties"].values())

    first = server.trigger(due_months_back=None)
    assert (first["state_name"], first["name"]) == ("Completed", "kagithane 2026-10")
    october = contents(server.study / "results/2026-10")
    assert json.loads(october["manifest.json"])["flow_run_id"] == first["id"]
    steps = {step.name for step in STEPS}
    eventually(
        lambda: {task["name"].partition(" 2026")[0] for task in server.of_run("task_runs", first["id"])} == steps
    )

    shutil.copytree(history_once / "counts/2026-11", server.study / "counts/2026-11")
    artifacts = server.artifacts(server.trigger(due_months_back=None))
    names = ("checks", "pruning", "models", "advice", "changes", "summary")
    assert set(artifacts) == {f"kagithane-2026-11-{name}" for name in names}
    published = busplan.query(server.study, "select model, trips from models where month = '2026-11'").rows()
    assert [(row["model"], row["trips"]) for row in json.loads(artifacts["kagithane-2026-11-models"])] == published
    assert all(
        row["before_pruning"] >= row["after_pruning"] for row in json.loads(artifacts["kagithane-2026-11-pruning"])
    )
    said = artifacts["kagithane-2026-11-summary"].replace("\\", "")
    for part in summary_of(Month(server.study / "results/2026-11")).parts():
        assert all(text.strip() in said for text in [part.text, *(cell for row in part.rows for cell in row)])
    assert busplan.query(server.study, "select count(distinct month) from plan").item() == 2
    assert contents(server.study / "results/2026-10") == october

    # A hundred years back, whatever today is, there is no survey.
    idle = server.trigger(due_months_back=1200)
    assert (idle["state_name"], list(server.artifacts(idle))) == ("SurveyMissing", ["kagithane-survey-missing"])
    assert "nothing was planned. The latest plan is still that of 2026-11" in idle["state"]["message"]
    assert server.of_run("task_runs", idle["id"]) == []


def test_a_study_anywhere_can_be_deployed_and_a_refusal_reads_as_in_the_terminal(server, worked):
    (worked / "counts/2026-10").mkdir()
    (worked / "counts/2026-10/bad.csv").write_text(
        (worked / "counts/2026-11/counts.csv").read_text().replace("s1,40", "s1,![x](y)")
    )
    assert command("deploy", worked, "--timezone", "America/Bahia", env=server.environment).returncode == 0
    run = server.trigger("worked")
    assert run["state_type"] == "FAILED"
    assert (worked / "results/2026-11/plan.parquet").exists()
    assert 'bad.csv, row 2, column boardings: "\\!\\[x\\](y)"' in server.artifacts(run)["worked-2026-10-checks"]
    done = command("run", worked, env=server.environment)
    assert done.returncode == 2
    assert done.stderr.endswith(f"\n{run['state']['message']}\n")
    assert not [log for log in server.of_run("logs", run["id"]) if "Traceback" in log["message"]]


def test_studies_in_folders_of_one_name_keep_their_own_deployments(server, worked, tmp_path):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from busplan.flows.scheduling import deploy_study, own_name, study_deployment

    first, second = (shutil.copytree(worked, tmp_path / town / "depot") for town in ("north", "south"))
    flow_id = server.ask("/flows/name/busplan")["id"]
    earlier = server.ask("/deployments/", {"name": "depot", "flow_id": flow_id, "parameters": {"study": str(first)}})
    with temporary_settings({PREFECT_API_URL: server.environment["PREFECT_API_URL"]}):
        with mock.patch.dict(os.environ, server.environment):
            deploy_study(study_deployment(second, None, "0 6 10 * *", "UTC", None))
        depots = server.ask("/deployments/filter", {"deployments": {"name": {"like_": "depot"}}})
        names = {each["parameters"]["study"]: each["name"] for each in depots}
        assert (len(names), names[str(first)]) == (2, "depot")
        assert {study: own_name("depot", study) for study in names} == names
        server.ask(f"/deployments/{earlier['id']}", method="DELETE")
        assert own_name("depot", str(second)) == names[str(second)]


@pytest.mark.slow
def test_a_cron_string_is_read_as_prefect_will():
    from busplan.flows.scheduling import check_schedule

    for cron in ("0 6 5 * *", "30 5 L * *", "0 6 * * mon#1", "@monthly"):
        check_schedule(cron, "Europe/Istanbul")
    # Seconds first, the 31st of February, the last weekday, a random minute, an hour too many.
    for cron in ("0 0 6 5 * *", "0 6 31 2 *", "0 6 LW * *", "R 6 5 * *", "0 24 5 * *", "monthly", ""):
        with pytest.raises(busplan.InputError, match="--cron"):
            check_schedule(cron, "Europe/Istanbul")


@contextmanager
def dask(*arguments, **named):
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ],
        stderr=subprocess.DEVNULL,
        **named,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_dask_workers_give_the_plans_of_a_local_run(server, history, tmp_path):
    from distributed import Client

    shutil.rmtree(history / "results/.cache")
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", str(port)))
        for _ in range(2):
            stack.enter_context(dask("worker", address, "--nthreads", "1", "--no-nanny", env=server.environment))
        client = stack.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        done = command("run", history, "--out", tmp_path / "dask", "--dask-address", address, env=server.environment)
        assert done.returncode == 0, done.stderr
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        (history / "fleet.csv").write_text("vehicle_type,capacity,buses\nbus,-1,2\n")
        refused = command("run", history, "--dask-address", address, env=server.environment)
        assert (refused.returncode, "fleet.csv, row 2, column capacity" in refused.stderr) == (2, True)
    for sql in ("from plan order by all", "from constraints order by all"):
        assert busplan.query(history, sql, tmp_path / "dask").equals(busplan.query(history, sql))


RETRIED = """
import errno, sys
from busplan.flows.monthly import monthly
from busplan.reading import tables
open_grid, faults = tables.open_grid, []

def flaky(source, *arguments):
    if faults and source.name.startswith("counts/"):
        raise faults.pop()
    return open_grid(source, *arguments)

tables.open_grid = flaky
for code in (errno.ENOSPC, errno.ESTALE):
    faults.append(OSError(code, "a fault"))
    print(monthly(sys.argv[1], return_state=True).name, len(faults))
"""


def test_a_full_disk_fails_at_once_and_a_passing_fault_is_retried(server, worked):
    words = [sys.executable, "-c", RETRIED, worked]
    done = subprocess.run(words, env=server.environment, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["Failed 0", "Completed 0"]


@pytest.mark.slow
def test_prefect_yaml_is_what_the_command_would_deploy():
    from busplan.flows.scheduling import deployment

    written = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    assert written == [deployment("data/kagithane", "monthly", "0 6 5 * *", "Europe/Istanbul")]

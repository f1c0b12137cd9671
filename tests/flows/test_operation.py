"""A real Prefect server and worker, started by `busplan serve` from prefect.yaml, and a real Dask cluster."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import httpx
import psutil
import pytest
import yaml

import busplan
from busplan.flows.scheduling import deployment
from busplan.pipeline.steps import STEPS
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

    def ask(self, path, body=None):
        """A server on SQLite says 503 while it is busy writing, and Prefect's own client then asks again too."""

        def answered():
            answer = self.api.get(path) if body is None else self.api.post(path, json=body)
            return None if answer.status_code == 503 else answer

        return eventually(answered).raise_for_status().json()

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
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("checkout"), free_port()
    shutil.copy(ROOT / "prefect.yaml", folder)
    shutil.copytree(
        ROOT / "data/kagithane", folder / "data/kagithane", ignore=shutil.ignore_patterns("results", "2026-11")
    )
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


def test_the_deployment_plans_month_after_month(server):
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

    shutil.copytree(ROOT / "data/kagithane/counts/2026-11", server.study / "counts/2026-11")
    artifacts = server.artifacts(server.trigger(due_months_back=None))
    assert set(artifacts) == {
        f"kagithane-2026-11-{name}" for name in ("checks", "pruning", "models", "changes", "summary")
    }
    published = busplan.query(server.study, "select model, trips from models where month = '2026-11'").rows()
    assert [(row["model"], row["trips"]) for row in json.loads(artifacts["kagithane-2026-11-models"])] == published
    assert all(
        row["before_pruning"] >= row["after_pruning"] for row in json.loads(artifacts["kagithane-2026-11-pruning"])
    )
    crowding = "select excess_riders, current_excess_riders from models where month = '2026-11' and is_recommended"
    planned, today = busplan.query(server.study, crowding).row(0)
    assert (
        f"{planned:,.0f} riders a morning will not fit, against {today:,.0f}" in artifacts["kagithane-2026-11-summary"]
    )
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
import sys
from busplan.reading import counts
read, faults = counts.open_reader, [OSError(int(sys.argv[2]), "a fault")]

def flaky(*arguments):
    if faults:
        raise faults.pop()
    return read(*arguments)

counts.open_reader = flaky
from busplan.flows.monthly import monthly
print(monthly(sys.argv[1], return_state=True).name)
"""


@pytest.mark.parametrize(("code", "state"), [(errno.ESTALE, "Completed"), (errno.ENOSPC, "Failed")])
def test_only_passing_faults_are_retried(server, worked, code, state):
    words = [sys.executable, "-c", RETRIED, worked, str(code)]
    assert (
        subprocess.run(words, env=server.environment, capture_output=True, text=True, check=True).stdout.strip()
        == state
    )


def test_prefect_yaml_is_what_the_command_would_deploy():
    written = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    assert written == [deployment("data/kagithane", "monthly", "0 6 5 * *", "Europe/Istanbul")]

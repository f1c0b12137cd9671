"""Deploying and running on a real Prefect server and worker, and on a real Dask cluster."""

import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
import yaml
from filelock import FileLock

import busplan
from busplan.pipeline.steps import STAGES
from tests.flows.server import free_port
from tests.studies import ROOT, command

pytestmark = pytest.mark.xdist_group("server")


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
    published, _, refusal = run["state"]["message"].partition("\n\n")
    assert published.endswith("Planned and published 2026-11.")
    assert done.stderr.endswith(f"\n{refusal}\n")
    states = server.task_states(run, last="6. publish 2026-11")
    assert {name: state for name, state in states.items() if state != "Completed"} == {
        "2. validate 2026-10, 2026-11": "Failed",
        "check counts 2026-10": "Failed",
    }
    assert "check settings 2026-10" in states
    assert not [log for log in server.of_run("logs", run["id"]) if "Traceback" in log["message"]]


def test_studies_in_folders_of_one_name_keep_their_own_deployments(server, worked, tmp_path):
    from busplan.flows.scheduling import deploy_study, own_name, study_deployment

    first, second = (shutil.copytree(worked, tmp_path / town / "depot") for town in ("north", "south"))
    flow_id = server.ask("/flows/name/busplan")["id"]
    earlier = server.ask("/deployments/", {"name": "depot", "flow_id": flow_id, "parameters": {"study": str(first)}})
    with server.in_use():
        deploy_study(study_deployment(second, None, "0 6 10 * *", "UTC", None))
        depots = server.ask("/deployments/filter", {"deployments": {"name": {"like_": "depot"}}})
        names = {each["parameters"]["study"]: each["name"] for each in depots}
        assert (len(names), names[str(first)]) == (2, "depot")
        assert {study: own_name("depot", study) for study in names} == names
        server.ask(f"/deployments/{earlier['id']}", method="DELETE")
        assert own_name("depot", str(second)) == names[str(second)]


def test_a_run_ends_those_that_are_dead_and_no_other(server, history):
    from busplan.flows.monthly import monthly
    from busplan.flows.recovery import LOCK_LABEL, LOCKS

    flow_id = server.ask("/flows/name/busplan")["id"]
    folders = {"dead": history / "results", "alive": history / "results", "elsewhere": history / "not mounted"}
    runs = {name: server.ask("/flow_runs/", {"flow_id": flow_id, "state": {"type": "RUNNING"}}) for name in folders}
    locks = {name: folders[name] / LOCKS / f"{run['id']}.lock" for name, run in runs.items()}
    for name, run in runs.items():
        server.ask(f"/flow_runs/{run['id']}/labels", {LOCK_LABEL: str(locks[name])}, "PATCH")
    locks["dead"].parent.mkdir()
    locks["dead"].touch()
    with FileLock(locks["alive"]), server.in_use():
        assert monthly(str(history), return_state=True).name == "NothingNew"
        assert list(locks["alive"].parent.iterdir()) == [locks["alive"]]
    states = {name: server.ask(f"/flow_runs/{run['id']}")["state_type"] for name, run in runs.items()}
    assert states == {"dead": "CRASHED", "alive": "RUNNING", "elsewhere": "RUNNING"}
    for run in runs.values():
        server.ask(f"/flow_runs/{run['id']}", method="DELETE")


def test_only_the_stages_that_go_in_turn_look_at_published_months():
    side_by_side = [step for stage in STAGES if not stage.in_turn for step in stage.steps]
    assert [step.name for step in side_by_side if {"before", "earlier"} & set(step.parameters)] == []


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

"""A study on a monthly schedule: its deployment, and a local Prefect server and worker to run it."""

import datetime as dt
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any
from zoneinfo import available_timezones

import httpx
import yaml
from cronsim import CronSim, CronSimError
from tzlocal import get_localzone_name

from busplan.flows.defaults import set_prefect_defaults
from busplan.problems import InputError, Problem, Refusal, quoted
from busplan.study.folder import Study

POOL = "busplan"
START_SECONDS, STOP_SECONDS = 180, 20


def deployment(study: str, name: str, cron: str, timezone: str, pool: str = POOL, **parameters: str) -> dict[str, Any]:
    """One entry of `deployments`, as in the repository's prefect.yaml."""
    return {
        "name": name,
        "entrypoint": "busplan.flows.monthly.monthly",
        "work_pool": {"name": pool},
        "concurrency_limit": {"limit": 1, "collision_strategy": "ENQUEUE"},
        "parameters": {"study": study, "due_months_back": 1, "timezone": timezone, **parameters},
        "schedules": [{"cron": cron, "timezone": timezone, "slug": "monthly"}],
    }


@contextmanager
def deployment_file(
    study: Path | None, out: Path | None, cron: str, timezone: str | None, dask_address: str | None, pool: str = POOL
) -> Iterator[Path]:
    """A prefect.yaml for the study or, with no study, the one in the current folder."""
    if study is None:
        if not Path("prefect.yaml").is_file():
            raise InputError(Problem("there is no prefect.yaml here.", "Name a study: busplan serve STUDY."))
        yield Path("prefect.yaml").resolve()
        return
    opened, timezone = Study.open(study), timezone or get_localzone_name() or "UTC"
    _check_schedule(cron, timezone)
    parameters = {"out": out and str(opened.results_folder(out)), "dask_address": dask_address}
    entry = deployment(
        str(opened.folder), opened.slug, cron, timezone, pool, **{k: v for k, v in parameters.items() if v}
    )
    # The study's own folder, since the one that this file is in will be gone.
    entry["pull"] = [{"prefect.deployments.steps.set_working_directory": {"directory": str(opened.folder)}}]
    with tempfile.TemporaryDirectory(prefix="busplan-") as folder:
        path = Path(folder) / "prefect.yaml"
        path.write_text(yaml.safe_dump({"name": "busplan", "deployments": [entry]}), encoding="utf-8")
        yield path


def _check_schedule(cron: str, timezone: str) -> None:
    if timezone not in available_timezones():
        raise InputError(Problem(f"{quoted(timezone)} is not a time zone.", "Try Europe/Istanbul.", "--timezone"))
    try:
        CronSim(cron, dt.datetime.now())
    except CronSimError as error:
        raise InputError(Problem(f"{quoted(cron)}: {error}.", '"0 6 5 * *" is 06:00 on the 5th.', "--cron")) from None


def deploy_to_server(path: Path) -> None:
    set_prefect_defaults()
    from prefect.settings import get_current_settings

    if not get_current_settings().api.url:
        raise InputError(
            Problem("no Prefect server is set.", "Set PREFECT_API_URL, or start one with `busplan serve`.")
        )
    _deploy(path)
    print("Deployed. A worker on its pool will run it.")


def _deploy(path: Path) -> None:
    command = _prefect("--no-prompt", "deploy", "--all")
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=False)
    if done.returncode:
        remedy = "Check that the server is up, and that a worker has been started on the pool."
        raise Refusal(Problem("Prefect could not deploy.", f"{remedy}\n{(done.stdout + done.stderr).strip()[-1500:]}"))


def serve_deployments(path: Path, port: int) -> None:
    """Runs until Ctrl-C or SIGTERM, and leaves no process behind."""
    _check_port_is_free(port)
    set_prefect_defaults()
    address = f"http://127.0.0.1:{port}"
    os.environ |= {"PREFECT_API_URL": f"{address}/api", "PREFECT_SERVER_UI_API_URL": f"{address}/api"}
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    log_path = home / f"busplan-serve-{port}.log"
    deployments = yaml.safe_load(path.read_text(encoding="utf-8"))["deployments"]
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        log = stack.enter_context(log_path.open("w", encoding="utf-8"))
        print(f"Starting Prefect. Its log is {log_path}", flush=True)
        running = [stack.enter_context(_process(log, "server", "start", "--host", "127.0.0.1", "--port", str(port)))]
        _wait(lambda: _answers(f"{address}/api/health"), running, log_path, START_SECONDS)
        for pool in sorted({entry["work_pool"]["name"] for entry in deployments}):
            # The worker makes its pool. `prefect work-pool create` would ask GitHub about it.
            worker = ("worker", "start", "--pool", pool, "--type", "process", "--install-policy", "never")
            running.append(stack.enter_context(_process(log, *worker)))
            _wait(partial(_answers, f"{address}/api/work_pools/{pool}"), running, log_path, START_SECONDS)
        _deploy(path)
        for entry in deployments:
            for schedule in entry.get("schedules", []):
                print(f'Scheduled busplan/{entry["name"]} at "{schedule.get("cron")}", {schedule.get("timezone")}.')
        print(f"The Prefect UI is at {address}\nCtrl-C stops it.", flush=True)
        _wait(lambda: False, running, log_path, float("inf"))
    print("Stopped.")


def _prefect(*arguments: str) -> list[str]:
    return [sys.executable, "-m", "prefect", *arguments]


def _check_port_is_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            remedy = "Choose another, or schedule on the server that is there with `busplan deploy`."
            raise InputError(Problem(f"port {port} is in use.", remedy, "--port")) from None


def _answers(url: str) -> bool:
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False


def _wait(is_ready: Callable[[], bool], running: list["subprocess.Popen[bytes]"], log: Path, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not is_ready():
        if time.monotonic() > deadline or any(process.poll() is not None for process in running):
            raise Refusal(Problem("Prefect stopped, or did not start in time.", f"See {log}."))
        time.sleep(0.3)


@contextmanager
def _process(log: IO[str], *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    # In a session of its own, so that Ctrl-C reaches us alone and the worker can stop before its server.
    process = subprocess.Popen(
        _prefect(*arguments), stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
    )
    try:
        yield process
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        _stop(process)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Ask, and ask again, since a worker sits out the first signal. Then end whatever it started."""
    for _ in range(STOP_SECONDS // 2):
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(2)
            break
    if sys.platform != "win32":
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()

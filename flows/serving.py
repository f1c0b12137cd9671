"""A Prefect server and worker on this machine, for as long as the command runs."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

import httpx
import psutil
from prefect.settings import PREFECT_API_URL, temporary_settings

from busplan.flows import tethered
from busplan.flows.recovery import end_dead_runs
from busplan.flows.scheduling import Deployment, deploy_file, deploy_study, deployments_in
from busplan.problems import InputError, Problem, Refusal, printable

START_SECONDS, STOP_SECONDS = 180, 20


def serve_deployments(study: Deployment | None, port: int) -> None:
    """The study's, or else those of ./prefect.yaml. Runs until Ctrl-C or SIGTERM, and leaves no process behind."""
    deployments = [study] if study else deployments_in(Path("prefect.yaml"))
    _check_port_is_free(port)
    address = f"http://127.0.0.1:{port}"
    os.environ |= {"PREFECT_API_URL": f"{address}/api", "PREFECT_SERVER_UI_API_URL": f"{address}/api"}
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    log_path = home / f"busplan-serve-{port}.log"
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        log = stack.enter_context(log_path.open("w", encoding="utf-8"))
        print(f"Starting Prefect. Its log is {log_path}", flush=True)
        running = [stack.enter_context(_process(log, "server", "start", "--host", "127.0.0.1", "--port", str(port)))]
        _wait(lambda: _answers(f"{address}/api/health"), running, log_path, START_SECONDS)
        # This process read its settings before the address was known.
        stack.enter_context(temporary_settings({PREFECT_API_URL: f"{address}/api"}))
        pools = sorted({entry["work_pool"]["name"] for entry in deployments})
        # Before the workers start, and again when they have stopped.
        _end_cut_off_runs(pools)
        stack.callback(_end_cut_off_runs, pools)
        for pool in pools:
            # The worker makes its pool. `prefect work-pool create` would ask GitHub about it.
            worker = ("worker", "start", "--pool", pool, "--type", "process", "--install-policy", "never")
            running.append(stack.enter_context(_process(log, *worker)))
            _wait(partial(_answers, f"{address}/api/work_pools/{pool}"), running, log_path, START_SECONDS)
        if study:
            deploy_study(study)
        else:
            deploy_file(Path("prefect.yaml"))
        print(f"The Prefect UI is at {address}\nCtrl-C stops it.", flush=True)
        _wait(lambda: False, running, log_path, float("inf"))
    print("Stopped.")


def _end_cut_off_runs(pools: list[str]) -> None:
    """While no worker is at work, a run of these pools that has no lock to show is dead."""
    # The server may be what has stopped. Its next start does this again.
    with suppress(httpx.HTTPError):
        for name in end_dead_runs(lambda run: run.work_pool_name in pools):
            print(printable(f'The run "{name}" was cut off. Run again to plan what it did not publish.'), flush=True)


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
    command = [sys.executable, "-m", tethered.__name__, *arguments]
    # In a session of its own, so that Ctrl-C reaches us alone and the worker can stop before its server.
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True) as process:
        try:
            yield process
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            _stop(process)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Ask, and ask again, since a worker sits out the first signal. Then end whatever it started."""
    started: set[psutil.Process] = set()
    for _ in range(STOP_SECONDS // 2):
        if process.poll() is not None:
            break
        started.update(psutil.Process(process.pid).children(recursive=True))
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(2)
    process.kill()
    tethered.kill_all(started)
    # Their locks are free only once they are gone.
    psutil.wait_procs(started, timeout=2)

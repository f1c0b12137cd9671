"""A real Prefect server and worker, started by `busplan serve` from prefect.yaml."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from unittest import mock

import httpx
import psutil


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Server:
    def __init__(self, folder):
        self.folder = folder
        self.study = folder / "data" / "kagithane"
        self.port = free_port()
        self.address = f"http://127.0.0.1:{self.port}"
        self.environment = os.environ | {"PREFECT_API_URL": f"{self.address}/api"}
        self.api = httpx.Client(base_url=self.environment["PREFECT_API_URL"], trust_env=False, timeout=60)

    def start(self):
        """Give what the command says until it is ready."""
        words = [sys.executable, "-m", "busplan", "serve", "--port", str(self.port)]
        environment = os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
        self.process = subprocess.Popen(words, cwd=self.folder, env=environment, stdout=subprocess.PIPE, text=True)
        said = ""
        for line in self.process.stdout:
            said += line
            if self.address in line:
                break
        assert self.address in said
        links = [link for child in self._children() for link in child.net_connections()]
        assert {link.laddr.ip for link in links if link.status == "LISTEN"} == {"127.0.0.1"}
        return said

    def stop(self, how=signal.SIGINT):
        """Signal the command alone, and give its exit status once nothing that it started is left."""
        started = self._children()
        self.process.send_signal(how)
        self.process.communicate(timeout=120)
        eventually(lambda: not any(map(is_alive, started)), 30)
        return self.process.returncode

    def _children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    @contextmanager
    def in_use(self):
        """For flows and deployments that are made in the test's own process."""
        from prefect.settings import PREFECT_API_URL, temporary_settings

        address = self.environment["PREFECT_API_URL"]
        with temporary_settings({PREFECT_API_URL: address}), mock.patch.dict(os.environ, self.environment):
            yield

    def ask(self, path, body=None, method=None):
        """A server on SQLite says 503 while it is busy writing, and Prefect's own client then asks again too."""

        def answered():
            answer = self.api.request(method or ("GET" if body is None else "POST"), path, json=body)
            return None if answer.status_code == 503 else answer

        answer = eventually(answered).raise_for_status()
        return answer.json() if answer.content else None

    def deployment(self, name="monthly"):
        return self.ask(f"/deployments/name/busplan/{name}")

    def begin(self, name="monthly", **parameters):
        return self.ask(f"/deployments/{self.deployment(name)['id']}/create_flow_run", {"parameters": parameters})

    def ended(self, run):
        def look():
            now = self.ask(f"/flow_runs/{run['id']}")
            return now if now["state_type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        return eventually(look)

    def trigger(self, name="monthly", **parameters):
        """Run a deployment through the worker, and give the flow run once it has ended."""
        return self.ended(self.begin(name, **parameters))

    def of_run(self, what, run_id):
        ids = {"any_": [run_id]}
        return self.ask(
            f"/{what}/filter", {"logs": {"flow_run_id": ids}} if what == "logs" else {"flow_runs": {"id": ids}}
        )

    def task_states(self, run, last):
        """By name, in the order of their start. The server hears of tasks a moment after they end."""

        def look():
            tasks = sorted(self.of_run("task_runs", run["id"]), key=lambda task: task["expected_start_time"])
            states = {task["name"]: task["state_name"] for task in tasks}
            return states if last in states and not {"Pending", "Running"} & set(states.values()) else None

        return eventually(look)

    def artifacts(self, run):
        return {artifact["key"]: artifact["data"] for artifact in self.of_run("artifacts", run["id"])}

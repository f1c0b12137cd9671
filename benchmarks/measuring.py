"""Timing steps in this process, and whole commands in their own."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study

PERIOD = "morning"
# A child's peak starts at its parent's, so the command gets a small parent of its own.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def new_job(study: Path, name: str = "work") -> Job:
    opened = Study.open(study)
    return Job.of(opened, opened.choose_month(None), study / name, study / name, STEPS)


def to_od(job: Job) -> Job:
    advance(job, until="OD matrix")
    return job


def to_plans(job: Job) -> None:
    advance(job, until="solve and check loads")


def run_command(
    study: Path, *options: str, python: str | Path = sys.executable, command: str = "run"
) -> tuple[float, float]:
    """Seconds and peak GB of `busplan run`, start-up and report included."""
    words = [str(python), "-m", "busplan", command, str(study), *options]
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY, *words],
        stdout=subprocess.PIPE,
        env=environment | {"PREFECT_HOME": str(study / ".prefect")},
        check=True,
    )
    return time.perf_counter() - started, int(done.stdout) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)

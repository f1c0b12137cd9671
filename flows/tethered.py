"""Prefect's command, for `busplan serve`: it ends, with all that it started, when `serve` does, even by kill -9."""

import os
import runpy
import threading
from collections.abc import Iterable
from contextlib import suppress

import psutil


def kill_all(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _die_with_the_caller() -> None:
    """The caller writes nothing to our input. The system closes it when the caller dies."""
    os.read(0, 1)
    own = psutil.Process()
    kill_all([*own.children(recursive=True), own])


if __name__ == "__main__":
    threading.Thread(target=_die_with_the_caller, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__", alter_sys=True)

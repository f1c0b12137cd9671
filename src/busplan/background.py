"""A library that is slow to start, in a process of its own, so that it starts on another core while the run goes on.

multiprocessing would import the caller's script again, and a thread would hold Python's lock.
"""

import atexit
import gc
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class BackgroundProcess:
    """Calls the function that `load` returns. `load` runs once, in the process, and its module should import little."""

    def __init__(self, load: Callable[[], Callable[..., Any]]) -> None:
        self._load = load
        self._forget()
        atexit.register(self.stop)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._process: Any = None
        self._turn = threading.RLock()

    def start(self) -> None:
        with self._turn:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    # Ctrl-C is the caller's to handle.
                    process_group=0,
                )
                _send(self._load, self._process.stdin)

    def __call__(self, *arguments: Any) -> Any:
        with self._turn:
            self.start()
            try:
                _send(arguments, self._process.stdin)
                answer, failure = pickle.load(self._process.stdout)
            except BaseException as error:
                # Even after Ctrl-C, or the next call would get this one's answer.
                self.stop()
                if isinstance(error, EOFError | BrokenPipeError):
                    raise OSError(f"The process of {self._load.__module__} ended. Is memory short?") from None
                raise
        if failure:
            raise RuntimeError(f"{self._load.__module__} failed:\n{failure}")
        return answer

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(BrokenPipeError), process:
                process.kill()


def _send(message: Any, pipe: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve() -> None:
    """Until the caller's end of the pipe closes, as it does however the caller dies."""
    gc.set_threshold(100_000)
    # What a library prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError):
        work = pickle.load(sys.stdin.buffer)()
        while True:
            arguments = pickle.load(sys.stdin.buffer)
            try:
                _send((work(*arguments), None), answers)
            except Exception:
                _send((None, traceback.format_exc()), answers)
    os._exit(0)


if __name__ == "__main__":
    _serve()

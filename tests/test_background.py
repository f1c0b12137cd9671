"""Work in a process of its own."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from busplan.background import BackgroundProcess
from tests.studies import ROOT


def load_calculator():
    print("Printed, and no part of an answer.")
    return lambda text: eval(text, {"os": os})


def test_each_call_gets_its_own_answer_even_after_a_failure_or_a_death():
    calculate = BackgroundProcess(load_calculator)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(calculate, (f"{n} * 2" for n in range(50)))) == list(range(0, 100, 2))
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        calculate("1 / 0")
    with pytest.raises(OSError, match="ended"):
        calculate("os._exit(1)")
    other = calculate("os.getpid()")
    assert other != os.getpid()
    calculate.stop()
    assert not psutil.pid_exists(other)


def test_the_process_ends_when_its_caller_is_killed():
    script = "import os; from tests.test_background import *\nprint(BackgroundProcess(load_calculator)('os.getpid()'), flush=True); os.kill(os.getpid(), 9)"
    # The process shares the caller's stderr, so this returns only when both have ended.
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, timeout=120, check=False)
    assert (done.returncode, int(done.stdout) > 0) == (-9, True)

"""DuckDB, and the files of sql/."""

import os
import subprocess
import sys

import pytest


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="This system cannot hold a process to a core.")
def test_threads_are_as_many_as_the_cores_that_the_process_may_use():
    script = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from busplan.warehouse import connect, cores
print(cores(), *connect().sql("select current_setting('threads')").fetchall()[0])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1", "1"]

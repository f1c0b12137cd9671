"""Nothing lost: faults at each step of publishing, dead runs, and runs at the same time."""

import errno
import itertools
import json
import resource
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import polars as pl
import pytest

import busplan
from busplan.pipeline import publish
from busplan.results import store
from busplan.solving import period
from tests.studies import command, contents

# Publishes a month of two files, and kills itself at its nth call on the file system.
KILLED = """
import os, signal, sys
from pathlib import Path
from busplan.results import store

out, nth, can_swap = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "True"
if not can_swap:
    store._exchange = lambda one, other: False
calls = 0

def die_at_nth(event, arguments):
    global calls
    if event in ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "ctypes.dlsym"):
        calls += 1
        if calls == nth:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(die_at_nth)
with store.writing(out) as scratch:
    scratch.mkdir(parents=True)
    for name in "ab":
        (scratch / name).write_text("new")
    store.put_in_place(scratch, out / "2026-11")
"""
OLD, NEW = {"a": b"old", "b": b"old"}, {"a": b"new", "b": b"new"}


def leftovers(out):
    return {path.name for path in out.iterdir()} - {"2026-10", "2026-11", ".lock", ".cache"}


@pytest.mark.parametrize("can_swap", [True, False])
def test_kill_9_at_every_step_leaves_the_old_month_or_the_new(tmp_path, can_swap):
    seen = []
    for nth in itertools.count(1):
        out = tmp_path / str(nth)
        (out / "2026-11").mkdir(parents=True)
        for name, content in OLD.items():
            (out / "2026-11" / name).write_bytes(content)
        ended = subprocess.run([sys.executable, "-c", KILLED, out, str(nth), str(can_swap)], check=False).returncode
        if can_swap and sys.platform == "linux":
            assert contents(out / "2026-11") in (OLD, NEW), "even before the next command"
        store.tidy(out)
        seen.append(contents(out / "2026-11"))
        assert not leftovers(out)
        if ended != -signal.SIGKILL:
            break
    assert ended == 0
    assert seen == [OLD] * seen.count(OLD) + [NEW] * seen.count(NEW)
    assert seen.count(OLD) > 4 < seen.count(NEW)


@pytest.mark.parametrize(
    "step", ["_month_tables", "write_manifest", "write_report", "write_workbook", "_carry_over", "put_in_place"]
)
def test_a_full_disk_at_any_step_leaves_the_old_month(history, monkeypatch, step):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    old = contents(history / "results/2026-11")
    monkeypatch.setattr(publish, step, no_space)
    with pytest.raises(OSError, match="No space") as raised:
        busplan.run(history, "2026-11")
    assert "2026-11 was not planned" in raised.value.__notes__[0]
    assert contents(history / "results/2026-11") == old
    assert not leftovers(history / "results")


def test_a_disk_that_refuses_writes_gives_a_message_and_leaves_the_old_month(history):
    def small_files_only():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    old = contents(history / "results")
    done = command("run", history, "--month", "2026-11", "--no-prefect", preexec_fn=small_files_only)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "2026-11 was not planned" in done.stderr
    assert contents(history / "results") == old


def test_a_killed_run_leaves_no_lock_and_the_next_command_clears_up(history):
    old = contents(history / "results/2026-11")
    script = (
        "import os, sys, busplan; from busplan.pipeline import publish\n"
        "publish.write_workbook = lambda *_: os.kill(os.getpid(), 9)\n"
        "busplan.run(sys.argv[1], '2026-11')"
    )
    assert subprocess.run([sys.executable, "-c", script, history], check=False).returncode == -signal.SIGKILL
    assert leftovers(history / "results") == {".work"}
    assert pl.read_parquet(history / "results/*/models.parquet").height == 12
    assert busplan.query(history, "select count(*) from models").item() == 12
    assert not leftovers(history / "results")
    assert contents(history / "results/2026-11") == old


@pytest.mark.slow
def test_a_second_run_waits_and_queries_go_on_meanwhile(history):
    (history / "results/2026-11/notes.txt").write_text("for the board")
    manifest = history / "results/2026-11/manifest.json"
    old, second = manifest.read_bytes(), threading.Thread(target=busplan.run, args=(history, "2026-11"))
    with store.writing(history / "results") as scratch:
        scratch.mkdir(parents=True)
        second.start()
        second.join(2)
        assert busplan.query(history, "select count(*) from models").item() == 12
        assert second.is_alive()
        assert list(scratch.parent.iterdir()) == [scratch]
    while second.is_alive():
        assert busplan.query(history, "select count(*) from models join plan using (month, model)").item() == 72
    assert json.loads(manifest.read_bytes())["created_at"] > json.loads(old)["created_at"]
    assert Path(history / "results/2026-11/notes.txt").read_text() == "for the board"


def test_a_plan_that_fails_verification_is_not_published(history, monkeypatch):
    def one_trip_less(network, plans, *rest):
        return save(network, {name: (plan - 1).clip(0) for name, plan in plans.items()}, *rest)

    save, old = period.plan_tables, contents(history / "results/2026-11")
    monkeypatch.setattr(period, "plan_tables", one_trip_less)
    shutil.rmtree(history / "results/.cache")
    with pytest.raises(RuntimeError, match="plans meet every row"):
        busplan.run(history, "2026-11")
    assert contents(history / "results/2026-11") == old

"""The command as a user meets it: its output and its exit status."""

import csv
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

import busplan
from tests.studies import command, contents


def test_from_init_to_the_report(tmp_path):
    assert command("init", tmp_path / "depot").returncode == 0
    inputs = contents(tmp_path / "depot")
    assert command("init", tmp_path / "depot").returncode == 2
    assert "2026-11: ready to plan" in command("check", tmp_path / "depot").stdout
    assert contents(tmp_path / "depot") == inputs

    done = command("run", tmp_path / "depot", "--no-prefect")
    assert done.returncode == 0, done.stderr
    for expected in ["The counts are generated", "Advice: ", "of 13 owned", "The six models "]:
        assert expected in done.stdout
    assert "2026-11 morning: solve and check loads" in done.stderr
    assert str(tmp_path / "depot/results/2026-11/report.html") in done.stdout
    assert inputs.items() <= contents(tmp_path / "depot").items()
    again = command("run", tmp_path / "depot")
    assert (again.stdout, again.stderr) == (
        "Nothing is new or changed, and nothing was planned. The latest plan is still that of 2026-11.\n",
        "",
    )


def on_a_terminal(*arguments):
    """What the command writes to a terminal of 80 columns."""
    screen, end = pty.openpty()
    words, environment = [sys.executable, "-m", "busplan", *map(str, arguments)], {"COLUMNS": "80", "TERM": "xterm"}
    with subprocess.Popen(words, stdout=end, stderr=end, env=os.environ | environment):
        os.close(end)
        written = b""
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                written += chunk
    os.close(screen)
    return written.decode()


@pytest.mark.slow
def test_a_terminal_gets_one_bar_and_with_verbose_the_steps(history):
    """A trial, since it need not check the counts again."""
    trial = ["run", history, "--no-prefect", "--set", "advice.budget=0.9"]
    bar, _, summary = on_a_terminal(*trial).partition("worked, November 2026: a trial")
    assert "━" in bar
    assert bar.count("\n") == bar.count("\x1b[1A") == 1, "the bar's one line is taken back"
    assert "Advice: to save" in summary
    assert "With an even cut on every line" in " ".join(summary.split())
    steps = on_a_terminal(*trial, "--verbose")
    assert ("━" in steps, "2026-11: publish\r\n" in steps) == (False, True)


@pytest.mark.parametrize(
    ("setting", "status", "said"),
    [("service.max_trips=2", 3, "can carry at most"), ("service.min_trip=2", 2, "Did you mean service.min_trips?")],
)
def test_exit_status(worked, setting, status, said):
    done = command("run", worked, "--no-prefect", "--set", setting)
    assert (done.returncode, done.stdout) == (status, "")
    assert said in done.stderr
    assert "Traceback" not in done.stderr


def test_sql_prints_a_table_csv_or_json(history_once):
    sql = "select lines, riders from constraints where month = '2026-11' and lines = ['A', 'B']"
    assert command("sql", history_once, sql).stdout.split()[-3:] == ["A,", "B", "260"]
    assert json.loads(command("sql", history_once, sql, "--format", "json").stdout) == [
        {"lines": ["A", "B"], "riders": 260}
    ]
    rows = csv.reader(command("sql", history_once, sql, "--format", "csv").stdout.splitlines())
    assert list(rows) == [["lines", "riders"], ['["A", "B"]', "260.0"]]


def test_help_sql_and_a_trial_of_settings_import_neither_prefect_nor_great_expectations(history):
    trial = ["run", history, "--no-prefect", "--set", "fleet.buses.standard=9"]
    for arguments in (["--help"], ["sql", history, "from models"], trial):
        # By the environment, which the process of Great Expectations inherits.
        done = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == 0
        packages = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
        assert "typer" in packages
        assert not packages & {"prefect", "great_expectations"}


def test_the_python_interface_is_these_names():
    assert busplan.__all__ == ["InputError", "NoPlanError", "check", "evaluate", "query", "run", "sweep", "timetable"]
    assert all(callable(getattr(busplan, name)) for name in busplan.__all__)

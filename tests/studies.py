"""Small studies written from text, and short ways to look at what busplan makes of them."""

import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
import pytest

from busplan import InputError
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
MORNING = '[periods]\nmorning = "06:00-09:00"\n'
FLEET = "vehicle_type,capacity,buses\nbus,50,20\n"
LINES = "line,cycle_minutes\nA,60\n"
MEANS = "line,direction,stop_sequence,stop_id,boardings,alightings,trips\n"
TRIPS = "line,direction,date,trip_id,trip_start,trip_end,stop_sequence,stop_id,boardings,alightings\n"
# No later step has a check of the inputs.
LAST_TO_CHECK = "OD matrix"


def write_study(folder, counts, settings="", fleet=FLEET, lines=LINES, periods=MORNING, files=None):
    """`counts` is one file's content, or contents by name. `files` are others, by their path in the study."""
    counts = counts if isinstance(counts, dict) else {"counts.csv": counts}
    contents = {f"counts/2026-11/{name}": content for name, content in counts.items()}
    contents |= {"study.toml": periods + settings, "fleet.csv": fleet, "lines.csv": lines, **(files or {})}
    for name, content in contents.items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def means(stops, ons, offs, trips=10, line="A", direction=0):
    cells = enumerate(zip(stops, ons, offs, strict=True), 1)
    return "".join(f"{line},{direction},{number},{stop},{on},{off},{trips}\n" for number, (stop, on, off) in cells)


def trip(
    name,
    stops="abc",
    ons=(10, 0, 0),
    offs=(0, 4, 6),
    line="A",
    direction=0,
    date="2026-11-03",
    start="07:00",
    end="07:30",
    numbers=None,
):
    cells = zip(numbers or range(1, len(stops) + 1), stops, ons, offs, strict=True)
    return "".join(
        f"{line},{direction},{date},{name},{start},{end},{n},{stop},{on},{off}\n" for n, stop, on, off in cells
    )


def good_trips(number, **named):
    return "".join(trip(f"good{index}", **named) for index in range(number))


class Planned:
    """A month whose files are read and checked. A later step is done only when a test asks for what it gives."""

    def __init__(self, folder, overrides=None, month=None):
        scratch = Path(tempfile.mkdtemp(dir=folder.parent))
        opened = Study.open(folder, overrides)
        self.job = Job.of(opened, opened.choose_month(month), scratch, scratch / "work", STEPS)
        advance(self.job, until="check settings")

    @property
    def periods(self):
        """Those in which a line runs."""
        advance(self.job, until="today's service")
        return self.job.periods

    def staged(self, name, period=None):
        """A working table, by the name under which a step gives it."""
        step = self.job.giver(name)
        advance(self.job, until=step.name)
        return self.job.table(name, (period or self.periods[0]) if step.each == "period" else None)

    def od(self, period=None):
        return {
            (origin, destination): round(riders, 6) for origin, destination, riders in self.staged("od", period).rows()
        }

    def line(self, name="A", period=None):
        return self.staged("service", period).filter(line=name).row(0, named=True)

    def today(self):
        """By line: its trips and its boardings."""
        rows = self.staged("service").select("line", "current_trips", "boardings").rows()
        return {line: (trips, boardings and round(boardings, 6)) for line, trips, boardings in rows}

    def table(self, name):
        """A table as it would be published."""
        advance(self.job, until="verify")
        return pl.concat(self.job.table(f"result_{name}", period) for period in self.periods)

    def trips(self, model="model_2"):
        return dict(self.table("lines").filter(model=model).select("line", "trips").rows())

    @property
    def rejects(self):
        return self.staged("rejects")

    def set_aside(self):
        """The rows that were set aside, counted by their reason."""
        return dict(self.rejects["reason"].value_counts().rows())

    @property
    def rows(self):
        return self.staged("row_account").row(0, named=True)

    def said(self, check):
        """What a check found, as text. It must have run. Several steps may run it, so finding nothing takes them all."""
        for step in ("check settings", "aggregate", "check service", LAST_TO_CHECK):
            advance(self.job, until=step)
            if any(finding.name == check and finding.problems for finding in self.job.findings()):
                break
        (finding,) = (finding for finding in self.job.findings() if finding.name == check)
        return "\n".join(map(str, finding.problems))

    @property
    def warnings(self):
        advance(self.job, until=LAST_TO_CHECK)
        return [f.name for f in self.job.findings() if f.severity == "warning" and not f.passed]


def refusal(folder, overrides=None):
    with pytest.raises(InputError) as raised:
        advance(Planned(folder, overrides).job, until=LAST_TO_CHECK)
    return str(raised.value)


def command(*arguments, **named):
    words = [sys.executable, "-m", "busplan", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=400, check=False, **named)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

"""The advice on days that it has not seen, and where its constants come from."""

import math
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

import busplan
from benchmarks.cities import DATA
from benchmarks.measuring import new_job, timed
from benchmarks.replay import PERIODS, PLACES, replay, single_trips
from busplan.advice import forecast, shortlist
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance, perform
from busplan.pipeline.stages.advise import ADVISE

SEPTEMBER = sorted(DATA.glob("salvador/good/od-2024-09-*.parquet"))
LATER = [*sorted(DATA.glob("salvador/more/*.parquet")), *sorted(DATA.glob("salvador/good/od-2025-*.parquet"))]
GENEVA = sorted(DATA.glob("geneva/*.parquet"))
TRAMS = ["12", "12B", "14", "15"]
DAVIS = [DATA / "davis/2024-02.csv"], [DATA / "davis/2024-01.csv"]
# The days planned on, and those replayed on.
CASES = {"September": (SEPTEMBER, LATER), "Geneva": (GENEVA[:3], GENEVA[3:]), "Davis": DAVIS}
# These played no part in making the advice what it is.
OTHER_CASES = {
    "Later Sundays": (LATER, SEPTEMBER),
    "Geneva from Tuesday": (GENEVA[1:], GENEVA[:1]),
    "January": DAVIS[::-1],
}
DAVIS_FLEET = "standard,60,43\ndouble_deck,120,4\n"


def day_study(study: Path, files: Sequence[Path], by_month: bool = False, python: str | Path = sys.executable) -> Path:
    """As `busplan init --from` proposes it, for 06:00-21:00. The days make one month, or several.

    Buses have 70 places, except in Davis, whose counts give their sizes.
    """
    export = study.with_suffix(".export")
    export.mkdir()
    for file in files:
        if file.suffix == ".csv":
            shutil.copy(file, export)
            continue
        rows = pl.read_parquet(file)
        (rows.filter(~pl.col("line").is_in(TRAMS)) if "line" in rows else rows).write_parquet(export / file.name)
    subprocess.run([python, "-m", "busplan", "init", study, "--from", export], capture_output=True, check=True)
    before, _, rest = (study / "study.toml").read_text(encoding="utf-8").partition("[periods]\n")
    periods = "".join(f'{name} = "{hours}"\n' for name, hours in PERIODS.items())
    after = rest.partition("\n\n")[2]
    (study / "study.toml").write_text(f"{before}[periods]\n{periods}\n{after}", encoding="utf-8")
    fleet = DAVIS_FLEET if files[0].parent.name == "davis" else f"bus,{PLACES},800\n"
    (study / "fleet.csv").write_text(f"vehicle_type,capacity,buses\n{fleet}")
    *earlier, latest = sorted((study / "counts").iterdir())
    for month in () if by_month else earlier:
        shutil.copytree(month, latest, dirs_exist_ok=True)
        shutil.rmtree(month)
    return study


def _line(name: str, study: Path, unseen: Sequence[Path], out: Path | None = None) -> str:
    """From the departures as `busplan timetable` writes them."""
    row = busplan.query(study, "select * from advice order by month desc", out).row(0, named=True)
    today, advised = (
        pl.read_parquet(
            busplan.timetable(study, study.with_suffix(".timetable"), None, plan, out) / "departures.parquet"
        )
        for plan in ("today", "advice")
    )
    places = dict(pl.read_csv(study / "fleet.csv").select("vehicle_type", "capacity").rows())
    found = replay(today, advised, unseen, places)
    stated = [row[f"tested_{what}_ratio"] or math.nan for what in ("excess", "wait")]
    return (
        f"{name}: {row['changes']} changes, {row['outcome']}. Crowding {found.crowding:.3f} (stated {stated[0]:.3f}), "
        f"waiting {found.waiting:.4f} (stated {stated[1]:.4f}), running minutes {found.running_minutes:.4f}, "
        f"blocks {found.blocks:.4f}, moved {found.moved:.1%}"
    )


def advice(scratch: Path) -> Iterator[str]:
    for name, (planned, unseen) in CASES.items():
        busplan.run(study := day_study(scratch / name, planned))
        yield _line(name, study, unseen)
    for budget in (0.95, 1.05):
        study, out = scratch / "September", scratch / str(budget)
        seconds, _ = timed(busplan.run, study, None, out, {"advice.budget": budget})
        yield f"{_line(f'Budget {budget}', study, LATER, out)}; {seconds:.1f} s"


def advice_on_other_days(scratch: Path) -> Iterator[str]:
    for name, (planned, unseen) in OTHER_CASES.items():
        busplan.run(study := day_study(scratch / name, planned))
        yield _line(name, study, unseen)


def _ready(study: Path) -> Job:
    advance(job := new_job(study), until="pool counted trips")
    return job


def advice_constants(scratch: Path) -> Iterator[str]:
    """By the advice's own test, which leaves out planning days. The days of the replays above play no part."""
    jobs = [_ready(day_study(scratch / name, planned)) for name, (planned, _) in CASES.items()]
    constants = [(forecast, name) for name in ("LOAD_VARIATION", "PROFILE_TRIPS", "MOST_LEANING")]
    trials = [(*each, factor) for each in [*constants, (shortlist, "WAITING_MARGIN")] for factor in (0.5, 1.5)]
    for module, name, factor in [(*constants[0], 1), *trials]:
        with patch.object(module, name, value := factor * getattr(module, name)):
            for job in jobs:
                perform(job, ADVISE, None)
        rows = pl.concat(job.table("advice") for job in jobs)
        crowding, waiting = (rows[f"tested_{what}_ratio"].round(3).to_list() for what in ("excess", "wait"))
        yield f"{name} = {value:g}: crowding {crowding}, waiting {waiting}"


def spread_curve(_scratch: Path) -> Iterator[str]:
    """The default of sql/5_loads/spread.sql: the variance of a bus's largest load, as a · mean² + b · mean."""
    trips = pl.concat(map(single_trips, SEPTEMBER), how="vertical_relaxed").filter(period="from_06")
    ways = trips.group_by("period", "line", "direction").agg(
        trips=pl.len(), mean=pl.mean("load"), variance=pl.var("load"), skew=pl.col("load").skew(bias=False)
    )
    evidence, mean, variance, skew = ways.filter(pl.col("trips") > 2, pl.col("variance") > 0)[:, 3:].to_numpy().T
    evidence, terms, fitted = evidence - 1, np.column_stack([mean**2, mean]), mean
    # A variance is known to within a share of itself, so each round weighs by the last round's curve.
    for _ in range(20):
        weights = np.sqrt(evidence) / fitted
        a, b = np.linalg.lstsq(terms * weights[:, None], variance * weights)[0]
        fitted = terms @ (a, b)
    multiple = (evidence * mean * skew).sum() / (evidence * np.sqrt(variance)).sum()
    yield f"Salvador's September mornings: variance {a:.3f} · mean² + {b:.2f} · mean; skew {multiple:.2f} × sd / mean"

"""The advice on days that it has not seen, and where its constants come from."""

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
from busplan.advice import choosing, forecast
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance, perform
from busplan.pipeline.stages.advise import ADVISE

SEPTEMBER = sorted(DATA.glob("salvador/good/od-2024-09-*.parquet"))
LATER = [*sorted(DATA.glob("salvador/more/*.parquet")), *sorted(DATA.glob("salvador/good/od-2025-*.parquet"))]
GENEVA = sorted(DATA.glob("geneva/*.parquet"))
TRAMS = ["12", "12B", "14", "15"]
# The days planned on, and those replayed on.
CASES = {"September": (SEPTEMBER, LATER), "Later Sundays": (LATER, SEPTEMBER), "Geneva": (GENEVA[:3], GENEVA[3:])}
FACTORS = """select period, line, trips / current_trips as f from advised_lines
where month = (select max(month) from advice) and current_trips > 0"""


def day_study(study: Path, files: Sequence[Path], by_month: bool = False, python: str | Path = sys.executable) -> Path:
    """As `busplan init --from` proposes it, for 06:00-21:00 in buses of 70. The days make one month, or several."""
    export = study.with_suffix(".export")
    export.mkdir()
    for file in files:
        rows = pl.read_parquet(file)
        (rows.filter(~pl.col("line").is_in(TRAMS)) if "line" in rows else rows).write_parquet(export / file.name)
    subprocess.run([python, "-m", "busplan", "init", study, "--from", export], capture_output=True, check=True)
    before, _, rest = (study / "study.toml").read_text(encoding="utf-8").partition("[periods]\n")
    periods = "".join(f'{name} = "{hours}"\n' for name, hours in PERIODS.items())
    after = rest.partition("\n\n")[2]
    (study / "study.toml").write_text(f"{before}[periods]\n{periods}\n{after}", encoding="utf-8")
    (study / "fleet.csv").write_text(f"vehicle_type,capacity,buses\nbus,{PLACES},800\n")
    *earlier, latest = sorted((study / "counts").iterdir())
    for month in () if by_month else earlier:
        shutil.copytree(month, latest, dirs_exist_ok=True)
        shutil.rmtree(month)
    return study


def _line(name: str, study: Path, unseen: Sequence[Path], out: Path | None = None) -> str:
    row = busplan.query(study, "select * from advice order by month desc", out).row(0, named=True)
    crowding, waiting = replay(busplan.query(study, FACTORS, out), unseen)
    return (
        f"{name}: {row['changes']} changes, {row['outcome']}. Crowding {crowding:.3f} "
        f"(stated {row['tested_excess_ratio']:.3f}), waiting {waiting:.4f} (stated {row['tested_wait_ratio']:.4f}), "
        f"bus-minutes {row['bus_minutes'] / row['current_bus_minutes']:.4f}, "
        f"buses {row['peak_buses']:.1f} for {row['current_peak_buses']:.1f}"
    )


def advice(scratch: Path) -> Iterator[str]:
    for name, (planned, unseen) in CASES.items():
        busplan.run(study := day_study(scratch / name, planned))
        yield _line(name, study, unseen)
    busplan.run(study := day_study(scratch / "pooled", LATER, by_month=True))
    yield _line("Later Sundays, as three months", study, SEPTEMBER)
    for budget in (0.95, 1.05):
        study, out = scratch / "September", scratch / str(budget)
        seconds, _ = timed(busplan.run, study, None, out, {"advice.budget": budget})
        even = replay(busplan.query(study, FACTORS).with_columns(f=budget), LATER)
        yield f"{_line(f'Budget {budget}', study, LATER, out)}; evenly {even[0]:.3f} and {even[1]:.4f}; {seconds:.1f} s"
    yield f"September's advice and its test take {timed(perform, _ready(scratch / 'September'), ADVISE, None)[0]:.1f} s"


def _ready(study: Path) -> Job:
    advance(job := new_job(study), until="pool counted trips")
    return job


def advice_constants(scratch: Path) -> Iterator[str]:
    """By the advice's own test, which leaves out planning days. The days of the replays above play no part."""
    jobs = [_ready(day_study(scratch / name, planned)) for name, (planned, _) in CASES.items()]
    constants = [(forecast, name) for name in ("LOAD_VARIATION", "PROFILE_TRIPS", "MOST_LEANING")]
    trials = [(*each, factor) for each in [*constants, (choosing, "WAITING_MARGIN")] for factor in (0.5, 1.5)]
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

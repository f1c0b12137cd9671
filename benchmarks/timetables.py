"""Buses as a depot counts them: today's against the vehicles seen, and a plan's timetable."""

import datetime as dt
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

import gtfs_guru
import numpy as np
import polars as pl

import busplan
from benchmarks.cities import DATA, SALVADOR_DAY, salvador, write_fleet
from benchmarks.measuring import PERIOD, timed
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study

FLEET = (380, 70, 30)
COUNTED = {"counts.columns.vehicle_id": "vehicle", "service.layover_share": "counted"}
QUICK = {"solver.time_limit_seconds": 1, "demand.check_loads": False}
AGENCY = {"name": "Benchmark", "url": "https://example.org", "timezone": "America/Bahia"}


def todays_service(study: Path, overrides: dict[str, object]) -> pl.DataFrame:
    job = Job.of(Study.open(study, overrides), "2024-09", study / "work", study / "work", STEPS)
    advance(job, until="today's service")
    return job.table("service", PERIOD)


def vehicles(scratch: Path) -> Iterator[str]:
    """Today's buses on each good day, against vehicles that are counted here from the file itself."""
    for day in sorted(SALVADOR_DAY.parent.glob("*.parquet")):
        study = salvador(scratch / day.stem, FLEET)
        (study / "counts/2024-09" / SALVADOR_DAY.name).unlink()
        (study / "counts/2024-09" / day.name).symlink_to(day.resolve())
        in_period = pl.col("start_trip").dt.time().is_between(dt.time(6), dt.time(9), closed="left")
        seen = pl.read_parquet(day).filter(in_period)["vehicle"].n_unique()
        services = [todays_service(study, COUNTED | {"service.layover_share": share}) for share in (0.1, "counted")]
        assumed, counted = ((own["cycle_minutes"] * own["current_trips"]).sum() / 180 for own in services)
        yield (
            f"{day.stem[3:]}: {seen} vehicles in the file, {services[1]['counted_vehicles'].sum():.0f} by busplan; "
            f"{counted:.1f} buses with counted layovers ({counted / seen - 1:+.1%}; target 10%), "
            f"{assumed:.1f} with a tenth ({assumed / seen - 1:+.1%})"
        )


def proposed(study: Path, *days: Path) -> Path:
    """Planned as `busplan init` proposes it. The six models get little time, since the advice does not need them."""
    words = [sys.executable, "-m", "busplan", "init", study, "--from", *days, DATA / "salvador/stops.txt"]
    subprocess.run(words, capture_output=True, check=True)
    write_fleet(study, (700, 0, 0))
    busplan.run(study, out=study / "plans", overrides=QUICK)
    return study


def blocks(scratch: Path) -> Iterator[str]:
    """Today's timetable on each good day, against the vehicles that the file has in the same hours."""
    for day in sorted(
        [*DATA.glob("salvador/good/*.parquet"), *DATA.glob("salvador/more/*.parquet")], key=lambda day: day.name
    ):
        study = proposed(scratch / day.stem, day)
        out = busplan.timetable(study, study / "timetable", model="today", results=study / "plans")
        trips, minute = (
            pl.read_parquet(out / "departures.parquet"),
            pl.col("start_trip").dt.time().cast(pl.Int64) // 6e10,
        )
        in_hours = (minute - trips["start_minute"].min()) % 1440 <= trips["start_minute"].max() - trips[
            "start_minute"
        ].min()
        buses, seen = trips["block"].n_unique(), pl.read_parquet(day).filter(in_hours)["vehicle"].n_unique()
        yield f"{day.stem[3:]}: {buses} buses, {buses / seen:.1%} of {seen} vehicles (target 90% to 103%)"


def timetable(scratch: Path) -> Iterator[str]:
    """The whole command, on the whole day of September's three Sundays."""
    study, made = proposed(scratch / "study", *sorted(SALVADOR_DAY.parent.glob("od-2024-09-*"))), {}
    words = [sys.executable, "-m", "busplan", "timetable", study, "--results", study / "plans"]
    words += [f"--set=timetable.agency_{fact}={value}" for fact, value in AGENCY.items()]
    for model in ("today", "advice", "model_3"):
        own = [*words, "--model", model, "--out", scratch / model]
        seconds, _ = timed(lambda own=own: subprocess.run(own, capture_output=True, check=True))
        made[model] = pl.read_parquet(scratch / model / "departures.parquet")
        errors = gtfs_guru.validate(str(scratch / model / "gtfs.zip")).error_count
        yield (
            f"{model}: {seconds:.1f} s (target 15), {made[model].height:,} departures, "
            f"{made[model]['block'].n_unique()} buses; {errors} errors in the feed"
        )
    changes = pl.read_parquet(study / "plans/2024-09/timetable_changes.parquet").filter(plan="advice")
    yield edits(made["today"], made["advice"], changes)
    yield shared_waits(scratch / "model_3/gtfs.zip")
    (study / "service/2024-09").mkdir(parents=True)
    shutil.copy(scratch / "advice/gtfs.zip", study / "service/2024-09")
    busplan.run(study, out=study / "plans", overrides=QUICK)
    again = pl.read_parquet(
        busplan.timetable(study, scratch / "again", model="today", results=study / "plans") / "departures.parquet"
    )
    same = made["advice"].join(again, ["trip_id", "line", "start_minute", "end_minute"], "semi").height
    yield f"given back as the study's feed: {same:,} of the advice's {made['advice'].height:,} departures are today's"


def edits(today: pl.DataFrame, advice: pl.DataFrame, changes: pl.DataFrame) -> str:
    """How many of today's departures the advice moves or takes away, and whether any is on a line with no change."""
    trip = ["line", "direction", "start_minute", "end_minute"]
    gone = today.join(advice, trip, "anti")
    differing = pl.concat([gone, advice.join(today, trip, "anti")])
    return (
        f"{changes.height} changes move or remove {gone.height / today.height:.1%} of today's departures; "
        f"{differing.join(changes, 'line', 'anti').height} departures differ on other lines"
    )


def shared_waits(feed: Path) -> str:
    """The mean wait for any bus over a stretch that lines share, on trips of 06:00-09:00, taken as a circle."""
    with zipfile.ZipFile(feed) as files:
        calls, trips = (pl.read_csv(files.read(f"{name}.txt"), infer_schema=False) for name in ("stop_times", "trips"))
    clock = pl.col("departure_time").str.split(":").cast(pl.List(pl.Int64))
    calls = calls.join(trips, on="trip_id", maintain_order="left").select(
        "route_id",
        "trip_id",
        way=pl.struct("route_id", "direction_id").rank("dense"),
        stretch=pl.col("stop_id") + " " + pl.col("stop_id").shift(-1).over("trip_id"),
        minute=clock.list.get(0) * 60 + clock.list.get(1) + clock.list.get(2) / 60,
    )
    calls = calls.filter(pl.col("minute").first().over("trip_id").is_between(360, 540, closed="left"))
    calls = calls.drop_nulls().filter(pl.col("route_id").n_unique().over("stretch") > 1)

    def wait(shifts: np.ndarray | int) -> float:
        minute = pl.col("minute").sort()
        gaps = (minute - minute.shift(1).fill_null(minute.max() - 180)) ** 2
        shifted = calls.with_columns((calls["minute"] + shifts) % 180)
        return shifted.group_by("stretch").agg(wait=gaps.sum() / 360)["wait"].mean()

    draw, ways = np.random.default_rng(0), calls["way"].to_numpy()
    at_random = np.mean([wait(draw.uniform(0, 180, ways.max() + 1)[ways]) for _ in range(10)])
    even = (90 / calls["stretch"].value_counts()["count"]).mean()
    return f"wait on shared stretches: {wait(0):.1f} minutes; {at_random:.1f} unstaggered, {even:.1f} at equal gaps"

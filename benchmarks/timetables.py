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
from benchmarks.cities import DATA, SALVADOR_DAY, salvador
from benchmarks.measuring import PERIOD, timed
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study

FLEET = (380, 70, 30)
COUNTED = {"counts.columns.vehicle_id": "vehicle", "service.layover_share": "counted"}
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


def timetable(scratch: Path) -> Iterator[str]:
    """The whole command, on the recommended plan of the six."""
    study, out = salvador(scratch / "study", FLEET), scratch / "out"
    shutil.copy(DATA / "salvador/stops.txt", study / "stops.csv")
    (month,) = busplan.run(study, out=scratch / "plans", overrides=COUNTED)
    words = [sys.executable, "-m", "busplan", "timetable", study, "--results", month.parent, "--out", out]
    words += [f"--set=timetable.agency_{fact}={value}" for fact, value in AGENCY.items()]
    for metres in (5000, 400, None):
        changes = [f"--set=timetable.change_metres={metres}"] if metres else []
        seconds, _ = timed(lambda changes=changes: subprocess.run([*words, *changes], capture_output=True, check=True))
        buses = pl.read_parquet(out / "buses.parquet")
        errors = gtfs_guru.validate(str(out / "gtfs.zip")).error_count
        yield (
            f"{f'changing line within {metres} m' if metres else 'keeping to lines'}: {seconds:.1f} s (target 10), "
            f"{buses['departures'].sum():,} departures, {buses['buses'].sum()} whole buses where the plan has "
            f"{buses['buses_planned'].sum():.1f}; {errors} errors in the feed"
        )
    yield shared_waits(out / "gtfs.zip")
    shutil.copy(out / "gtfs.zip", study)
    plan = pl.read_parquet(month / "lines.parquet").filter(model=buses["model"][0]).select("line", "trips")
    again = plan.join(todays_service(study, COUNTED), on="line")
    found = again.filter(trips_source="gtfs", current_trips=pl.col("trips")).height
    yield f"given back as the study's feed: today's trips are the plan's on {found} of {plan.height} lines"


def shared_waits(feed: Path) -> str:
    """The mean wait for any bus over a stretch that lines share, from the feed, with the period as a circle."""
    with zipfile.ZipFile(feed) as files:
        calls, trips = (pl.read_csv(files.read(f"{name}.txt"), infer_schema=False) for name in ("stop_times", "trips"))
    clock = pl.col("departure_time").str.split(":").cast(pl.List(pl.Int64))
    calls = calls.join(trips, on="trip_id", maintain_order="left").select(
        "route_id",
        way=pl.struct("route_id", "direction_id").rank("dense"),
        stretch=pl.col("stop_id") + " " + pl.col("stop_id").shift(-1).over("trip_id"),
        minute=clock.list.get(0) * 60 + clock.list.get(1) + clock.list.get(2) / 60,
    )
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

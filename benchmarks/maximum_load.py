"""The six models against the maximum-load rule, which is worked out from the raw files with none of busplan's code.

The rule gives a line ceil(today's trips × the fuller direction's mean peak load / places) trips in a period.
"""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from benchmarks.cities import DATA
from benchmarks.measuring import new_job
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance

GENEVA = sorted(DATA.glob("geneva/*.parquet"))
TRAMS = ["12", "12B", "14", "15"]
# An assumed bus, at the load factor that `busplan init` proposes.
PLACES = 70
PLANNED_PLACES = 0.9 * PLACES
# Periods of three hours begin at these hours.
HOURS = [6, 9, 12, 15, 18]
# A mean bus that is so many times as full as the line's counted trips was set by a few odd ones.
TOO_FULL = 1.3


def geneva_study(study: Path, files: Sequence[Path]) -> Path:
    """As `busplan init --from` proposes it, with a fleet, and a filter that leaves out the trams."""
    command = [sys.executable, "-m", "busplan", "init", str(study), "--from", *map(str, files)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    bus_lines = sorted(set(pl.read_parquet(list(files), columns=["line"])["line"]) - set(TRAMS))
    with (study / "study.toml").open("a", encoding="utf-8") as settings:
        settings.write(f"\n[counts.filter]\nline = {json.dumps(bus_lines)}\n")
    (study / "fleet.csv").write_text(f"vehicle_type,capacity,buses\nbus,{PLACES},400\n", encoding="utf-8")
    return study


def by_the_rule(files: Sequence[Path]) -> pl.DataFrame:
    """By `hour` and `line`: the fuller direction's `mean_peak`, and the `rule_trips` that it asks for."""
    rows = pl.read_parquet(list(files)).remove(pl.col("line").is_in(TRAMS))
    trips = rows.group_by("date", "line", "direction", "trip_id").agg(
        hour=pl.col("stop_time").min().dt.hour().cast(pl.Int64) // 3 * 3, peak=pl.col("load").max(), stops=pl.len()
    )
    trips = trips.filter(pl.col("hour").is_in(HOURS), pl.col("stops") > 2)
    trips = trips.with_columns(days=pl.col("date").n_unique().over("hour", "line"))
    directions = trips.group_by("hour", "line", "direction").agg(
        todays_trips=pl.len() / pl.col("days").first(), mean_peak=pl.col("peak").mean()
    )
    lines = directions.group_by("hour", "line").agg(pl.col("todays_trips", "mean_peak").max())
    return lines.with_columns(rule_trips=(pl.col("todays_trips") * pl.col("mean_peak") / PLANNED_PLACES).ceil())


def by_model_3(job: Job) -> pl.DataFrame:
    """By `hour` and `line`: the model's `trips`, today's `mean_bus`, and the mean peak of the trips that it used."""
    advance(job, until="verify")
    directions = job.table("counted_trips").group_by("period", "line", "direction").agg(pl.col("peak_load").mean())
    peaks = directions.group_by("period", "line").agg(sound_mean_peak=pl.col("peak_load").max())
    periods = []
    for name in job.periods:
        lines = job.table("result_lines", name).filter(model="model_3")
        periods.append(lines.with_columns(hour=job.settings.periods[name].start_seconds // 3600))
    lines = pl.concat(periods).filter(pl.col("hour").is_in(HOURS)).join(peaks, on=["period", "line"])
    mean_bus = pl.col("current_peak_load") / pl.col("current_trips")
    return lines.select("hour", "line", "trips", "sound_mean_peak", mean_bus=mean_bus)


def compared(study: Path, files: Sequence[Path]) -> pl.DataFrame:
    return by_model_3(new_job(geneva_study(study, files))).join(by_the_rule(files), on=["hour", "line"])


def maximum_load_rule(scratch: Path) -> Iterator[str]:
    """Targets on all four days: 0.8 to 1.0 times the rule's trips, and at most 4% of line-periods too full."""
    for name, files in (("four days", GENEVA), ("Monday and Tuesday", GENEVA[:2]), ("Thursday", GENEVA[3:])):
        lines = compared(scratch / name, files)
        ours, rule = lines.select(pl.col("trips", "rule_trips").sum()).row(0)
        over_raw = lines.filter(pl.col("mean_bus") > TOO_FULL * pl.col("mean_peak")).height
        over_sound = lines.filter(pl.col("mean_bus") > TOO_FULL * pl.col("sound_mean_peak")).height
        yield (
            f"Geneva, {name}: model_3 takes {ours:,} trips and the rule {rule:,.0f}: {ours / rule:.2f}×. "
            f"Of {lines.height} line-periods, {over_raw} ({over_raw / lines.height:.1%}) have a mean bus over "
            f"{TOO_FULL} times the files' mean peak, and {over_sound} over that of the sound trips"
        )

"""Reading counts: complete rows, and door logs."""

import time
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import polars as pl

from benchmarks.cities import DATA, generated, write_fleet
from benchmarks.measuring import new_job, run_command, timed
from busplan.pipeline.runner import advance

SUNDAYS = ("2024-09-08", "2024-09-01", "2024-09-15")


def clean_rows(scratch: Path) -> Iterator[str]:
    for form in ("parquet", "csv"):
        job = new_job(generated(scratch / form, 250, 30, trips=19.5, fleet=(1500, 300, 150), form=form))
        started = time.process_time()
        seconds = [timed(advance, job, step)[0] for step in ("read counts", "check counts", "aggregate")]
        yield (
            f"{job.table('row_account')['used'][0]:,} generated rows of {form}: read in {seconds[0]:.1f} s, checked in "
            f"{seconds[1]:.1f} s, aggregated in {seconds[2]:.1f} s; {time.process_time() - started:.1f} s of CPU"
        )


def door_log_rows(scratch: Path) -> Iterator[str]:
    runs = []
    for days in (2, 20):
        study = generated(scratch / str(days), 250, days, trips=19.5, fleet=(1500, 300, 150))
        height = 0
        for path in sorted(study.glob("counts/*/*.parquet")):
            share = (pl.col("stop_sequence") - 1) / (pl.col("stop_sequence").max().over("line") - 1)
            rows = pl.read_parquet(path).with_columns(
                trip_id=pl.format("{}-{}", "trip_id", "direction"),
                stop_time=pl.col("trip_start") + (pl.col("trip_end") - pl.col("trip_start")) * share,
            )
            (log := as_door_log(rows)).write_parquet(path)
            height += log.height
        with (study / "study.toml").open("a", encoding="utf-8") as settings:
            settings.write("[counts]\ndoor_log = true\n")
        runs.append(run_command(study, command="check"))
        yield f"{height:,} generated openings: checked in {runs[-1][0]:.0f} s, {runs[-1][1]:.2f} GB"
    yield f"{runs[1][0] / runs[0][0]:.1f}× the time, {runs[1][1] / runs[0][1]:.1f}× the memory"


def door_log_order(scratch: Path) -> Iterator[str]:
    for days in (SUNDAYS[:1], SUNDAYS):
        for hours in ("06:00-09:00", "03:00-27:00"):
            lines = recovered_orders(scratch / f"{len(days)} {hours[:2]}", days, hours)
            shares = lines.select(pl.col("as_shown", "exact").mean()).row(0)
            yield (
                f"{len(days)} of Salvador's Sundays, {hours}: of {lines.height} lines, {shares[0]:.1%} have their "
                f"directions and every order that a trip shows, and {shares[1]:.1%} have every stop in its true place"
            )


def as_door_log(rows: pl.DataFrame) -> pl.DataFrame:
    """Only where somebody moves, with no direction, stop number, start or end, and in no order."""
    moves = rows.filter(pl.col("boardings") + pl.col("alightings") > 0)
    log = moves.select("line", "trip_id", "stop_id", "stop_time", "boardings", "alightings")
    return log.sample(fraction=1, shuffle=True, seed=0)


def recovered_orders(study: Path, days: Sequence[str], hours: str) -> pl.DataFrame:
    """For each line, whether the stripped log gives back its order: `exact`, or `as_shown` by the log's trips.

    Two stops that are never on one trip of the log can only be placed by their times.
    """
    names = {"route_short_name": "line", "n-boardings": "boardings", "n-alighting": "alightings"}
    rows = pl.concat(
        pl.read_parquet(DATA / f"salvador/good/od-{day}.parquet")
        .rename(names)
        .select(
            *names.values(),
            "pt_sequence",
            "stop_time",
            pl.col("direction_id", "trip_id", "stop_id").cast(pl.String),
            day=pl.lit(day),
        )
        for day in days
    )
    (study / "counts/2024-09").mkdir(parents=True)
    as_door_log(rows).write_parquet(study / "counts/2024-09/log.parquet")
    (study / "study.toml").write_text(f'[periods]\nday = "{hours}"\n[counts]\ndoor_log = true\n')
    write_fleet(study, (500, 0, 0))
    advance(job := new_job(study), until="aggregate")

    has_moved = pl.col("boardings") + pl.col("alightings") > 0
    trips = rows.sort("pt_sequence").group_by("line", "direction_id", "day", "trip_id")
    trips = trips.agg("stop_id", logged=pl.col("stop_id").filter(has_moved))
    stops = job.table("balanced_stops").sort("position").group_by("pattern_id").agg("stop_id")
    verdicts = []
    for (line,), own in job.table("counted_patterns").join(stops, on="pattern_id").group_by("line"):
        truth = trips.filter(line=line)
        true_orders = truth.select("direction_id", "stop_id").unique().rows()
        shown = {pair for logged in truth["logged"].to_list() for pair in combinations(logged, 2)}
        ways, wrong = set(), set()
        for direction, found in own.select("direction", "stop_id").rows():
            pairs = set(combinations(found, 2))
            way, order = max(true_orders, key=lambda true: len(pairs & set(combinations(true[1], 2))))
            ways.add((direction, way))
            wrong |= pairs - set(combinations(order, 2))
        has_ways = len(ways) == len({found for found, _ in ways}) == len({true for _, true in ways})
        verdicts.append((line, has_ways and not any(pair[::-1] in shown for pair in wrong), has_ways and not wrong))
    return pl.DataFrame(verdicts, ["line", "as_shown", "exact"], orient="row")

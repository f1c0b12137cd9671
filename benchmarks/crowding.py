"""Plans put on the single trips of days that they have not seen. The replay reads the files itself."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

import busplan
from benchmarks.cities import DATA, ROOT, Fleet, write_fleet
from benchmarks.measuring import new_job, timed, to_plans
from busplan.pipeline.runner import advance

SEPTEMBER, JANUARY = ("2024-09-01", "2024-09-08", "2024-09-15"), ("2025-01-05", "2025-01-12")
TODAY = "September's trips"


def single_trips(day: str, hour: int) -> pl.DataFrame:
    """Three hours' trips, each with its riders, its largest load, and the trips of its line's busier direction."""
    stops = pl.read_parquet(DATA / f"salvador/good/od-{day}.parquet").sort("pt_sequence")
    trips = (
        stops.filter(pl.col("start_trip").dt.hour().is_between(hour, hour + 2))
        .group_by("trip_id", "direction_id", line="route_short_name")
        .agg(riders=pl.sum("n-boardings"), peak=(pl.col("n-boardings") - pl.col("n-alighting")).cum_sum().max())
    )
    return trips.with_columns(run=pl.len().over("line", "direction_id")).with_columns(pl.max("run").over("line"))


def replay(plans: pl.DataFrame, days: Sequence[str], hour: int) -> pl.DataFrame:
    """By model, as a mean over the days. With n trips where c ran, a bus has c / n of a counted trip's load."""
    buses = plans.filter(pl.col("trips") > 0).with_columns(planned=pl.sum("trips").over("model", "line"))
    beyond = (pl.col("peak") * pl.col("run") / pl.col("planned") - pl.col("capacity")).clip(0)
    riders = pl.col("riders") * pl.col("trips") / pl.col("planned")
    by_day = [
        single_trips(day, hour)
        .join(buses, on="line")
        .group_by("model")
        .agg(
            excess=(beyond * pl.col("trips") / pl.col("run")).sum(),
            crowded=riders.filter(beyond > 0).sum() / riders.sum(),
            wait=(riders * 90 / pl.col("planned")).sum() / riders.sum(),
        )
        for day in days
    ]
    return pl.concat(by_day).group_by("model").mean()


def new_study(study: Path, days: Sequence[str], fleet: Fleet, goals: str = "", hour: int = 6) -> Path:
    (study / "counts/2024-09").mkdir(parents=True)
    for day in days:
        shutil.copy(DATA / f"salvador/good/od-{day}.parquet", study / "counts/2024-09")
    settings = (ROOT / "data/salvador/study.toml").read_text(encoding="utf-8")
    settings = settings.replace("06:00-09:00", f"{hour:02}:00-{hour + 3:02}:00")
    (study / "study.toml").write_text(f"{settings}[goals]\n{goals}", encoding="utf-8")
    write_fleet(study, fleet)
    return study


def replayed(study: Path, days: Sequence[str], hour: int = 6) -> pl.DataFrame:
    """Each model, and today's trips in buses of 70 places: the forecast beside the replay."""
    busplan.run(study)
    plans = "select model, line, trips, capacity from plan join fleet using (vehicle_type)"
    kept = f"select $${TODAY}$$, line, current_trips, 70 from service"
    forecasts = "select model, is_recommended, excess_riders as forecast, buses from models"
    today = f"select distinct $${TODAY}$$, false, current_excess_riders, current_buses from models"
    outcome = replay(busplan.query(study, f"{plans} union all {kept}"), days, hour)
    return busplan.query(study, f"{forecasts} union all {today}").join(outcome, on="model", maintain_order="left")


def crowding(scratch: Path) -> Iterator[str]:
    for fleet, goals in (((600, 0, 0), ""), ((400, 60, 40), "crowding_vs_today = 0.5")):
        rows = replayed(new_study(scratch / str(fleet[0]), SEPTEMBER, fleet, goals), JANUARY)
        kept = rows.filter(model=TODAY)["excess"].item()
        for row in rows.filter(pl.col("is_recommended") | pl.col("model").is_in([TODAY, "model_3"])).to_dicts():
            yield (
                f"{fleet} {goals}, {row['model']}{' (recommended)' * row['is_recommended']} in January: "
                f"{row['excess']:,.0f} beyond places ({row['excess'] / kept:.1%}), {row['crowded']:.1%} on overfull "
                f"buses, wait {row['wait']:.2f}, {row['buses']:.1f} buses"
            )
        folds = [
            replayed(new_study(scratch / f"{fleet[0]}-{day}", sorted({*SEPTEMBER} - {day}), fleet, goals), [day])
            for day in SEPTEMBER
        ]
        means = pl.concat(folds).group_by("model", maintain_order=True).agg(pl.mean("forecast", "excess"))
        found = (f"{model} {ours:,.0f} / {real:,.0f} ({ours / real - 1:+.0%})" for model, ours, real in means.rows())
        yield f"{fleet}, forecast / replay on a September day left out: {'; '.join(found)}"
    for hour in (9, 12, 16):
        rows = replayed(new_study(scratch / f"from{hour}", SEPTEMBER, (900, 0, 0), hour=hour), JANUARY, hour)
        ours, today = rows.filter(pl.col("is_recommended") | (pl.col("model") == TODAY)).to_dicts()
        yield (
            f"900 buses from {hour}:00, {ours['model']} in January: {ours['excess']:.0f} beyond places against "
            f"{today['excess']:.0f}, wait {ours['wait']:.2f} against {today['wait']:.2f}"
        )
    study, times = new_study(scratch / "timed", SEPTEMBER, (400, 60, 40), "crowding_vs_today = 0.5"), []
    for name in ("with", "without"):
        advance(job := new_job(study, name), until="shared rides")
        times.append(timed(to_plans, job)[0])
        settings = (study / "study.toml").read_text(encoding="utf-8")
        (study / "study.toml").write_text(settings.partition("[[models]]")[0], encoding="utf-8")
    yield f"solving takes {times[0]:.1f} s with the crowding model, and {times[1]:.1f} s without"

"""A timetable's files, from a study and its published month."""

import logging
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from busplan.problems import InputError, Problem, listed, quoted
from busplan.results.damage import find_damage
from busplan.results.manifest import month_folders
from busplan.results.month import Month
from busplan.results.store import tidy
from busplan.study.folder import Study
from busplan.timetabling.buses import Buses, count_buses
from busplan.timetabling.doubts import find_doubts
from busplan.timetabling.feed import make_feed
from busplan.timetabling.page import write_timetable_page
from busplan.timetabling.timetable import make_timetable

log = logging.getLogger(__name__)

PAGE, FEED, INCOMPLETE_FEED = "timetable.html", "gtfs.zip", "gtfs_incomplete.zip"
SCRATCH_PREFIX, LOCK = ".busplan-", ".lock"
DEPARTURES = (
    *("month", "period", "model", "line", "direction", "pattern", "vehicle_type", "start_minute", "end_minute"),
    *("layover_minutes", "block", "trip_id", "first_stop_id", "last_stop_id", "time_source", "is_new"),
)


@dataclass(frozen=True)
class Written:
    month: Month
    buses: Buses
    warnings: list[Problem]
    page: Path
    feed: Path


def timetable(
    study: str | Path,
    out: str | Path,
    month: str | None = None,
    model: str | None = None,
    results: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Path:
    """Write the timetable of a published plan into the folder `out`, and give that folder.

    By default it is the advice of the latest month in the study's own `results`; `model` names a model, or "today".
    `overrides` maps dotted [timetable] settings to values.
    A fleet that is too small, and what the feed lacks, are logged as warnings.
    """
    written = write_timetable(study, out, month, model, results, overrides)
    if not written.buses.answer.suffices:
        log.warning("%s", " ".join(written.buses.sentences))
    for warning in written.warnings:
        log.warning("%s", warning)
    return written.page.parent


def write_timetable(
    study: str | Path,
    out: str | Path,
    month: str | None,
    model: str | None,
    results: str | Path | None,
    overrides: Mapping[str, Any] | None,
) -> Written:
    if others := [key for key in overrides or {} if key.partition(".")[0] != "timetable"]:
        remedy = "Try it with `busplan run --set ... --out DIR`, and then give that folder as --results."
        raise InputError(Problem(f"{listed(others)} would change the plan, not its timetable.", remedy, "--set"))
    opened = Study.open(study, overrides)
    folder = _out_folder(opened, out)
    published = _published(opened, opened.results_folder(results), month)
    made = make_timetable(opened, published, model)
    feed, buses = make_feed(made), count_buses(made, model)
    feed_name, stale = (INCOMPLETE_FEED, FEED) if feed.missing else (FEED, INCOMPLETE_FEED)
    warnings = [*feed.missing, *buses.doubts, *find_doubts(opened, made), *feed.notes]

    with _built_aside(folder) as built:
        feed.write(built / feed_name)
        write_timetable_page(made, buses, warnings, built / PAGE)
        feed.departures.select(DEPARTURES).write_parquet(built / "departures.parquet")
        buses.table.write_parquet(built / "buses.parquet")
    (folder / stale).unlink(missing_ok=True)
    return Written(published, buses, warnings, folder / PAGE, folder / feed_name)


@contextmanager
def _built_aside(folder: Path) -> Iterator[Path]:
    """A place for the files, which go into `folder` once all are written. A failure leaves the folder as it was."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    _clear_after_the_dead(folder)
    try:
        with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=folder) as scratch, FileLock(Path(scratch, LOCK)):
            built = Path(scratch, "built")
            built.mkdir()
            yield built
            # The page comes first, since it marks the folder as a timetable's.
            for path in sorted(built.iterdir(), key=lambda path: path.name != PAGE):
                path.replace(folder / path.name)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _clear_after_the_dead(folder: Path) -> None:
    """Remove what a timetable that was killed has left. One that is still at work holds its lock."""
    for scratch in folder.glob(f"{SCRATCH_PREFIX}*"):
        if scratch.is_dir() and not scratch.is_symlink():
            with suppress(Timeout, OSError):
                FileLock(scratch / LOCK).acquire(timeout=0).lock.release()
                shutil.rmtree(scratch)


def _out_folder(study: Study, out: str | Path) -> Path:
    folder = study.results_folder(out)
    if folder == study.folder:
        text = "a feed written beside study.toml would be read as today's service."
    elif folder.exists() and not folder.is_dir():
        text = f"{folder} is a file."
    elif (folder / FEED).exists() and not (folder / PAGE).exists():
        text = f"{folder / FEED} is not from an earlier timetable, and would be replaced."
    else:
        return folder
    raise InputError(Problem(text, "Name another folder.", "--out"))


def _published(study: Study, results: Path, month: str | None) -> Month:
    tidy(results)
    if not (folders := {folder.name: folder for folder in month_folders(results)}):
        raise InputError(Problem("there are no results here.", "Plan a month with `busplan run`.", str(results)))
    if month is not None and month not in folders:
        remedy = f"Plan it with `busplan run`, or name one of {listed(reversed(folders), 12)}."
        raise InputError(Problem(f"there is no plan for {quoted(month)}.", remedy, "--month"))
    folder = folders[month or max(folders)]
    if damaged := find_damage(folder):
        raise InputError(*(damage.problem(study.folder) for damage in damaged))
    return Month(folder)

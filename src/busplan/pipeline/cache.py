"""The steps of a month's last run, kept so that the next need not repeat those whose inputs are unchanged."""

import logging
import zipfile
from contextlib import suppress
from pathlib import Path

from busplan.pipeline.job import Job

log = logging.getLogger(__name__)

CACHE_FOLDER = ".cache"
# The one table that comes in batches. It is as large as the month's files, and is not kept.
BATCHES = "counts"


def restore(job: Job) -> None:
    """Put in place the steps that the job's results folder, or the study's, has kept."""
    for results in dict.fromkeys([job.study.results_folder(), job.out]):
        with (
            suppress(FileNotFoundError, NotADirectoryError, zipfile.BadZipFile),
            zipfile.ZipFile(_archive(job, results)) as archive,
        ):
            keys = _usable(job, {name.partition("/")[0] for name in archive.namelist()})
            if keys and archive.testzip() is None:
                archive.extractall(job.scratch, [name for name in archive.namelist() if name.partition("/")[0] in keys])
    if names := dict.fromkeys(step.name for step, period in job.parts() if job.folder(step, period).exists()):
        log.info("%s: unchanged, and not done again: %s", job.month, ", ".join(names))


def _usable(job: Job, kept: set[str]) -> set[str]:
    keys = kept & {job.key(*part) for part in job.parts()}
    if any(BATCHES in step.takes and job.key(step, period) not in keys for step, period in job.parts()):
        keys.discard(job.key(job.giver(BATCHES), None))
    return keys


def keep(job: Job, scratch: Path) -> None:
    """Replace the month's entry. The caller holds the lock on `job.out`."""
    with zipfile.ZipFile(scratch / "steps.zip", "w") as archive:
        for folder in (job.folder(step, period) for step, period in job.parts() if step.settings is not None):
            for path in filter(Path.is_file, folder.glob("*")):
                archive.write(path, path.relative_to(job.scratch))
    target = _archive(job, job.out)
    target.parent.mkdir(exist_ok=True)
    for old in target.parent.glob(f"{job.month}.*.zip"):
        old.unlink()
    (scratch / "steps.zip").replace(target)


def _archive(job: Job, results: Path) -> Path:
    return results / CACHE_FOLDER / f"{job.month}.steps.zip"

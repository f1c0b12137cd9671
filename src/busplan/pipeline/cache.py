"""What was made of a month's counts, kept so that a change of fleet or goals need not read them again."""

import hashlib
import zipfile
from functools import cache
from importlib import resources
from pathlib import Path

from busplan.pipeline.job import Job, digest

CACHE_FOLDER = ".cache"


@cache
def _code_hash() -> str:
    """Another release may make something else of the same counts."""
    source = Path(__file__).parents[1]
    files = [path.read_bytes() for path in sorted(source.rglob("*.py"))]
    sql = sorted(Path(str(resources.files("busplan.sql"))).rglob("*.sql"))
    return hashlib.sha256(b"".join(files + [path.read_bytes() for path in sql])).hexdigest()


def _name(job: Job) -> str:
    settings = job.settings.model_dump(mode="json", include={"periods", "files", "counts"})
    return f"{job.month}.{digest([job.count_hashes, settings, _code_hash()])[:32]}.zip"


def restore(job: Job) -> bool:
    """Fill the job's `survey` folder from the cache, if it has these counts under these settings."""
    for results in (job.out, job.study.results_folder()):
        try:
            with zipfile.ZipFile(results / CACHE_FOLDER / _name(job)) as archive:
                if archive.testzip() is None and "rejects.parquet" in archive.namelist():
                    archive.extractall(job.folder("survey"))
                    return True
        except (FileNotFoundError, NotADirectoryError, zipfile.BadZipFile):
            continue
    return False


def is_restored(job: Job) -> bool:
    return (job.folder("survey") / "rejects.parquet").exists()


def keep(job: Job) -> None:
    """Replace the month's entry. The caller holds the lock on `job.out`."""
    folder = job.out / CACHE_FOLDER
    folder.mkdir(exist_ok=True)
    packed = job.scratch / "survey.zip"
    with zipfile.ZipFile(packed, "w") as archive:
        for path in job.folder("survey").iterdir():
            archive.write(path, path.name)
    for old in folder.glob(f"{job.month}.*.zip"):
        old.unlink()
    packed.replace(folder / _name(job))

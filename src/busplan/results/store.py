"""The results folder: one writer at a time, and months that appear whole or not at all."""

import ctypes
import errno
import logging
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

log = logging.getLogger(__name__)

# Months are built two levels down, where the glob OUT/*/plan.parquet does not reach.
WORK, REPLACED, LOCK = ".work", ".replaced", ".lock"


def _lock(out: Path) -> FileLock:
    # The system holds it for the process, and lets go when the process dies, however it dies.
    return FileLock(out / LOCK, thread_local=False)


@contextmanager
def writing(out: Path) -> Iterator[Path]:
    """Hold the folder, and give a scratch folder on the same disk."""
    out.mkdir(parents=True, exist_ok=True)
    lock = _lock(out)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        log.info("Another run is writing to %s; waiting for it to end", out)
        lock.acquire()
    try:
        _clear(out)
        # A new name each time, since a dead run's workers on other machines may still write to its own.
        yield out / WORK / uuid.uuid4().hex
    finally:
        try:
            _clear(out)
        finally:
            lock.release()


def tidy(out: Path) -> None:
    """Clear what a dead run left, unless a live one is at work or the folder is not ours to write."""
    if (out / WORK).exists() or (out / REPLACED).exists():
        with suppress(Timeout, OSError), _lock(out).acquire(timeout=0):
            _clear(out)


def _clear(out: Path) -> None:
    if (out / REPLACED).is_dir():
        for month in (out / REPLACED).iterdir():
            if not (out / month.name).exists():
                month.rename(out / month.name)
        # Out of reach first: a half-deleted month must never be put back.
        (out / WORK).mkdir(exist_ok=True)
        (out / REPLACED).rename(out / WORK / uuid.uuid4().hex)
    shutil.rmtree(out / WORK, ignore_errors=True)


def put_in_place(built: Path, target: Path) -> None:
    """Make `built` the month `target`. The caller is `writing`, which clears away the old month."""
    for path in [*(path for path in built.rglob("*") if not path.is_symlink()), built]:
        _flush(path)
    if not target.exists():
        built.rename(target)
    elif not _exchange(built, target):
        # For an instant the month is away. If the process dies then, the next command puts the old one back.
        replaced = target.parent / REPLACED / target.name
        replaced.parent.mkdir(exist_ok=True)
        target.rename(replaced)
        built.rename(target)
    _flush(target.parent)


def _flush(path: Path) -> None:
    if sys.platform == "win32" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step. False where the system or the disk cannot."""
    swap = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None) if sys.platform == "linux" else None
    if swap is None:
        return False
    here, rename_exchange = -100, 2
    if swap(here, os.fsencode(one), here, os.fsencode(other), rename_exchange) == 0:
        return True
    code = ctypes.get_errno()
    if code in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EPERM):
        return False
    raise OSError(code, os.strerror(code), str(other))

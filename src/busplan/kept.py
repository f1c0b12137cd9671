"""Text that is slow to make, kept in a file for the next time."""

from collections.abc import Callable
from pathlib import Path


def kept_text(path: Path, make: Callable[[], str], aside: Path) -> str:
    """The file appears whole or not at all. It is first written at `aside`, which must be the caller's alone."""
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        aside.write_text(make(), encoding="utf-8")
        aside.replace(path)
    return path.read_text(encoding="utf-8")

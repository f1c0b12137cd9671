"""manifest.json: what a month was made from, and by what."""

import datetime as dt
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from busplan.problems import InputError, Problem
from busplan.results.schema import FORMAT_VERSION
from busplan.study.folder import MONTH

MANIFEST = "manifest.json"
Manifest = dict[str, Any]


def write_manifest(folder: Path, manifest: Manifest) -> None:
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> Manifest | None:
    """None where there is no such month. A folder that this release cannot vouch for is refused, and left alone."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        stored = int(manifest["format_version"])
    except FileNotFoundError:
        if not folder.is_dir() or not any(folder.iterdir()):
            return None
        remedy = "Move the folder away, or name another place with --out."
        raise InputError(
            Problem(f"it has no {MANIFEST}, so it is not a result of busplan.", remedy, str(folder))
        ) from None
    except (ValueError, KeyError, TypeError):
        remedy = "Restore it, or move the month's folder away and plan that month again."
        raise InputError(Problem("it is damaged.", remedy, str(folder / MANIFEST))) from None
    if stored > FORMAT_VERSION:
        text = f"it is in format {stored}, and this release of busplan knows formats up to {FORMAT_VERSION}."
        raise InputError(Problem(text, "Upgrade busplan.", str(folder / MANIFEST)))
    return manifest


def month_folders(out: Path) -> list[Path]:
    """The published months, oldest first."""
    found = out.iterdir() if out.is_dir() else ()
    return sorted(path for path in found if MONTH.fullmatch(path.name) and (path / MANIFEST).exists())


def made_since(out: Path, moment: dt.datetime | None) -> list[Path]:
    """The readable months published from `moment` on, or all of them."""
    found = []
    for folder in month_folders(out):
        with suppress(InputError):
            manifest = read_manifest(folder)
            if (
                manifest
                and is_whole(folder, manifest)
                and (not moment or dt.datetime.fromisoformat(manifest["created_at"]) >= moment)
            ):
                found.append(folder)
    return found


def month_before(out: Path, month: str) -> Path | None:
    """The latest earlier month that can be read. One that cannot is refused when it is itself planned or queried."""
    return max((folder for folder in made_since(out, None) if folder.name < month), default=None)


def is_whole(folder: Path, manifest: Manifest) -> bool:
    """Whether nobody has deleted one of the month's tables."""
    return all((folder / name).exists() for name in manifest["files"] if name.endswith(".parquet"))

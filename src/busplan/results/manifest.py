"""manifest.json: what a month was made from, and by what."""

import datetime as dt
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from busplan.problems import InputError, Problem
from busplan.results.schema import FORMAT_VERSION, TABLES
from busplan.study.folder import MONTH

MANIFEST = "manifest.json"
Manifest = dict[str, Any]
# What every manifest has had, and a reader may count on.
KEYS = dict.fromkeys(("kind", "study", "month", "note", "counts_hash", "study_hash"), str) | {
    "settings": dict,
    "inputs": dict,
    "rows": dict,
    "periods": dict,
    "files": list,
}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> Manifest | None:
    """None where it is missing or damaged. A month in a newer format is refused, and so left alone."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if (stored := int(manifest["format_version"])) > FORMAT_VERSION:
            text = f"it is in format {stored}, and this release of busplan knows formats up to {FORMAT_VERSION}."
            raise InputError(Problem(text, "Upgrade busplan.", str(folder / MANIFEST)))
        is_complete = all(isinstance(manifest[key], kind) for key, kind in KEYS.items())
        if is_complete and isinstance(manifest.get("hashes", {}), dict) and created_at(manifest).tzinfo:
            return manifest
    return None


def created_at(manifest: Manifest) -> dt.datetime:
    return dt.datetime.fromisoformat(manifest["created_at"])


def is_result(folder: Path) -> bool:
    """A month that has lost its manifest is known by its tables. One or two such names may be a user's own files."""
    try:
        return sum((folder / f"{table}.parquet").exists() for table in TABLES) > 2 or bool(read_manifest(folder))
    except InputError:
        return True


def month_folders(out: Path) -> list[Path]:
    """The published months, whole or damaged, oldest first."""
    found = out.iterdir() if out.is_dir() else ()
    return sorted(path for path in found if MONTH.fullmatch(path.name) and is_result(path))

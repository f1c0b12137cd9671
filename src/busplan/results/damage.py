"""Whether a published month is still as it was written, after a full disk, a broken copy or an edit."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from busplan.problems import InputError, Problem
from busplan.results.manifest import MANIFEST, Manifest, created_at, month_folders, read_manifest
from busplan.results.schema import TABLES
from busplan.study.folder import file_hash
from busplan.study.sources import files_under
from busplan.warehouse import connect, literal_path

TABLE_FILES = [f"{table}.parquet" for table in TABLES]


@dataclass(frozen=True)
class Damage:
    path: Path
    fault: str

    def problem(self, study: Path) -> Problem:
        month = self.path.parent.name
        counts = study / "counts" / month
        if counts.is_dir() and files_under(counts):
            return Problem(self.fault, f"Use `busplan run` to plan {month} again, or restore the file.", str(self.path))
        return Problem(
            f"{self.fault} The counts of {month} are gone, so it cannot be planned again, and is left as it is.",
            f"Restore the file; or put the counts back in counts/{month}/ and use `busplan run`; "
            "or move the month's results away.",
            str(self.path),
        )


def table_hashes(folder: Path) -> dict[str, str]:
    return {name: file_hash(folder / name) for name in TABLE_FILES}


def find_damage(folder: Path) -> list[Damage]:
    """In the month's manifest and tables. The report and the workbook are people's to edit."""
    manifest = read_manifest(folder)
    faults = {MANIFEST: None if manifest else "it is damaged." if (folder / MANIFEST).exists() else "it is missing."}
    faults |= {name: _table_fault(folder / name, manifest) for name in TABLE_FILES}
    return [Damage(folder / name, fault) for name, fault in faults.items() if fault]


def _table_fault(path: Path, manifest: Manifest | None) -> str | None:
    if not path.is_file():
        # A month may be older than the table. Only its manifest can tell.
        return "it is missing." if manifest is None or path.name in manifest["files"] else None
    if manifest and (written := manifest.get("hashes", {}).get(path.name)):
        return None if file_hash(path) == written else "it is damaged, or was changed after it was published."
    return None if _reads_whole(path, manifest["month"] if manifest else path.parent.name) else "it is damaged."


def _reads_whole(path: Path, month: str) -> bool:
    """The most that can be told without a hash. By DuckDB, since Polars can panic on a damaged file."""
    with suppress(duckdb.Error, UnicodeError), connect() as connection:
        table = connection.read_parquet(literal_path(path), hive_partitioning=False)
        if table.limit(0).pl().schema.items() <= TABLES[path.stem].items():
            months = table.aggregate("month, max(hash(*columns(*)))", "month").fetchall()
            return all(found == month for found, _ in months)
    return False


def whole_months(out: Path, since: dt.datetime | None = None, before: str | None = None) -> Iterator[Path]:
    """The months that can be read, latest first. One that cannot is named when it is itself planned or queried."""
    for folder in reversed(month_folders(out)):
        with suppress(InputError):
            if (not before or folder.name < before) and (manifest := read_manifest(folder)):
                is_recent = not since or created_at(manifest) >= since
                if is_recent and not find_damage(folder):
                    yield folder


def month_before(out: Path, month: str) -> Path | None:
    return next(whole_months(out, before=month), None)

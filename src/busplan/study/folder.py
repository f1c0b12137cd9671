"""A study's folder: its settings, its files and its months."""

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from slugify import slugify

from busplan.problems import InputError, Problem, listed, quoted
from busplan.study.settings import SETTINGS_FILE, Settings, read_settings
from busplan.study.sources import CHUNK_BYTES, TABLE_SUFFIXES, Source, check_size, files_under, is_clutter, sources_in

MONTH = re.compile(r"[0-9]{4}-(0[1-9]|1[0-2])")
TABLES = ("fleet", "lines", "rider_survey", "stops")
OWN_SUITE = "expectations.json"
# The folders of a study, besides counts/, whose files belong to one month each.
DECISIONS = "decisions"
SERVICE = "service"
# The inputs that say what service was run. Each has a section of the settings by the same name.
SERVICE_PARTS = ("lines", "gtfs")


@dataclass(frozen=True)
class ServiceFiles:
    """A table of lines, or a feed: the hash of each file, by its name within `folder`. It has none if there was none.

    Files that are lost have no folder, and `loss` says so to whoever needs them.
    """

    folder: Path | None
    hashes: dict[str, str]
    loss: Problem | None = None

    def paths(self) -> list[Path]:
        if self.folder is None:
            raise InputError(*filter(None, [self.loss]))
        return [self.folder / name for name in self.hashes]

    def has_content_of(self, other: "ServiceFiles") -> bool:
        """Whether they are the same files, under whatever names."""
        return sorted(self.hashes.values()) == sorted(other.hashes.values())


@dataclass(frozen=True)
class Study:
    """A study as it is on disk or, with `service`, as one month knew it: those files stand in for the folder's own."""

    folder: Path
    settings: Settings
    service: Mapping[str, ServiceFiles] = field(default_factory=dict)
    # Where its months are published, if not in its own folder.
    results: Path | None = None

    @classmethod
    def open(cls, folder: str | Path, overrides: Mapping[str, Any] | None = None) -> "Study":
        return cls(Path(folder).resolve(), read_settings(Path(folder), overrides or {}))

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def slug(self) -> str:
        """The name in the few characters that Prefect allows in keys."""
        return slugify(self.name, max_length=40) or "study"

    def results_folder(self, out: str | Path | None = None) -> Path:
        usual = self.results or self.folder / "results"
        folder = usual if out is None else Path(out).resolve()
        counts = (self.folder / "counts").resolve()
        if folder.is_relative_to(counts):
            raise InputError(Problem("results would be written among the counts.", "Name another folder.", "--out"))
        return folder

    def months(self) -> list[str]:
        """The months whose folder holds a file, oldest first."""
        return [path.name for path in self._under_counts() if _is_month(path) and files_under(path)]

    def misplaced_counts(self) -> list[Problem]:
        """Counts that belong to no month, and so would never be planned."""
        remedy = "Put counts in a folder named for their month, such as counts/2026-11/."
        return [
            Problem("this is not a month's folder.", remedy, self.relative(path))
            for path in self._under_counts()
            if not _is_month(path) and not Source(path.name, path).is_paper
        ]

    def choose_month(self, month: str | None) -> str:
        """The month named, or else the latest."""
        months = self.months()
        if not months:
            remedy = "Put them in a folder named for their month, such as counts/2026-11/."
            raise InputError(*self.misplaced_counts() or [Problem("there are no counts.", remedy, "counts/")])
        if month is not None and month not in months:
            remedy = f"Add them under counts/, or name one of {listed(months[::-1], 12)}."
            raise InputError(Problem(f"there are no counts for {quoted(month)}.", remedy, "--month"))
        return month or months[-1]

    def count_files(self, month: str) -> list[Path]:
        folder = self.folder / "counts" / month
        return files_under(folder) if folder.is_dir() else []

    def table_file(self, table: str) -> Path | None:
        """fleet.csv, or the same table in another format."""
        if table in self.service:
            return next(iter(self.service[table].paths()), None)
        found = [
            source.path
            for source in (Source(path.name, path) for path in sorted(self.folder.iterdir()))
            if source.stem == table and source.suffix in TABLE_SUFFIXES
        ]
        # No plan depends on the stops' table, so two of them are no reason to refuse a study.
        if len(found) > 1 and table != "stops":
            text = f"{listed(path.name for path in found)} all claim to be the {table} table."
            raise InputError(Problem(text, "Keep one, and rename or remove the others."))
        return found[0] if found else None

    def decisions_file(self, month: str) -> Path | None:
        """The planner's final list of changes for a month: decisions/YYYY-MM.csv, or the same in another format."""
        found = [source for source in self._decisions() if source.stem == month and source.suffix in TABLE_SUFFIXES]
        if len(found) > 1:
            text = f"{listed(source.name for source in found)} all claim to be the decisions of {month}."
            raise InputError(Problem(text, "Keep one, and move the others out of the folder."))
        return found[0].path if found else None

    def misplaced_decisions(self, months: Collection[str]) -> list[Problem]:
        """Lists of decisions that belong to none of these months, and so would never be applied."""
        example = f"{DECISIONS}/{max(months, default='2026-11')}.csv"
        problems = []
        for source in self._decisions():
            if source.stem in months and source.suffix in TABLE_SUFFIXES:
                continue
            if source.stem in months and not source.is_paper:
                problems.append(Problem("this kind of file cannot be read.", "Save it as CSV or xlsx.", source.name))
            elif not source.is_paper:
                remedy = f"Name it for the month whose counts it answers, such as {example}, or move it away."
                problems.append(Problem("this is not named for a month that has counts.", remedy, source.name))
        return problems

    def gtfs_files(self) -> list[Path]:
        """The GTFS feed beside study.toml: a zip or a folder that has a stop_times.txt."""
        if "gtfs" in self.service:
            return self.service["gtfs"].paths()
        feeds = {
            path.name: files_under(path) if path.is_dir() else [path]
            for path in sorted(self.folder.iterdir())
            if not is_clutter(path.name) and _is_gtfs(path)
        }
        if len(feeds) > 1:
            remedy = "Keep one here. A feed for one month goes in that month's folder of counts."
            raise InputError(Problem(f"{listed(feeds)} are all GTFS feeds.", remedy))
        return next(iter(feeds.values()), [])

    def todays_service(self) -> dict[str, ServiceFiles]:
        """The table of lines and the feed that lie beside study.toml."""
        return self._service_in(self.folder)

    def corrected_service(self, month: str) -> dict[str, ServiceFiles]:
        """The table of lines, the feed or both, which the planner has put in service/YYYY-MM/ for that month alone."""
        folder = self.folder / SERVICE / month
        if not folder.is_dir():
            return {}
        found = {part: files for part, files in self._service_in(folder).items() if files.hashes}
        used = {name for files in found.values() for name in files.hashes}
        sources = (Source(self.relative(path), path) for path in files_under(folder))
        if unused := [source for source in sources if source.name not in used and not source.is_paper]:
            remedy = "Keep here only lines.csv, and a GTFS feed as a zip or in a folder of its own."
            raise unused[0].refuse("this is neither a table of lines nor a feed.", remedy)
        return found

    def sources(self, files: Iterable[Path]) -> list[Source]:
        return [source for path in files for source in sources_in(path, self.relative(path))]

    def input_hashes(self, month: str) -> dict[str, dict[str, str]]:
        """The hashes of the files that a month is planned from, grouped by what the files hold."""
        own_suite = self.folder / OWN_SUITE
        single_files = {
            "settings": self.folder / SETTINGS_FILE,
            **{table: self.table_file(table) for table in TABLES if table not in SERVICE_PARTS},
            "expectations": own_suite if own_suite.is_file() else None,
            DECISIONS: self.decisions_file(month),
        }
        hashes = {group: self.hashes([path] if path else []) for group, path in single_files.items()}
        for part, files in (self.service or self.todays_service()).items():
            hashes[part] = files.hashes
        hashes["counts"] = self.hashes(self.count_files(month))
        return hashes

    def hashes(self, files: Iterable[Path]) -> dict[str, str]:
        """SHA-256 of each file, by its name within the study."""
        hashes = {}
        for path in files:
            check_size(path, self.relative(path))
            hashes[self.relative(path)] = file_hash(path)
        return hashes

    def relative(self, path: Path) -> str:
        """A file's name within the study. A month's copy of a file has the name of the original."""
        copies = [files.folder for files in self.service.values() if files.folder and files.folder != self.folder]
        root = next((folder for folder in copies if path.is_relative_to(folder)), self.folder)
        return path.relative_to(root).as_posix()

    def _service_in(self, folder: Path) -> dict[str, ServiceFiles]:
        there = Study(folder, self.settings)
        lines = there.table_file("lines")
        paths = {"lines": [lines] if lines else [], "gtfs": there.gtfs_files()}
        return {part: ServiceFiles(self.folder, self.hashes(files)) for part, files in paths.items()}

    def _decisions(self) -> list[Source]:
        """The files in decisions/. A folder in it is the planner's own, such as one for drafts."""
        folder = self.folder / DECISIONS
        paths = sorted(folder.iterdir()) if folder.is_dir() else []
        return [Source(self.relative(path), path) for path in paths if not is_clutter(path.name) and not path.is_dir()]

    def _under_counts(self) -> list[Path]:
        counts = self.folder / "counts"
        return [path for path in sorted(counts.iterdir()) if not is_clutter(path.name)] if counts.is_dir() else []


def inputs_in(folder: str, inputs: Mapping[str, str]) -> dict[str, str]:
    """Of a month's input hashes, those of the files in one folder of the study."""
    return {name: content for name, content in inputs.items() if name.startswith(f"{folder}/")}


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_month(path: Path) -> bool:
    return path.is_dir() and bool(MONTH.fullmatch(path.name))


def _names_stop_times(path: Path) -> bool:
    """A zip keeps its members' names as plain text, even when it is cut short or has a password."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return any(b"stop_times.txt" in chunk for chunk in iter(lambda: stream.read(CHUNK_BYTES), b""))


def _is_gtfs(path: Path) -> bool:
    if path.suffix.lower() == ".zip":
        try:
            return any(source.stem == "stop_times" for source in sources_in(path, path.name))
        except InputError:
            # A zip that cannot be opened matters only if it was meant as the feed.
            if re.search("gtfs|transit|feed", path.name, re.IGNORECASE) or _names_stop_times(path):
                raise
            return False
    return any(found.is_file() for found in path.glob("*") if found.name.lower() == "stop_times.txt")

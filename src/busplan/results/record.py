"""The service under which a month was counted: its table of lines and its GTFS feed.

The study's own files move on with the timetable, and a month's riders are its counts times its trips. So a published
month keeps a copy of those files, and is planned from the copy ever after. Only service/YYYY-MM/ can correct it.
"""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem
from busplan.reading.study_tables import read_study_table
from busplan.results.manifest import Manifest, month_folders, read_manifest
from busplan.study.folder import DECISIONS, SERVICE, SERVICE_PARTS, ServiceFiles, Study, file_hash
from busplan.study.sources import TABLE_SUFFIXES, Source, files_under

# In a month's results. The copies have the names that the manifest's `inputs` gives them.
RECORD = "counted_service"
# What a table of lines says was run. Its cycles and limits change no count, and a planner may go on tuning those.
WHAT_IS_RUN = ("current_trips", "current_vehicle_type")
# By part: "lines" and "gtfs".
Service = dict[str, ServiceFiles]


def study_for_month(study: Study, month: str, out: Path) -> Study:
    """The study from which to plan a month: with a correction of its service, else its record, else today's files."""
    todays = study.todays_service()
    corrections = study.corrected_service(month)
    published = _month_with_record(study, month, out)
    kept = {}
    if published:
        for part, recorded in _replaced_parts(todays, month, published).items():
            if part in corrections:
                # A correction that is already published is read as it was then.
                is_kept = corrections[part].hashes == recorded.hashes
            elif part == "lines" and published.name >= max(study.months(), default=month):
                # The latest plan follows the study, as long as that says the same of what was run.
                as_recorded = _with_record(study, todays, {part: recorded}, published)
                is_kept = not _states_the_same_service(study, as_recorded, month)
            else:
                is_kept = True
            if is_kept:
                kept[part] = recorded
        study = _with_record(study, todays, kept, published)
    return replace(study, service=todays | kept | corrections)


def study_as_published(study: Study, published: Path) -> Study:
    """The study with the table of lines and the feed from which the month in this folder was planned."""
    todays = study.todays_service()
    return _with_record(study, todays, _replaced_parts(todays, published.name, published), published)


def later_service(study: Study, month: str) -> str | None:
    """What to tell a planner whose study has another service than the month is planned with. None if it has not."""
    todays = study.todays_service()
    replaced = [part for part, own in study.service.items() if not own.has_content_of(todays[part])]
    if not replaced:
        return None
    names = " and ".join(_name(todays[part].hashes or study.service[part].hashes) for part in replaced)
    return (
        f"{month} keeps the service under which it was counted, so the change to {names} is for later months. "
        f"If it corrects {month}, put a copy in {SERVICE}/{month}/ and run again."
    )


def save_record(study: Study, built: Path) -> list[str]:
    """Copy a month's service into its results, and give the names of the files written."""
    (built / RECORD).mkdir()
    written = []
    for files in study.service.values():
        if files.folder is None:
            # It is lost, and no step has asked for it.
            continue
        for name, content in files.hashes.items():
            copy = built / RECORD / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(files.folder / name, copy)
            if file_hash(copy) != content:
                raise InputError(Problem("it was changed while the month was being planned.", "Run again.", name))
            written.append(f"{RECORD}/{name}")
    return written


def _month_with_record(study: Study, month: str, out: Path) -> Path | None:
    """The published month whose service this one has: itself or, for counts that came late, the next after it."""
    folders = [*month_folders(out), *month_folders(study.results_folder())]
    for folder in sorted(folders, key=lambda folder: folder.name):
        if folder.name < month:
            continue
        manifest = _readable_manifest(folder)
        has_record = manifest["kind"] == "run" if manifest else (folder / RECORD).is_dir()
        if has_record:
            return folder
    return None


def _readable_manifest(folder: Path) -> Manifest | None:
    """A month of a newer release is refused when it is itself planned, and must not hold back the others."""
    try:
        return read_manifest(folder)
    except InputError:
        return None


def _replaced_parts(todays: Service, month: str, published: Path) -> Service:
    """The parts of a published month's service that the study no longer has."""
    manifest = _readable_manifest(published)
    if manifest:
        inputs = manifest["inputs"]
    else:
        copies = published / RECORD
        inputs = {path.relative_to(copies).as_posix(): file_hash(path) for path in files_under(copies)}
    recorded = {}
    for part in SERVICE_PARTS:
        hashes = {name: content for name, content in inputs.items() if _part_of(name) == part}
        if hashes != todays[part].hashes:
            recorded[part] = _find_copy(hashes, month, published)
    return recorded


def _part_of(name: str) -> str | None:
    """Which part of the service an input of a manifest is, if any."""
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or path.parts[0] in ("counts", DECISIONS):
        return None
    if path.parts[0] == SERVICE and len(path.parts) > 2:
        path = PurePosixPath(*path.parts[2:])
    if len(path.parts) > 1 or path.suffix.lower() == ".zip":
        return "gtfs"
    source = Source(name, Path(path))
    return "lines" if source.stem == "lines" and source.suffix in TABLE_SUFFIXES else None


def _find_copy(hashes: dict[str, str], month: str, published: Path) -> ServiceFiles:
    """Earlier releases kept no copy, and a copy can be damaged. Another month may have the very same files."""
    for folder in [published, *month_folders(published.parent)]:
        paths = {folder / RECORD / name: content for name, content in hashes.items()}
        if all(path.is_file() and file_hash(path) == content for path, content in paths.items()):
            return ServiceFiles(folder / RECORD, hashes)
    text = f"this is no longer the one under which {month} was counted, and {published} has no whole copy of that."
    remedy = f"Put the one that was in force then in {SERVICE}/{month}/, and run again. That may be a copy of today's."
    return ServiceFiles(None, hashes, Problem(text, remedy, _name(hashes)))


def _with_record(study: Study, todays: Service, recorded: Service, published: Path) -> Study:
    """The study with these parts of a record. They keep their settings, since a later file may have other columns."""
    manifest = _readable_manifest(published)
    sections = {}
    for part, files in recorded.items():
        if manifest and not files.has_content_of(todays[part]):
            section = type(getattr(study.settings, part))
            sections[part] = section.model_validate(manifest["settings"].get(part, {}))
    return replace(study, settings=study.settings.model_copy(update=sections), service=todays | recorded)


def _states_the_same_service(one: Study, other: Study, month: str) -> bool:
    """Whether two tables of lines give each line the same trips and vehicle type."""
    findings = Findings()
    says_what_is_run = pl.any_horizontal(pl.col(WHAT_IS_RUN).is_not_null())
    stated = []
    for study in (one, other):
        rows, _ = read_study_table("lines", study, month, findings)
        stated.append(set(rows.filter(says_what_is_run).select("line", "period", *WHAT_IS_RUN).rows()))
    return not findings.errors and stated[0] == stated[1]


def _name(hashes: Mapping[str, str]) -> str:
    """What a planner calls these files: "lines.csv", "gtfs.zip" or "gtfs/"."""
    first = PurePosixPath(min(hashes, key=lambda name: name.count("/")))
    return str(first) if len(hashes) == 1 else f"{first.parent}/"

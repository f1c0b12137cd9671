"""Which months a run plans, where it writes them, and how it ends."""

import datetime as dt
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from busplan.pipeline.job import Job, Kind, digest
from busplan.pipeline.publish import prepare_charts
from busplan.pipeline.steps import STEPS
from busplan.problems import InputError, NoPlanError, Problem, Refusal, quoted
from busplan.results.damage import find_damage
from busplan.results.manifest import MANIFEST, Manifest, is_result, month_folders, read_manifest
from busplan.results.record import later_service
from busplan.results.store import writing
from busplan.study.folder import DECISIONS, SERVICE, Study, inputs_in
from busplan.timetabling.timetable import BLOCK_RULES

log = logging.getLogger(__name__)

WHAT_IF = "what-if"


@dataclass
class Run:
    """`failures` is by month: one bad month does not hold back the others."""

    study: Study
    out: Path
    kind: Kind
    month: str | None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    jobs: list[Job] = field(default_factory=list)
    failures: dict[str, Exception] = field(default_factory=dict)
    # Why a change to the study's service has not changed its latest month, if that is so.
    service_notice: str | None = None

    @classmethod
    def of(
        cls,
        study: str | Path,
        month: str | None,
        out: str | Path | None,
        overrides: Mapping[str, Any] | None,
        results: Path | None = None,
    ) -> "Run":
        """With `overrides` it is a trial. `results` is where the study's months are published, if not in the study."""
        opened = replace(Study.open(study, overrides), results=results)
        chosen = opened.choose_month(month) if month or overrides else None
        if not overrides:
            return cls(opened, opened.results_folder(out), "run", month)
        folder = opened.results_folder(out)
        if folder == opened.results_folder():
            folder = folder / WHAT_IF / _slug(overrides)
        return cls(opened, folder, "what_if", chosen, overrides)

    @property
    def published(self) -> list[str]:
        """The months that this run has put in place."""
        return [job.month for job in self.jobs if job.is_published]

    def find_jobs(self, scratch: Path) -> None:
        """A month is planned if it is named, new or damaged, has other files, or is the latest of a changed study."""
        months = self.study.months()
        self.jobs, self.failures = [], {}
        if self.month is None and (misplaced := self.study.misplaced_counts()):
            self.failures["counts"] = InputError(*misplaced)
        if self.month is None and (misplaced := self._misplaced_decisions()):
            self.failures[DECISIONS] = InputError(*misplaced)
        for month in [self.month] if self.month else months:
            with self.attempting(month):
                job = Job.of(self.study, month, self.out, scratch, STEPS, self.kind)
                if _is_wanted(job, is_named=self.month is not None, is_latest=month == months[-1]):
                    self.jobs.append(job)
                elif month == months[-1]:
                    self.service_notice = later_service(job.study, month)
        if self.month is None:
            self.failures |= {month: InputError(*problems) for month, problems in self._lost_months().items()}

    def require_counts(self) -> None:
        if not self.study.months() and (lost := self._lost_months()):
            raise InputError(*(problem for problems in lost.values() for problem in problems))
        self.study.choose_month(self.month)

    def _misplaced_decisions(self) -> list[Problem]:
        """A published month may keep its decisions after its counts were moved to an archive."""
        published = [*month_folders(self.out), *month_folders(self.study.results_folder())]
        return self.study.misplaced_decisions({*self.study.months(), *(folder.name for folder in published)})

    def _lost_months(self) -> dict[str, list[Problem]]:
        """Those that are damaged and have no counts to be planned from."""
        lost, months = {}, self.study.months()
        for folder in (folder for folder in month_folders(self.out) if folder.name not in months):
            with suppress(InputError):
                if found := find_damage(folder):
                    lost[folder.name] = [damage.problem(self.study.folder) for damage in found]
        return lost

    @contextmanager
    def started(self) -> Iterator[None]:
        """Hold the results folder. The months are chosen under the lock, as another run may just have planned them."""
        with writing(self.out) as scratch:
            self.find_jobs(scratch)
            for job in (job for job in self.jobs if is_result(job.out / job.month)):
                for damage in find_damage(job.out / job.month):
                    log.warning("%s: %s The month is planned again, with today's settings.", damage.path, damage.fault)
            if self.jobs:
                prepare_charts(self.jobs[0])
            yield

    @contextmanager
    def attempting(self, month: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failures.setdefault(month, error)

    def error(self) -> Exception | None:
        """All the months' refusals as one; or, if there was any other failure, that, with the refusals as notes."""
        refusals = {month: error for month, error in self.failures.items() if isinstance(error, Refusal)}
        by_problem: dict[Problem, list[str]] = {}
        for month, refusal in sorted(refusals.items()):
            for problem in refusal.problems:
                by_problem.setdefault(problem, []).append(month)
        problems = [_with_months(problem, months) for problem, months in by_problem.items()]
        others = {month: error for month, error in self.failures.items() if month not in refusals}
        if not others:
            kind = InputError if any(isinstance(error, InputError) for error in refusals.values()) else NoPlanError
            return kind(*problems) if problems else None
        first = next(iter(others.values()))
        for note in [*(f"{month} was not planned: {error}" for month, error in others.items()), *map(str, problems)]:
            first.add_note(note)
        return first

    def nothing_new(self) -> str:
        months = month_folders(self.out)
        latest = f"The latest plan is still that of {months[-1].name}." if months else "There are no counts yet."
        if self.service_notice:
            return f"Nothing was planned. {latest} {self.service_notice}"
        return f"Nothing is new or changed, and nothing was planned. {latest}"


def due_month(scheduled: dt.datetime, timezone: str, months_back: int) -> str:
    """The month whose survey a run should find. A late or repeated run goes by its scheduled time."""
    if timezone not in available_timezones():
        raise InputError(Problem(f"{quoted(timezone)} is not a time zone.", "Try Europe/Istanbul.", "timezone"))
    local = scheduled.astimezone(ZoneInfo(timezone))
    year, month = divmod(local.year * 12 + local.month - 1 - months_back, 12)
    return f"{year:04}-{month + 1:02}"


def _is_wanted(job: Job, is_named: bool, is_latest: bool) -> bool:
    folder = job.out / job.month
    if not is_result(folder):
        if folder.is_dir() and any(folder.iterdir()):
            text = f"it has no readable {MANIFEST}, so it is not a result of busplan."
            raise InputError(Problem(text, "Move the folder away, or name another place with --out.", str(folder)))
        return True
    manifest = read_manifest(folder)
    # With no manifest to tell, only the trials' own folder surely holds no published plan.
    is_published = manifest["kind"] == "run" if manifest else job.out.parent != job.study.results_folder() / WHAT_IF
    if is_published and job.kind != "run":
        text = f"it {'holds' if manifest else 'may hold'} the published plan of {job.month}"
        remedy = "Name another folder with --out."
        raise InputError(Problem(f"{text}, which a trial must not replace.", remedy, str(job.out)))
    if is_named or manifest is None or manifest["kind"] != job.kind:
        return True
    has_other_counts = manifest["counts_hash"] != job.counts_hash
    has_other_files = any(
        inputs_in(own, manifest.get("inputs", {})) != inputs_in(own, job.inputs) for own in (DECISIONS, SERVICE)
    )
    has_other_study = is_latest and (manifest["study_hash"] != job.study_hash or _has_other_block_rules(job, manifest))
    return has_other_counts or has_other_files or has_other_study or bool(find_damage(folder))


def _has_other_block_rules(job: Job, manifest: Manifest) -> bool:
    """The advice rests on today's blocks. The study's hash lacks their rules, as it did in earlier releases."""
    stored = manifest["settings"].get("timetable", {})
    return any(stored[rule] != getattr(job.settings.timetable, rule) for rule in BLOCK_RULES if rule in stored)


def _with_months(problem: Problem, months: list[str]) -> Problem:
    """Name the month, unless a file is named: that either lies in the month's folder, or serves all months."""
    return problem if problem.file else replace(problem, file=", ".join(months))


def _slug(overrides: Mapping[str, Any]) -> str:
    words = re.sub(r"[^A-Za-z0-9_.=]+", "-", ",".join(f"{key}={value}" for key, value in overrides.items()))
    return f"{words.strip('-.')[:60]}-{digest(repr(sorted(overrides.items())))[:6]}"

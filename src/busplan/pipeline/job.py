"""One month to plan, and where its steps' tables are kept."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from pathlib import Path
from typing import Any, Literal

import polars as pl

from busplan.findings import Findings
from busplan.pipeline.step import Step
from busplan.results.manifest import read_manifest
from busplan.results.record import study_for_month
from busplan.study.folder import DECISIONS, Study
from busplan.study.models import Model
from busplan.study.settings import Settings
from busplan.warehouse import SQL, load

Kind = Literal["run", "what_if", "evaluation"]
# In a step's folder, beside its tables.
CHECKS, DONE, PERIOD_ENDED = "checks.json", "done", "period_ended"


@dataclass(frozen=True)
class Job:
    """Paths and settings alone, so that it can travel to a worker on another machine.

    `hashes` are of the study's files, grouped as `Study.input_hashes` has them. `models`, if any, replace its own.
    """

    study: Study
    month: str
    out: Path
    scratch: Path
    hashes: dict[str, dict[str, str]]
    steps: tuple[Step, ...]
    kind: Kind = "run"
    models: tuple[Model, ...] = ()
    only_period: str | None = None
    plan_file: Path | None = None
    flow_run_id: str | None = None

    @classmethod
    def of(
        cls, study: Study, month: str, out: Path, scratch: Path, steps: tuple[Step, ...], kind: Kind = "run"
    ) -> "Job":
        """The job's study has the service under which the month was counted."""
        study = study_for_month(study, month, out)
        return cls(study, month, out, scratch / month, study.input_hashes(month), steps, kind)

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def counts_hash(self) -> str:
        return digest(self.hashes["counts"])

    @property
    def inputs(self) -> dict[str, str]:
        """The hash of each file that the month is planned from, by its name within the study."""
        return {name: content for files in self.hashes.values() for name, content in files.items()}

    @property
    def study_hash(self) -> str:
        """Of the settings that were given, so that neither a comment nor a new default replans a month."""
        shared = (files for group, files in self.hashes.items() if group not in ("settings", "counts", DECISIONS))
        tables = {name: content for files in shared for name, content in files.items()}
        given = self.settings.model_dump(mode="json", exclude_defaults=True, exclude={"timetable"})
        # As earlier releases hashed it, so that an upgrade replans no month.
        if self.settings.timetable.change_metres is not None:
            given["buses_change_line"] = True
        return digest([tables, given])

    @property
    def periods(self) -> list[str]:
        """Those that no step has ended."""
        return [
            period
            for period in ([self.only_period] if self.only_period else self.settings.periods)
            if not any((self.folder(step, period) / PERIOD_ENDED).exists() for step in self.steps)
        ]

    @property
    def is_published(self) -> bool:
        """Whether the month in `out` is from this job's flow run."""
        manifest = read_manifest(self.out / self.month)
        return manifest is not None and manifest.get("flow_run_id") == self.flow_run_id

    def parts(self) -> list[tuple[Step, str | None]]:
        """Each step, once for the month or for each period."""
        periods: dict[str, list[str | None]] = {"month": [None], "period": [*self.settings.periods]}
        return [(step, period) for step in self.steps for period in periods[step.each]]

    def giver(self, table: str, taker: Step | None = None) -> Step:
        """The last step to give the table, before `taker` or in all."""
        earlier = self.steps[: self.steps.index(taker) if taker else None]
        return {name: step for step in earlier for name in step.gives}[table]

    def key(self, step: Step, period: str | None) -> str:
        """A hash of all that the step's tables depend on."""
        part = step.name, period if step.each == "period" else None
        if part not in self._keys:
            own = self._read_by(step)
            periods = [period] if step.each == "period" else [*self.settings.periods]
            taken = [self.key(self.giver(table, step), each) for table in step.takes for each in periods]
            self._keys[part] = digest([_code_hash(), self.month, part, json.dumps(own), taken])[:32]
        return self._keys[part]

    def _read_by(self, step: Step) -> list[Any]:
        """What a step reads besides tables. One that names no settings may read anything but the decisions."""
        settings = self.settings.model_dump(mode="json")
        named_files = [self.hashes[group] for group in step.files]
        if step.settings is None:
            other_files = [files for group, files in self.hashes.items() if group != DECISIONS]
            return [settings, named_files, other_files, self.kind, repr(self.models)]
        named_settings = [reduce(dict.__getitem__, key.split("."), settings) for key in step.settings]
        models = repr(self.models) if "models" in step.parameters else None
        return [named_settings, named_files, models]

    @cached_property
    def _keys(self) -> dict[tuple[str, str | None], str]:
        return {}

    def folder(self, step: Step, period: str | None) -> Path:
        """Named by its key, so that jobs which differ in a setting share the steps that do not read it."""
        return self.scratch / self.key(step, period)

    def table(self, name: str, period: str | None = None) -> pl.DataFrame:
        return load(self.folder(self.giver(name), period), name)

    def findings(self) -> Findings:
        """Every check so far, in the order of the steps."""
        return Findings.load(*filter(Path.exists, (self.folder(*part) / CHECKS for part in self.parts())))


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@cache
def _code_hash() -> str:
    """Another release may make something else of the same inputs."""
    package = Path(__file__).parents[1]
    files = [*package.rglob("*.py"), *package.glob("*/*.toml"), *SQL.rglob("*.sql")]
    own = sorted(path for path in files if path.parent.name not in ("flows", "data", "sql"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in own)).hexdigest()

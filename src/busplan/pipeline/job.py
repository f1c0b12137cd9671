"""One month to plan, and the folder in which its steps leave their files for each other."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from busplan.findings import Findings
from busplan.problems import InputError
from busplan.study.folder import Study
from busplan.study.settings import SETTINGS_FILE, Settings

Kind = Literal["run", "what_if", "evaluation"]


@dataclass(frozen=True)
class Job:
    """Paths and settings alone, so that it can travel to a worker on another machine."""

    study: Study
    month: str
    out: Path
    scratch: Path
    count_hashes: dict[str, str]
    shared_hashes: dict[str, str]
    kind: Kind = "run"

    @classmethod
    def of(cls, study: Study, month: str, out: Path, scratch: Path, kind: Kind = "run") -> "Job":
        counts, shared = study.hashes(study.count_files(month)), study.hashes(study.shared_files())
        return cls(study, month, out, scratch / month, counts, shared, kind)

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def counts_hash(self) -> str:
        return digest(self.count_hashes)

    @property
    def study_hash(self) -> str:
        """Of the settings that were given, so that neither a comment nor a new default replans a month."""
        tables = {name: content for name, content in self.shared_hashes.items() if name != SETTINGS_FILE}
        settings = self.settings.model_dump(mode="json", exclude_defaults=True)
        return digest([tables, settings])

    def folder(self, name: str) -> Path:
        """`rows` holds the counts as read, `survey` what is made of the counts alone, `month` the rest."""
        path = self.scratch / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    def period_folder(self, period: str) -> Path:
        # By number, since a period's name is users' text.
        return self.folder(f"period_{list(self.settings.periods).index(period)}")

    def findings(self) -> Findings:
        """Every check so far, in the order of the steps."""
        return Findings.load(*sorted(self.scratch.glob("*/*.checks.json"), key=lambda path: (path.name, path)))

    def stop_on_errors(self) -> None:
        if errors := self.findings().errors:
            raise InputError(*errors)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()

"""The outcome of each check, gathered over files, batches and steps."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal

from busplan.problems import InputError, Problem

Severity = Literal["error", "warning", "note"]
MOST_EXAMPLES = 50


@dataclass
class Finding:
    """`name` says what should hold, in a planner's words; `problems` are the first places where it does not."""

    name: str
    severity: Severity
    rows_affected: int = 0
    problems: list[Problem] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.problems


class Findings:
    def __init__(self) -> None:
        self._by_name: dict[str, Finding] = {}

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._by_name.values())

    def add(self, name: str, severity: Severity, problems: Iterable[Problem], rows: int | None = None) -> None:
        """Record that a check ran. `rows` is the number affected, where `problems` holds only the first."""
        finding, problems = self._by_name.setdefault(name, Finding(name, severity)), list(problems)
        finding.rows_affected += len(problems) if rows is None else rows
        finding.problems = list(dict.fromkeys([*finding.problems, *problems]))[:MOST_EXAMPLES]

    def extend(self, others: Iterable[Finding]) -> None:
        for finding in others:
            self.add(finding.name, finding.severity, finding.problems, finding.rows_affected)

    @contextmanager
    def catching(self, name: str) -> Iterator[None]:
        """Turn the refusal of a file into a failed check, so that the problems after it are found too."""
        try:
            yield
        except InputError as refusal:
            self.add(name, "error", [replace(problem, kind="unread") for problem in refusal.problems])
        else:
            self.add(name, "error", [])

    @property
    def errors(self) -> list[Problem]:
        problems = []
        for finding in self:
            if finding.severity == "error":
                problems += finding.problems
                if len(finding.problems) == MOST_EXAMPLES < finding.rows_affected:
                    more = finding.rows_affected - MOST_EXAMPLES
                    problems.append(Problem(f'{more:,} more rows fail the check "{finding.name}".'))
        return problems

    def stop_on_errors(self) -> None:
        if errors := self.errors:
            raise InputError(*errors)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps([asdict(finding) for finding in self]), encoding="utf-8")

    @classmethod
    def load(cls, *paths: Path) -> "Findings":
        findings = cls()
        for path in paths:
            for saved in json.loads(path.read_text(encoding="utf-8")):
                problems = [Problem(**problem) for problem in saved["problems"]]
                findings.add(saved["name"], saved["severity"], problems, saved["rows_affected"])
        return findings

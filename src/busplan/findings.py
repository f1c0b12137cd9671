"""The outcome of each check, gathered over files, batches and steps."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from busplan.problems import InputError, Problem

Severity = Literal["error", "warning", "note"]
MOST_EXAMPLES = 50


@dataclass
class Finding:
    """`name` says what should hold, in a planner's words.

    It fails in `total` places, such as rows, trips or lines, and `problems` are the first of them.
    `expectations` state it for Great Expectations, where that is what ran it.
    """

    name: str
    severity: Severity
    rows_affected: int = 0
    total: int = 0
    problems: list[Problem] = field(default_factory=list)
    expectations: list[dict[str, Any]] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.problems


class Findings:
    def __init__(self) -> None:
        self._by_name: dict[str, Finding] = {}

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._by_name.values())

    def add(
        self,
        name: str,
        severity: Severity,
        problems: Iterable[Problem],
        rows: int | None = None,
        total: int | None = None,
        expectations: Iterable[dict[str, Any]] = (),
    ) -> None:
        """Record that a check ran, and how many `rows` it affects.

        Give all the problems, or the first MOST_EXAMPLES with their `total`. That defaults to one for each row.
        """
        finding, problems = self._by_name.setdefault(name, Finding(name, severity)), list(problems)
        if total is None:
            total = rows if rows and len(problems) == MOST_EXAMPLES else len(problems)
        distinct = list(dict.fromkeys([*finding.problems, *problems]))
        said_before = len(finding.problems) + len(problems) - len(distinct)
        finding.rows_affected += len(problems) if rows is None else rows
        finding.total += total - said_before
        finding.problems = distinct[:MOST_EXAMPLES]
        finding.expectations += [each for each in expectations if each not in finding.expectations]

    def extend(self, others: Iterable[Finding]) -> None:
        for other in others:
            self.add(other.name, other.severity, other.problems, other.rows_affected, other.total, other.expectations)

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
        for finding in (finding for finding in self if finding.severity == "error"):
            problems += finding.problems
            if (more := finding.total - len(finding.problems)) > 0:
                problems.append(Problem(f'{more:,} more fail the check "{finding.name}": {finding.total:,} in all.'))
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
                saved["problems"] = [Problem(**problem) for problem in saved["problems"]]
                findings.extend([Finding(**saved)])
        return findings

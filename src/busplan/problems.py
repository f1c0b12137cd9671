"""What is wrong with a study, said so that a planner can put it right."""

import errno
import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# The faults that code must tell apart. "unread" is a file that was given up on; "needs_..." names a missing setting.
ProblemKind = Literal["other", "unread", "needs_timezone", "needs_date_order"]


@dataclass(frozen=True)
class Problem:
    """One fault, with its place and its remedy. The words are for people; code goes by `kind`."""

    text: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None
    kind: ProblemKind = "other"

    @property
    def headline(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(part for part in place if part)
        return printable(f"{where}: {self.text}" if where else self.text)

    def __str__(self) -> str:
        return f"{self.headline}\n{self.remedy}" if self.remedy else self.headline


class Refusal(Exception):
    """busplan will not go on, and `problems` says why."""

    exit_status = 1

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n\n".join(str(problem) for problem in self.problems)


class InputError(Refusal):
    """A study's files or settings cannot be used as they are."""

    exit_status = 2


class NoPlanError(Refusal):
    """No plan within the bounds can meet the hard rows."""

    exit_status = 3


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def quoted(value: object) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return '"' + printable(text if len(text) <= 80 else text[:77] + "...") + '"'


def listed(values: Iterable[object], most: int = 8) -> str:
    texts = [quoted(value) for value in values]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: float, noun: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {noun if round(number) == 1 else plural or noun + 's'}"


def assignment(key: str, value: object) -> str:
    """A setting as study.toml has it, to paste."""
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(assignment(*entry) for entry in value.items()) + "}"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in text)


def failure_text(error: BaseException) -> str:
    """The message for people, the same in the terminal and in Prefect. Notes say which months an error stopped."""
    return "\n\n".join(getattr(error, "__notes__", None) or [str(error)])


def system_fault(error: object) -> int | None:
    """The errno behind a failed read or write. Polars and DuckDB give it in words, inside errors of their own."""
    if isinstance(error, OSError) and error.errno is not None:
        return error.errno
    if not isinstance(error, OSError) and not type(error).__module__.startswith(("polars", "duckdb", "_duckdb")):
        return None
    return next((code for code in errno.errorcode if os.strerror(code) in str(error)), None)

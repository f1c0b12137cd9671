"""What a step declares. stages/ has the steps."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import polars as pl
from pydantic import BaseModel

from busplan.warehouse import Batches

Section = TypeVar("Section", bound=BaseModel)

# The settings that bear on reading any file.
READING = ("periods", "files", "gtfs")
# The models read no setting of the advice's, so a trial of the advice solves none of them again.
SOLVING = ("periods", "fleet", "service", "demand", "goals", "solver", "models")


@dataclass(frozen=True)
class Step:
    """`work` has a parameter for each table that it `takes`, and returns by name those that it `gives`.

    Its other parameters are filled by name: see runner.py. A period's step that returns None in place of its
    tables ends that period. A month's step that takes a period's table gets all periods' rows, with their `period`.

    A step that names its `settings` and the study's `files` that it reads is reused while those, and what it takes,
    are unchanged. It is shown no other settings, so that a missing name fails at once.

    The step that finds an error fails. If it `goes_on`, the next steps still run, so that a planner gets all at once.
    """

    name: str
    work: Callable[..., Mapping[str, pl.DataFrame | Iterator[pl.DataFrame] | Batches] | None]
    each: Literal["month", "period"] = "month"
    takes: tuple[str, ...] = ()
    gives: tuple[str, ...] = ()
    settings: tuple[str, ...] | None = None
    files: tuple[str, ...] = ()
    goes_on: bool = False

    @property
    def parameters(self) -> list[str]:
        """Those of `work` that are not tables."""
        found = inspect.signature(self.work).parameters.values()
        return [each.name for each in found if each.name not in self.takes and each.kind != each.VAR_KEYWORD]


@dataclass(frozen=True)
class Stage:
    """Steps that serve one purpose, as the flow and the Prefect UI name it.

    Only a stage that goes `in_turn`, one month after another, may read or write the published months.
    """

    name: str
    steps: tuple[Step, ...]
    in_turn: bool = False


def published(*tables: str) -> tuple[str, ...]:
    """The names of tables in their published form. Later steps can still take the working tables of the same names."""
    return tuple(f"result_{table}" for table in tables)


def only(settings: Section, keys: Sequence[str]) -> Section:
    """A copy that has these dotted keys and no others."""
    narrowed = settings.model_copy()
    for name, value in vars(settings).items():
        if inner := [key.removeprefix(f"{name}.") for key in keys if key.startswith(f"{name}.")]:
            vars(narrowed)[name] = only(value, inner)
        elif name not in keys:
            del vars(narrowed)[name]
    return narrowed

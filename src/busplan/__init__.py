"""Trips per line and vehicle type, from stop counts.

The names in `__all__` are the whole Python interface. Every module below this one may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from busplan.problems import InputError, NoPlanError

if TYPE_CHECKING:
    from busplan.pipeline.api import check, evaluate, run
    from busplan.pipeline.sweeps import sweep
    from busplan.results.history import query
    from busplan.timetabling.files import timetable

__all__ = ["InputError", "NoPlanError", "check", "evaluate", "query", "run", "sweep", "timetable"]

# Imported when first used, so that `busplan --help` starts at once.
_HOMES = dict.fromkeys(("check", "evaluate", "run"), "pipeline.api") | {
    "query": "results.history",
    "sweep": "pipeline.sweeps",
    "timetable": "timetabling.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'busplan' has no attribute {name!r}")
    return getattr(import_module(f"busplan.{_HOMES[name]}"), name)

"""Arguments and options that several commands share."""

from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer

StudyFolder = Annotated[Path, typer.Argument(metavar="STUDY", help="The folder with study.toml.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. Default: STUDY/results.")]
OneMonth = Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. Default: the latest.")]
NoPrefect = Annotated[bool, typer.Option("--no-prefect", help="Run the same steps with no Prefect start-up.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print each step, and each warning about the data.")]
Sets = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Try a setting. May be repeated.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", envvar="BUSPLAN_DASK_ADDRESS", help="Run tasks on this Dask scheduler.")
]


def bundled(name: str) -> Path:
    return Path(str(resources.files("busplan.data"))) / name


def overrides_of(sets: list[str] | None) -> dict[str, Any]:
    from busplan.study.settings import parse_override

    return dict(map(parse_override, sets or []))

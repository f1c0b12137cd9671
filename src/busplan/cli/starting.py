"""`busplan init`."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from busplan.cli.options import bundled
from busplan.problems import InputError, Problem


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", hidden=True)] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Your counts, and a GTFS feed if any: files, folders or zips."),
    ] = None,
) -> None:
    """Write a commented study to start from: a small example, or one around your own files."""
    from busplan.study.sources import is_clutter

    if folder.exists() and (not folder.is_dir() or not all(is_clutter(path.name) for path in folder.iterdir())):
        raise InputError(
            Problem("this is not an empty folder, and nothing was written.", "Name a new one.", str(folder))
        )
    if files:
        from busplan.proposing.proposal import propose_study

        proposal = propose_study([*files, *(more or [])], folder)
        proposal.write(folder)
        typer.echo(proposal.account)
    elif more:
        raise InputError(Problem("files are named after --from.", "Try: busplan init DIR --from FILE..."))
    else:
        _copy_starter(folder)


def _copy_starter(folder: Path) -> None:
    starter = bundled("starter")
    # File by file, so that the copies can be edited even where the installed ones cannot.
    for source in [starter / "study.toml", *starter.glob("*.csv"), *starter.glob("counts/*/*.csv")]:
        (folder / source.relative_to(starter)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / source.relative_to(starter))
    typer.echo(
        f"Wrote a study with generated counts to {folder}.\nPlan it with: busplan run {shlex.quote(str(folder))}"
    )

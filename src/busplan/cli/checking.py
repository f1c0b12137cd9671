"""`busplan check`."""

from typing import Annotated

import typer

import busplan
from busplan.checks.engine import run_suite
from busplan.cli.options import StudyFolder


def check(
    study: StudyFolder,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. Default: all.")] = None,
) -> None:
    """Read and check the inputs, and solve nothing."""
    run_suite.start()
    from busplan.cli.terminal import show_checked

    show_checked(busplan.check(study, month))

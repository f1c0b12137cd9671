"""`busplan export`."""

from pathlib import Path
from typing import Annotated

import typer

from busplan.cli.options import OneMonth, StudyFolder


def export(
    study: StudyFolder,
    model: Annotated[str, typer.Option(metavar="NAME", help="The model, such as model_3.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .lp or .mps.")],
    month: OneMonth = None,
    period: Annotated[str | None, typer.Option(help="The period, if the study has several.")] = None,
    level: Annotated[int | None, typer.Option(help="The priority level, from 1. Default: the last.")] = None,
) -> None:
    """Write a model's program, to check its plan with another solver."""
    from busplan.cli.terminal import say
    from busplan.pipeline.exporting import export_program

    key, value, bound = export_program(study, model, out, month, period, level)
    say(f"Wrote {out}, and {key} with the line, vehicle type and planned trips of each X.")
    say(f"The plan's value at this level is {value:.10g}. No plan is below {bound:.10g}.")

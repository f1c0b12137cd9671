"""`busplan evaluate` and `sweep`."""

from pathlib import Path
from typing import Annotated

import typer

import busplan
from busplan.cli.options import OneMonth, Out, Sets, StudyFolder, Verbose, overrides_of
from busplan.cli.progress import progress_bar


def evaluate(
    study: StudyFolder,
    plan: Annotated[Path, typer.Argument(metavar="PLAN.csv", help="Columns: model, line, vehicle_type, trips.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the scores and the report.")],
    month: OneMonth = None,
    verbose: Verbose = False,
) -> None:
    """Score your own plans on a month's counts."""
    from busplan.cli.summary import show_months

    with progress_bar(1, verbose):
        folder = busplan.evaluate(study, plan, out, month)
    # The warnings may be about the plans, which `busplan check` does not read.
    show_months([folder], verbose=True)


def sweep(
    study: StudyFolder,
    fleet: Annotated[
        str | None, typer.Option(metavar="FROM:TO:STEP", help="Sizes of the whole fleet. Default: 80% to 120%.")
    ] = None,
    demand: Annotated[
        str | None, typer.Option(metavar="FROM:TO:STEP", help="Multiples of the demand, as in 0.9:1.3:0.1.")
    ] = None,
    vehicle_type: Annotated[
        str | None, typer.Option("--type", help="The type to vary. Default: the most numerous.")
    ] = None,
    month: OneMonth = None,
    out: Out = None,
    sets: Sets = None,
    verbose: Verbose = False,
) -> None:
    """Vary the fleet or the demand, and find how many buses to ask for."""
    from busplan.cli.summary import show_sweep
    from busplan.cli.terminal import say
    from busplan.pipeline.sweeps import parse_range, sweep_folder
    from busplan.report.sweep import days_answer

    sizes = None if fleet is None else [int(size) for size in parse_range(fleet, "--fleet", is_whole=True)]
    scales = None if demand is None else parse_range(demand, "--demand", is_whole=False)
    with progress_bar(None, verbose):
        rows = busplan.sweep(study, sizes, scales, vehicle_type, month, out, overrides_of(sets))
    answer, *reasons = days_answer(rows)
    say(answer, "bold")
    say(" ".join(reasons))
    show_sweep(rows, sweep_folder(out or study / "results", rows["month"][0], "fleet" if demand is None else "demand"))

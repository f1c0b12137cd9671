"""`busplan demo` and `run`."""

import datetime as dt
import logging
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import busplan
from busplan.checks.engine import run_suite
from busplan.cli.options import Dask, NoPrefect, Out, Sets, StudyFolder, Verbose, bundled, overrides_of
from busplan.cli.progress import progress_bar
from busplan.problems import InputError, Problem


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path("busplan-demo"),
    no_prefect: NoPrefect = False,
    verbose: Verbose = False,
) -> None:
    """Plan the bundled Kağıthane study, whose counts are generated."""
    _plan(bundled("kagithane"), None, out, {}, no_prefect, None, verbose, show_all=True)


def run(
    study: StudyFolder,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Plan this month, changed or not.")] = None,
    out: Out = None,
    no_prefect: NoPrefect = False,
    sets: Sets = None,
    dask_address: Dask = None,
    verbose: Verbose = False,
) -> None:
    """Plan every month that is new or changed.

    With --set, the latest month is planned as a trial, into results/what-if/.
    """
    _plan(study, month, out, overrides_of(sets), no_prefect, dask_address, verbose, show_all=False)


def _plan(
    study: Path,
    month: str | None,
    out: Path | None,
    overrides: dict[str, Any],
    no_prefect: bool,
    dask: str | None,
    verbose: bool,
    show_all: bool,
) -> None:
    # Before the imports, which it can then run beside. A trial seldom has anything new to check.
    if not overrides:
        run_suite.start()
    from busplan.cli.summary import show_months
    from busplan.pipeline.runs import Run
    from busplan.results.damage import whole_months
    from busplan.results.store import tidy

    if no_prefect and dask:
        remedy = "Leave one out, or unset BUSPLAN_DASK_ADDRESS."
        raise InputError(Problem("Dask runs Prefect's tasks, so it cannot go with --no-prefect.", remedy))
    # A first look, so that Prefect is not started for nothing.
    look = Run.of(study, month, out, overrides)
    look.require_counts()
    tidy(look.out)
    look.find_jobs(look.out)
    started = dt.datetime.now(dt.UTC)
    try:
        if not look.jobs and not look.failures:
            typer.echo(look.nothing_new())
            return
        with progress_bar(len(look.jobs), verbose):
            if no_prefect:
                busplan.run(study, month, out, overrides)
                return
            logging.getLogger("busplan").info("Starting Prefect (--no-prefect skips this)")
            # The command prints its own progress and errors. Prefect's log still goes to its UI.
            os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
            from busplan.flows.monthly import monthly

            monthly(str(study.resolve()), month, out and str(out.resolve()), overrides or None, dask_address=dask)
    finally:
        show_months(sorted(whole_months(look.out, since=None if show_all else started)), verbose)

"""The `busplan` command. A command imports what it needs only when it runs."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

from busplan.cli import checking, exporting, operating, planning, progress, querying, starting, timetabling, what_if
from busplan.problems import Refusal, failure_text, system_fault

app = typer.Typer(
    help="Turn stop counts into trips per line and vehicle type.",
    epilog="Exit status: 0 done, 2 input refused, 3 no plan can meet the hard rows, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

COMMANDS = (
    planning.demo,
    starting.init,
    checking.check,
    planning.run,
    what_if.evaluate,
    timetabling.timetable,
    querying.sql,
    what_if.sweep,
    exporting.export,
    operating.serve,
    operating.deploy,
)
for command in COMMANDS:
    app.command()(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"busplan {version('busplan')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A stop's name must not crash a terminal that cannot show it.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    logger = logging.getLogger("busplan")
    logger.addHandler(progress.LOG)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    # Start-up makes millions of objects that stay, and the collector would sift them over and over.
    gc.set_threshold(100_000)
    # Our matrices are small, and idle BLAS threads spin on the cores that the rest needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except Exception as error:
        if not isinstance(error, Refusal | OSError) and system_fault(error) is None:
            raise
        typer.echo(f"\n{failure_text(error)}", err=True)
        sys.exit(error.exit_status if isinstance(error, Refusal) else 1)
    finally:
        # Nor need it sift them once more at exit.
        gc.freeze()

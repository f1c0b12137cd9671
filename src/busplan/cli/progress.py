"""How a run is getting on: one bar on a terminal, and else a line for each step."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from busplan.problems import printable


class ProgressLog(logging.Handler):
    """Prints the library's log. While there is a bar, it takes all but the warnings."""

    bar: Progress | None = None

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if self.bar is None:
            typer.echo(text, err=True)
        elif record.levelno > logging.INFO:
            self.bar.console.out(text, highlight=False)
        else:
            # A step's record says how far its month has come.
            (task,) = self.bar.tasks
            task.fields["shares"] |= getattr(record, "progress", {})
            self.bar.update(task.id, description=text, completed=sum(task.fields["shares"].values()))


LOG = ProgressLog()


@contextmanager
def progress_bar(months: int | None, verbose: bool) -> Iterator[None]:
    """With no number of `months`, it only shows that work goes on. It leaves no line behind."""
    if verbose or not sys.stderr.isatty():
        yield
        return
    step = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
    columns = BarColumn(24), TimeElapsedColumn(), step
    with Progress(*columns, console=Console(stderr=True), transient=True, expand=True, redirect_stdout=False) as bar:
        bar.add_task("Starting", total=months, shares={})
        LOG.bar = bar
        try:
            yield
        finally:
            LOG.bar = None

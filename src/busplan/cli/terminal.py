"""Printing text and tables. Users' text is always wrapped as plain text, never read as markup."""

from collections.abc import Sequence

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from busplan.problems import printable

# For an output that is not UTF-8.
PLAIN_SIGNS = str.maketrans({"→": "->", "…": "...", "–": "-"})


def say(text: str, style: str = "", is_path: bool = False) -> None:
    """A line with a path is not broken, so that it can be copied."""
    console = Console()
    text = text.translate(PLAIN_SIGNS) if console.options.ascii_only else text
    console.print(Text(printable(text), style), soft_wrap=is_path or not console.is_terminal)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, is_right in zip(header, right, strict=True):
        table.add_column(Text(printable(name)), justify="right" if is_right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # A pipe has no width, and a figure must never be cut to fit one.
    Console(width=None if Console().is_terminal else 10_000).print(table)


def heading(title: str, note: str | None) -> None:
    say("")
    say(title, "bold")
    if note:
        say(note, "italic")


def say_problem(headline: str, remedy: str, style: str) -> None:
    say(headline, style)
    for line in remedy.splitlines():
        say(f"  {line}")


def show_checks(checks: pl.DataFrame, severities: Sequence[str]) -> None:
    """Each failed check with its first example that no other has shown; the `checks` table has more."""
    shown = set[str]()
    for severity in severities:
        for check in checks.filter(~pl.col("passed"), severity=severity).to_dicts():
            if example := next((example for example in check["examples"] if example not in shown), None):
                shown.add(example)
                others = (check["total"] or len(check["examples"])) - 1
                headline = f"{severity.capitalize()}: {example}" + (f" (and {others:,} more)" if others else "")
                say_problem(headline, check["remedy"] or "", "yellow" if severity == "warning" else "")

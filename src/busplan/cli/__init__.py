"""The `busplan` command."""

from busplan.cli.commands import main

__all__ = ["main"]

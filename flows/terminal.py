"""The flow as the command runs it: on the server that is set, or on a temporary one."""

import os
from pathlib import Path
from typing import Any

from busplan.checks.expectations import load_ahead


def run_from_terminal(
    study: Path, month: str | None, out: Path | None, overrides: dict[str, Any], dask_address: str | None
) -> None:
    # The command prints its own progress and errors. Prefect's log still goes to its UI.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from busplan.flows.monthly import monthly

    # A temporary server takes a while to start.
    load_ahead()
    monthly(str(study), month, out and str(out), overrides or None, dask_address=dask_address)

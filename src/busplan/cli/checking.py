"""`busplan check`."""

from typing import TYPE_CHECKING, Annotated

import typer

from busplan.checks.engine import run_suite
from busplan.cli.options import StudyFolder
from busplan.problems import counted

if TYPE_CHECKING:
    from busplan.pipeline.checking import Understood

HEADER = ("period", "lines", "trips a day", "from", "riders a day", "trips counted", "buses")
IS_FIGURE = (False, True, True, False, True, True, True)


def check(
    study: StudyFolder,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. Default: all.")] = None,
) -> None:
    """Read and check the inputs, show the service that was understood, and solve nothing."""
    run_suite.start()
    from busplan.cli.terminal import say, show_checks, show_table
    from busplan.pipeline.checking import check_months

    for checked in check_months(study, month):
        warnings = checked.checks.filter(passed=False, severity="warning").height
        outcome = f"{counted(checked.checks.height, 'check')}, no errors, {counted(warnings, 'warning')}"
        say(f"{checked.month}: ready to plan. {outcome}.", "bold")
        show_checks(checked.checks, ("warning", "note"))
        say("")
        say(f"The service of {checked.month} as it was understood. A trip is a round trip.", "bold")
        show_table(HEADER, [_cells(period) for period in checked.periods], IS_FIGURE)
        say("")


def _cells(period: "Understood") -> list[str]:
    sources = [f"{name} {trips:,.0f}" if len(period.trips) > 1 else name for name, trips in period.trips.items()]
    return [
        period.period,
        f"{period.lines:,}",
        f"{sum(period.trips.values()):,.0f}",
        ", ".join(sources),
        f"{period.riders:,.0f}",
        "unknown" if period.counted_share is None else f"{period.counted_share:.0%}",
        f"{period.buses:,.1f}",
    ]

"""`busplan timetable`."""

from pathlib import Path
from typing import Annotated

import typer

from busplan.cli.options import OneMonth, Sets, StudyFolder, overrides_of


def timetable(
    study: StudyFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the departures, the feed and the page.")],
    month: OneMonth = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="The plan. Default: the recommended one.")] = None,
    results: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the plan was written. Default: STUDY/results.")
    ] = None,
    sets: Sets = None,
) -> None:
    """Turn a plan into departures, vehicle blocks and a GTFS feed."""
    from busplan.cli.terminal import show_timetable
    from busplan.timetabling.files import write_timetable

    show_timetable(write_timetable(study, out, month, model, results, overrides_of(sets)))

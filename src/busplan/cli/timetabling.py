"""`busplan timetable`."""

from pathlib import Path
from typing import Annotated

import typer

from busplan.cli.options import OneMonth, Sets, StudyFolder, overrides_of
from busplan.cli.terminal import heading, say, say_problem, show_table


def timetable(
    study: StudyFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the departures, the feed and the page.")],
    month: OneMonth = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="A model, or today. Default: the advice.")] = None,
    results: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the plan was written. Default: STUDY/results.")
    ] = None,
    sets: Sets = None,
) -> None:
    """Turn the advice into departures, vehicle blocks and a GTFS feed."""
    from busplan.timetabling.files import write_timetable

    written = write_timetable(study, out, month, model, results, overrides_of(sets))
    manifest = written.month.manifest
    heading(f"{manifest['study']}, {manifest['month']}", manifest["note"])
    for sentence in written.buses.sentences:
        say(sentence)
    say("")
    rows = [
        (period, kind, f"{departures:,}", f"{buses:,}", f"{today:,}", f"{planned:,.1f}", f"{owned:,}", f"{short:,}")
        for _, period, _, kind, departures, buses, planned, owned, short, today in written.buses.table.rows()
    ]
    header = ("period", "type", "departures", "buses", "today's", "in the plan", "owned", "short")
    show_table(header, rows, [at > 1 for at in range(len(header))])
    say("")
    for warning in written.warnings:
        say_problem(f"Warning: {warning.headline}", warning.remedy, "yellow")
    say(f"Feed: {written.feed}")
    say(f"Timetable: {written.page}")

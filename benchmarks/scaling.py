"""Whole runs: a morning, a day, and as the counts grow tenfold."""

import json
from collections.abc import Iterator
from pathlib import Path

import busplan
from benchmarks.advice import SEPTEMBER, day_study
from benchmarks.cities import generated, salvador, write_fleet
from benchmarks.measuring import run_command
from benchmarks.solving import gaps


def morning(scratch: Path) -> Iterator[str]:
    for how, options in (("through Prefect, on a new temporary server", []), ("with --no-prefect", ["--no-prefect"])):
        study = salvador(scratch / str(len(options)), (380, 70, 30))
        seconds, memory = run_command(study, *options)
        assert busplan.query(study, "from models where status = 'time_limit' or overloaded_lines > 0").is_empty()
        yield f"{how}: {seconds:.0f} s, {memory:.2f} GB"


def whole_day(scratch: Path) -> Iterator[str]:
    """Salvador's September in five periods, as `busplan init --from` sets it up. The advice is included."""
    for how, options in (("through Prefect, on a new temporary server", []), ("with --no-prefect", ["--no-prefect"])):
        study = day_study(scratch / str(len(options)), SEPTEMBER)
        seconds, memory = run_command(study, *options)
        yield f"{how}: {seconds:.0f} s, {memory:.2f} GB; {gaps(busplan.query(study, 'from models'))}"


def rows(scratch: Path) -> Iterator[str]:
    for form in ("parquet", "csv"):
        runs = []
        for days in (3, 30):
            study = generated(scratch / f"{form}{days}", 250, days, trips=19.5, fleet=(1500, 300, 150), form=form)
            runs.append(run_command(study, "--no-prefect"))
            height = json.loads((study / "results/2026-11/manifest.json").read_bytes())["rows"]["used"]
            yield f"{height:,} generated rows of {form}: {runs[-1][0]:.0f} s, {runs[-1][1]:.2f} GB"
        yield f"{runs[1][0] / runs[0][0]:.1f}× the time, {runs[1][1] / runs[0][1]:.1f}× the memory"
        write_fleet(study, (1500, 300, 155))
        seconds, _ = run_command(study, "--no-prefect")
        yield f"again with five more buses: {seconds:.0f} s, {runs[1][0] / seconds:.1f}× faster"
        with (study / "study.toml").open("a", encoding="utf-8") as settings:
            settings.write("[goals]\nnormalise = true\n")
        seconds, _ = run_command(study, "--no-prefect")
        yield f"again with other goals: {seconds:.0f} s, {runs[1][0] / seconds:.1f}× faster"

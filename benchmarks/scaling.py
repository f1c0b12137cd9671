"""Whole runs as the counts, and the network, grow tenfold."""

import json
from collections.abc import Iterator
from pathlib import Path

import busplan
from benchmarks.cities import generated, salvador, write_fleet
from benchmarks.measuring import PERIOD, new_job, run_command, timed
from benchmarks.solving import gaps
from busplan.pipeline.runner import advance


def morning(scratch: Path) -> Iterator[str]:
    for how, options in (("through Prefect, on a new temporary server", []), ("with --no-prefect", ["--no-prefect"])):
        study = salvador(scratch / str(len(options)), (380, 70, 30))
        seconds, memory = run_command(study, *options)
        assert busplan.query(study, "from models where status = 'time_limit' or overloaded_lines > 0").is_empty()
        yield f"{how}: {seconds:.0f} s, {memory:.2f} GB"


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


def lines(scratch: Path) -> Iterator[str]:
    for name, size, fleet in (
        ("ample", 100, (200, 50, 20)),
        ("ample", 1000, (2000, 500, 200)),
        ("short", 1000, (1000, 300, 60)),
    ):
        job = new_job(generated(scratch / f"{name}{size}", lines=size, days=1, trips=8, fleet=fleet))
        advance(job, until="check bounds")
        sql, seconds = (timed(advance, job, step)[0] for step in ("build and prune rows", "solve and check loads"))
        advance(job, until="verify")
        od, models = (job.table(table, PERIOD) for table in ("result_od", "result_models"))
        assert models["overloaded_lines"].sum() == 0
        yield (
            f"{size:,} generated lines, {name} fleet: {od.height:,} pairs, SQL {sql:.2f} s; solved in {seconds:.0f} s, "
            f"{gaps(models)}"
        )

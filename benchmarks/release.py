"""Whole commands, against the same commands of the last release on the same studies."""

import compileall
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.advice import SEPTEMBER, day_study
from benchmarks.cities import ROOT, generated, salvador, write_fleet
from benchmarks.measuring import run_command

RELEASE = "b3ee7be"
ROUNDS = 2


def install_release(checkout: Path) -> Path:
    """The release from git, with the libraries that it pinned. Gives its Python."""
    archive, python = checkout.with_suffix(".zip"), checkout / ".venv/bin/python"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, checkout)
    for words in (
        ["venv", "--python", sys.executable],
        ["pip", "install", "--python", python, "--compile-bytecode", "-c", "constraints.txt", "."],
    ):
        subprocess.run([Path(sys.executable).with_name("uv"), "--quiet", *words], cwd=checkout, check=True)
    return python


def _commands(python: Path, checkout: Path, scratch: Path) -> dict[str, float]:
    """Seconds of each, on new copies of the release's studies. They run without Prefect, except where it is named."""

    def seconds(study: Path, *options: str) -> float:
        return run_command(study, "--no-prefect", *options, python=python)[0]

    study = salvador(scratch / "salvador", (380, 70, 30), checkout=checkout)
    times = {"a first run": seconds(study)}
    for setting in ("fleet.buses.standard=370", "service.min_trips=4"):
        times[f"a trial with --set {setting}"] = seconds(study, "--set", setting)
    write_fleet(study, (380, 70, 35))
    times["a rerun with five more buses"] = seconds(study)
    times["the study that its init writes"] = seconds(shutil.copytree(checkout / "data/starter", scratch / "starter"))
    times["Salvador's day as its init sets it up"] = seconds(day_study(scratch / "day", SEPTEMBER, python=python))
    times["a trial of its advice"] = seconds(scratch / "day", "--set", "advice.budget=0.95")
    again = day_study(scratch / "again", SEPTEMBER, python=python)
    times["Salvador's day through Prefect"] = run_command(again, python=python)[0]
    city = generated(scratch / "city", lines=1000, days=1, trips=8, fleet=(2000, 500, 200))
    times["1,000 generated lines"] = seconds(city)
    return times


def against_release(scratch: Path) -> Iterator[str]:
    checkout = scratch / "release"
    pythons = install_release(checkout), Path(sys.executable)
    # As an installed package is.
    for folder in ("src", "flows"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    # In turns, so that a slow minute of the machine falls on both.
    rounds = [
        [_commands(python, checkout, scratch / f"{turn}-{side}") for side, python in enumerate(pythons)]
        for turn in range(ROUNDS)
    ]
    for work in rounds[0][0]:
        old, new = (median(times[work] for times in side) for side in zip(*rounds, strict=True))
        yield f"{work}: {new:.1f} s against {old:.1f} s at {RELEASE}: {new / old:.2f} times as long"

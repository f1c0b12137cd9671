"""One level of one model as an LP or MPS file, with the earlier levels held and the load rows that were found."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import polars as pl

from busplan.csv_text import csv_text
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.stages.solve import SOLVE
from busplan.pipeline.steps import STEPS
from busplan.problems import InputError, Problem, listed, quoted
from busplan.solving.levels import as_level, value_of
from busplan.solving.period import PeriodProblem, plan_tables
from busplan.study.folder import Study
from busplan.study.models import ALP_MODELS

Known = TypeVar("Known")


def export_program(
    study: Path, name: str, out: Path, month: str | None = None, period: str | None = None, number: int | None = None
) -> tuple[Path, float, float]:
    """Gives the file with the key to X, the plan's value at that level, and a bound on it."""
    opened, form = Study.open(study), _one_of([".lp", ".mps"], out.suffix.lower(), "--out")
    models = {model.name: model for model in opened.settings.all_models}
    model = models[_one_of(list(models), name, "--model")]
    number = _one_of(range(1, len(model.levels) + 1), len(model.levels) if number is None else number, "--level")
    with tempfile.TemporaryDirectory(prefix="busplan-") as scratch:
        job = Job.of(opened, opened.choose_month(month), opened.results_folder(), Path(scratch), STEPS, "what_if")
        advance(job, until=STEPS[STEPS.index(SOLVE) - 1].name)
        period = _one_of(job.periods, period, "--period")
        problem = PeriodProblem(opened.settings, period, {table: job.table(table, period) for table in SOLVE.takes})
    search, answers = problem.solve(ALP_MODELS if model in ALP_MODELS else (model,))
    plan, levels = answers[name].plan, [as_level(problem.network, level) for level in model.levels[:number]]
    *earlier, (level, value) = ((level, value_of(level, search.plans[plan.tobytes()][1])) for level in levels)
    written = search.as_problem(level, tuple(earlier))
    out.parent.mkdir(parents=True, exist_ok=True)
    (written.writeLP if form == ".lp" else written.writeMPS)(str(out))
    variables = pl.Series("variable", [X.name for X in search.working.program.X.values()])
    cells = plan_tables(problem.network, {name: plan}, [], [])["plan"].insert_column(0, variables)
    key = out.with_suffix(".key.csv")
    key.write_text(csv_text(cells), encoding="utf-8", newline="")
    return key, value, min(value, search.proved.least(level, tuple(earlier)))


def _one_of(known: Sequence[Known], given: Known | None, option: str) -> Known:
    if given is None and len(known) == 1:
        return known[0]
    if given is None or given not in known:
        text = "there is more than one." if given is None else f"{quoted(given)} is not among the choices."
        raise InputError(Problem(text, f"Give one of {listed(known)}.", option))
    return given

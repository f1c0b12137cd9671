"""The flow: plan whatever is new or changed in a study."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import flow, get_client, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from busplan.flows import artifacts, tasks
from busplan.pipeline.runner import begin, prepare
from busplan.pipeline.runs import Run, due_month
from busplan.pipeline.steps import STEPS
from busplan.problems import InputError, Problem, Refusal, failure_text
from busplan.warehouse import cores


@flow(name="busplan", persist_result=False)
def monthly(
    study: str,
    month: str | None = None,
    out: str | None = None,
    overrides: dict[str, Any] | None = None,
    due_months_back: int | None = None,
    timezone: str = "UTC",
    dask_address: str | None = None,
) -> State[Any]:
    """Plan each month of a study that is new or changed, and publish it as Parquet with a report.

    Args:
        study: The study's folder, as the worker sees it.
        month: Plan this month (YYYY-MM), changed or not. Leave it empty to plan what is new or changed.
        out: The results folder. Leave it empty for the folder "results" in the study.
        overrides: Settings to try, such as {"service.min_trips": 4}. A trial replaces no published month.
        due_months_back: Which survey should be in: 1 is last month's, 0 this month's. Empty: none is due.
        timezone: The time zone in which the run's scheduled time tells the month.
        dask_address: A Dask scheduler, such as tcp://127.0.0.1:8786. Leave it empty to run on threads.
    """
    try:
        _name_run(f"{Path(study).resolve().name} {month or ''}")
        run = Run.of(study, month, out, overrides)
        due = None if due_months_back is None else due_month(flow_run.scheduled_start_time, timezone, due_months_back)
        with run.started():
            months = sorted({job.month for job in run.jobs} | set(run.failures))
            _name_run(f"{run.study.name} {', '.join(months) or (f'{due}: nothing new' if due else 'nothing new')}")
            if run.jobs:
                with _task_runner(dask_address) as runner:
                    _plan(run, runner)
    except Refusal as refusal:
        return _failed(refusal)
    return _ending(run, due)


def _plan(run: Run, runner: TaskRunner[Any]) -> None:
    """Months go side by side up to the first step that looks at the month before, and from there one by one."""
    run.jobs = [replace(job, flow_run_id=flow_run.id) for job in run.jobs]
    launcher, turn = tasks.Launcher(runner), next(n for n, step in enumerate(STEPS) if "before" in step.parameters)
    for job in run.jobs:
        with run.attempting(job.month):
            prepare(job)
    for step in STEPS[:turn]:
        for job, finish in [(job, begin(job, step, launcher.submit)) for job in run.live_jobs]:
            with run.attempting(job.month):
                finish()
    for job in run.jobs:
        with run.attempting(job.month):
            if job in run.live_jobs:
                for step in STEPS[turn:]:
                    begin(job, step, launcher.run_here)()
                artifacts.show_month(job, job.out / job.month)
        artifacts.show_checks(job)


def _task_runner(dask_address: str | None) -> TaskRunner[Any]:
    if not dask_address:
        # No more than there are cores: the solver's time limit is on the clock.
        return ThreadPoolTaskRunner(max_workers=cores())
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(Problem("Dask is not installed.", "Install busplan with its extra, [dask].")) from None
    return DaskTaskRunner(address=dask_address)


def _name_run(name: str) -> None:
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, name=name.strip()[:200])


def _failed(error: Exception) -> State[Any]:
    get_run_logger().error(failure_text(error))
    return Failed(message=failure_text(error), data=error)


def _ending(run: Run, due: str | None) -> State[Any]:
    planned = ", ".join(job.month for job in run.live_jobs)
    message = f"Planned {planned}." if planned else "Nothing was planned." if run.failures else run.nothing_new()
    is_missing = due is not None and due not in run.study.months()
    if is_missing:
        message = f"The survey of {due} is due, and counts/{due}/ is missing or empty. {message}"
        get_run_logger().warning(message)
        artifacts.show_missing_survey(run.study, message)
    if error := run.error():
        return _failed(error)
    return Completed(name="SurveyMissing" if is_missing else "Completed" if planned else "NothingNew", message=message)

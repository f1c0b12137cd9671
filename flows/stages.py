"""The stages as Prefect tasks. Each runs its steps, which are tasks of their own, on the months that it is given."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State
from prefect.transactions import CommitMode, transaction

from busplan.flows import artifacts
from busplan.flows.tasks import Launcher, task_runner
from busplan.pipeline import steps
from busplan.pipeline.job import Job
from busplan.pipeline.runner import begin, prepare
from busplan.pipeline.runs import Run
from busplan.pipeline.step import Stage


class Months:
    """Some of a run's months. This is no dataclass, since Prefect would search one for futures and wait for them."""

    def __init__(self, run: Run, jobs: list[Job], launcher: Launcher) -> None:
        self.run = run
        self.jobs = jobs
        self.launcher = launcher

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """Prefect sends a stage's parameter to Dask along with each step. The months' names are enough there."""
        return str, (self.names,)

    @property
    def live_jobs(self) -> list[Job]:
        return [job for job in self.jobs if job.month not in self.run.failures]

    @property
    def names(self) -> str:
        return ", ".join(job.month for job in self.live_jobs)

    def oldest_first(self) -> Iterator["Months"]:
        for job in self.live_jobs:
            yield Months(self.run, [job], self.launcher)


@contextmanager
def months_to_plan(run: Run, dask_address: str | None) -> Iterator[Months]:
    """The run's months, with the threads or the Dask cluster for their steps. Then the UI gets their artifacts."""
    run.jobs = [replace(job, flow_run_id=flow_run.id) for job in run.jobs]
    for job in run.jobs:
        with run.attempting(job.month):
            prepare(job)
    # With nothing to plan, a cluster that is down is no reason to fail.
    with task_runner(dask_address if run.jobs else None) as runner:
        yield Months(run, run.jobs, Launcher(runner))
    for job in run.jobs:
        with run.attempting(job.month):
            artifacts.show_checks(job)
            if job.month in run.published:
                artifacts.show_month(job, job.out / job.month)


def _run_stage(stage: Stage, months: Months) -> State[Any]:
    """Each step for all the months at once, and then the next step."""
    launcher = months.launcher
    launch = launcher.run_here if stage.in_turn else launcher.submit
    started_before = len(launcher.started)
    # Each step stands by itself. Prefect would show those that went well as RolledBack when another one fails.
    with transaction(commit_mode=CommitMode.EAGER):
        for step in stage.steps:
            begun = [(job, begin(job, step, launch)) for job in months.live_jobs]
            for job, finish in begun:
                with months.run.attempting(job.month):
                    finish()
    started = launcher.started[started_before:]
    if failed := [name for name in started if name in launcher.errors]:
        return Failed(message=f"Failed: {'; '.join(failed)}.", data=launcher.errors[failed[0]])
    if not started:
        return Completed(name="Cached", message="Nothing that it reads has changed.")
    return Completed()


def _as_task(stage: Stage) -> Callable[[Months], None]:
    """The function that the flow calls for a stage. In the UI it is numbered, and holds its steps."""

    @task(
        name=stage.name,
        task_run_name=f"{steps.STAGES.index(stage) + 1}. {stage.name} {{months.names}}",
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def stage_task(months: Months) -> State[Any]:
        return _run_stage(stage, months)

    def run_on(months: Months) -> None:
        if not months.live_jobs:
            return
        try:
            stage_task(months)
        except Exception as error:
            # A step's error has ended its month alone, and the run reports it at the end.
            if error not in months.launcher.errors.values():
                raise

    return run_on


ingest = _as_task(steps.INGEST)
validate = _as_task(steps.VALIDATE)
aggregate = _as_task(steps.AGGREGATE)
solve = _as_task(steps.SOLVE)
advise = _as_task(steps.ADVISE)
publish = _as_task(steps.PUBLISH)

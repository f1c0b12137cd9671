"""One Prefect task for each step. They pass a job, which is paths and settings, and never a frame."""

import errno
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.states import Failed, State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from busplan.flows.logs import connect_logs
from busplan.pipeline.job import Job
from busplan.pipeline.runner import Wait, perform
from busplan.pipeline.step import Step
from busplan.pipeline.steps import STEPS
from busplan.problems import InputError, Problem, Refusal, system_fault
from busplan.warehouse import cores

# What a network disk or a busy file does for a moment. A full disk or a missing file will not pass.
PASSING = {errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ETIMEDOUT, errno.ECONNRESET}
RETRY_SECONDS = [1.0, 10.0, 60.0]

# Here, since a Dask worker imports the tasks and not the flow.
connect_logs()


def _should_retry(_task: Any, _run: Any, state: State[Any]) -> bool:
    return system_fault(state.data) in PASSING


def _perform(job: Job, step: Step, period: str | None) -> State[None] | None:
    try:
        perform(job, step, period)
    except Refusal as refusal:
        # Returned, not raised, so that the UI shows the message and no traceback.
        return Failed(message=str(refusal), data=refusal)
    return None


TASKS = {
    step.name: task(
        name=step.name,
        task_run_name=step.name + " {job.month}" + " {period}" * (step.each == "period"),
        # What can be reused is settled by busplan.pipeline.cache, before any task starts.
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_should_retry,
    )(_perform)
    for step in STEPS
}


@dataclass
class Launcher:
    """Starts the steps' tasks, each linked in the UI to those whose tables it takes."""

    runner: TaskRunner[Any]
    # The names of the tasks that were started, and the errors of those that failed, by name.
    started: list[str] = field(default_factory=list)
    errors: dict[str, Exception] = field(default_factory=dict)
    # By the key of their step. One that failed is dropped, since Prefect would start no task that is linked to it.
    futures: dict[str, PrefectFuture[Any]] = field(default_factory=dict)

    def submit(self, job: Job, step: Step, period: str | None) -> Wait:
        """On a thread, or on a Dask worker."""
        parameters = {"job": job, "step": step, "period": period}
        future = self.runner.submit(TASKS[step.name], parameters, self._givers(job, step, period))
        self.futures[job.key(step, period)] = future
        return self._watched(job, step, period, future.result)

    def run_here(self, job: Job, step: Step, period: str | None) -> Wait:
        """In this process, which holds the results folder."""
        call = partial(TASKS[step.name], job, step, period, wait_for=self._givers(job, step, period))
        return self._watched(job, step, period, call)

    def _watched(self, job: Job, step: Step, period: str | None, result: Wait) -> Wait:
        name = " ".join(filter(None, [step.name, job.month, period]))
        self.started.append(name)

        def wait() -> None:
            try:
                result()
            except Exception as error:
                self.errors[name] = error
                self.futures.pop(job.key(step, period), None)
                raise

        return wait

    def _givers(self, job: Job, step: Step, period: str | None) -> list[PrefectFuture[Any]]:
        periods = [period] if period else job.periods
        keys = {job.key(job.giver(name, step), each) for name in step.takes for each in periods}
        return [self.futures[key] for key in keys if key in self.futures]


def task_runner(dask_address: str | None) -> TaskRunner[Any]:
    if not dask_address:
        # No more than there are cores: the solver's time limit is on the clock.
        return ThreadPoolTaskRunner(max_workers=cores())
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(Problem("Dask is not installed.", "Install busplan with its extra, [dask].")) from None
    return DaskTaskRunner(address=dask_address)

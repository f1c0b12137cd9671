"""One Prefect task for each step. They pass a job, which is paths and settings, and never a frame."""

import errno
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.states import Failed, State
from prefect.task_runners import TaskRunner

from busplan.flows.logs import connect_logs
from busplan.pipeline.job import Job
from busplan.pipeline.runner import Wait, perform
from busplan.pipeline.step import Step
from busplan.pipeline.steps import STEPS
from busplan.problems import Refusal, system_fault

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
    """Starts tasks, each linked in the UI to those whose tables it takes."""

    runner: TaskRunner[Any]
    futures: dict[str, PrefectFuture[Any]] = field(default_factory=dict)

    def submit(self, job: Job, step: Step, period: str | None) -> Wait:
        keys = {job.key(job.giver(name, step), period) for name in step.takes}
        givers = [self.futures[key] for key in keys if key in self.futures]
        future = self.runner.submit(TASKS[step.name], {"job": job, "step": step, "period": period}, givers)
        self.futures[job.key(step, period)] = future
        return future.result

    def run_here(self, job: Job, step: Step, period: str | None) -> Wait:
        """In this process, which holds the results folder."""
        last = [self.futures.get(job.key(job.giver("result_models"), each)) for each in job.periods]
        return partial(TASKS[step.name], job, step, period, wait_for=list(filter(None, last)))

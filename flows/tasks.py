"""One Prefect task for each step. They pass a job, which is paths and settings, and never a frame."""

import errno
from collections.abc import Callable
from functools import wraps
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed, State

from busplan.flows.logs import connect_logs
from busplan.pipeline import steps
from busplan.problems import Refusal, system_fault

# What a network disk or a busy file does for a moment. A full disk or a missing file will not mend itself.
PASSING = {errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ETIMEDOUT, errno.ECONNRESET}
RETRY_SECONDS = [1.0, 10.0, 60.0]

# Here, since a Dask worker imports the tasks and not the flow.
connect_logs()


def _should_retry(_task: Any, _run: Any, state: State[Any]) -> bool:
    return system_fault(state.data) in PASSING


def _as_task(step: Callable[..., Any], name: str, per_period: bool) -> Task[..., Any]:
    @wraps(step)
    def run(*arguments: Any, **named: Any) -> Any:
        try:
            return step(*arguments, **named)
        except Refusal as refusal:
            # Returned, not raised, so that the UI shows the message and no traceback.
            return Failed(message=str(refusal), data=refusal)

    return task(
        name=name,
        task_run_name=name + " {job.month}" + " {period}" * per_period,
        # A job's paths stay the same while the files change, so a cached result would be stale.
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_should_retry,
    )(run)


read_inputs = _as_task(steps.read_inputs, "read", per_period=False)
check_inputs = _as_task(steps.check_inputs, "check", per_period=False)
aggregate = _as_task(steps.aggregate, "aggregate", per_period=False)
estimate_od = _as_task(steps.estimate_od, "OD matrix", per_period=True)
build_constraints = _as_task(steps.build_constraints, "build and prune rows", per_period=True)
solve = _as_task(steps.solve, "solve and check loads", per_period=True)
verify = _as_task(steps.verify, "verify", per_period=True)
publish = _as_task(steps.publish, "publish", per_period=False)

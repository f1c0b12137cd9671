"""Runs that were cut off. Prefect hears nothing from a killed process, and would show its run as Running for ever.

So a run holds a lock on a file of its own, which the system lets go however the process dies.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from prefect import get_client, get_run_logger
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.runtime import deployment, flow_run
from prefect.states import Crashed

# The folder of the locks among the results, and the label by which a run names its own.
LOCKS = ".runs"
LOCK_LABEL = "busplan.lock"
UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
CUT_OFF = "The run was cut off. Each month is whole, as it was or as the run published it. Run again to plan the rest."
# A run has its label within seconds of its start. This is twice what Prefect itself allows a run to start in.
LONGEST_START = dt.timedelta(minutes=10)


@contextmanager
def marked_alive(out: Path) -> Iterator[None]:
    """Hold this run's lock, and end the runs that no longer hold theirs."""
    path = out / LOCKS / f"{flow_run.id}.lock"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path):
        with get_client(sync_client=True) as client:
            client.update_flow_run_labels(flow_run.id, {LOCK_LABEL: str(path)})
        for name in end_dead_runs(_never_got_a_lock):
            get_run_logger().warning("The run %r was cut off, and is now shown as Crashed.", name)
        try:
            yield
        finally:
            # Windows cannot remove a file that is held, and its lock removes the file itself.
            with suppress(OSError):
                path.unlink()


def end_dead_runs(is_dead_without_lock: Callable[[FlowRun], bool]) -> list[str]:
    """Show the runs that are dead as Crashed, and give their names. The caller judges those whose lock is not here."""
    ended = []
    with get_client(sync_client=True) as client:
        unfinished = client.read_flow_runs(
            flow_filter=filters.FlowFilter(name=filters.FlowFilterName(any_=["busplan"])),
            flow_run_filter=filters.FlowRunFilter(
                state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=UNFINISHED))
            ),
        )
        for run in unfinished:
            if str(run.id) == flow_run.id:
                continue
            lock = _lock_of(run)
            is_dead = _release_if_free(lock) if lock else is_dead_without_lock(run)
            # It may have ended well since it was listed.
            if is_dead and client.read_flow_run(run.id).state_type in UNFINISHED:
                _show_as_crashed(client, run)
                ended.append(run.name)
    return ended


def _lock_of(run: FlowRun) -> Path | None:
    """None where the run has named no lock, or its results are not on this machine."""
    named = (run.labels or {}).get(LOCK_LABEL)
    path = Path(str(named))
    is_its_own = path.name == f"{run.id}.lock" and path.parent.name == LOCKS
    return path if is_its_own and path.parent.is_dir() else None


def _release_if_free(lock: Path) -> bool:
    """Whether nobody holds the lock. If so, its file is cleared away."""
    try:
        with FileLock(lock, timeout=0):
            pass
        lock.unlink(missing_ok=True)
    except (Timeout, OSError):
        return False
    return True


def _never_got_a_lock(run: FlowRun) -> bool:
    """Whether this is a run of the same deployment that died as it started, or was one of an earlier release."""
    if deployment.id is None or str(run.deployment_id) != deployment.id or LOCK_LABEL in (run.labels or {}):
        return False
    return run.state is not None and dt.datetime.now(dt.UTC) - run.state.timestamp > LONGEST_START


def _show_as_crashed(client: SyncPrefectClient, run: FlowRun) -> None:
    """This also frees the run's slot, where its deployment has a concurrency limit."""
    client.set_flow_run_state(run.id, Crashed(message=CUT_OFF), force=True)
    unfinished = filters.TaskRunFilterState(type=filters.TaskRunFilterStateType(any_=UNFINISHED))
    steps = client.read_task_runs(
        flow_run_filter=filters.FlowRunFilter(id=filters.FlowRunFilterId(any_=[run.id])),
        task_run_filter=filters.TaskRunFilter(state=unfinished),
    )
    for step in steps:
        client.set_task_run_state(step.id, Crashed(message="The run was cut off."), force=True)

"""What a run's log in the Prefect UI shows: the library's progress, and refusals without a traceback."""

import logging

from prefect import get_run_logger
from prefect.context import FlowRunContext, TaskRunContext

from busplan.problems import Refusal


class _ToRunLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if TaskRunContext.get() or FlowRunContext.get():
            get_run_logger().log(record.levelno, record.getMessage())


def _is_news(record: logging.LogRecord) -> bool:
    """A worker's process ends by logging a failed run's error as unexpected. A refusal has been explained by then."""
    return not (record.exc_info and isinstance(record.exc_info[1], Refusal))


def _is_for_people(record: logging.LogRecord) -> bool:
    """A failed stage is logged twice, the first time as a Python object."""
    return not str(record.msg).startswith("Task run failed with state:")


def connect_logs() -> None:
    library = logging.getLogger("busplan")
    library.addHandler(_ToRunLog())
    library.setLevel(logging.INFO)
    library.propagate = False
    logging.getLogger("prefect.flow_runs").addFilter(_is_news)
    logging.getLogger("prefect.task_runs").addFilter(_is_for_people)

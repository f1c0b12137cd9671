"""What a run is called in the Prefect UI, and what it says when it ends."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import coolname.data
from prefect import get_client, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State

from busplan.flows import artifacts
from busplan.pipeline.runs import Run
from busplan.problems import failure_text
from busplan.report.look_back import outdated_by
from busplan.results.month import Month

LONGEST_NAME = 200


def start_naming(study: str, month: str | None) -> Callable[[str], None]:
    """Name the run after its study, and give a way to name it better later. A name that somebody chose stays."""
    is_ours_to_name = is_made_up(flow_run.name)

    def rename(name: str) -> None:
        if is_ours_to_name:
            with get_client(sync_client=True) as client:
                client.update_flow_run(flow_run.id, name=name.strip()[:LONGEST_NAME])

    rename(f"{Path(study).resolve().name} {month or ''}")
    return rename


def is_made_up(name: str) -> bool:
    """Whether Prefect drew the name, as it does "brave-otter". It keeps no note of that, so its words must tell."""
    adjective, _, animal = name.partition("-")
    config: dict[str, Any] = coolname.data.config
    lists = {title: entry.get("words", ()) for title, entry in config.items()}
    is_animal = any(animal in words for title, words in lists.items() if title.startswith("animal"))
    return is_animal and any(adjective in words for words in lists.values())


def run_name(run: Run, due: str | None) -> str:
    if run.overrides:
        return f"{run.study.name} trial of {_tried(run)} on {run.month}"
    if months := sorted({job.month for job in run.jobs} | set(run.failures)):
        return f"{run.study.name} {', '.join(months)}"
    return f"{run.study.name} {due}: nothing new" if due else f"{run.study.name} nothing new"


def tag_if_trial(run: Run) -> None:
    """So that the list of runs shows a trial as one, also under a name that somebody chose."""
    if run.overrides:
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, tags=[*flow_run.tags, "trial"])


def failed(error: Exception, what_was_done: str | None = None) -> State[Any]:
    message = "\n\n".join(filter(None, [what_was_done, failure_text(error)]))
    get_run_logger().error(message)
    return Failed(message=message, data=error)


def ending(run: Run, due: str | None) -> State[Any]:
    """The state in which a run ends that got as far as choosing its months."""
    message = _what_was_done(run)
    is_survey_missing = due is not None and due not in run.study.months() and not run.overrides
    if is_survey_missing:
        message = f"The survey of {due} is due, and counts/{due}/ is missing or empty. {message}"
        get_run_logger().warning(message)
        artifacts.show_missing_survey(run.study, message)
    if error := run.error():
        return failed(error, message if run.published else None)
    if is_survey_missing:
        return Completed(name="SurveyMissing", message=message)
    return Completed(name="Completed" if run.published else "NothingNew", message=message)


def _what_was_done(run: Run) -> str:
    if not run.published:
        return "Nothing was planned." if run.failures else run.nothing_new()
    if run.overrides:
        report = run.out / run.published[0] / "report.html"
        return f"Tried {_tried(run)} on {run.month}. No published month has changed. The trial's report is {report}"
    sentences = [f"Planned and published {', '.join(run.published)}."]
    for month in run.published:
        if later := outdated_by(Month(run.out / month)):
            sentences.append(f"{later} does not look back at this newer plan of {month} until a run names {later}.")
    if run.service_notice:
        sentences.append(run.service_notice)
    return " ".join(sentences)


def _tried(run: Run) -> str:
    return "; ".join(f"{key}={value}" for key, value in run.overrides.items())

"""From the flow's parameters, as the UI's form or a script gives them, to the run that they ask for."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.runtime import deployment

from busplan.pipeline.runs import Run
from busplan.problems import InputError
from busplan.study.settings import parse_override

# One setting: all up to a semicolon or a line's end that is not within quotes.
SETTING = re.compile(r"""(?:"(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|[^;\n])+""")


def run_of(study: str, month: str | None, out: str | None, overrides: dict[str, Any] | None, settings: str) -> Run:
    """A box that was typed in and emptied again gives an empty text, which means the same as none."""
    try:
        tried = (overrides or {}) | typed_settings(settings)
        return Run.of(study, month or None, out or None, tried, _deployed_results())
    except InputError as refusal:
        raise _in_the_forms_words(refusal) if deployment.id else refusal from None


def typed_settings(text: str) -> dict[str, Any]:
    """`KEY=VALUE; KEY=VALUE`, each as `busplan run --set` takes it."""
    return dict(parse_override(setting) for setting in SETTING.findall(text) if setting.strip())


def _deployed_results() -> Path | None:
    """Where the deployment publishes, if not in the study. Its trials start from the months there."""
    if deployment.id is None:
        return None
    with get_client(sync_client=True) as client:
        out = client.read_deployment(deployment.id).parameters.get("out")
    return Path(out).resolve() if out else None


def _in_the_forms_words(refusal: InputError) -> InputError:
    """The form has boxes where the command has flags."""
    boxes = {"--set": "settings", "--month": "month", "--out": "out"}
    return InputError(
        *(replace(problem, file=boxes.get(problem.file or "", problem.file)) for problem in refusal.problems)
    )

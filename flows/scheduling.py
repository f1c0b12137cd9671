"""A study on a monthly schedule: its deployment, and putting that on a Prefect server."""

import datetime as dt
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import yaml
from cronsim import CronSim, CronSimError
from tzlocal import get_localzone_name

from busplan.flows.defaults import set_prefect_defaults
from busplan.problems import InputError, Problem, Refusal, quoted
from busplan.study.folder import Study

POOL = "busplan"


def deployment(study: str, name: str, cron: str, timezone: str, pool: str = POOL, **parameters: str) -> dict[str, Any]:
    """One entry of `deployments`, as in the repository's prefect.yaml."""
    return {
        "name": name,
        "entrypoint": "busplan.flows.monthly.monthly",
        "work_pool": {"name": pool},
        "concurrency_limit": {"limit": 1, "collision_strategy": "ENQUEUE"},
        "parameters": {"study": study, "due_months_back": 1, "timezone": timezone, **parameters},
        "schedules": [{"cron": cron, "timezone": timezone, "slug": "monthly"}],
    }


@contextmanager
def deployment_file(
    study: Path | None, out: Path | None, cron: str, timezone: str | None, dask_address: str | None, pool: str = POOL
) -> Iterator[Path]:
    """A prefect.yaml for the study or, with no study, the one in the current folder."""
    if study is None:
        if not Path("prefect.yaml").is_file():
            raise InputError(Problem("there is no prefect.yaml here.", "Name a study: busplan serve STUDY."))
        yield Path("prefect.yaml").resolve()
        return
    opened, timezone = Study.open(study), timezone or get_localzone_name() or "UTC"
    _check_schedule(cron, timezone)
    parameters = {"out": out and str(opened.results_folder(out)), "dask_address": dask_address}
    entry = deployment(
        str(opened.folder), opened.slug, cron, timezone, pool, **{k: v for k, v in parameters.items() if v}
    )
    # The study's own folder, since the one that this file is in will be gone.
    entry["pull"] = [{"prefect.deployments.steps.set_working_directory": {"directory": str(opened.folder)}}]
    with tempfile.TemporaryDirectory(prefix="busplan-") as folder:
        path = Path(folder) / "prefect.yaml"
        path.write_text(yaml.safe_dump({"name": "busplan", "deployments": [entry]}), encoding="utf-8")
        yield path


def _check_schedule(cron: str, timezone: str) -> None:
    if timezone not in available_timezones():
        raise InputError(Problem(f"{quoted(timezone)} is not a time zone.", "Try Europe/Istanbul.", "--timezone"))
    try:
        CronSim(cron, dt.datetime.now())
    except CronSimError as error:
        raise InputError(Problem(f"{quoted(cron)}: {error}.", '"0 6 5 * *" is 06:00 on the 5th.', "--cron")) from None


def deploy_to_server(path: Path) -> None:
    set_prefect_defaults()
    from prefect.settings import get_current_settings

    if not get_current_settings().api.url:
        raise InputError(
            Problem("no Prefect server is set.", "Set PREFECT_API_URL, or start one with `busplan serve`.")
        )
    deploy_file(path)
    print("Deployed. A worker on its pool will run it.")


def deploy_file(path: Path) -> None:
    command = prefect_command("--no-prompt", "deploy", "--all")
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=False)
    if done.returncode:
        remedy = "Check that the server is up, and that a worker has been started on the pool."
        raise Refusal(Problem("Prefect could not deploy.", f"{remedy}\n{(done.stdout + done.stderr).strip()[-1500:]}"))


def prefect_command(*arguments: str) -> list[str]:
    return [sys.executable, "-m", "prefect", *arguments]

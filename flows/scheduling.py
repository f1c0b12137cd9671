"""A study on a monthly schedule: its deployment, and putting that on a Prefect server."""

import asyncio
import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import httpx
import yaml
from prefect import get_client
from prefect.client.schemas import schedules
from prefect.exceptions import ObjectNotFound
from prefect.server.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings
from tzlocal import get_localzone_name

from busplan.problems import InputError, Problem, Refusal, printable, quoted
from busplan.study.folder import Study

POOL = "busplan"
NOT_DEPLOYED = "Check that the server is up, and that a worker has been started on the pool."
# One entry of `deployments`, as in the repository's prefect.yaml.
Deployment = dict[str, Any]


def deployment(study: str, name: str, cron: str, timezone: str, pool: str = POOL, **parameters: str) -> Deployment:
    return {
        "name": name,
        "entrypoint": "busplan.flows.monthly.monthly",
        "work_pool": {"name": pool},
        # Runs take turns by a lock on the results. Prefect's own limit would stay taken after a run is killed.
        "concurrency_limit": None,
        "parameters": {"study": study, "due_months_back": 1, "timezone": timezone, **parameters},
        "schedules": [{"cron": cron, "timezone": timezone, "slug": "monthly"}],
    }


def study_deployment(
    study: Path, out: Path | None, cron: str, timezone: str | None, dask_address: str | None, pool: str = POOL
) -> Deployment:
    opened, timezone = Study.open(study), timezone or get_localzone_name() or "UTC"
    check_schedule(cron, timezone)
    given = {"out": out and str(opened.results_folder(out)), "dask_address": dask_address}
    parameters = {name: value for name, value in given.items() if value}
    entry = deployment(str(opened.folder), opened.slug, cron, timezone, pool, **parameters)
    # The study's own folder, since the one that it is deployed from will be gone.
    return entry | {"pull": [{"prefect.deployments.steps.set_working_directory": {"directory": str(opened.folder)}}]}


def check_schedule(cron: str, timezone: str) -> None:
    """By the code with which Prefect's server will read it."""
    if timezone not in available_timezones():
        raise InputError(Problem(f"{quoted(timezone)} is not a time zone.", "Try Europe/Istanbul.", "--timezone"))
    remedy = 'Give minute, hour, day, month and day of the week: "0 6 5 * *" is 06:00 on the 5th.'
    if len(cron.split()) > 5:
        # Other schedulers put the seconds first, and Prefect would take them for the minutes.
        raise InputError(Problem(f"{quoted(cron)} has more than five fields.", remedy, "--cron"))
    try:
        asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(1))
    except ValueError:
        raise InputError(Problem(f"Prefect finds no time to run in {quoted(cron)}.", remedy, "--cron")) from None


def deploy_study(entry: Deployment) -> None:
    if not get_current_settings().api.url:
        remedy = "Set PREFECT_API_URL, or start one with `busplan serve`."
        raise InputError(Problem("no Prefect server is set.", remedy))
    try:
        entry = entry | {"name": own_name(entry["name"], entry["parameters"]["study"])}
    except httpx.HTTPError as error:
        raise Refusal(Problem(f"Prefect could not deploy ({error}).", NOT_DEPLOYED)) from None
    with tempfile.TemporaryDirectory(prefix="busplan-") as folder:
        path = Path(folder) / "prefect.yaml"
        path.write_text(yaml.safe_dump({"name": "busplan", "deployments": [entry]}), encoding="utf-8")
        deploy_file(path)


def own_name(usual: str, study: str) -> str:
    """A deployment replaces any of its name. So a study whose usual name is taken gets a mark made from its path."""
    marked = f"{usual}-{hashlib.sha256(study.encode()).hexdigest()[:6]}"
    if _study_of(marked) == study:
        return marked
    if (other := _study_of(usual)) in (None, study):
        return usual
    print(printable(f"busplan/{usual} plans {other}, and stays. If that study has moved here, delete it in the UI."))
    return marked


def _study_of(name: str) -> str | None:
    with get_client(sync_client=True) as client:
        try:
            return client.read_deployment_by_name(f"busplan/{name}").parameters.get("study")
        except ObjectNotFound:
            return None


def deployments_in(path: Path) -> list[Deployment]:
    if not path.is_file():
        raise InputError(Problem("there is no prefect.yaml here.", "Name a study: busplan serve STUDY."))
    return list(yaml.safe_load(path.read_text(encoding="utf-8"))["deployments"])


def deploy_file(path: Path) -> None:
    command = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=False)
    if done.returncode:
        said = (done.stdout + done.stderr).strip()[-1500:]
        raise Refusal(Problem("Prefect could not deploy.", f"{NOT_DEPLOYED}\n{said}"))
    for entry in deployments_in(path):
        _say_schedules(f"busplan/{entry['name']}")


def _say_schedules(name: str) -> None:
    """As the server has them: a schedule that was paused in the UI stays paused when it is deployed again."""
    with get_client(sync_client=True) as client:
        deployed = client.read_deployment_by_name(name)
    for entry in deployed.schedules:
        if isinstance(entry.schedule, schedules.CronSchedule):
            when = f'at "{entry.schedule.cron}", {entry.schedule.timezone}'
        else:
            when = f"by its schedule {quoted(entry.slug or entry.id)}"
        if deployed.paused or not entry.active:
            print(f"Paused: {name} will not run {when}. Switch it on in the UI, under Deployments.")
        else:
            print(f"Scheduled {name} {when}.")

"""`busplan serve` and `deploy`."""

from pathlib import Path
from typing import Annotated

import typer

from busplan.cli.options import Dask, Out, StudyFolder

Cron = Annotated[str, typer.Option(help="When to run: the five fields of cron.")]
Timezone = Annotated[str | None, typer.Option(help="The schedule's time zone. Default: this machine's.")]
MONTHLY = "0 6 5 * *"


def serve(
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="Default: deploy ./prefect.yaml.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the Prefect UI, on loopback.")] = 4200,
    cron: Cron = MONTHLY,
    timezone: Timezone = None,
    out: Out = None,
    dask_address: Dask = None,
) -> None:
    """Start a Prefect server and worker, and schedule the study. Ctrl-C stops them."""
    from busplan.flows.scheduling import study_deployment
    from busplan.flows.serving import serve_deployments

    serve_deployments(study_deployment(study, out, cron, timezone, dask_address) if study else None, port)


def deploy(
    study: StudyFolder,
    pool: Annotated[str, typer.Option(help="A process work pool.")] = "busplan",
    cron: Cron = MONTHLY,
    timezone: Timezone = None,
    out: Out = None,
    dask_address: Dask = None,
) -> None:
    """Schedule the study on the Prefect server that PREFECT_API_URL names."""
    from busplan.flows.scheduling import deploy_study, study_deployment

    deploy_study(study_deployment(study, out, cron, timezone, dask_address, pool))
    typer.echo("Deployed. A worker on its pool will run it.")

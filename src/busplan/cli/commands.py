"""The `busplan` command. It imports what a command needs only when that command runs."""

import datetime as dt
import gc
import logging
import shlex
import shutil
import sys
from enum import StrEnum
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer

import busplan
from busplan.problems import InputError, Problem, Refusal, failure_text, printable, system_fault

app = typer.Typer(
    help="Turn stop counts into trips per line and vehicle type.",
    epilog="Exit status: 0 done, 2 input refused, 3 no plan can meet the hard rows, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFolder = Annotated[Path, typer.Argument(metavar="STUDY", help="The folder with study.toml.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. Default: STUDY/results.")]
OneMonth = Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. Default: the latest.")]
NoPrefect = Annotated[bool, typer.Option("--no-prefect", help="Run the same steps with no Prefect start-up.")]
Sets = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Try a setting. May be repeated.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", envvar="BUSPLAN_DASK_ADDRESS", help="Run tasks on this Dask scheduler.")
]
Cron = Annotated[str, typer.Option(help="When to run, as in cron.")]
Timezone = Annotated[str | None, typer.Option(help="The schedule's time zone. Default: this machine's.")]
MONTHLY = "0 6 5 * *"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"busplan {version('busplan')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path("busplan-demo"),
    no_prefect: NoPrefect = False,
) -> None:
    """Plan the bundled Kağıthane study, whose counts are generated."""
    _plan(_bundled("kagithane"), None, out, {}, no_prefect, None, show_all=True)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write a small, commented study to start from."""
    from busplan.study.sources import is_clutter

    if folder.exists() and (not folder.is_dir() or not all(is_clutter(path.name) for path in folder.iterdir())):
        raise InputError(
            Problem("this is not an empty folder, and nothing was written.", "Name a new one.", str(folder))
        )
    starter = _bundled("starter")
    # File by file, so that the copies can be edited even where the installed ones cannot.
    for source in [starter / "study.toml", *starter.glob("*.csv"), *starter.glob("counts/*/*.csv")]:
        (folder / source.relative_to(starter)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / source.relative_to(starter))
    typer.echo(
        f"Wrote a study with generated counts to {folder}.\nPlan it with: busplan run {shlex.quote(str(folder))}"
    )


@app.command()
def check(
    study: StudyFolder,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month. Default: all.")] = None,
) -> None:
    """Read and check the inputs, and solve nothing."""
    from busplan.cli.terminal import show_checked

    show_checked(busplan.check(study, month))


@app.command()
def run(
    study: StudyFolder,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Plan this month, changed or not.")] = None,
    out: Out = None,
    no_prefect: NoPrefect = False,
    sets: Sets = None,
    dask_address: Dask = None,
) -> None:
    """Plan every month that is new or changed.

    With --set, the latest month is planned as a trial, into results/what-if/.
    """
    _plan(study, month, out, _overrides(sets), no_prefect, dask_address, show_all=False)


@app.command()
def evaluate(
    study: StudyFolder,
    plan: Annotated[Path, typer.Argument(metavar="PLAN.csv", help="Columns: model, line, vehicle_type, trips.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the scores and the report.")],
    month: OneMonth = None,
) -> None:
    """Score your own plans on a month's counts."""
    from busplan.cli.terminal import show_month
    from busplan.results.month import Month

    show_month(Month(busplan.evaluate(study, plan, out, month)))


@app.command()
def sql(
    study: StudyFolder,
    query: Annotated[str, typer.Argument(metavar="QUERY", help='For instance "select * from models".')],
    out: Out = None,
    format: Annotated[Format, typer.Option(help="How to print the rows.")] = Format.table,
) -> None:
    """Query the results of all months by table name."""
    from busplan.cli.terminal import show_query

    show_query(busplan.query(study, query, out), format.value)


@app.command()
def sweep(
    study: StudyFolder,
    fleet: Annotated[
        str | None, typer.Option(metavar="FROM:TO:STEP", help="Sizes of the whole fleet. Default: 80% to 120%.")
    ] = None,
    demand: Annotated[
        str | None, typer.Option(metavar="FROM:TO:STEP", help="Multiples of the demand, as in 0.9:1.3:0.1.")
    ] = None,
    vehicle_type: Annotated[
        str | None, typer.Option("--type", help="The type to vary. Default: the most numerous.")
    ] = None,
    month: OneMonth = None,
    out: Out = None,
    sets: Sets = None,
) -> None:
    """Vary the fleet or the demand, and chart shortfall and waiting."""
    from busplan.cli.terminal import show_sweep
    from busplan.pipeline.sweeps import parse_range, sweep_folder

    sizes = None if fleet is None else [int(size) for size in parse_range(fleet, "--fleet", is_whole=True)]
    scales = None if demand is None else parse_range(demand, "--demand", is_whole=False)
    rows = busplan.sweep(study, sizes, scales, vehicle_type, month, out, _overrides(sets))
    show_sweep(rows, sweep_folder(out or study / "results", rows["month"][0], "fleet" if demand is None else "demand"))


@app.command()
def serve(
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="Default: deploy ./prefect.yaml.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the Prefect UI, on loopback.")] = 4200,
    cron: Cron = MONTHLY,
    timezone: Timezone = None,
    out: Out = None,
    dask_address: Dask = None,
) -> None:
    """Start a Prefect server and worker, and schedule the study. Ctrl-C stops them."""
    from busplan.flows.scheduling import deployment_file, serve_deployments

    with deployment_file(study, out, cron, timezone, dask_address) as path:
        serve_deployments(path, port)


@app.command()
def deploy(
    study: StudyFolder,
    pool: Annotated[str, typer.Option(help="A process work pool.")] = "busplan",
    cron: Cron = MONTHLY,
    timezone: Timezone = None,
    out: Out = None,
    dask_address: Dask = None,
) -> None:
    """Schedule the study on the Prefect server that PREFECT_API_URL names."""
    from busplan.flows.scheduling import deploy_to_server, deployment_file

    with deployment_file(study, out, cron, timezone, dask_address, pool) as path:
        deploy_to_server(path)


def _bundled(name: str) -> Path:
    return Path(str(resources.files("busplan.data"))) / name


def _overrides(sets: list[str] | None) -> dict[str, Any]:
    from busplan.study.settings import parse_override

    return dict(map(parse_override, sets or []))


def _plan(
    study: Path,
    month: str | None,
    out: Path | None,
    overrides: dict[str, Any],
    no_prefect: bool,
    dask: str | None,
    show_all: bool,
) -> None:
    from busplan.cli.terminal import show_month
    from busplan.pipeline.runs import Run
    from busplan.results.manifest import made_since
    from busplan.results.month import Month
    from busplan.results.store import tidy

    if no_prefect and dask:
        raise InputError(
            Problem(
                "Dask runs Prefect's tasks, so it cannot go with --no-prefect.",
                "Leave one out, or unset BUSPLAN_DASK_ADDRESS.",
            )
        )
    # A first look, so that Prefect is not started for nothing.
    look = Run.of(study, month, out, overrides)
    look.study.choose_month(month)
    tidy(look.out)
    look.find_jobs(look.out)
    started = dt.datetime.now(dt.UTC)
    try:
        if not look.jobs and not look.failures:
            typer.echo(look.nothing_new())
        elif no_prefect:
            busplan.run(study, month, out, overrides)
        else:
            logging.getLogger("busplan").info("Starting Prefect (--no-prefect skips this)")
            from busplan.flows.terminal import run_from_terminal

            run_from_terminal(study.resolve(), month, out and out.resolve(), overrides, dask)
    finally:
        for folder in made_since(look.out, None if show_all else started):
            show_month(Month(folder))


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        typer.echo(printable(record.getMessage()), err=True)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A stop's name must not crash a terminal that cannot show it.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    logger = logging.getLogger("busplan")
    logger.addHandler(_Progress())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    # Start-up makes millions of objects that stay, and the collector would sift them over and over.
    gc.set_threshold(100_000)
    try:
        app()
    except Exception as error:
        if not isinstance(error, Refusal | OSError) and system_fault(error) is None:
            raise
        typer.echo(f"\n{failure_text(error)}", err=True)
        sys.exit(error.exit_status if isinstance(error, Refusal) else 1)
    finally:
        # Nor need it sift them once more at exit.
        gc.freeze()

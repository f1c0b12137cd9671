"""The steps that plan a month. Each takes a job and leaves files for the next.

flows/ wraps each in a Prefect task, and busplan.api calls them in turn.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

from busplan.checks.inputs import check_counts, check_study_tables
from busplan.demand.counts import aggregate_counts
from busplan.demand.rider_survey import fit_to_survey
from busplan.demand.service import describe_service
from busplan.findings import Findings
from busplan.pipeline import cache as survey_cache
from busplan.pipeline.job import Job
from busplan.pipeline.publish import publish_month
from busplan.problems import counted
from busplan.reading.counts import stage_counts
from busplan.reading.standards.schedule import stage_schedule
from busplan.reading.study_tables import stage_study_tables
from busplan.results.tables import tabulate
from busplan.results.verify import verify_plans
from busplan.solving.inputs import load_network
from busplan.solving.period import solve_period
from busplan.study.models import Model
from busplan.warehouse import Warehouse

log = logging.getLogger(__name__)


def read_inputs(job: Job) -> None:
    stage_study_tables(job)
    if survey_cache.restore(job):
        log.info("%s: the counts are unchanged, and are not read again", job.month)
    else:
        stage_counts(job)
    stage_schedule(job)


def check_inputs(job: Job) -> None:
    log.info("%s: checking the inputs", job.month)
    if not survey_cache.is_restored(job):
        check_counts(job)
    check_study_tables(job)
    job.stop_on_errors()


def aggregate(job: Job) -> list[str]:
    """Gives the periods in which some line runs."""
    if not survey_cache.is_restored(job):
        log.info("%s: adding up and balancing the counts", job.month)
        aggregate_counts(job)
    findings = Findings()
    periods = [period for period in job.settings.periods if describe_service(job, period, findings)]
    for period in [] if findings.errors else periods:
        # Made here for its checks, so that `busplan check` names settings that conflict.
        load_network(job, period, findings)
    findings.save(job.folder("month") / "4_service.checks.json")
    job.stop_on_errors()
    return periods


def prepare(job: Job) -> list[str]:
    """The first three steps, which a month takes as a whole."""
    read_inputs(job)
    check_inputs(job)
    return aggregate(job)


def estimate_od(job: Job, period: str) -> None:
    log.info("%s %s: making the OD matrix and its rows", job.month, period)
    folder = job.period_folder(period)
    with Warehouse(folder) as warehouse:
        warehouse.attach(folder, "stop_counts")
        warehouse.make("rides")
        if job.settings.demand.od == "ipf":
            warehouse.put("rides", fit_to_survey(job, period, warehouse.frame("rides")))
        warehouse.select("alp_od" if job.settings.demand.od == "alp" else "od").write_parquet(folder / "od.parquet")
        warehouse.save(folder, "rides")


def build_constraints(job: Job, period: str) -> None:
    folder = job.period_folder(period)
    with Warehouse(folder) as warehouse:
        warehouse.attach(folder, "stop_counts", "od")
        warehouse.put("hard_rows", warehouse.select("pair_rows"))
        warehouse.select("constraints").write_parquet(folder / "pair_rows.parquet")


def solve(job: Job, period: str, models: Sequence[Model] = ()) -> None:
    """The study's models, unless others are given, with the load check."""
    if not models:
        log.info("%s %s: solving %s", job.month, period, counted(len(job.settings.all_models), "model"))
    solve_period(job, period, models or job.settings.all_models)


def verify(job: Job, period: str) -> None:
    folder = job.period_folder(period) / "tables"
    folder.mkdir(exist_ok=True)
    for name, rows in verify_plans(job, period, tabulate(job, period)).items():
        rows.write_parquet(folder / f"{name}.parquet")


def publish(job: Job, periods: list[str], flow_run_id: str | None = None) -> Path:
    """Only for the process that holds the results folder."""
    log.info("%s: writing the results and the report", job.month)
    return publish_month(job, periods, flow_run_id)

"""The flow: plan whatever is new or changed in a study. busplan.pipeline.stages has the steps of each stage."""

from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.states import State

from busplan.flows import outcome
from busplan.flows.parameters import run_of
from busplan.flows.recovery import marked_alive
from busplan.flows.stages import Months, advise, aggregate, ingest, months_to_plan, publish, solve, validate
from busplan.pipeline.runs import due_month
from busplan.problems import Refusal


def plan(months: Months) -> None:
    """The stages, in order. A month that fails drops out, and the others go on."""
    ingest(months)  # Read the counts, the fleet and today's timetable.
    validate(months)  # Check them, with Great Expectations.
    aggregate(months)  # Build the OD matrix and the pruned rows, in SQL.
    solve(months)  # Solve the six models for each period.
    # So far the months went side by side. Each one's advice looks back at the month that was published before it.
    for month in months.oldest_first():
        advise(month)  # Choose the changes to today's service, and test them.
        publish(month)  # Put the month's tables and report in place.


@flow(name="busplan", persist_result=False)
def monthly(
    study: str,
    month: str | None = None,
    out: str | None = None,
    overrides: dict[str, Any] | None = None,
    due_months_back: int | None = None,
    timezone: str = "UTC",
    dask_address: str | None = None,
    settings: str = "",
) -> State[Any]:
    """Plan each month of a study that is new or changed, and publish it as Parquet with a report.

    Args:
        study: The study's folder, as the worker sees it.
        month: Plan this month (YYYY-MM), changed or not. Leave it empty to plan what is new or changed.
        out: The results folder. Leave it empty for the folder "results" in the study.
        overrides: For scripts: settings to try, as JSON, such as {"service.min_trips": 4}. In the form, use "settings".
        due_months_back: Which survey should be in: 1 is last month's, 0 this month's. Empty: none is due.
        timezone: The time zone in which the run's scheduled time tells the month.
        dask_address: A Dask scheduler, such as tcp://127.0.0.1:8786. Leave it empty to run on threads.
        settings: Settings to try, such as advice.budget=0.95; service.min_trips=4. A trial replaces no published month.
    """
    try:
        rename = outcome.start_naming(study, month)
        run = run_of(study, month, out, overrides, settings)
        due = None if due_months_back is None else due_month(flow_run.scheduled_start_time, timezone, due_months_back)
        with marked_alive(run.out), run.started():
            rename(outcome.run_name(run, due))
            outcome.tag_if_trial(run)
            with months_to_plan(run, dask_address) as months:
                plan(months)
    except Refusal as refusal:
        return outcome.failed(refusal)
    return outcome.ending(run, due)

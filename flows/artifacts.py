"""What the Prefect UI shows of a month."""

import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_table_artifact

from busplan.pipeline.job import Job
from busplan.report.changes_file import with_clock_times
from busplan.report.summary import summary_of
from busplan.results.damage import month_before
from busplan.results.month import Month
from busplan.study.folder import Study


def as_text(text: object) -> str:
    """Markdown that shows as the text itself, on one line: no emphasis, link, image or HTML."""
    return re.sub(r"[\\`*_\[\]<>#!|~&@$]|:(?=//)|(?<=www)\.|^[-+=]", r"\\\g<0>", " ".join(str(text).split()))


def _as_table(rows: Sequence[list[str]]) -> str:
    header, *others = ("| " + " | ".join(map(as_text, row)) + " |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *others])


def _show_table(job: Job, name: str, title: str, rows: pl.DataFrame) -> None:
    cells = rows.with_columns(pl.selectors.float().round(1)).to_dicts()
    description = as_text(f"{title}, {job.month}. {job.settings.note}")
    create_table_artifact(cells, key=_key(job, name), description=description)


def _show_text(job: Job, name: str, title: str, paragraphs: list[str]) -> None:
    create_markdown_artifact("\n\n".join(paragraphs), key=_key(job, name), description=f"{title}, {job.month}")


def _key(job: Job, name: str) -> str:
    return f"{job.study.slug}-{job.month}-{name}" + ("" if job.kind == "run" else "-what-if")


def show_checks(job: Job) -> None:
    """Markdown, since the UI's tables cut long cells off."""
    findings = list(job.findings())
    paragraphs = [f"# Checks of {job.month}", as_text(job.settings.note)]
    for severity in ("error", "warning", "note"):
        for finding in (finding for finding in findings if finding.severity == severity and not finding.passed):
            paragraphs += [
                f"### {severity.capitalize()} from the check “{finding.name}” ({finding.total:,} affected)",
                "\n".join(f"- {as_text(problem.headline)}" for problem in finding.problems[:5]),
                as_text(finding.problems[0].remedy),
            ]
    passed = [f"- {as_text(finding.name)}" for finding in findings if finding.passed]
    paragraphs += [f"### Passed: {len(passed)}", "\n".join(passed)]
    _show_text(job, "checks", "The checks, with the first offending rows", paragraphs)


def show_month(job: Job, folder: Path) -> None:
    month = Month(folder, month_before(job.out, job.month))
    pruning = month.table("constraints").group_by("period", "kind", maintain_order=True)
    pruned = pruning.agg(before_pruning=pl.len(), after_pruning=pl.col("is_kept").sum())
    _show_table(job, "pruning", "Hard rows before and after pruning", pruned)
    models = month.table("models").select(
        "period",
        "model",
        "trips",
        "buses",
        owned="buses_owned",
        short="buses_short",
        overfilled="overloaded_lines",
        wait="mean_wait_minutes",
        will_not_fit="excess_riders",
        will_not_fit_today="current_excess_riders",
        status="status",
    )
    _show_table(job, "models", "The models side by side", models)
    columns = ["period", "line", "current_trips", "trips_change", "vehicle_type", "reason"]
    _show_table(job, "advice", "The advice by line and period", month.table("service_changes").select(columns))
    listed = with_clock_times(month.table("timetable_changes"))
    columns = ["plan", "days", "line", "from", "to", "trips_change", "vehicle_type", "reason"]
    _show_table(job, "timetable-changes", "The advised changes, and the decided ones", listed.select(columns))
    looked_back = with_clock_times(month.table("change_look_back"))
    if looked_back.height:
        columns = ["days", "line", "from", "to", "trips_change", "was_made", "concern"]
        figures = [f"{name}_{when}" for name in ("trips", "riders", "overfull_buses") for when in ("before", "after")]
        title = f"What each change of {looked_back['planned_month'][0]} did"
        _show_table(job, "look-back", title, looked_back.select(*columns, *figures))
    changes = pl.concat(month.largest_changes(period) for period in month.manifest["periods"])
    if month.before and changes.height:
        columns = ["period", "model", "line", "previous_trips", "trips", "previous_boardings", "boardings"]
        _show_table(job, "changes", f"The lines that changed most since {month.before.name}", changes.select(columns))

    marks = {"title": "# ", "headline": "## "}
    parts = summary_of(month).parts()
    paragraphs = [_as_table(rows) if rows else marks.get(role, "") + as_text(text) for role, text, rows in parts]
    _show_text(job, "summary", "The advice", [*paragraphs, f"Report: {as_text(folder / 'report.html')}"])


def show_missing_survey(study: Study, message: str) -> None:
    create_markdown_artifact(as_text(message), key=f"{study.slug}-survey-missing", description="The survey that is due")

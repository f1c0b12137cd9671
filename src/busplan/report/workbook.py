"""The plan as an xlsx workbook. Text is written as text, so that none of it can become a formula or a link."""

import io
from pathlib import Path

import polars as pl
import xlsxwriter

from busplan.report.changes_file import with_clock_times
from busplan.report.summary import summary_of
from busplan.report.words import TERMS
from busplan.results.month import Month

FIRST_COLUMNS = ["days", "rank", "line", "from", "to", "trips_change", "reason"]
ABOUT_PLAN = "The sheets from Plan to Fleet are about the models, whose lines share buses. They are not the advice."
KEYS = ["period", "model", "line"]
LINE_COLUMNS = [
    "current_trips",
    "headway_minutes",
    "current_headway_minutes",
    "buses",
    "current_buses",
    "capacity",
    "peak_load",
    "peak_stop_id",
    "reason",
    "excess_riders",
    "current_excess_riders",
    "crowded_share",
    "current_crowded_share",
]


def write_workbook(month: Month, path: Path) -> None:
    summary = summary_of(month)
    said = [line for _, text, rows in summary.parts() for line in [" | ".join(row) for row in rows] or [text]]
    plan = month.table("plan").select(*KEYS, "trips", column="trips by " + pl.col("vehicle_type"))
    by_type = plan.pivot("column", index=KEYS, values="trips")
    lines = month.table("lines").join(by_type, on=KEYS, maintain_order="left")
    lines = lines.select(*KEYS, "trips", *by_type.drop(KEYS).columns, *LINE_COLUMNS)
    best = month.table("models").filter("is_recommended")
    changes = with_clock_times(month.table("timetable_changes"))
    sheets = {
        "Changes": changes.select(*FIRST_COLUMNS, pl.exclude("month", "start_minute", "end_minute", *FIRST_COLUMNS)),
        "Summary": pl.DataFrame({"busplan": [*said, "", TERMS, ABOUT_PLAN]}),
        "Changes by period": month.table("service_changes").drop("month"),
        "Advised lines": month.table("advised_lines").drop("month"),
        "Broken rules": month.table("broken_rules").drop("month"),
        "Plan": lines.join(best, on=["period", "model"], how="semi", maintain_order="left"),
        "Models": month.table("models").drop("month"),
        "All plans": lines,
        "Fleet": pl.concat(
            month.view("fleet_use", period).sort("model", "vehicle_type") for period in month.manifest["periods"]
        ).drop("month"),
        "Checks": month.table("checks").drop("month").with_columns(pl.col("examples").list.first()),
        "Last month's changes": with_clock_times(month.table("change_look_back")).drop("month"),
        "Look back": month.table("look_back").drop("month"),
    }
    # The sheet of changes is there even when it is empty, since "keep today's service" is advice too.
    advice = [f"{day.labelled(day.name)} {day.effect}" for day in summary.days if day.hours]
    lead_ins = {"Changes": [f"{summary.title}. {summary.note}", *advice, summary.fleet, ""]} if advice else {}
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            if rows.height or name in lead_ins:
                _write_sheet(book, name, rows, lead_ins.get(name, []))
    path.write_bytes(content.getvalue())


def _write_sheet(book: xlsxwriter.Workbook, name: str, rows: pl.DataFrame, lead_in: list[str]) -> None:
    sheet, top = book.add_worksheet(name), len(lead_in)
    # Else it would make a formula of "=…" and "{=…}", and a link of an address.
    sheet.add_write_handler(str, type(sheet).write_string)
    sheet.write_column(0, 0, lead_in)
    sheet.write_row(top, 0, rows.columns, book.add_format({"bold": True}))
    decimals = book.add_format({"num_format": "#,##0.0##"})
    # A text longer than a cell holds would end its column.
    for column, cells in enumerate(rows.with_columns(pl.col(pl.String).str.head(32_767))):
        sheet.write_column(top + 1, column, cells, decimals if cells.dtype.is_float() else None)
        longest = max(map(len, cells.drop_nulls()), default=0) if cells.dtype == pl.String else 8
        sheet.set_column(column, column, min(max(longest, len(cells.name)) + 3, 120 if rows.width == 1 else 60))
    if rows.width > 1:
        sheet.freeze_panes(top + 1, 0)
        sheet.autofilter(top, 0, top + rows.height, rows.width - 1)

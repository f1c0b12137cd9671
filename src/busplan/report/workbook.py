"""The plan as an xlsx workbook. Text is written as text, so that none of it can become a formula or a link."""

import io
from pathlib import Path

import polars as pl
import xlsxwriter

from busplan.report.summary import summary_of
from busplan.report.words import TERMS
from busplan.results.month import Month

FIRST_COLUMNS = ["days", "rank", "line", "period", "trips_change", "reason"]
ABOUT_PLAN = "The sheet Plan has the best of the models. It is there to compare with, and is not the advice."
LINE_COLUMNS = [
    "period",
    "line",
    "trips",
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
    keys = ["period", "model", "line"]
    by_type = (
        month.table("plan")
        .select(*keys, "trips", column="trips by " + pl.col("vehicle_type"))
        .pivot("column", index=keys, values="trips")
    )
    lines = month.table("lines").select("model", *LINE_COLUMNS).join(by_type, on=keys, maintain_order="left")
    lines = lines.select("period", "model", "line", "trips", *by_type.columns[len(keys) :], *LINE_COLUMNS[3:])
    sheets = {
        "Changes": month.table("service_changes").select(*FIRST_COLUMNS, pl.exclude("month", *FIRST_COLUMNS)),
        "Summary": pl.DataFrame({"busplan": [*said, "", TERMS, ABOUT_PLAN]}),
        "Advised lines": month.table("advised_lines").drop("month"),
        "Broken rules": month.table("broken_rules").drop("month"),
        "Plan": lines.join(
            month.table("models").filter("is_recommended"), on=keys[:2], how="semi", maintain_order="left"
        ),
        "Models": month.table("models").drop("month"),
        "All plans": lines,
        "Fleet": pl.concat(
            month.view("fleet_use", period).sort("model", "vehicle_type") for period in month.manifest["periods"]
        ).drop("month"),
        "Checks": month.table("checks").drop("month").with_columns(pl.col("examples").list.first()),
        "Look back": month.table("look_back").drop("month"),
    }
    # The sheet of changes is there even when it is empty, since "keep today's service" is advice too.
    advice = [f"{day.labelled(day.name)} {day.effect}" for day in summary.days if day.hours]
    lead_ins = {"Changes": [f"{summary.title}. {summary.note}", *advice, summary.fleet, ""]} if advice else {}
    content = io.BytesIO()
    with xlsxwriter.Workbook(
        content, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        for name, rows in sheets.items():
            if rows.height or name in lead_ins:
                _write_sheet(book, name, rows, lead_ins.get(name, []))
    path.write_bytes(content.getvalue())


def _write_sheet(book: xlsxwriter.Workbook, name: str, rows: pl.DataFrame, lead_in: list[str]) -> None:
    sheet, bold, decimals = (
        book.add_worksheet(name),
        book.add_format({"bold": True}),
        book.add_format({"num_format": "#,##0.0##"}),
    )
    top = len(lead_in)
    for row, text in enumerate(lead_in):
        sheet.write_string(row, 0, text, None if row else bold)
    for column, cells in enumerate(rows):
        sheet.write_string(top, column, cells.name, bold)
        # `write` would still make an array formula of "{=…}", whatever the workbook's options say.
        write = (
            sheet.write_string
            if cells.dtype == pl.String
            else sheet.write_number
            if cells.dtype.is_numeric()
            else sheet.write
        )
        form = decimals if cells.dtype.is_float() else None
        for row, cell in enumerate(cells, top + 1):
            if cell is not None:
                write(row, column, cell, form)
        longest = max(map(len, cells.drop_nulls()), default=0) if cells.dtype == pl.String else 8
        sheet.set_column(column, column, min(max(longest, len(cells.name)) + 3, 120 if rows.width == 1 else 60))
    if rows.width > 1:
        sheet.freeze_panes(top + 1, 0)
        sheet.autofilter(top, 0, top + rows.height, rows.width - 1)

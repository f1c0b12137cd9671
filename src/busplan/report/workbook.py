"""The plan as an xlsx workbook. Text is written as text, so that none of it can become a formula or a link."""

import io
from pathlib import Path

import polars as pl
import xlsxwriter

from busplan.report.verdict import TERMS, all_sentences, as_lines, rows_account
from busplan.results.month import Month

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
    manifest = month.manifest
    summary = [f"{manifest['study']}, {manifest['month']}", manifest["note"]]
    for period in manifest["periods"]:
        summary += [
            "",
            f"{period} ({manifest['settings']['periods'][period]['time']})",
            *as_lines(all_sentences(month, period)),
        ]
    summary += ["", TERMS, rows_account(manifest)]

    keys = ["period", "model", "line"]
    by_type = (
        month.table("plan")
        .select(*keys, "trips", column="trips by " + pl.col("vehicle_type"))
        .pivot("column", index=keys, values="trips")
    )
    lines = month.table("lines").select("model", *LINE_COLUMNS).join(by_type, on=keys, maintain_order="left")
    lines = lines.select("period", "model", "line", "trips", *by_type.columns[len(keys) :], *LINE_COLUMNS[3:])
    sheets = {
        "Summary": pl.DataFrame({"busplan": summary}),
        "Plan": lines.join(
            month.table("models").filter("is_recommended"), on=keys[:2], how="semi", maintain_order="left"
        ),
        "Models": month.table("models").drop("month"),
        "All plans": lines,
        "Fleet": pl.concat(
            month.view("fleet_use", period).sort("model", "vehicle_type") for period in manifest["periods"]
        ).drop("month"),
        "Checks": month.table("checks").drop("month").with_columns(pl.col("examples").list.first()),
    }
    if (look_back := month.table("look_back")).height:
        sheets["Look back"] = look_back.drop("month")
    content = io.BytesIO()
    with xlsxwriter.Workbook(
        content, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        for name, rows in sheets.items():
            _write_sheet(book, name, rows)
    path.write_bytes(content.getvalue())


def _write_sheet(book: xlsxwriter.Workbook, name: str, rows: pl.DataFrame) -> None:
    sheet, bold, decimals = (
        book.add_worksheet(name),
        book.add_format({"bold": True}),
        book.add_format({"num_format": "#,##0.0##"}),
    )
    for column, cells in enumerate(rows):
        sheet.write_string(0, column, cells.name, bold)
        # `write` would still make an array formula of "{=…}", whatever the workbook's options say.
        write = sheet.write_string if cells.dtype == pl.String else sheet.write
        for row, cell in enumerate(cells, 1):
            if cell is not None:
                write(row, column, cell, decimals if cells.dtype.is_float() else None)
        longest = max(map(len, cells.drop_nulls()), default=0) if cells.dtype == pl.String else 8
        sheet.set_column(column, column, min(max(longest, len(cells.name)) + 3, 120 if rows.width == 1 else 60))
    if rows.width > 1:
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, rows.height, rows.width - 1)

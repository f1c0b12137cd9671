"""The depot's totals, laid out as reports lay them out. Each must plan the morning's riders as proposed."""

import io

import polars as pl
import pytest
import xlsxwriter

from tests.proposing import depot
from tests.proposing.depot import PLAIN, TRIPS, assert_plans_the_depot, said

STOP = ["line", "direction", "stop_sequence", "stop_id"]
START, RIDERS = pl.col("trip_start"), pl.col("ons", "offs")
DAY_PART = pl.when(START.dt.hour() < 9).then(pl.lit("AM Peak")).otherwise(pl.lit("Midday"))


def totals(when):
    """On a mean day, by the trips' start."""
    rows = TRIPS.rename({"boardings": "ons", "alightings": "offs"}).group_by(*STOP, when=when, maintain_order=True)
    return rows.agg((RIDERS.sum() / TRIPS["date"].n_unique()).round(4))


def side_by_side(rows, form):
    wide = rows.pivot("when", index=STOP, values=["ons", "offs"], separator="|")
    return wide.rename({name: form.format(*name.split("|")) for name in wide.columns if "|" in name})


MORNING = totals(DAY_PART).filter(when="AM Peak").drop("when").rename({"ons": "total_ons", "offs": "total_offs"})
BUSIER = MORNING.with_columns(pl.col("total_ons", "total_offs") * 2)


def two_header_rows():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 4, 0, 5, "Saturday")
        sheet.merge_range(0, 6, 0, 7, "Weekday")
        sheet.write_row(1, 0, [*STOP, *["Total Ons", "Total Offs"] * 2])
        for number, (saturday, weekday) in enumerate(zip(BUSIER.rows(), MORNING.rows(), strict=True), 2):
            sheet.write_row(number, 0, [*saturday, *weekday[-2:]])
    return content.getvalue()


LAYOUTS = {
    "a column for each hour": lambda: side_by_side(totals(START.dt.strftime("%H")), "{}_{}"),
    "a column for each half hour": lambda: side_by_side(totals(START.dt.truncate("30m").dt.strftime("%R")), "{1} {0}"),
    "a column for each day part": lambda: side_by_side(totals(DAY_PART), "{1} total {0}"),
    "a row for each hour": lambda: totals(START.dt.hour()).rename({"when": "Hour"}),
    "a row for each quarter": lambda: (
        totals(START.dt.truncate("15m").dt.strftime("%R")).rename({"when": "Time"}).pipe(pad)
    ),
    "a row for each quarter, under an unknown heading": lambda: (
        totals(START.dt.truncate("15m").dt.strftime("%R")).rename({"when": "Time"}).pipe(pad).rename({"Time": "Kvart"})
    ),
    "a row for each hour, under an unknown heading": lambda: totals(START.dt.hour()).rename({"when": "Uur"}),
    "a row for each hour of each day": lambda: PLAIN.group_by(*STOP, interval_start=START.dt.truncate("1h")).agg(
        pl.col("boardings", "alightings").sum()
    ),
    "kinds of day under two header rows": lambda: {"2026-11.xlsx": two_header_rows()},
    "a folder for each kind of day": lambda: {"Saturday/2026-11.csv": BUSIER, "Weekday/2026-11.csv": MORNING},
    "a file for each kind of day, named in it": lambda: {
        "a 2026-11.csv": BUSIER.with_columns(days=pl.lit("Sunday")),
        "b 2026-11.csv": MORNING.with_columns(days=pl.lit("Weekday")),
    },
    "a file for each line": lambda: {
        f"Route {line} counts.csv": rows.drop("line") for (line,), rows in PLAIN.group_by("line")
    },
}


def pad(rows):
    """Reports have rows for the small hours too, when nothing runs."""
    night = rows.filter(Time="06:00").with_columns(RIDERS * 0)
    return pl.concat([rows, *(night.with_columns(Time=pl.lit(time)) for time in ("04:00", "04:15"))])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_planned_as_proposed(init, tmp_path, layout):
    init(LAYOUTS[layout]())
    assert_plans_the_depot(tmp_path / "study")


def test_a_line_that_nothing_names_is_asked_for(init):
    proposal, settings = init(PLAIN.filter(line="7").drop("line"))
    assert settings["counts"]["columns"]["line"] == "?"
    assert 'line = "7" under [counts]' in "".join(said(proposal, "Before"))


def later(hours):
    return PLAIN.with_columns(
        pl.col("trip_id") + 1000 * hours, pl.col("trip_start", "trip_end") + pl.duration(hours=hours)
    )


def test_the_whole_day_is_proposed_without_its_stragglers(init):
    straggler = later(-3).filter(pl.col("trip_id") == pl.col("trip_id").min())
    periods = init(pl.concat([straggler, later(-1), later(5), later(14)]))[1]["periods"]
    assert periods == {
        "early": "04:00-06:00",
        "morning": "06:00-09:00",
        "late_morning": "09:00-12:00",
        "midday": "12:00-15:00",
        "afternoon": "15:00-18:00",
        "evening": "18:00-21:00",
        "late_evening": "21:00-24:00",
        "night": "24:00-26:00",
    }


def test_each_kind_of_day_has_its_own_periods(init):
    sunday = depot.trips(days=[8]).filter(START.dt.hour() >= 10).select(PLAIN.columns)
    assert init(pl.concat([PLAIN, sunday]))[1]["periods"] == {
        "morning": {"time": "06:00-09:00", "days": "weekdays"},
        "late_morning": {"time": "09:00-12:00", "days": "weekdays"},
        "sunday_late_morning": {"time": "10:00-12:00", "days": "sunday"},
    }


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (["AM (6-9)", "PM (3-6 PM)"], ["06:00-09:00", "15:00-18:00"]),
        (["06:00-08:59", "22:00-01:00"], ["06:00-09:00", "22:00-25:00"]),
        (["AM (6-9)", "PM (3-7)"], ["HH:MM-HH:MM"] * 2),
        (["AM", "MID"], ["HH:MM-HH:MM"] * 2),
    ],
)
def test_a_files_own_day_parts_keep_their_hours_and_none_are_invented(init, labels, hours):
    means = depot.MEANS.with_columns(pl.col("period").replace(["06:00-09:00", "09:00-12:00"], labels))
    assert init(means)[1]["periods"] == dict(zip(labels, hours, strict=True))

"""The same riders by the hour, by kind of day, in files of one line, and with the load on arrival."""

import datetime as dt

import polars as pl
import pytest

from busplan.reading.clock import parse_hour
from tests.cleaning import network
from tests.cleaning.network import NUMBER, RIGHT, TRIP, clock, figures, line
from tests.reading.test_files import as_xlsx
from tests.studies import MEANS, Planned, means, refusal

STOP = ["line", "direction", "stop_sequence", "stop_id"]
MOVES = pl.col("boardings", "alightings")
LINES = "line,cycle_minutes,current_trips\nA,55,12\n"
TOTALS = "[counts]\ntotals = true\n"
MORNING = '[periods]\nmorning = {time = "06:00-09:00", labels = ["Weekday"], days = "weekdays"}\n'
TWO_DAYS = MORNING + 'saturday = {time = "06:00-09:00", labels = ["Sat"], days = "sat"}\n'
ON_SATURDAY = (55, 12, 360, 108)


def totals(minutes):
    """By the span in which a trip starts."""
    rows = network.with_ends(line("A")).with_columns(span=pl.col("start") // (60 * minutes) * 60 * minutes)
    sums = rows.group_by(*STOP, "span", maintain_order=True).agg(MOVES.sum(), trips=pl.len())
    return sums.with_columns(span=clock(pl.col("span")).str.head(5))


def by_day(rows):
    return pl.concat(
        [rows.with_columns(MOVES * 1.0, day=pl.lit("Weekday")), rows.with_columns(MOVES / 2, day=pl.lit("Sat"))]
    )


HOURS, PERIOD = totals(60), line("A").filter(nth=0).select(*STOP, MOVES * 12)
COLUMNS = '[counts.columns]\nboardings = "boardings_{0}"\nalightings = "alightings_{0}"\n'
BY_HOUR = {
    "a column for each hour": (HOURS.with_columns(pl.col("span").str.head(2)).pivot("span", index=STOP, values=["boardings", "alightings"]), TOTALS + COLUMNS.format("{hour}")),
    "a column for each quarter": (totals(15).pivot("span", index=STOP, values=["boardings", "alightings"]), TOTALS + COLUMNS.format("{hour}")),
    "a row for each hour": (HOURS.drop("trips").with_columns(pl.col("span").str.head(2).cast(int)), TOTALS + '[counts.columns]\nhour = "span"\n'),
    "a start for each quarter": (totals(15).rename({"span": "trip_start"}), TOTALS),
    "means by the hour": (HOURS.with_columns(MOVES / pl.col("trips")), '[counts.columns]\nhour = "span"\n'),
    "rows in the order of the stops": (HOURS.drop("stop_sequence").with_columns(pl.col("stop_id").replace({"A c": "A k", "A w": "A l"})), TOTALS + 'stop_order = "file"\n[counts.columns]\nhour = "span"\n'),
}  # fmt: skip


@pytest.mark.parametrize("name", BY_HOUR)
def test_the_hours_within_a_period_are_added(study, name):
    rows, settings = BY_HOUR[name]
    planned = Planned(study(rows.write_csv(), settings, lines=LINES, periods=MORNING))
    assert (figures(planned), planned.warnings) == ({"A": RIGHT}, [])


def test_an_hour_that_a_period_cuts_is_named_and_labels_are_added(study):
    periods = '[periods]\nmorning = {time = "06:30-09:00", labels = ["06:00", "07:00", "08:00"]}\n'
    folder = study(HOURS.write_csv(), TOTALS, lines=LINES, periods=periods)
    assert figures(Planned(folder, {"counts.columns.period": "span"})) == {"A": RIGHT}
    assert "at 06:30, inside a row's span of 60 minutes" in Planned(folder, {"counts.columns.hour": "span"}).said(
        "the counts cover their periods"
    )


def test_hours_as_people_write_them():
    written = {
        360: ["6", "06", "6.0", "600", "0600", "6h", "06:00:00", "06:00-06:59", "6-7", "06_07", "6 AM", "6-7am", "1899-12-31 06:00:00"],
        375: ["615", "0615", "06:15", "06_15", "6.15", "06:15 - 06:30"],
        0: ["0", "00", "12 AM"],
        660: ["11", "11-12 PM"],
        1080: ["18", "6 PM", "6-7 PM", "1800"],
        1500: ["25", "25:00"],
        None: ["", "total", "99", "2075"],
    }  # fmt: skip
    for minutes, texts in written.items():
        assert {text: parse_hour(text) for text in texts} == dict.fromkeys(texts, minutes and minutes * 60)


def two_header_rows(upper, lower):
    return as_xlsx([upper, lower, *((*row, row[-2] / 2, row[-1] / 2) for row in PERIOD.rows())])


SIDE_BY_SIDE = '[counts.columns]\nboardings = "{period} Ons"\nalightings = "{period} Offs"\n'
BY_DAY = {
    "two header rows": ({"a.xlsx": two_header_rows([*[None] * 4, "Weekday", "Weekday", "Sat", "Sat"], [*STOP, *["Ons", "Offs"] * 2])}, SIDE_BY_SIDE),
    "merged cells": ({"a.xlsx": two_header_rows([*STOP, "Weekday", None, "Sat", None], [*[None] * 4, *["Ons", "Offs"] * 2])}, SIDE_BY_SIDE),
    "columns by day and hour": ({"a.csv": by_day(HOURS).with_columns(at=pl.format("{} {}", "day", "span")).pivot("at", index=STOP, values=["boardings", "alightings"]).write_csv()}, COLUMNS.format("{period} {hour}")),
    "a file for each day and line": ({f"{day}/line A.csv": rows.drop("line", "day").write_csv() for (day,), rows in by_day(PERIOD).group_by("day")}, 'file_names = "{period}/line {line}"\n'),
}  # fmt: skip


@pytest.mark.parametrize("name", BY_DAY)
def test_each_kind_of_day_has_its_period(study, name):
    files, settings = BY_DAY[name]
    planned = Planned(study(files, TOTALS + settings, lines=LINES, periods=TWO_DAYS))
    assert [figures(planned, period) for period in ("morning", "saturday")] == [{"A": RIGHT}, {"A": ON_SATURDAY}]


def test_a_file_of_one_line_needs_only_a_setting(study):
    folder = study(PERIOD.drop("line").write_csv(), TOTALS, lines=LINES.replace("A", "7"))
    assert 'set line = "7"' in refusal(folder)
    assert figures(Planned(folder, {"counts.line": 7})) == {"7": RIGHT}


@pytest.mark.parametrize("grain", ["trips", "means", "totals"])
def test_a_load_on_arrival_is_told_from_the_ons_and_offs(study, grain):
    # Four riders are aboard from the start to the end.
    rows = line("A").with_columns(
        load=4 + (pl.col("boardings") - pl.col("alightings")).cum_sum().shift(fill_value=0).over(TRIP), trips=12
    )
    counts = (
        network.as_trips(rows, "load")
        if grain == "trips"
        else network.means(rows.with_columns(MOVES * (12 if grain == "totals" else 1)), "load", "trips")
    )
    planned = Planned(study(counts, TOTALS * (grain == "totals"), lines=LINES))
    assert figures(planned) == {"A": (55, 12, 720, 216 + 4 * 12)}
    assert "as the bus arrives" in planned.said("loads are counted on leaving")


def test_a_short_turn_in_totals_is_named_and_a_line_of_other_hours_gets_no_service(study):
    rows = PERIOD.with_columns(trips=pl.when(NUMBER > 2).then(6).otherwise(12), period=pl.lit("Weekday"))
    rows = pl.concat([rows, rows.with_columns(line=pl.lit("B"), period=pl.lit("Midday"))])
    planned = Planned(study(rows.write_csv(), TOTALS, lines="line,cycle_minutes\nA,55\nB,55\n", periods=MORNING))
    assert list(figures(planned)) == ["A"]
    assert 'short turn in morning: 6 of its 12 trips go on from stop "A c", with 36 riders each' in planned.said(
        "trips run the whole pattern"
    )


def test_a_filter_matches_a_date_cell_and_lists_the_values_there_are(study):
    rows = [
        (dt.date(2026, month, 1), *row[:4], row[4] * share, row[5] * share)
        for month, share in ((3, 2), (9, 1))
        for row in PERIOD.rows()
    ]
    folder = study(
        {"a.xlsx": as_xlsx([["season", *PERIOD.columns], *rows])},
        TOTALS + "[counts.filter]\nseason = 2026-09-01\n",
        lines=LINES,
    )
    assert figures(Planned(folder)) == {"A": RIGHT}
    assert 'season holds "2026-03-01", "2026-09-01"' in refusal(folder, {"counts.filter.season": "Autumn"})


def test_a_stray_quote_and_two_stops_with_one_number_are_named(study):
    counts = MEANS + means("abc", [5, 0, 0], [0, 2, 3])
    assert "row 1: a quote opens the header" in refusal(study('"' + counts))
    said = refusal(study(counts.replace("0,3,c", "0,2,c")))
    assert all(word in said for word in ('"b"', '"c"', "share the number 2")), said

"""Today's service is that of the usual day. The counts are generated."""

import random

import polars as pl

from tests.demand.months import WEEKDAYS, day_of, joined, month, table
from tests.studies import MEANS, Planned, means

CHECK = "days ran the usual service"
SCHOOL_HOLIDAY, HOLIDAY = WEEKDAYS[10:15], WEEKDAYS[18]
TERM = [day for day in WEEKDAYS if day not in [*SCHOOL_HOLIDAY, HOLIDAY]]
HALF_FULL = {"ons": (10, 0, 0, 0, 0, 0), "offs": (0, 0, 0, 0, 0, 10)}


def planned_from(study, *tables, **overrides):
    return Planned(study(joined(*tables).write_csv(), lines=None), overrides)


def holidays():
    return [
        month(["1"], TERM),
        month(["2"], TERM, trips=9),
        month(["1"], SCHOOL_HOLIDAY, trips=10, **HALF_FULL),
        month(["2"], SCHOOL_HOLIDAY, trips=7, **HALF_FULL),
        month(["1", "Sunday"], [HOLIDAY], trips=4, **HALF_FULL),
    ]


def test_holidays_are_left_out_and_named(study):
    planned = planned_from(study, *holidays())
    assert planned.today() == {"1": (12, 1440), "2": (9, 1080)}
    said = planned.said(CHECK)
    assert ", ".join(map(str, [*SCHOOL_HOLIDAY, HOLIDAY])) in said
    assert 'No other day has counts of line "Sunday"' in said
    assert planned.set_aside() == {"the day did not run the usual service": (5 * 17 + 8) * 2 * 6}
    for name in ("counted_trips", "counted_departures"):
        assert sorted(set(planned.staged(name)["date"])) == TERM
    assert planned.line("1")["counted_dates"] == [str(day) for day in TERM]
    assert planned.line("1")["counted_vehicles"] == 6


def test_every_day_can_be_kept(study):
    planned = planned_from(study, *holidays(), **{"counts.unusual_day_share": 1})
    assert (planned.said(CHECK), planned.rejects.height) == ("", 0)
    assert {line: trips for line, (trips, _) in planned.today().items()} == {"1": 12, "2": 9, "Sunday": 4}


def test_one_lines_odd_days_change_neither_its_trips_nor_the_other_lines_days(study):
    days = WEEKDAYS[:5]
    planned = planned_from(study, month("ABC", days), month("D", days[:3]), month("D", days[3:], trips=9))
    assert planned.today() == dict.fromkeys("ABCD", (12, 1440))
    assert planned.said(CHECK) == ""


def test_a_day_without_half_its_lines_is_unusual_unless_it_is_a_surveys_day_for_another(study):
    days = WEEKDAYS[:7]
    planned = planned_from(study, month("AB", days[:5]), month("A", days[5:]), month("C", days[6:]))
    assert planned.today() == dict.fromkeys("ABC", (12, 1440))
    assert f"is left out: {days[5]}." in planned.said(CHECK)


def test_no_day_of_a_random_sample_is_left_out(study):
    draw = random.Random(3)
    rows = month("ABC", WEEKDAYS)
    trips = rows.select("date", "trip_id").unique(maintain_order=True)
    sample = trips.filter(pl.Series([draw.random() < 0.25 for _ in range(trips.height)]))
    assert planned_from(study, rows.join(sample, on=["date", "trip_id"])).rejects.is_empty()


def test_a_day_of_extra_trips_is_unusual_too(study):
    planned = planned_from(study, month("A", WEEKDAYS[:4]), table(day_of("A", WEEKDAYS[4], 18, **HALF_FULL)))
    assert planned.today() == {"A": (12, 1440)}


def test_daily_means_have_a_usual_day_too(study):
    counts = "date," + MEANS
    for date, riders, trips in zip(WEEKDAYS, [30, 30, 5, 30], [12, 12, 4, 12], strict=False):
        counts += "".join(f"{date},{row}\n" for row in means("ab", [riders, 0], [0, riders], trips).split())
    planned = Planned(study(counts))
    assert planned.today() == {"A": (12, 360)}
    assert str(WEEKDAYS[2]) in planned.said(CHECK)


def test_the_rows_left_out_are_counted_as_the_file_has_them(study):
    stops = joined(month("A", WEEKDAYS[:3]), month("A", WEEKDAYS[3:4], trips=4))
    trips = stops.filter(stop_sequence=1).drop("stop_sequence", "stop_id", "alightings").with_columns(peak_load=15)
    planned = planned_from(study, trips)
    assert planned.rejects.height == 8
    assert [finding.rows_affected for finding in planned.job.findings() if finding.name == CHECK] == [8]

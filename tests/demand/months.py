"""Generated months of single trips, as a table that a test can spoil."""

import datetime
import random

import polars as pl

WEEKDAYS = [day for number in range(1, 31) if (day := datetime.date(2026, 11, number)).isoweekday() < 6]
# 60 board, and 35 are aboard at the peak.
ONS = (20, 15, 10, 10, 5, 0)
OFFS = (0, 2, 8, 15, 15, 20)
BUSES_A_LINE = 6


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


def run(line, date, start, direction=0, stops="abcdef", ons=ONS, offs=OFFS, **columns):
    """The rows of one trip, which takes half an hour. No two lines share a stop."""
    trip = {
        "date": date,
        "line": line,
        "direction": direction,
        "trip_id": f"{line}-{direction}-{start}",
        "trip_start": clock(start),
        "trip_end": clock(start + 30),
    }
    calls = enumerate(zip(stops, ons, offs, strict=True), 1)
    return [
        trip | {"stop_sequence": number, "stop_id": line + stop, "boardings": on, "alightings": off} | columns
        for number, (stop, on, off) in calls
    ]


def day_of(line, date, trips=12, seed=None, **columns):
    """So many trips each way in 06:00-09:00, by buses that take turns. With a `seed`, 15 to 30 riders ride each."""
    rows = []
    for direction, stops in enumerate(["abcdef", "fedcba"]):
        for number in range(trips):
            counts = {}
            if seed is not None:
                riders = random.Random(f"{seed}{line}{date}{direction}{number}").randint(15, 30)
                counts = {"ons": (riders - 5, 5, 0, 0, 0, 0), "offs": (0, 0, 5, 0, 0, riders - 5)}
            bus = f"{line}0{(number + 3 * direction) % BUSES_A_LINE + 1}"
            start = 360 + 180 * number // trips
            rows += run(line, date, start, direction, stops, **counts, vehicle_id=bus, **columns)
    return rows


def month(lines=("7", "12"), days=WEEKDAYS[:3], **named):
    return table(row for line in lines for date in days for row in day_of(line, date, **named))


def table(rows):
    return pl.DataFrame(list(rows), infer_schema_length=None)


def joined(*tables):
    return pl.concat([rows if isinstance(rows, pl.DataFrame) else table(rows) for rows in tables], how="diagonal")


def changed(rows, where, **columns):
    """The table with new values in the rows where a condition holds."""
    return rows.with_columns(**{name: pl.when(where).then(new).otherwise(name) for name, new in columns.items()})


def with_running_load(rows):
    """A load column as many counters write it: ons less offs so far, from an empty bus on every trip."""
    return rows.with_columns(load=(pl.col("boardings") - pl.col("alightings")).cum_sum().over("date", "trip_id"))

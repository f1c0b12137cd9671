"""Which trips of a GTFS feed ran in each period, and so today's trips and running times."""

import polars as pl

from busplan.cleaning.feed_trips import feed_trips
from busplan.cleaning.placing import START, days_later
from busplan.findings import Findings
from busplan.problems import Problem, listed
from busplan.reading.examples import first_of_each, report
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed, timetables
from busplan.reading.tables import with_all_columns
from busplan.study.folder import Study
from busplan.study.periods import DAY_SECONDS
from busplan.warehouse import Tables, select

WAY = {"period": pl.String, "line": pl.String, "direction": pl.String}
SCHEDULE = WAY | {"trips": pl.Float64, "running_minutes": pl.Float64}
# The trips that have a block, all day long, on the days that stand for each period.
SCHEDULED_TRIPS = WAY | {
    "date": pl.Date,
    "vehicle_id": pl.String,
    "trip_start": pl.Int32,
    "trip_end": pl.Int32,
    "is_in_period": pl.Boolean,
}
SCHEDULED = ["line", "direction", "block_id", "trip_start", "trip_end"]
WORKDAYS = [1, 2, 3, 4, 5]


def read_todays_schedule(
    study: Study,
    month: str,
    line_stops: pl.DataFrame,
    dates: pl.DataFrame,
    listed_lines: pl.DataFrame,
    findings: Findings,
) -> Tables:
    """The month's `schedule`, `scheduled_trips`, `feed_lines` and `feed_stops`, all empty without a feed."""
    tables = {
        "schedule": pl.DataFrame(schema=SCHEDULE),
        "scheduled_trips": pl.DataFrame(schema=SCHEDULED_TRIPS),
        "feed_lines": pl.DataFrame(schema={"line": pl.String}),
        "feed_stops": with_all_columns(pl.DataFrame(), gtfs.STOPS),
    }
    with findings.catching("files can be read"):
        if feeds := timetables(study, month):
            feed, remedy = feeds[0], "If they differ, give cycle_minutes and current_trips in lines.csv."
            others = [
                Problem(f"the timetable is taken from {feed.name} alone.", remedy, each.name) for each in feeds[1:]
            ]
            findings.add("the month has one timetable", "warning", others)
            trips, runs = todays_trips(feed, study, month, line_stops, dates, findings, listed_lines)
            runs = runs.join(trips.select("departure", *SCHEDULED), on="departure")
            blocks = runs.drop_nulls("block_id").with_columns(date="service_date", vehicle_id="block_id")
            tables = {
                "schedule": select("schedule", runs=runs),
                "scheduled_trips": blocks.select(list(SCHEDULED_TRIPS)),
                "feed_lines": trips.select("line").unique(),
                "feed_stops": gtfs.read_stops(feed),
            }
            findings.extend(feed.findings)
    return tables


def todays_trips(
    feed: Feed,
    study: Study,
    month: str,
    line_stops: pl.DataFrame,
    dates: pl.DataFrame,
    findings: Findings,
    listed_lines: pl.DataFrame | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table of `feed_trips`, and the runs: each `departure` on each `date` that stands for each `period`.

    A run `is_in_period`, or else is at other hours of the same `service_date`. Its line has so many `days`.
    `line_stops` and `dates` are those of the counts, by `period`.
    """
    service_days, services = gtfs.read_service_days(feed, month)
    trips = feed_trips(feed, study.settings.gtfs, line_stops, listed_lines, findings)
    own = trips.filter(pl.col("is_own") | line_stops.is_empty())
    feed.refuse_faults(own.select("route_id", "service_id", trip_id="trip_ids").explode("trip_id"))
    feed.warn_of_unknown(trips, "service_id", services, "the calendar, so its trips are taken not to run")
    text = "no direction fits {rows:,} of the trips of line {line}, such as {trip_id}, so they are not counted as run."
    lost = first_of_each(trips.filter("is_own", pl.col("direction").is_null()), "line")
    report(findings, "the GTFS feed has directions", "warning", lost, text, "Give them a direction_id.")

    departures = trips.drop_nulls("trip_start").select(
        pl.col(
            "departure", "line", "direction", "route_id", "service_id", "block_id", "trip_start", "trip_end", "is_own"
        ),
        start_and_stops=pl.struct("line", START % DAY_SECONDS, pl.col("stops").list.join("\n")).hash(),
    )
    parts = []
    for name, period in study.settings.periods.items():
        counted = {"counted_lines": line_stops.filter(period=name), "counted_days": dates.filter(period=name)}
        like_days = counted["counted_days"]["date"].dt.weekday().drop_nulls().to_list() or WORKDAYS
        values = {"month": month, "weekdays": period.weekdays if period.days else like_days}
        placed = departures.with_columns(is_in_period=period.covers(START), later=days_later(period))
        runs = select("runs", **values, departures=placed, service_days=service_days, **counted)
        runs = runs.with_columns(period=pl.lit(name), file=pl.lit(feed.name))
        own = runs.filter("is_in_period", "is_own")
        _check_cover(feed, name, month, own, trips.join(counted["counted_lines"], on="line", how="semi"), findings)
        copies = first_of_each(own.filter("is_copy").unique("departure", maintain_order=True), "line")
        text = (
            "{rows:,} trips of line {line} in {period} repeat others, as in the service {service_id}, and count once."
        )
        report(
            findings,
            "trips are scheduled once",
            "warning",
            copies,
            text,
            "If both run, give current_trips in lines.csv.",
        )
        parts.append(runs.remove("is_copy"))
    return trips, pl.concat(parts).select("period", "date", "service_date", "departure", "is_in_period", "days")


def _check_cover(
    feed: Feed, period: str, month: str, runs: pl.DataFrame, counted: pl.DataFrame, findings: Findings
) -> None:
    far = runs.filter("is_of_other_month")
    text = f"for {period}, the feed runs nothing on {listed(far['line'].unique().sort())} in {month}, "
    text += f"so its days from {far['date'].min()!s} to {far['date'].max()!s} were used."
    if runs.is_empty():
        text = f"for {period}, the feed runs none of the lines at such hours on such days of the week."
    remedy = "Use the feed that was in force, or give cycle_minutes and current_trips in lines.csv."
    is_short = far.height or (runs.is_empty() and counted.height)
    findings.add("the GTFS feed covers the survey", "warning", [Problem(text, remedy, feed.name)] if is_short else [])

"""Today's trips and running times in each period, from a GTFS feed."""

from collections.abc import Mapping

import polars as pl

from busplan.cleaning.placing import place, running_minutes
from busplan.findings import Findings
from busplan.problems import Problem, listed
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed, timetables
from busplan.reading.standards.own_routes import own_trips
from busplan.reading.tables import with_all_columns
from busplan.study.folder import Study
from busplan.study.periods import Period
from busplan.warehouse import Tables

SCHEDULE = {
    "period": pl.String,
    "line": pl.String,
    "direction": pl.String,
    "trips": pl.Float64,
    "running_minutes": pl.Float64,
}
# The trips that have a block, all day long, on the days that stand for each period.
SCHEDULED_TRIPS = {
    "period": pl.String,
    "date": pl.Date,
    "line": pl.String,
    "direction": pl.String,
    "vehicle_id": pl.String,
    "trip_start": pl.Int32,
    "trip_end": pl.Int32,
    "is_in_period": pl.Boolean,
}


def read_todays_schedule(
    study: Study,
    month: str,
    line_stops: pl.DataFrame,
    dates: pl.DataFrame,
    listed_lines: pl.DataFrame,
    findings: Findings,
) -> Tables:
    """The month's `schedule`, `scheduled_trips` and `feed_stops`, all empty without a feed."""
    schedule, trips = pl.DataFrame(schema=SCHEDULE), pl.DataFrame(schema=SCHEDULED_TRIPS)
    stops = with_all_columns(pl.DataFrame(), gtfs.STOPS)
    with findings.catching("files can be read"):
        if feed := _choose_feed(study, month, findings):
            service_days, service_ids = gtfs.read_service_days(feed)
            departures = gtfs.read_departures(feed, service_ids)
            departures = own_trips(feed, departures, study.settings.gtfs, line_stops, listed_lines, findings)
            periods = study.settings.periods
            schedule, trips = read_schedule(feed.name, departures, service_days, periods, month, dates, findings)
            stops = gtfs.read_stops(feed)
            findings.extend(feed.findings)
    return {"schedule": schedule, "scheduled_trips": trips, "feed_stops": stops}


def _choose_feed(study: Study, month: str, findings: Findings) -> Feed | None:
    feeds = timetables(study, month)
    remedy = "If they differ, give cycle_minutes and current_trips in lines.csv."
    problems = [Problem(f"the timetable is taken from {feeds[0].name} alone.", remedy, feed.name) for feed in feeds[1:]]
    if feeds:
        findings.add("the month has one timetable", "warning", problems)
    return next(iter(feeds), None)


def read_schedule(
    feed: str,
    departures: pl.DataFrame,
    service_days: pl.DataFrame,
    periods: Mapping[str, Period],
    month: str,
    days: pl.DataFrame,
    findings: Findings,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row per period, line and direction, for the median day; and the trips that have a block.

    `days` has the counted `date`s of each `period`.
    """
    unclear = departures.filter(pl.col("direction").is_null())["line"].unique().sort()
    text = f"trips.txt gives no direction_id for {listed(unclear)}, so the feed is not used for them."
    problem = Problem(text, "Add direction_id, or give their cycle and trips in lines.csv.", feed)
    findings.add("the GTFS feed has directions", "warning", [problem] if unclear.len() else [])
    no_day = pl.lit(None, pl.Date)
    departures = departures.filter(~pl.col("line").is_in(unclear.implode())).with_columns(
        period=pl.lit(None, pl.String), date=no_day, trip_start_day=no_day, trip_end_day=no_day
    )
    parts, blocks = [pl.DataFrame(schema=SCHEDULE)], [pl.DataFrame(schema=SCHEDULED_TRIPS)]
    for name, period in periods.items():
        chosen, doubt = choose_days(service_days, period, month, days.filter(period=name)["date"])
        remedy = "Use the feed that was in force, or give cycle_minutes and current_trips in lines.csv."
        problems = [Problem(f"for {name}, {doubt}.", remedy, feed)] if doubt else []
        findings.add("the GTFS feed covers the survey", "warning", problems)
        placed = place(departures, {name: period}).drop("date")
        in_blocks = (
            placed.drop_nulls("block_id")
            .join(chosen, on="service_id")
            .with_columns(period=pl.lit(name), vehicle_id="block_id", is_in_period=pl.col("period").is_not_null())
        )
        blocks.append(in_blocks.select(list(SCHEDULED_TRIPS)))
        runs = placed.drop_nulls("period").join(chosen, on="service_id")
        keys = ["period", "line", "direction"]
        every_day = runs.select(keys).unique().join(chosen.select("date").unique(), how="cross")
        daily = runs.group_by(*keys, "date").agg(trips=pl.len(), running_minutes=running_minutes().median())
        daily = every_day.join(daily, on=[*keys, "date"], how="left")
        usual = daily.group_by(keys).agg(pl.col("trips").fill_null(0).median(), pl.col("running_minutes").median())
        parts.append(usual.filter(pl.col("trips") > 0))
    return pl.concat(parts), pl.concat(blocks)


def choose_days(
    service_days: pl.DataFrame, period: Period, month: str, counted: pl.Series
) -> tuple[pl.DataFrame, str | None]:
    """The counted days if the feed has them, else like days of the month, else like days of the whole feed."""
    if (on_counted_days := service_days.filter(pl.col("date").is_in(counted.implode()))).height:
        return on_counted_days, None
    weekdays = period.weekdays if period.days else counted.dt.weekday().drop_nulls().to_list() or [1, 2, 3, 4, 5]
    alike = service_days.filter(pl.col("date").dt.weekday().is_in(weekdays))
    if (in_month := alike.filter(pl.col("date").dt.strftime("%Y-%m") == month)).height:
        return in_month, None
    if alike.is_empty():
        return alike, "the feed runs nothing on such days of the week"
    first, last = alike.select(first=pl.col("date").min(), last=pl.col("date").max()).row(0)
    return alike, f"the feed runs nothing in {month}, so its days from {first} to {last} were used"

"""Which trips of a GTFS feed ran in each period, and so today's trips and running times."""

import datetime as dt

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
from busplan.study.periods import DAY_SECONDS, Period
from busplan.warehouse import Tables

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
# How well a day of the feed stands for the counts.
COUNTED_DAY, IN_MONTH, ELSEWHERE = range(3)
# Where a line does not run in the month, its nearest four weeks stand for it.
NEAREST_DAYS = 28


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
            facts = trips.select("departure", "line", "direction", "trip_start", "trip_end", vehicle_id="block_id")
            runs = runs.join(facts, on="departure")
            blocks = runs.drop_nulls("vehicle_id").with_columns(date="service_date")
            tables = {
                "schedule": _median_day(runs.filter("is_in_period").drop_nulls("direction")),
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
        *("departure", "line", "direction", "route_id", "service_id", "trip_start", "is_own", "block_id"),
        sameness=pl.struct("line", START % DAY_SECONDS, pl.col("stops").list.join("\n")).hash(),
    )
    service_days, runs = service_days.rename({"date": "service_date"}), []
    for name, period in study.settings.periods.items():
        placed = departures.with_columns(is_in_period=period.covers(START), later=pl.duration(days=days_later(period)))
        offered = placed.filter("is_in_period").select("line", "is_own", "service_id", "later").unique()
        offered = offered.join(service_days, on="service_id").with_columns(
            date=pl.col("service_date") + pl.col("later")
        )
        counted, counted_days = line_stops.filter(period=name)["line"].unique(), dates.filter(period=name)["date"]
        days = _standing_days(offered.unique(["line", "date"]), trips["line"], period, month, counted_days, counted)
        _check_cover(feed, name, month, days, departures.filter(pl.col("line").is_in(counted.implode())), findings)
        dated = placed.filter(pl.col("is_in_period") | pl.col("block_id").is_not_null()).join(days, on="line")
        # A block's other trips are those of the service day on which most of the period's trips run.
        usual = pl.col("later").filter("is_in_period").mode().min()
        later = pl.when("is_in_period").then("later").otherwise(usual.fill_null(dt.timedelta()))
        dated = dated.with_columns(period=pl.lit(name), service_date=pl.col("date") - later)
        runs.append(_without_copies(dated.join(service_days, on=["service_id", "service_date"]), feed, findings))
    return trips, pl.concat(runs).select("period", "date", "service_date", "departure", "is_in_period", "days")


def _standing_days(
    offered: pl.DataFrame, lines: pl.Series, period: Period, month: str, counted_days: pl.Series, counted: pl.Series
) -> pl.DataFrame:
    """Each `line`'s dates, of those `offered`: the counted days, else like days of the month, else the nearest.

    A counted line did run, so it has its own days even where its calendar has expired. The others have the network's.
    """
    date, rank = pl.col("date"), pl.col("rank")
    weekdays = period.weekdays if period.days else counted_days.dt.weekday().drop_nulls().to_list() or [1, 2, 3, 4, 5]
    ranked = offered.filter(date.dt.weekday().is_in(weekdays)).with_columns(
        rank=pl.when(date.is_in(counted_days.implode())).then(COUNTED_DAY)
        .when(date.dt.strftime("%Y-%m") == month).then(IN_MONTH)
        .otherwise(ELSEWHERE),
        distance=(date - dt.date.fromisoformat(f"{month}-15")).dt.total_days().abs(),
    )  # fmt: skip
    is_near = pl.col("distance") < pl.col("distance").min() + NEAREST_DAYS
    is_best = (rank == rank.min()) & ((rank < ELSEWHERE) | is_near)
    own = ranked.filter(pl.col("line").is_in(counted.implode())).filter(is_best.over("line"))
    network = next((days for days in (own, ranked.filter("is_own")) if days.height), ranked)
    others = lines.unique().to_frame().join(own, on="line", how="anti")
    others = others.join(network.filter(is_best).select("date", "rank").unique(), how="cross")
    return pl.concat([own.select(others.columns), others]).with_columns(days=pl.len().over("line"))


def _check_cover(
    feed: Feed, period: str, month: str, days: pl.DataFrame, counted: pl.DataFrame, findings: Findings
) -> None:
    far = days.join(counted, on="line", how="semi").filter(rank=ELSEWHERE)
    text = (
        f"for {period}, the feed runs nothing on {listed(far['line'].unique().sort())} in {month}, "
        f"so its days from {far['date'].min()!s} to {far['date'].max()!s} were used."
    )
    if days.is_empty():
        text = f"for {period}, the feed runs nothing at such hours on such days of the week."
    remedy = "Use the feed that was in force, or give cycle_minutes and current_trips in lines.csv."
    is_short = far.height or (days.is_empty() and counted.height)
    findings.add("the GTFS feed covers the survey", "warning", [Problem(text, remedy, feed.name)] if is_short else [])


def _without_copies(runs: pl.DataFrame, feed: Feed, findings: Findings) -> pl.DataFrame:
    """A trip that two calendars or two routes both run on a day, with the same start and stops, runs once.

    Within one calendar two buses may well leave together, unless every trip of the direction is there twice.
    """
    sameness, way = ["date", "is_in_period", "sameness"], ["date", "is_in_period", "line", "direction"]
    if not runs.select(pl.struct(sameness).is_duplicated().any()).item():
        return runs
    source = pl.concat_str("service_id", "route_id", separator="\n")
    kept = runs.filter(source == source.min().over(sameness)).sort("departure")
    kept = kept.with_columns(times=pl.len().over(sameness), nth=pl.int_range(pl.len()).over(sameness))
    copies = pl.when(pl.col("sameness").n_unique() > 2).then(pl.col("times").min()).otherwise(1).over(way)
    kept = kept.filter(pl.col("nth") < pl.col("times") / copies).select(runs.columns)
    dropped = runs.join(kept, on=["date", "departure"], how="anti").filter("is_own", "is_in_period").unique("departure")
    dropped = first_of_each(dropped.sort("departure"), "line").with_columns(file=pl.lit(feed.name))
    text = "{rows:,} trips of line {line} in {period} repeat others, as in the service {service_id}, and count once."
    remedy = "If both do run, give current_trips in lines.csv."
    report(findings, "trips are scheduled once", "warning", dropped, text, remedy)
    return kept


def _median_day(runs: pl.DataFrame) -> pl.DataFrame:
    """One row per period, line and direction. A day on which the direction does not run counts as 0 trips."""
    minutes, trips = (pl.col("trip_end") - START) / 60, pl.col("trips")
    running = minutes.filter(minutes > 0).median()
    daily = runs.group_by(*WAY, "days", "date").agg(trips=pl.len(), running_minutes=running)
    idle_days = pl.col("days").first() - pl.len()
    usual = daily.group_by(*WAY).agg(trips.extend_constant(0, idle_days).median(), pl.col("running_minutes").median())
    return usual.filter(trips > 0).select(list(SCHEDULE))

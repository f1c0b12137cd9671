"""The study's own feed with the timetable's changes. All else in it stays as it is."""

from itertools import count

import polars as pl

from busplan.cleaning.placing import START, days_later
from busplan.problems import Problem, counted, listed
from busplan.timetabling.timetable import Timetable
from busplan.timetabling.todays_feed import TodaysFeed
from busplan.warehouse import Tables, select

# The columns by which a file may name a trip. That of translations.txt names other things too.
NAMES_TRIP = ("trip_id", "from_trip_id", "to_trip_id", "record_id")
OF_TRIPS = pl.col("table_name").is_in(["trips", "stop_times"])


def edit_feed(timetable: Timetable) -> tuple[Tables, list[Problem]]:
    feed, files, rules = timetable.feed, dict(timetable.feed.files), timetable.study.settings.timetable
    trips = timetable.departures.drop_nulls("template")
    changed = {*trips.filter("is_new")["line"], *timetable.today.filter("is_gone").drop_nulls("departure")["line"]}
    if not changed:
        return (files if feed.column("trips", "block_id").len() else _with_blocks(files, trips)), []

    own = feed.departures.filter(pl.col("line").is_in(changed))
    dated = own.select("departure", "line", "direction", "start_minute", START, "service_id")
    placed, later = [], []
    for name, period in timetable.study.settings.periods.items():
        is_in = period.covers(START)
        placed.append(
            dated.with_columns(period=pl.lit(name), is_in_period=is_in, days_later=days_later(period) * is_in)
        )
        starts = trips.filter(period=name).with_columns(trip_start=pl.col("start_minute") * 60)
        later.append(starts.with_columns(days_later=days_later(period)))
    tables = {"placed": pl.concat(placed).join(feed.service_days, "service_id"), "departures": pl.concat(later)}
    dates = rules.model_dump(include={"start_date", "end_date"})
    days = select("changed_days", today=timetable.today, periods=timetable.periods, **tables, **dates)
    copies = select(
        "trip_copies", days=days.filter("is_alike"), scheduled=own, service_days=feed.service_days, **tables
    )
    _replace_trips(
        files, copies.filter("is_replaced")["source"], _with_services(files, feed, copies.drop_nulls("dates"))
    )

    notes = []
    if unlike := sorted(map(str, days.filter(~pl.col("is_alike"), "is_planned")["day"].unique())):
        text = f"changed lines have other trips on {counted(len(unlike), 'date')}, and keep them: {listed(unlike)}."
        notes.append(Problem(text, "Holidays are such dates. Plan other kinds of day as periods of their own."))
    if missed := sorted(changed - set(days.filter("is_alike")["line"])):
        text = f"the feed has no date on which the changes to {listed(missed)} apply."
        notes.append(Problem(text, "Check start_date and end_date under [timetable] against the feed's calendar."))
    return _with_blocks(files, trips), notes


def as_clock(seconds: pl.Expr) -> pl.Expr:
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    return pl.concat_str((part.cast(pl.String).str.zfill(2) for part in parts), separator=":")


def add_rows(files: Tables, name: str, rows: pl.DataFrame) -> None:
    if rows.height or name not in files:
        files[name] = pl.concat([files.get(name, pl.DataFrame()), rows.cast(pl.String)], how="diagonal")


def unused_service(files: Tables, name: str) -> str:
    taken = {service for file in files.keys() & {"calendar", "calendar_dates"} for service in files[file]["service_id"]}
    return next(free for free in (f"{name}_{n}" if n > 1 else name for n in count(1)) if free not in taken)


def _with_services(files: Tables, feed: TodaysFeed, copies: pl.DataFrame) -> pl.DataFrame:
    """Each gets a service that runs on just its dates: one of the feed's, or else a new one in calendar_dates.txt."""
    running = feed.service_days.group_by("service_id").agg(pl.col("date").sort()).sort("service_id")
    services = {tuple(dates): service for service, dates in running.rows()}
    wanted = [tuple(dates) for dates in copies["dates"].to_list()]
    for dates in (dates for dates in wanted if dates not in services):
        services[dates] = unused_service(files, "changed")
        rows = {"service_id": services[dates], "date": [f"{date:%Y%m%d}" for date in dates], "exception_type": 1}
        add_rows(files, "calendar_dates", pl.DataFrame(rows))
    return copies.drop("dates").with_columns(service_id=pl.Series(map(services.get, wanted), dtype=pl.String))


def _replace_trips(files: Tables, replaced: pl.Series, copies: pl.DataFrame) -> None:
    copies = copies.rename({"source": "trip_id"})
    trips = copies.join(files["trips"].drop("service_id"), "trip_id", maintain_order="left")
    calls = copies.join(files["stop_times"], "trip_id", maintain_order="left_right")
    times = [name for name in ("departure_time", "arrival_time") if name in calls]
    shift = pl.col("start") - pl.coalesce("source_start", pl.coalesce(map(_seconds, times)).min().over("copy"))
    calls = calls.with_columns(as_clock(_seconds(name) + shift).alias(name) for name in times)
    for name, rows in files.items():
        gone = set(replaced) if name in ("trips", "stop_times") else set(replaced) - set(copies["copy"])
        for column in set(NAMES_TRIP) & set(rows.columns):
            names_it = pl.col(column).is_in(gone)
            files[name] = files[name].remove(names_it & OF_TRIPS if column == "record_id" else names_it)
    for name, rows in (("trips", trips), ("stop_times", calls)):
        add_rows(files, name, rows.with_columns(trip_id="copy").select(files[name].columns))


def _seconds(column: str) -> pl.Expr:
    parts = pl.col(column).str.split(":").cast(pl.List(pl.Int64)).list
    return parts.get(0) * 3600 + parts.get(1) * 60 + parts.get(2, null_on_oob=True).fill_null(0)


def _with_blocks(files: Tables, trips: pl.DataFrame) -> Tables:
    """A trip that runs on two sets of days has its block of the first."""
    blocks = trips.unique("trip_id", keep="first", maintain_order=True)
    todays = pl.col("block_id") if "block_id" in files["trips"] else pl.lit(None, pl.String)
    block = pl.col("trip_id").replace_strict(blocks["trip_id"], blocks["block"].cast(pl.String), default=todays)
    return files | {"trips": files["trips"].with_columns(block_id=block)}

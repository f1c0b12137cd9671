"""The study's own feed with the timetable's changes. All else in it stays as it is."""

import datetime as dt

import polars as pl

from busplan.cleaning.placing import days_later
from busplan.problems import Problem, counted, listed
from busplan.study.periods import Period
from busplan.timetabling.lines import LINE, VARIANT
from busplan.timetabling.timetable import Timetable
from busplan.timetabling.today import stated_periods
from busplan.timetabling.todays_feed import TodaysFeed
from busplan.warehouse import Tables

TIMES = ("arrival_time", "departure_time")
LEAVES = pl.format("{} {}", "direction", pl.col("start_minute") % 1440)
# The columns by which other files name a trip.
NAMES_TRIP = ("trip_id", "from_trip_id", "to_trip_id", "record_id")


def edit_feed(timetable: Timetable) -> tuple[Tables, list[Problem]]:
    """A trip that is gone loses the dates of the change, and a new one is a copy of its template on those dates."""
    feed, files = timetable.feed, dict(timetable.feed.files)
    own = timetable.departures.join(timetable.variants.drop_nulls("template").select(*VARIANT, "template"), VARIANT)
    new, gone = own.filter("is_new"), timetable.today.filter("is_gone").drop_nulls("departure")
    changed = pl.concat([new.select(LINE), gone.select(LINE)]).unique()
    if changed.is_empty():
        return (files if feed.column("trips", "block_id").len() else _with_blocks(files, own)), []

    dated = feed.departures.join(changed, "line", "semi").join(feed.service_days, "service_id")
    dated = dated.select("departure", "line", "direction", "start_minute", "trip_start", "date")
    periods = stated_periods(timetable.month)
    parts = [
        _changes_in(timetable, periods[name], dated.join(lines, "line"), own.filter(period=name))
        for (name,), lines in changed.group_by("period")
    ]
    cut, added, unlike = map(pl.concat, zip(*parts, strict=True))
    # All the departures of a trip in frequencies.txt are written out, if one of them is cut.
    is_cut = pl.col("departure").is_in(cut["departure"].implode()).any().over(pl.col("trip_ids").list.first())
    touched = feed.departures.filter(is_cut)
    left = dated.join(cut, ["departure", "date"], "anti").group_by("departure").agg(pl.col("date").sort())
    stay = touched.join(left, "departure").with_columns(start="trip_start", is_new=False)
    copies = pl.concat([stay, added.join(feed.departures, "departure")], how="diagonal_relaxed")
    copies = _with_services(files, feed, copies.sort("trip_id"))
    _replace_trips(files, touched["trip_ids"].explode(), copies)
    return _with_blocks(files, own), _unchanged_days(unlike["day"].unique().sort().cast(pl.String))


def as_clock(seconds: pl.Expr) -> pl.Expr:
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    return pl.concat_str((part.cast(pl.String).str.zfill(2) for part in parts), separator=":")


def add_rows(files: Tables, name: str, rows: pl.DataFrame) -> None:
    if rows.height or name not in files:
        files[name] = pl.concat([files.get(name, pl.DataFrame()), rows.cast(pl.String)], how="diagonal")


def unused_service(files: Tables, name: str) -> str:
    taken = {
        service for file in ("calendar", "calendar_dates") if file in files for service in files[file]["service_id"]
    }
    return next(free for free in (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3))) if free not in taken)


def _changes_in(timetable: Timetable, period: Period, dated: pl.DataFrame, trips: pl.DataFrame) -> list[pl.DataFrame]:
    """The dated trips to cut, the new trips with their dates, and the planned days that are left as they are.

    A line changes on each of the period's days on which it has today's departures. A `day` is the period's, and a
    `date` the feed's: Friday's 24:15 is in Saturday's 00:00-03:00.
    """
    rules, name, later = timetable.study.settings.timetable, dated["period"][0], pl.duration(days=days_later(period))
    inside = dated.filter(period.covers(pl.col("trip_start"))).with_columns(day=pl.col("date") + later)
    days = pl.concat([dated.select("line", day="date"), inside.select("line", "day")]).unique()
    weekday, is_wanted = (
        pl.col("day").dt.weekday(),
        pl.col("day").is_between(rules.start_date or dt.date.min, rules.end_date or dt.date.max),
    )
    times = LEAVES.unique().sort().str.join(",")
    days = days.filter(is_wanted, weekday.is_in(period.weekdays))
    days = days.join(inside.group_by("line", "day").agg(times=times), ["line", "day"], "left")
    days = days.join(timetable.today.filter(period=name).group_by("line").agg(todays=times), "line", "left")
    alike = days.filter(pl.col("times").eq_missing(pl.col("todays")))
    cut = inside.join(alike, ["line", "day"], "semi").join(trips.filter(~pl.col("is_new")), ["line", LEAVES], "anti")
    new = trips.filter("is_new").with_columns(trip_start=pl.col("start_minute") * 60).join(alike, "line")
    new = new.with_columns(date=pl.col("day") - later)
    added = new.group_by("trip_id", "is_new", departure="template", start="trip_start").agg(pl.col("date").sort())
    return [
        cut,
        added,
        days.join(alike, ["line", "day"], "anti").filter(weekday.is_in(timetable.periods[name].weekdays)),
    ]


def _with_services(files: Tables, feed: TodaysFeed, copies: pl.DataFrame) -> pl.DataFrame:
    """Each gets a service that runs on just its dates: one of the feed's, or else a new one in calendar_dates.txt."""
    running = feed.service_days.group_by("service_id").agg(pl.col("date").sort()).sort("service_id")
    services = {tuple(dates): service for service, dates in running.rows()}
    wanted = [tuple(dates) for dates in copies["date"].to_list()]
    for dates in (dates for dates in dict.fromkeys(wanted) if dates not in services):
        services[dates] = unused_service(files, "changed")
        rows = {"service_id": services[dates], "date": [f"{date:%Y%m%d}" for date in dates], "exception_type": 1}
        add_rows(files, "calendar_dates", pl.DataFrame(rows))
    return copies.with_columns(service_id=pl.Series([services[dates] for dates in wanted], dtype=pl.String))


def _replace_trips(files: Tables, dropped: pl.Series, copies: pl.DataFrame) -> None:
    """A departure that the feed writes as several trips has a copy of each."""
    legs = copies.with_columns(leg=pl.int_ranges(1, pl.col("trip_ids").list.len() + 1)).explode("trip_ids", "leg")
    numbered = pl.when(pl.col("leg") == 1).then("trip_id").otherwise(pl.format("{}_{}", "trip_id", "leg"))
    is_same = ~pl.col("is_new") & ~pl.col("is_frequency")
    legs = legs.select(
        "start",
        "trip_start",
        "is_frequency",
        "service_id",
        copy=pl.when(is_same).then("trip_ids").otherwise(numbered),
        trip_id="trip_ids",
    )
    trips = legs.join(files["trips"].drop("service_id"), "trip_id", maintain_order="left")
    calls = legs.join(files["stop_times"], "trip_id", maintain_order="left_right")
    times = [name for name in TIMES if name in calls]
    written = pl.coalesce(map(_seconds, times[::-1])).min().over("copy")
    shift = pl.col("start") - pl.when("is_frequency").then(written).otherwise("trip_start")
    calls = calls.with_columns(as_clock(_seconds(name) + shift).alias(name) for name in times)
    gone = dropped.filter(~dropped.is_in(legs["copy"].implode()))
    for name, rows in files.items():
        unwanted = dropped if name in ("trips", "stop_times") else gone
        columns = [column for column in NAMES_TRIP if column in rows]
        files[name] = rows.remove(pl.any_horizontal(False, *(pl.col(own).is_in(unwanted.implode()) for own in columns)))
    for name, rows in (("trips", trips), ("stop_times", calls)):
        add_rows(files, name, rows.with_columns(trip_id="copy").select(files[name].columns))


def _seconds(column: str) -> pl.Expr:
    hours, minutes, seconds = (
        pl.col(column).str.split(":").list.get(at, null_on_oob=True).cast(int) for at in range(3)
    )
    return hours * 3600 + minutes * 60 + seconds.fill_null(0)


def _with_blocks(files: Tables, trips: pl.DataFrame) -> Tables:
    """A trip that runs on two sets of days has its block of the first."""
    blocks = trips.unique("trip_id", keep="first", maintain_order=True)
    todays = pl.col("block_id") if "block_id" in files["trips"] else pl.lit(None, pl.String)
    block = pl.col("trip_id").replace_strict(blocks["trip_id"], blocks["block"].cast(pl.String), default=todays)
    return files | {"trips": files["trips"].with_columns(block_id=block)}


def _unchanged_days(days: pl.Series) -> list[Problem]:
    text = (
        f"on {counted(days.len(), 'date')}, changed lines have another timetable than on the typical day, and the feed "
        f"keeps that: {listed(days)}."
    )
    return (
        [Problem(text, "Holidays are such dates. Plan other kinds of day as periods of their own.")]
        if days.len()
        else []
    )

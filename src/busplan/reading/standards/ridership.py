"""GTFS-ride's ridership.txt: each stop's riders over a span of days and hours."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import polars as pl

from busplan.problems import InputError, Problem, counted, listed
from busplan.reading.layouts import LAYOUTS
from busplan.reading.shapes import Shape
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed, timetables
from busplan.reading.standards.own_routes import RouteChoice, refuse_namesakes
from busplan.reading.tables import Account, Table
from busplan.study.folder import Study
from busplan.study.periods import DAY_NAMES, DAY_SECONDS, Period, clock_text

# Feeds use the names of the standard's drafts too.
MEANS = ("avg", "average")
CLOCKS = ("ridership", "service")
RIDERSHIP = LAYOUTS["ridership"]
SPAN = ["ridership_start_date", "ridership_end_date", "service_id", *DAY_NAMES, "starts", "ends"]


@dataclass(frozen=True)
class Span:
    """The days and the hours, in seconds, that a row covers."""

    days: frozenset[dt.date]
    starts: int
    ends: int

    def is_within(self, period: Period) -> bool:
        ahead = (self.starts - period.start_seconds) % DAY_SECONDS
        in_hours = ahead + self.ends - self.starts <= period.minutes * 60 or period.minutes * 60 == DAY_SECONDS
        return in_hours and bool(self.days) and all(day.isoweekday() in period.weekdays for day in self.days)

    def overlaps(self, other: "Span") -> bool:
        return self.starts < other.ends and other.starts < self.ends and not self.days.isdisjoint(other.days)

    def __str__(self) -> str:
        days = " ".join(DAY_NAMES[day][:3] for day in sorted({day.weekday() for day in self.days}))
        return f"{clock_text(self.starts)}-{clock_text(self.ends)} on {days}"


class Ridership:
    """Gives a mean day's totals, with a row for each span as for a door, and no order of stops."""

    shape = Shape(frozenset({"direction", "alightings", "period", "door"}), has_totals=True)

    def __init__(self, feed: Feed, account: Account, study: Study, month: str) -> None:
        self._feed, self._account, self._study, self._month = feed, account, study, month
        self.table = Table(feed.sources["ridership"], RIDERSHIP, feed.files, account, month=month, faults=feed.faults)

    def batches(self) -> Iterator[pl.DataFrame]:
        rows = self._with_lines(self.table.whole())
        no_place = pl.any_horizontal(pl.col("line", "stop_id").is_null())
        # Beside a route's rows by direction, those with none count the same riders again.
        no_place |= pl.col("direction").is_null() & (pl.col("direction").count().over("line") > 0)
        rows = self._account.put_aside(rows, no_place, "a total that is not of one route, direction and stop")
        rows, spans = self._with_spans(rows)
        rows = self._with_periods(rows, spans)
        # Beside a route's rows, those of its trips count the same riders again.
        is_trip = pl.col("trip_id").is_not_null()
        is_part = is_trip & ~is_trip.all().over("period", "line", "direction")
        rows = self._account.put_aside(
            rows.with_columns(is_part=is_part), pl.col("is_part"), "a part of its route's total"
        )
        covered, problems = [], []
        routes = rows.drop_nulls("period").sort("row").group_by("period", "line", "direction", maintain_order=True)
        for (period, line, direction), own in routes:
            mine = [spans[index] for index in sorted(set(own["span"]))]
            covered.append((period, line, direction, len(frozenset().union(*(span.days for span in mine)))))
            problems += [
                self._twice(period, *pair)
                for pair in combinations(mine, 2)
                if pair[0].overlaps(pair[1]) and own["trip_id"].null_count()
            ]
            self._check_cover(period, mine)
        if problems := [*self._lacking(rows, spans), *sorted(set(problems), key=str)[:1]]:
            raise InputError(*problems)
        days = pl.DataFrame(covered, ["period", "line", "direction", "all_days"], orient="row").cast({"direction": str})
        rows = rows.join(days, on=days.columns[:3], how="left", nulls_equal=True, maintain_order="left")
        for what in ("boardings", "alightings"):
            total = pl.coalesce(f"total_{what}", *(pl.col(f"{how}_{what}") * pl.col("days") for how in MEANS))
            rows = rows.with_columns((total / pl.col("all_days")).alias(what))
        yield rows.with_columns(
            period=pl.col("period").fill_null("(other hours or days)"),
            door=pl.format("{} {}", "span", pl.col("trip_id").fill_null("")),
            trip_id=pl.lit(None, pl.String),
        )

    def _feed_with(self, *stems: str) -> Feed | None:
        """The GTFS files may lie beside ridership.txt, or beside study.toml."""
        feeds = [self._feed, *timetables(self._study, self._month)]
        return next((feed for feed in feeds if feed.sources.keys() & set(stems)), None)

    def _with_lines(self, rows: pl.DataFrame) -> pl.DataFrame:
        if rows["trip_id"].count() and (timetable := self._feed_with("stop_times")):
            trips = gtfs.read_trips(timetable).select("trip_id", "trip_start", "direction", own_route="route_id")
            rows = rows.join(trips, on="trip_id", how="left", maintain_order="left").with_columns(
                route_id=pl.coalesce("route_id", "own_route"), direction_id=pl.coalesce("direction_id", "direction")
            )
        if named := self._feed_with("routes"):
            routes = gtfs.read_routes(named)
            rows = rows.join(routes, on="route_id", how="left", maintain_order="left").with_columns(
                line=pl.coalesce("line", "route_id")
            )
            rows = RouteChoice(self._study.settings, routes, self._account).planned(rows)
            refuse_namesakes(self._feed, rows.drop_nulls("line"), self._account.findings)
        else:
            rows = rows.with_columns(line="route_id")
        self._feed.refuse_faults(rows.select("route_id", "service_id").drop_nulls("route_id"))
        return rows.with_columns(direction="direction_id")

    def _with_spans(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Span]]:
        starts, ends = (pl.coalesce(f"{clock}_{end}_time" for clock in CLOCKS) for end in ("start", "end"))
        ends = pl.when(ends <= starts).then(ends + DAY_SECONDS).otherwise(ends)
        # A trip is in the period in which it starts.
        departs = pl.col("trip_start") if "trip_start" in rows else pl.lit(None, pl.Int32)
        rows = rows.with_columns(
            starts=pl.coalesce(departs, starts, 0), ends=pl.coalesce(departs + 1, ends, DAY_SECONDS)
        )
        kinds = rows.select(SPAN).unique(maintain_order=True).with_row_index("span")
        calendar: dict[str, set[dt.date]] = {}
        if kinds["service_id"].count() and (feed := self._feed_with("calendar", "calendar_dates")):
            for service, day in gtfs.read_service_days(feed, self._month)[0].rows():
                calendar.setdefault(service, set()).add(day)
        unknown = rows.filter(
            ~pl.col("service_id").is_in(list(calendar)), pl.all_horizontal(pl.col(DAY_NAMES).is_null())
        )
        if unknown.height and self._feed_with("stop_times"):
            text = (
                f"the calendar has no days for the service {listed(unknown['service_id'].unique(maintain_order=True))}."
            )
            remedy = "Add it to calendar.txt, or fill in the columns monday to sunday."
            raise self.table.source.refuse(text, remedy, unknown["row"][0])
        spans = [Span(_days(kind, calendar), kind["starts"], kind["ends"]) for kind in kinds.to_dicts()]
        kinds = kinds.with_columns(days=pl.Series([len(span.days) for span in spans], dtype=pl.Int64))
        rows = rows.join(kinds, on=SPAN, nulls_equal=True, maintain_order="left").drop("trip_start", strict=False)
        return self._account.put_aside(rows, pl.col("days") == 0, "its dates and days of the week cover no day"), spans

    def _with_periods(self, rows: pl.DataFrame, spans: list[Span]) -> pl.DataFrame:
        """Where some rows reach into the month, those of other months are left out."""
        in_month = [any(f"{day:%Y-%m}" == self._month for day in span.days) for span in spans]
        periods = self._study.settings.periods
        homes = [
            next((name for name in periods if span.is_within(periods[name])), None)
            if is_now or not any(in_month)
            else None
            for span, is_now in zip(spans, in_month, strict=True)
        ]
        return rows.with_columns(period=pl.Series(homes, dtype=pl.String).gather(rows["span"]))

    def _check_cover(self, name: str, spans: list[Span]) -> None:
        period, seconds = self._study.settings.periods[name], sum(b - a for a, b in {(s.starts, s.ends) for s in spans})
        text = f"some lines' rows cover only {counted(seconds // 60, 'minute')} of the {period.minutes} of {name}."
        problem = Problem(
            text, "Riders of the rest are missing. Give the period the rows' hours.", self.table.source.name
        )
        is_short = len(spans) < seconds < period.minutes * 60 - 60 * len(spans)
        self._account.findings.add("the counts cover their periods", "warning", [problem] if is_short else [])

    def _twice(self, period: str, one: Span, other: Span) -> Problem:
        text = f"rows for {one} and for {other} are both in {period}, and count the same riders."
        remedy = 'Keep one kind. A period with days = "weekdays" takes only the rows that have no other days.'
        return Problem(text, remedy, self.table.source.name)

    def _lacking(self, rows: pl.DataFrame, spans: list[Span]) -> Iterator[Problem]:
        file = self.table.source.name
        if rows.is_empty():
            text = "no row has a route, a direction and a stop, so the loads along a line are unknown."
            yield Problem(text, "Export it with route_id, direction_id and stop_id, or add board_alight.txt.", file)
            return
        if not self._feed_with("stop_times"):
            text = "it cannot be planned alone: it has no order of stops, no trips and no running times."
            remedy = (
                "Add the trips.txt, stop_times.txt and calendar.txt of the same dates beside it, or the whole GTFS "
                "feed beside study.toml."
            )
            yield Problem(text, remedy, file)
        if not rows["period"].count():
            first = min((span for span in spans if span.days), key=lambda span: len(span.days))
            hours, _, days = str(first).partition(" on ")
            text = f"its rows cover {listed(dict.fromkeys(map(str, spans)), 4)}, and cannot be cut to fit a period."
            named = ", ".join(f'"{day}"' for day in days.split())
            remedy = "Get counts by hour or by trip, or plan such a span as a whole:\n    [periods]\n"
            remedy += f'    day = {{time = "{hours}", days = [{named}]}}'
            yield Problem(text, remedy, file)


def _days(kind: Mapping[str, Any], calendar: Mapping[str, set[dt.date]]) -> frozenset[dt.date]:
    first, last = kind["ridership_start_date"], kind["ridership_end_date"]
    days = {first + dt.timedelta(ahead) for ahead in range((last - first).days + 1)} if first and last else set()
    if kind["service_id"] in calendar:
        return frozenset(days & calendar[kind["service_id"]])
    has_week = any(kind[name] for name in DAY_NAMES)
    return frozenset(day for day in days if not has_week or kind[DAY_NAMES[day.weekday()]] == "1")

"""The days of a feed's services, over their whole range, and new services for other sets of days."""

import datetime as dt

import polars as pl

from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.study.periods import DAY_NAMES
from busplan.timetabling.feed.days import Days
from busplan.timetabling.feed.files import FeedFiles, unused_id

ADDED, REMOVED = "1", "2"


class Services:
    """Today's services are never edited, since other trips, fares and booking rules may rest on them."""

    def __init__(self, feed: Feed, files: FeedFiles) -> None:
        self._files = files
        weeks, dates = gtfs.read_calendar(feed)
        self._weeks = weeks.rows_by_key("service_id", named=True)
        self._dates = dates.select("service_id", "exception_type", "date").rows_by_key(["service_id", "exception_type"])
        self._spellings = files.today("calendar_dates").spellings("service_id")
        self._spellings |= files.today("calendar").spellings("service_id")
        self._taken = taken_services(files)
        self._days: dict[str, Days] = {}

    def days(self, service: str) -> Days:
        if service not in self._days:
            days = Days()
            for row in self._weeks.get(service, []):
                weekdays = [number for number, name in enumerate(DAY_NAMES, 1) if row[name] == "1"]
                days |= Days.weekly(row["start_date"], row["end_date"], weekdays)
            self._days[service] = (days - self._dated(service, REMOVED)) | self._dated(service, ADDED)
        return self._days[service]

    def _dated(self, service: str, exception_type: str) -> Days:
        return Days.of(date for (date,) in self._dates.get((service, exception_type), []))

    def running_on(self, days: Days, like: str) -> str:
        """The id, as written, of a service of just these days. If none is at hand, one is added and named `like`."""
        for service in [like, *self._days]:
            if self.days(service) == days:
                return self._spellings.get(service, service)
        service = unused_id(like, self._taken)
        self._taken.add(service)
        self._days[service] = days
        self._add(service, days)
        return service

    def _add(self, service: str, days: Days) -> None:
        """A row of calendar.txt with the fewest exceptions, or else dates alone if that is the feed's way."""
        usual = Days()
        if self._weeks:
            weekdays = [number for number in range(1, 8) if _is_usual(days, number)]
            usual = Days.weekly(days.start, days.end, weekdays)
        if usual:
            runs = {name: int(number in weekdays) for number, name in enumerate(DAY_NAMES, 1)}
            span = {"start_date": as_gtfs_date(days.start), "end_date": as_gtfs_date(days.end)}
            self._files.add_rows("calendar", pl.DataFrame({"service_id": service} | runs | span))
        for exception_type, dates in ((ADDED, days - usual), (REMOVED, usual - days)):
            if dates:
                rows = {"service_id": service, "date": list(map(as_gtfs_date, dates)), "exception_type": exception_type}
                self._files.add_rows("calendar_dates", pl.DataFrame(rows))


def _is_usual(days: Days, weekday: int) -> bool:
    """Whether they include most of their range's Mondays, or whichever day is named."""
    all_such = Days.weekly(days.start, days.end, [weekday])
    return 2 * len(days & all_such) > len(all_such)


def taken_services(files: FeedFiles) -> set[str | None]:
    """The ids in use so far. A trip whose service is in no calendar must not come to run on a new one's days."""
    taken = set(files.today("trips").ids("service_id"))
    for stem in ("calendar", "calendar_dates"):
        taken |= {*files.today(stem).ids("service_id"), *files.rows(stem).get_column("service_id", default=[])}
    return taken


def as_gtfs_date(date: dt.date) -> str:
    return date.isoformat().replace("-", "")

"""A timetable's feed from its parts: today's files, the changes, the lines that it lacks, and who publishes it."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from busplan.problems import Problem, listed
from busplan.reading.standards.feeds import Feed, timetables
from busplan.timetabling.feed.added_lines import add_lines
from busplan.timetabling.feed.changes import PlanTrip
from busplan.timetabling.feed.comparison import refuse_differences
from busplan.timetabling.feed.editing import edit_feed
from busplan.timetabling.feed.files import AS_READ, FeedFiles
from busplan.timetabling.timetable import Timetable

AGENCY_EXAMPLES = {
    "agency_name": "City Buses",
    "agency_url": "https://example.org",
    "agency_timezone": "Europe/Istanbul",
}
# The code of a language that is not known.
UNKNOWN_LANGUAGE = "und"


@dataclass(frozen=True)
class NewFeed:
    """It is as valid as `today`'s unless something is `missing`, whose cells are then empty.

    `trip_ids` has its id for each trip of the timetable that is a moved or copied trip of today's feed.
    """

    timetable: Timetable
    today: Feed | None
    files: FeedFiles
    trip_ids: dict[PlanTrip, str]
    missing: list[Problem]
    notes: list[Problem]

    @property
    def departures(self) -> pl.DataFrame:
        """The timetable's, with the ids that they have in this feed."""
        trips = self.timetable.departures
        ids = [self.trip_ids.get((days, trip_id), trip_id) for days, trip_id in trips["days", "trip_id"].rows()]
        return trips.with_columns(trip_id=pl.Series(ids, dtype=pl.String))

    def write(self, path: Path) -> None:
        """Refuses, and leaves no file, if the feed as read back differs from today's in more than the changes."""
        self.files.write(path)
        if self.today:
            try:
                refuse_differences(self.timetable, self.today, path)
            except BaseException:
                path.unlink()
                raise


def make_feed(timetable: Timetable) -> NewFeed:
    feeds = timetables(timetable.study, timetable.month.manifest["month"])
    today = feeds[0] if feeds else None
    files = FeedFiles(today)
    trip_ids, notes = edit_feed(timetable, today, files) if today else ({}, [])
    agency, missing = _write_agency(timetable, files)
    lacking, line_notes = add_lines(timetable, files, agency.get("agency_id"))
    _write_feed_info(timetable, files, agency)
    return NewFeed(timetable, today, files, trip_ids, missing + lacking, [*_of_files(files), *notes, *line_notes])


def _of_files(files: FeedFiles) -> list[Problem]:
    notes = []
    if files.converted:
        text = f"{listed(files.converted)} of the study's feed are written anew, as CSV in UTF-8, which GTFS asks for."
        notes.append(Problem(text, "Their cells are as they were."))
    if files.left_out:
        text = f"the feed leaves out {listed(files.left_out)}, which hold counts."
        notes.append(Problem(text, "Add them to the zip if they are for publishing."))
    return notes


def _write_agency(timetable: Timetable, files: FeedFiles) -> tuple[dict[str, str | None], list[Problem]]:
    """Gives that of the study's lines, and what it lacks. [timetable] overrides its facts, and no other agency's."""
    settings = timetable.study.settings
    table = files.today("agency")
    used = timetable.feed.departures.get_column("agency_id", default=pl.Series(dtype=pl.String))
    own_id = min(used.drop_nulls().mode(), default=None)
    ids = table.ids("agency_id").to_list()
    rows = table.rows.to_dicts() or [{"agency_id": own_id or "1"}]
    own = rows[ids.index(own_id) if own_id and own_id in ids else 0]

    stated = {fact: getattr(settings.timetable, fact) or own.get(fact) or None for fact in AGENCY_EXAMPLES}
    stated["agency_timezone"] = stated["agency_timezone"] or settings.files.timezone
    if table.rows.is_empty() or any((own.get(fact) or None) != value for fact, value in stated.items()):
        own |= stated | {AS_READ: None}
        files.replace("agency", pl.concat([table.rows.clear(), pl.DataFrame(rows).cast(pl.String)], how="diagonal"))
    if lacking := [fact for fact in AGENCY_EXAMPLES if not stated[fact]]:
        keys = "".join(f'\n    {fact} = "{AGENCY_EXAMPLES[fact]}"' for fact in lacking)
        remedy = f"Add yours to study.toml:\n    [timetable]{keys}"
        return own, [Problem(f"the feed lacks {', '.join(lacking)}.", remedy)]
    return own, []


def _write_feed_info(timetable: Timetable, files: FeedFiles, agency: dict[str, str | None]) -> None:
    """The study's own stays. Its version names the month and the plan, if anything in the feed has changed."""
    plan = " ".join([timetable.month.manifest["month"], *timetable.service["model"].unique().sort()])
    table = files.today("feed_info")
    is_filled = pl.any_horizontal(False, pl.exclude(AS_READ) != "")
    if table.rows.filter(is_filled).height:
        if files.is_edited:
            version = pl.concat_str(table.ids("feed_version"), pl.lit(plan), separator=" ", ignore_nulls=True)
            rows = table.rows.with_columns(version.alias("feed_version"), pl.lit(None, pl.String).alias(AS_READ))
            files.replace("feed_info", rows.filter(table.rows.select(is_filled).to_series()))
        return
    calendars = (files.rows(stem).select("^.*date$") for stem in ("calendar", "calendar_dates"))
    dates = [date for rows in calendars for cells in rows for date in cells.str.extract(r"^\s*(\d{8})\s*$") if date]
    info = {
        "feed_publisher_name": agency.get("agency_name"),
        "feed_publisher_url": agency.get("agency_url"),
        "feed_lang": agency.get("agency_lang") or UNKNOWN_LANGUAGE,
        "feed_start_date": min(dates, default=None),
        "feed_end_date": max(dates, default=None),
        "feed_version": plan,
    }
    files.replace("feed_info", pl.concat([table.rows.clear(), pl.DataFrame([info]).cast(pl.String)], how="diagonal"))

"""The study's own feed with the plan's changes. All else in it stays as it is."""

import re
from collections.abc import Iterator

from busplan.problems import Problem, counted, listed
from busplan.reading.standards.feeds import Feed
from busplan.timetabling.feed.changes import PlanTrip, changed_lines, find_edits
from busplan.timetabling.feed.files import STANDARD_TABLES, FeedFiles
from busplan.timetabling.feed.rows import write_rows
from busplan.timetabling.feed.schedule import Schedule
from busplan.timetabling.feed.transfers import write_transfers
from busplan.timetabling.feed.versions import Versions, make_versions
from busplan.timetabling.timetable import Timetable


def edit_feed(timetable: Timetable, feed: Feed, files: FeedFiles) -> tuple[dict[PlanTrip, str], list[Problem]]:
    """Edits the `files`. Gives the feed's id for each moved or new trip of the plan, and the warnings."""
    if not changed_lines(timetable):
        return {}, []
    schedule = Schedule(feed, files)
    edits, notes = find_edits(timetable, schedule)
    if not edits:
        return {}, notes
    versions = make_versions(timetable, feed, files, schedule, edits)
    write_rows(files, schedule, versions)
    notes += write_transfers(files, schedule, versions)
    return versions.plan_ids, [*notes, *_left_to_the_planner(files, versions)]


def _left_to_the_planner(files: FeedFiles, versions: Versions) -> Iterator[Problem]:
    trips = files.today("trips")
    named = set(trips.ids("trip_id").filter(trips.ids("trip_short_name").is_not_null()))
    if unnamed := [version.trip_id for version in versions.new if version.run.source in named]:
        text = f"{counted(len(unnamed), 'new trip')} cannot have the trip_short_name of the trip copied: "
        yield Problem(f"{text}{listed(unnamed)}.", "Give each a name of its own.", "trips.txt")
    if extra := versions.extra_blocks:
        text = (
            f"some trips fit in none of today's blocks, and get {counted(len(extra), 'extra block')}: {listed(extra)}."
        )
        yield Problem(text, "Trips that stay keep their blocks. Cutting the blocks anew may save a bus.", "trips.txt")
    if unknown := [name for name in files.sources if _is_unknown_table_of_trips(files, name)]:
        text = f"{listed(unknown)} name trips, but are not of the standard, so they are copied without the changes."
        yield Problem(text, "Bring them up to date with trips.txt.")


def _is_unknown_table_of_trips(files: FeedFiles, name: str) -> bool:
    if name.removesuffix(".txt") in STANDARD_TABLES:
        return False
    first_line = next(files.sources[name].chunks(), b"").partition(b"\n")[0]
    return re.search(rb"trip_id|block_id", first_line, re.IGNORECASE) is not None

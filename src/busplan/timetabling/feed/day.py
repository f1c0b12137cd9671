"""The edits made on one service day: what each trip that they touch then runs as, and on which bus."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

from busplan.timetabling.feed.blocks import Blocks, Run
from busplan.timetabling.feed.changes import Edit, PlanTrip
from busplan.timetabling.feed.schedule import Schedule


@dataclass(frozen=True)
class EditedDay:
    """Today's trips that are `touched` do not run as they did. The `runs` take their place, beside the new ones.

    `plan_runs` has the run with which each moved or new trip of the plan begins.
    """

    touched: set[str]
    runs: list[Run]
    plan_runs: dict[PlanTrip, Run]


def edit_day(date: dt.date, edits: Sequence[Edit], schedule: Schedule, blocks: Blocks) -> EditedDay:
    starts, edits = _edit_headways(date, edits, schedule)
    edits = _with_links_that_hold(date, edits, schedule)
    touched = {leg for edit in edits if not edit.is_new for leg in edit.source.legs}
    running = [edit for edit in edits if edit.start is not None]
    departures = [(edit.source.line, _runs_of(edit, schedule)) for edit in running]
    placed = blocks.place(date, departures, touched)

    plan_runs = {edit.plan_trip: placed[legs[0]] for edit, (_, legs) in zip(running, departures, strict=True)}
    runs = list(placed.values())
    touched |= {run.source for run in runs if run.new_id is None}
    for trip_id, own in starts.items():
        touched.add(trip_id)
        if own:
            runs.append(Run(trip_id, 0, schedule.trips[trip_id].block, starts=frozenset(own)))
    return EditedDay(touched, runs, plan_runs)


def _edit_headways(date: dt.date, edits: Sequence[Edit], schedule: Schedule) -> tuple[dict[str, set[int]], list[Edit]]:
    """The departures of the trips of frequencies.txt that change, and the edits that are left.

    Such a trip cannot leave twice at once, or on a day on which it does not run, so those departures are copies.
    """
    by_headway = [edit for edit in edits if edit.source.is_frequency and date in schedule.days(edit.source.legs[0])]
    left = [edit for edit in edits if not edit.source.is_frequency or date not in schedule.days(edit.source.legs[0])]
    trips = dict.fromkeys(edit.source.legs[0] for edit in by_headway)
    starts = {trip: {start for span in schedule.spans[trip] for start in span.starts} for trip in trips}
    for edit in by_headway:
        if not edit.is_new:
            starts[edit.source.legs[0]].discard(edit.source.start)
    for edit in by_headway:
        own = starts[edit.source.legs[0]]
        if edit.start in own:
            left.append(replace(edit, is_new=True))
        elif edit.start is not None:
            own.add(edit.start)
    return starts, left


def _with_links_that_hold(date: dt.date, edits: Sequence[Edit], schedule: Schedule) -> list[Edit]:
    """A trip that would leave before its linked trip arrives is another trip: it goes, and a new one comes."""
    gone = {leg for edit in edits if edit.start is None for leg in edit.source.legs}
    moves = [edit for edit in edits if edit.start is not None and not edit.is_new]
    shifts = {leg: edit.shift for edit in moves for leg in edit.source.legs}
    kept = [edit for edit in edits if edit.start is None or edit.is_new]
    for edit in moves:
        holds = True
        for link in (link for leg in edit.source.legs for link in schedule.links[leg]):
            pair = (link.earlier.trip_id, link.later.trip_id)
            if all(trip not in gone and date in schedule.days(trip) for trip in pair):
                holds &= link.holds(*(shifts.get(trip, 0) for trip in pair))
        if holds:
            kept.append(edit)
        else:
            kept += edit.as_removal_and_copy()
            gone.update(edit.source.legs)
    return kept


def _runs_of(edit: Edit, schedule: Schedule) -> list[Run]:
    """One for each leg, still with the block of its source."""
    new_id = edit.plan_trip[1] if edit.is_new else None
    legs = [schedule.trips[leg] for leg in edit.source.legs]
    if edit.source.is_frequency:
        # Its stop times are those of no departure, and its block is that of no bus.
        return [Run(legs[0].trip_id, edit.source.start + edit.shift - legs[0].leaves, None, new_id)]
    return [Run(leg.trip_id, edit.shift, leg.block, new_id) for leg in legs]

"""The rows of transfers.txt that name a trip. They follow it when it moves, and go when it goes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import polars as pl

from busplan.problems import Problem, counted, listed
from busplan.timetabling.feed.blocks import Run
from busplan.timetabling.feed.days import Days, union
from busplan.timetabling.feed.files import AS_READ, FeedFiles
from busplan.timetabling.feed.schedule import Schedule
from busplan.timetabling.feed.versions import Version, Versions

ENDS = ("from_trip_id", "to_trip_id")
# An end of a transfer is None where it names no trip, or one that has no times.
Pair = tuple[Version | None, Version | None]


@dataclass(frozen=True)
class Transfer:
    """A row that names a trip which is touched or copied. It is written for each of the `pairs`."""

    name: str
    pairs: list[Pair]
    is_lost: bool
    has_other_wait: bool
    not_copied_to: list[str]


def write_transfers(files: FeedFiles, schedule: Schedule, versions: Versions) -> list[Problem]:
    """Gives warnings of the transfers that are lost, that have another wait, and that new trips lack."""
    table = files.today("transfers")
    copies: dict[str | None, list[Version]] = {}
    for version in versions.new:
        copies.setdefault(version.run.source, []).append(version)
    transfers = {
        row: _follow(ends, schedule, versions, copies)
        for row, ends in enumerate(zip(*map(table.ids, ENDS), strict=True))
        if any(end in versions.of_trips or end in copies for end in ends)
    }
    if transfers:
        edited = [
            _as_row(table.rows.row(row, named=True), pair) | {" row": row}
            for row, transfer in transfers.items()
            for pair in transfer.pairs
        ]
        rows = table.rows.with_row_index(" row").remove(pl.col(" row").is_in(list(transfers)))
        rows = pl.concat([rows, pl.DataFrame(edited, rows.schema)]).sort(" row", maintain_order=True).drop(" row")
        if not rows.equals(table.rows):
            files.replace("transfers", rows)
    return list(_warnings(list(transfers.values())))


def _follow(
    ends: tuple[str | None, ...], schedule: Schedule, versions: Versions, copies: dict[str | None, list[Version]]
) -> Transfer:
    today = [_as_today(end, schedule) for end in ends]
    left = [versions.of_trips.get(end or "", [own]) for end, own in zip(ends, today, strict=True)]
    days = _shared_days((today[0], today[1]))
    # Trips that share no day meet over midnight, so any of their versions may.
    pairs = [pair for pair in product(left[0], left[1]) if _shared_days(pair) or not days]
    is_lost = not pairs or union(map(_shared_days, pairs)) != days
    has_other_wait = any(one and other and one.run.shift != other.run.shift for one, other in pairs)

    # The legs of a new trip are linked as those that it copies are.
    new = [copies.get(end, []) for end in ends]
    legs = [pair for pair in product(new[0], new[1]) if pair[0].run.new_id == pair[1].run.new_id and _shared_days(pair)]
    linked = {version.trip_id for pair in legs for version in pair}
    not_copied_to = [version.trip_id for own in new for version in own if version.trip_id not in linked]
    name = " to ".join(end or "any trip" for end in ends)
    return Transfer(name, [*pairs, *legs], is_lost, has_other_wait, not_copied_to)


def _as_today(trip_id: str | None, schedule: Schedule) -> Version | None:
    if trip_id is None or trip_id not in schedule.trips:
        return None
    return Version(trip_id, Run(trip_id, 0, schedule.trips[trip_id].block), schedule.days(trip_id))


def _shared_days(pair: Pair) -> Days:
    days = [version.days for version in pair if version]
    return days[0] & days[-1]


def _as_row(row: dict[str, Any], pair: Pair) -> dict[str, Any]:
    copies = {end: own.trip_id for end, own in zip(ENDS, pair, strict=True) if own and not own.keeps_id}
    return row | copies | {AS_READ: None} if copies else row


def _warnings(transfers: list[Transfer]) -> Iterator[Problem]:
    if lost := [transfer.name for transfer in transfers if transfer.is_lost]:
        text = f"the feed loses {counted(len(lost), 'transfer')} on the days on which a trip is gone: {listed(lost)}."
        yield Problem(text, "Give riders who made them another connection.", "transfers.txt")
    if moved := [transfer.name for transfer in transfers if transfer.has_other_wait]:
        text = f"a trip has moved in {counted(len(moved), 'transfer')}, so the wait is not today's: {listed(moved)}."
        yield Problem(text, "Check that riders can still make them.", "transfers.txt")
    if lacking := list(dict.fromkeys(trip_id for transfer in transfers for trip_id in transfer.not_copied_to)):
        text = f"{counted(len(lacking), 'new trip')} cannot have the transfers of the trip copied: {listed(lacking)}."
        yield Problem(text, "Add those that they should have, such as in-seat transfers.", "transfers.txt")

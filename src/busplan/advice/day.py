"""One kind of day, such as weekdays: its lines, their counted buses, and the timetable that a list of changes gives."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from busplan.advice.edits import TRIP, Change, Floats, Trips, Wholes
from busplan.advice.line import Direction, LineDay, Variants
from busplan.advice.replay import LONGEST_WAITED_GAP, Nearness, replay, weights
from busplan.results.month import Row
from busplan.study.settings import Settings
from busplan.timetabling.blocks import with_blocks
from busplan.timetabling.lines import VARIANT
from busplan.timetabling.today import OF_VARIANT
from busplan.warehouse import Tables

TABLES = ("todays_lines", "counted_buses", "todays_departures", "variants", "turns", "fleet")
WAY = ["line", "direction"]
ENDS = ["first_stop_id", "last_stop_id"]
# A gap is a break in service if it is longer than so many minutes, and than so many of its direction's median gaps.
# Both are judgements: a missed bus or two make no break, and the middle of a peak-only line's day does.
BREAK_MINUTES, BREAK_GAPS = 120, 3


@dataclass(frozen=True)
class Day:
    """`service` has the rows of todays_lines.sql, and `buses` those of counted_buses.sql with today's `wait`."""

    name: str
    settings: Settings
    service: pl.DataFrame
    fleet: pl.DataFrame
    today: pl.DataFrame
    variants: pl.DataFrame
    turns: pl.DataFrame
    buses: pl.DataFrame
    lines: dict[str, LineDay]

    @classmethod
    def of(cls, name: str, settings: Settings, tables: Tables) -> Self:
        service, variants = (tables[table].filter(days=name) for table in ("todays_lines", "variants"))
        fleet = tables["fleet"].join(service, "period", "semi", maintain_order="left")
        fleet = fleet.cast({"buses": pl.Int64, "capacity": pl.Int64})
        types = fleet["vehicle_type"].unique(maintain_order=True).to_list()
        today = tables["todays_departures"].filter(days=name).sort(*WAY, "start_minute", "end_minute", "trip_id")
        buses = tables["counted_buses"].join(service, "line_no", "semi", maintain_order="left")

        trips = _as_trips(settings, today, variants, types)
        lines = _lines(settings, trips, variants, tables["turns"], buses, types)
        wait = np.full(buses.height, LONGEST_WAITED_GAP / 2)
        for direction in (direction for line in lines.values() for direction in line.directions):
            wait[direction.buses] = direction.nearness.gaps / 2
        buses = buses.with_columns(wait=wait)
        return cls(name, settings, service, fleet, today, variants, tables["turns"], buses, lines)

    @cached_property
    def places(self) -> dict[str, int]:
        """By vehicle type."""
        return dict(self.fleet.select("vehicle_type", "capacity").rows())

    @cached_property
    def minutes(self) -> Floats:
        """Of each counted bus."""
        return self.buses["minute"].to_numpy()

    @cached_property
    def todays_places(self) -> Floats:
        """Of each counted bus."""
        return self.buses["places"].to_numpy()

    @cached_property
    def is_this_month(self) -> np.ndarray:
        """Of each counted bus."""
        return self.buses["earlier_month"].is_null().to_numpy()

    @cached_property
    def lines_without_times(self) -> set[str]:
        """Those of which the counts or today's timetable give only whole periods."""
        untimed = self.buses.filter(~pl.col("has_time"))["line"]
        return {*untimed.unique(), *self.today.filter("is_spaced")["line"].unique()}

    def timetables(self, changes: Sequence[Change]) -> dict[str, list[Trips]]:
        """Of the lines that these changes touch."""
        return {name: self.lines[name].changed(own) for name, own in by_line(changes).items()}

    def places_with(self, line: LineDay, changes: Sequence[Change]) -> Floats:
        """Of each of a line's counted buses. One that left before the first departure counts with that departure."""
        places = self.todays_places[line.buses]
        for change in (change for change in changes if change.vehicle_type is not None):
            starts = np.concatenate([trips["start"] for trips in line.today])
            minutes = self.minutes[line.buses].clip(starts.min(), starts.max())
            is_within = (change.start_minute <= minutes) & (minutes <= change.end_minute)
            places = np.where(is_within, self.places[str(change.vehicle_type)], places)
        return places

    def replayed(self, changes: Sequence[Change], is_used: np.ndarray) -> pl.DataFrame:
        """A mean day of the counted buses that are used, on the timetable with these changes. A row for each bus."""
        growth, places = np.ones(self.buses.height), self.todays_places.copy()
        for name, own in by_line(changes).items():
            line = self.lines[name]
            growth[line.buses] = line.growth(line.changed(own))
            places[line.buses] = self.places_with(line, own)
        return replay(self.buses, weights(self.buses, is_used), growth, places)

    def departures(self, changes: Sequence[Change]) -> pl.DataFrame:
        """The whole timetable, in blocks."""
        return with_blocks(self._trips(changes), self.turns) if changes else self._trips(changes)

    def _trips(self, changes: Sequence[Change]) -> pl.DataFrame:
        """Of all lines. One that is added has no `trip_id` or `current_start_minute`."""
        today = self.today.with_columns(current_start_minute="start_minute")
        if not (timetables := self.timetables(changes)):
            return today
        edited = self._as_frame(timetables)
        originals = today.with_columns(today=pl.int_range(pl.len()).over("line"))
        originals = originals.select("line", "today", "trip_id", "time_source", "is_spaced", "current_start_minute")
        edited = edited.join(originals, ["line", "today"], maintain_order="left").with_columns(
            pl.when(~pl.col("is_added")).then(pl.col("trip_id", "current_start_minute"))
        )
        edited = edited.join(
            self.variants.select(*VARIANT, *OF_VARIANT).drop("line"), "variant_no", maintain_order="left"
        )
        untouched = today.remove(pl.col("line").is_in(list(timetables)))
        return pl.concat([untouched, edited.drop("today", "is_added")], how="diagonal_relaxed")

    def _as_frame(self, timetables: dict[str, list[Trips]]) -> pl.DataFrame:
        by_name = {name: np.concatenate(timetable) for name, timetable in timetables.items()}
        trips = np.concatenate(list(by_name.values()))
        variants = [self.lines[name].variants.numbers[own["variant"]] for name, own in by_name.items()]
        columns = {
            "line": [name for name, own in by_name.items() for _ in range(len(own))],
            "today": trips["today"],
            "is_added": trips["is_added"],
            "start_minute": trips["start"],
            "end_minute": trips["start"] + trips["running"],
            "variant_no": np.concatenate(variants).astype(np.uint32),
            "vehicle_type": pl.Series(list(self.places)).gather(trips["vehicle"]),
        }
        return pl.DataFrame(columns)


def days_of(settings: Settings, tables: Tables) -> list[Day]:
    """From the `TABLES` of the steps before."""
    return [Day.of(name, settings, tables) for name in tables["todays_lines"]["days"].unique(maintain_order=True)]


def by_line(changes: Sequence[Change]) -> dict[str, list[Change]]:
    """Each line's changes, in order of time."""
    found: dict[str, list[Change]] = {}
    for change in sorted(changes, key=lambda change: (change.line, change.start_minute, change.end_minute)):
        found.setdefault(change.line, []).append(change)
    return found


def _as_trips(settings: Settings, today: pl.DataFrame, variants: pl.DataFrame, types: list[str]) -> pl.DataFrame:
    """Today's departures with the columns of `TRIP`. A branch is known by its two ends, and also by its pattern."""
    minutes = {name: period.minutes for name, period in settings.periods.items()}
    variants = variants.select(
        "variant_no",
        "begins",
        ends=pl.col("begins") + pl.col("period").replace_strict(minutes, return_dtype=pl.Int64),
        variant=pl.int_range(pl.len()).over("line"),
    )
    trips = today.join(variants, "variant_no", maintain_order="left").with_columns(
        gap_after=pl.col("start_minute").diff().shift(-1).over(WAY),
        branch=pl.struct(ENDS).rank("dense"),
    )
    gap = pl.col("gap_after")
    is_long = (gap > BREAK_MINUTES) & (gap > BREAK_GAPS * gap.median().over(WAY))
    has_unplanned_hours = pl.col("begins").shift(-1).over(WAY) > pl.col("ends")
    is_before_break = (is_long | has_unplanned_hours).fill_null(False)
    trips = trips.with_columns(is_before_break=is_before_break)
    trips = trips.with_columns(spell=pl.col("is_before_break").shift(fill_value=False).cum_sum())
    branch, pattern = pl.struct(*WAY, "spell", "branch"), pl.struct(*WAY, "pattern")
    is_last = branch.is_last_distinct() | pattern.is_last_distinct()
    return trips.select(
        *WAY,
        "variant",
        "branch",
        "spell",
        "is_spaced",
        today=pl.int_range(pl.len()).over("line"),
        start="start_minute",
        running=pl.col("end_minute") - pl.col("start_minute"),
        vehicle=pl.col("vehicle_type").replace_strict(types, range(len(types)), return_dtype=pl.Int64),
        stays=is_last | branch.is_first_distinct() | pattern.is_first_distinct(),
        is_last=is_last,
        is_added=False,
    )


def _lines(
    settings: Settings,
    trips: pl.DataFrame,
    variants: pl.DataFrame,
    turns: pl.DataFrame,
    buses: pl.DataFrame,
    types: list[str],
) -> dict[str, LineDay]:
    as_array = np.zeros(trips.height, TRIP)
    for column in TRIP.names or ():
        as_array[column] = trips[column].to_numpy()
    bus_rows, minutes = _rows_by_way(buses), buses["minute"].to_numpy()
    directions: dict[str, list[Direction]] = {}
    for (line, name), rows in _rows_by_way(trips).items():
        counted = bus_rows.get((line, name), np.zeros(0, np.int64))
        nearness = Nearness(as_array["start"][rows], minutes[counted])
        directions.setdefault(line, []).append(Direction(name, as_array[rows], counted, nearness))

    lines = {}
    own_variants = variants.rows_by_key("line", named=True)
    turns = turns.filter("is_own_line").join(variants.select("line", earlier="variant_no"), "earlier")
    own_turns = turns.select("line", "earlier", "later", "minutes").partition_by(
        "line", as_dict=True, include_key=False
    )
    for name, own in directions.items():
        begins = dict(sorted({(row["begins"], row["period"]) for row in own_variants[name]}))
        periods = list(begins.values())
        described = _variants(own_variants[name], periods, own_turns[name,])
        has_menu = bool(settings.service.headways)
        lines[name] = LineDay(name, own, described, periods, np.array(list(begins)), types, has_even_gaps=has_menu)
    return lines


def _rows_by_way(rows: pl.DataFrame) -> dict[tuple[str, str | None], Wholes]:
    grouped = rows.select(WAY).with_row_index().group_by(WAY, maintain_order=True).agg("index")
    return {(line, direction): np.array(own, np.int64) for line, direction, own in grouped.rows()}


def _likeness(variant: Row) -> Hashable:
    """A feed's pattern has one name all day. A counted one is named anew in each period, so it goes by its ends."""
    if variant["template"] is not None:
        return variant["direction"], variant["pattern"]
    return variant["direction"], variant["first_stop_id"], variant["last_stop_id"]


def _variants(rows: list[Row], periods: list[str], turns: pl.DataFrame) -> Variants:
    """`rows` are one line's, with the most frequent variant of each direction first."""
    first_like: dict[tuple[str, Hashable], int] = {}
    for place, row in enumerate(rows):
        first_like.setdefault((row["period"], _likeness(row)), place)
    in_period = [
        [first_like.get((period, _likeness(row)), place) for period in periods] for place, row in enumerate(rows)
    ]
    numbers = np.array([row["variant_no"] for row in rows])
    earlier, later = (numbers.searchsorted(turns[end].to_numpy()) for end in ("earlier", "later"))
    least_minutes = np.full((len(rows), len(rows)), np.inf)
    least_minutes[earlier, later] = turns["minutes"].to_numpy()
    return Variants(
        numbers=numbers,
        periods=np.array([periods.index(row["period"]) for row in rows]),
        running=np.array([row["running"] for row in rows]),
        bus_minutes=np.array([row["bus_minutes"] for row in rows]),
        in_period=np.array(in_period),
        turns=least_minutes,
    )

"""Trips that share an id, told apart so that one trip is one run of one bus.

A second bus may double a trip under its id, each bus may number its own trips from 1, and a counter that was not signed
in may write ****** for every trip. Each such trip gets a `run`, which is part of its identity from then on.
"""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from busplan.cleaning.trip_times import CLOCK
from busplan.findings import Findings
from busplan.reading.examples import report
from busplan.reading.shapes import Shape

CHECK = "a trip_id is one trip"
# What systems write where they do not know the trip.
IS_PLACEHOLDER = pl.col("trip_id").str.contains(r"(?i)^(\W+|0+|-1|9{3,}|x+|n/?a|nan|none|null|unknown|unassigned)$")
# These times are in seconds, and were set by judgement.
# A bus that takes over a trip starts between so long before the first one's last stop, and so long after it.
RELIEF = (-2 * 60, 30 * 60)
# Rows of a stop that are further apart are of two visits.
LONGEST_VISIT = 5 * 60
# Between two of its rows, a bus gains or loses at most so much on the usual times.
LARGEST_DELAY = 10 * 60
# Where no usual times are known, a run ends with a pause of this length.
LONGEST_PAUSE = 20 * 60
# A placeholder that lasts so many times as long as the usual trip is of several runs.
LONGEST_RUN_FACTOR = 1.5
ROUTE = ["line", "direction", "pattern"]
BUS, STOP = pl.col("vehicle_id"), pl.col("stop")
HAS_SEVERAL_BUSES = BUS.min().over("trip") < BUS.max().over("trip")
# For each stop, the seconds from the start of a trip to its visits there. A loop has two at its terminal.
UsualTimes = dict[str, list[float]]


def doubtful_lines(ends: pl.DataFrame) -> pl.Series:
    """The lines on which an id may be several trips', as the first and last rows of each `trip` and bus show."""
    is_unplaced = IS_PLACEHOLDER & pl.col("trip_start").is_null()
    return ends.drop_nulls("trip_id").filter(HAS_SEVERAL_BUSES | is_unplaced)["line"]


def with_runs(rows: pl.DataFrame, shape: Shape, findings: Findings) -> pl.DataFrame:
    """The rows are as `trip_times.with_trips` gives them. `run` stays null where an id is one trip's."""
    is_numbered = rows["stop_sequence"].count() > 0 and not shape.is_door_log
    stop = pl.col("stop_sequence" if is_numbered else "stop_id").cast(pl.String)
    columns = ["trip", "file", "row", *ROUTE, "trip_id", "trip_start", "vehicle_id", "door", "clock", "near"]
    own = rows.select(*columns, stop=stop).with_row_index("index").drop_nulls("trip_id")

    own = own.join(_by_bus(own, is_numbered), on="index", how="left", maintain_order="left")
    # A start tells a bus's runs apart already.
    unstarted = own.filter(pl.col("trip_start").is_null()).with_columns(group=pl.struct("trip", "bus").hash())
    turns = _by_time(unstarted, is_numbered) if rows["clock"].count() else _by_order(unstarted)
    own = own.join(turns, on="index", how="left", maintain_order="left")
    shared = own.filter(pl.col("bus").is_not_null() | pl.col("turn").is_not_null())
    shared = shared.with_columns(run=pl.format("{} {}", pl.col("bus").fill_null(""), pl.col("turn").fill_null(0)))
    shared = shared.filter(pl.col("run").n_unique().over("trip") > 1)
    _say_what_was_split(shared, findings)
    if shared.is_empty():
        return rows
    return rows.with_row_index("index").update(shared.select("index", "run"), on="index").drop("index")


def _by_bus(rows: pl.DataFrame, is_numbered: bool) -> pl.DataFrame:
    """The `bus` of each row of the trips that several ran, unless one took over from the other on the way."""
    rows = rows.filter(HAS_SEVERAL_BUSES).sort("file", "row")
    # A bus that is blank, or seen at a single stop, is a slip for that of the rows around it.
    bus = pl.when(STOP.n_unique().over("trip", BUS) > 1).then(BUS)
    rows = rows.with_columns(bus=bus).with_columns(pl.col("bus").forward_fill().backward_fill().over("trip"))

    stops = rows.drop_nulls("stop").group_by("trip", "stop").agg(buses=pl.col("bus").n_unique())
    shared_stops = stops.filter(pl.col("buses") > 1).group_by("trip").len()
    # A bus and its relief both stop where they meet.
    apart = shared_stops.filter(pl.col("len") > 1).select("trip")
    if not is_numbered:
        # Without numbers, trips may have rows at different stops, so their times must tell.
        spans = rows.group_by("trip", "bus").agg(first=CLOCK.min(), last=CLOCK.max()).sort("first", "last", "bus")
        pause = pl.col("first") - pl.col("last").shift().over("trip")
        apart = pl.concat([apart, spans.filter(~pause.is_between(*RELIEF)).select("trip")])
    return rows.join(apart, on="trip", how="semi").select("index", "bus")


def _by_order(rows: pl.DataFrame) -> pl.DataFrame:
    """With no times, a placeholder's `turn` is how often its stop has come before in the file."""
    rows = rows.filter(IS_PLACEHOLDER).sort("file", "row")
    return rows.select("index", turn=pl.int_range(pl.len()).over("group", "file", "stop", "door"))


def _by_time(rows: pl.DataFrame, is_numbered: bool) -> pl.DataFrame:
    """The `turn` of each row of the groups that go along their route more than once."""
    rows = rows.drop_nulls("near")
    repeating = _repeating_groups(rows)
    is_repeating = pl.col("group").is_in(repeating.implode())
    suspects = rows.filter(is_repeating).sort("near", "file", "row")
    sound = rows.remove(is_repeating).join(suspects, on=ROUTE, how="semi", nulls_equal=True)
    usual = _usual_times(sound)
    turns = [pl.DataFrame(schema={"index": pl.UInt32, "turn": pl.Int64})]
    for own in suspects.partition_by("group"):
        visits = own.select("stop", "near").rows()
        own_turns = _follow_runs(visits, usual.get(own.select(ROUTE).row(0), {}), is_numbered)
        turns.append(own.select("index", turn=pl.Series(own_turns, dtype=pl.Int64)))
    return pl.concat(turns)


def _repeating_groups(rows: pl.DataFrame) -> pl.Series:
    """Those that visit half their stops again in the same order, and placeholders that last far too long.

    A trip that goes out and back visits its stops again too, but in the opposite order.
    """
    first, last = pl.col("first"), pl.col("last")
    stops = rows.group_by("group", "stop").agg(pl.col(*ROUTE, "trip_id").first(), first=CLOCK.min(), last=CLOCK.max())
    is_visited_again = last - first > LONGEST_VISIT
    groups = stops.group_by("group").agg(
        pl.col(*ROUTE, "trip_id").first(),
        share=is_visited_again.mean(),
        order=pl.corr(first.filter(is_visited_again), last.filter(is_visited_again)).fill_nan(None),
        seconds=last.max() - first.min(),
    )
    repeats_its_route = (pl.col("share") >= 1 / 2) & (pl.col("order") > 0)
    usual_seconds = pl.col("seconds").filter(~IS_PLACEHOLDER).median().over(ROUTE).fill_null(0)
    lasts_too_long = IS_PLACEHOLDER & (pl.col("seconds") > LONGEST_RUN_FACTOR * usual_seconds)
    return groups.filter(repeats_its_route | lasts_too_long)["group"]


def _usual_times(rows: pl.DataFrame) -> dict[tuple[str, ...], UsualTimes]:
    """For each route, from its trips that have an id of their own."""
    visits = rows.sort("group", "near", "file", "row").filter(pl.struct("group", "stop").rle_id().is_first_distinct())
    visits = visits.with_columns(
        nth=pl.int_range(pl.len()).over("group", "stop"), seconds=pl.col("near") - pl.col("near").min().over("group")
    )
    medians = visits.group_by(*ROUTE, "stop", "nth").agg(pl.col("seconds").median()).sort("nth")
    usual: dict[tuple[str, ...], UsualTimes] = {}
    for *route, stop, _, seconds in medians.rows():
        usual.setdefault(tuple(route), {}).setdefault(stop, []).append(seconds)
    return usual


@dataclass
class Run:
    """A bus on its way. `start` is when it would have left, had it kept the usual times up to its last stop."""

    turn: int
    last_stop: str = ""
    last_time: int = 0
    start: float | None = None
    visits: Counter[str] = field(default_factory=Counter)

    def misfit(self, stop: str, time: int, usual: UsualTimes, is_numbered: bool) -> float | None:
        """By how many seconds a row misses this run, or None if it cannot be of it."""
        pause = time - self.last_time
        if stop == self.last_stop:
            return pause if pause <= LONGEST_PAUSE else None
        times_here = usual.get(stop, [])
        if self.visits[stop] >= max(len(times_here), 1):
            # With nothing to compare it to, a bus that has not paused may be on a route that passes a stop twice.
            may_pass_again = not usual and not is_numbered and pause < LONGEST_VISIT
            return pause if may_pass_again else None
        if not times_here or self.start is None:
            return LARGEST_DELAY if pause <= LONGEST_PAUSE else None
        delay = min(abs(time - seconds - self.start) for seconds in times_here)
        return delay if delay <= LARGEST_DELAY else None

    def visit(self, stop: str, time: int, usual: UsualTimes) -> None:
        if stop != self.last_stop:
            self.visits[stop] += 1
        if times_here := usual.get(stop, [])[: self.visits[stop]]:
            self.start = time - times_here[-1]
        self.last_stop = stop
        self.last_time = time


def _follow_runs(visits: list[tuple[str, int]], usual: UsualTimes, is_numbered: bool) -> list[int]:
    """Each visit, in order of time, goes to the run that it fits best, or starts a new one."""
    runs: list[Run] = []
    turns = []
    for stop, time in visits:
        misfits = {run.turn: run.misfit(stop, time, usual, is_numbered) for run in runs}
        fitting = [(misfit, turn) for turn, misfit in misfits.items() if misfit is not None]
        if fitting:
            _, turn = min(fitting)
        else:
            turn = len(runs)
            runs.append(Run(turn))
        runs[turn].visit(stop, time, usual)
        turns.append(turn)
    return turns


def _say_what_was_split(shared: pl.DataFrame, findings: Findings) -> None:
    trips = (
        shared.sort("file", "row")
        .group_by("trip", maintain_order=True)
        .agg(
            pl.col("file", "row", "line", "trip_id").first(),
            rows=pl.len(),
            runs=pl.col("run").n_unique(),
            buses=pl.col("bus").n_unique(),
            one_bus=pl.col("bus").min(),
            other_bus=pl.col("bus").max(),
        )
    )
    is_of_buses = (pl.col("buses") > 1) & ~IS_PLACEHOLDER
    text = "trip {trip_id} of line {line} has rows of buses {one_bus} and {other_bus}, and is taken as {runs} trips."
    remedy = (
        'If each bus numbers its own trips, say so under [counts.columns]: trip_id = ["vehicle", "trip"] or the like. '
        'If the vehicles ran coupled as one, set vehicle_id = "" there, and door to their column.'
    )
    report(findings, CHECK, "warning", trips.filter(is_of_buses), text, remedy)
    text = "trip {trip_id} of line {line} goes along its route {runs} times, and is taken as {runs} trips."
    report(findings, CHECK, "warning", trips.filter(~is_of_buses), text, "Give each trip an id of its own.")

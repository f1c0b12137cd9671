"""Numbers for stops that have none: by their times, by the GTFS feed, or by the order of the rows."""

from collections import Counter
from itertools import chain, groupby

import numpy as np
import polars as pl

from busplan.cleaning.door_logs import IS_NEW_STOP, ROUTE
from busplan.cleaning.feed_trips import feed_trips
from busplan.cleaning.routes import Visits, find_route
from busplan.findings import Findings
from busplan.problems import InputError, Problem, counted, listed, quoted
from busplan.reading.examples import first_file, in_file_order, report
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.study.settings import Gtfs

IN_TURN = pl.int_range(1, pl.len() + 1).over("trip").cast(pl.Float64)
BY_FILE = 'If the rows are in the order of the stops, add to study.toml:\n    [counts]\n    stop_order = "file"'
# These shares were set by judgement. The feed orders a direction if it has the first share of its stops, and nearly
# as many as its best direction has.
LEAST_KNOWN, NEARLY = 0.6, 0.9
# Rows are a door log if so many repeat a stop; or if so few are idle, and so many trips have their own list of stops.
REPEAT_SHARE, IDLE_SHARE, OWN_LIST_SHARE = 0.05, 0.02, 0.2
# A file lists a route again if under so many of its stops, and of the steps between them, are distinct.
DISTINCT_STOPS, DISTINCT_STEPS = 0.6, 0.8
Stops = tuple[str, ...]


def refuse_a_door_log(rows: pl.DataFrame) -> None:
    """Read as whole trips, a log would be as many patterns as trips, and its running times too short."""
    trips = rows.drop_nulls("trip_id").group_by("trip", *ROUTE).agg("stop_id")
    if trips.is_empty():
        return
    repeats, idle = rows.select(
        repeats=(~IS_NEW_STOP & pl.col("stop_id").is_not_null()).mean(),
        idle=(pl.sum_horizontal("boardings", "alightings") == 0).mean(),
    ).row(0)
    lists = trips.select(pl.struct(*ROUTE, "stop_id").n_unique(), routes=pl.struct(ROUTE).n_unique()).row(0)
    if repeats > REPEAT_SHARE or (idle < IDLE_SHARE and lists[0] > max(3 * lists[1], OWN_LIST_SHARE * trips.height)):
        text = "trips have " + (
            "several rows at a stop." if repeats > REPEAT_SHARE else "different stops, and no row without riders."
        )
        remedy = (
            "If a row is an opening of the doors, add to study.toml:\n    [counts]\n    door_log = true\n"
            "Otherwise add a stop_sequence column, and a door column if each door has its row."
        )
        raise InputError(Problem(text, remedy, first_file(rows)))


def numbered_by_time(rows: pl.DataFrame) -> pl.DataFrame:
    """Two stops within one minute are in the order that the line's other trips show."""
    elapsed = pl.col("near") - pl.col("near").min().over("trip")
    rows = rows.with_columns(elapsed=elapsed).with_columns(pl.col("elapsed").mean().over(*ROUTE, "stop_id"))
    return rows.sort("trip", "near", "elapsed", "file", "row").with_columns(stop_sequence=IN_TURN).drop("elapsed")


def numbered_by_file(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    rows = rows.sort("trip", "file", "row").with_columns(stop_sequence=IN_TURN)
    stop = pl.col("stop_id")
    # A list of stops that comes again is another day's or variant's, and must clash with the first, not follow it.
    is_repeated = (stop.drop_nulls().n_unique() < DISTINCT_STOPS * stop.count()) & (
        (pl.struct(stop, next=stop.shift()).n_unique() < DISTINCT_STEPS * pl.len()) | (stop == stop.shift()).any()
    )
    number = pl.col("stop_sequence")
    rows = rows.with_columns(pl.when(is_repeated.over("trip")).then(number.min().over("trip", stop)).otherwise(number))
    keys = {"id": stop, "number": stop.cast(pl.Float64, strict=False), "name": pl.col("stop_name").str.to_lowercase()}
    is_sorted = pl.any_horizontal((key > key.shift()).sum() == pl.len() - 1 for key in keys.values())
    lists = rows.group_by("trip").agg(pl.col("file", "row", "line").first(), size=pl.len(), is_sorted=is_sorted)
    suspect = lists.filter("is_sorted", (pl.col("size") > 3) | pl.col("is_sorted").all(), pl.col("size") > 2)
    suspect = suspect.sort("file", "row").unique("line", keep="first", maintain_order=True)
    remedy = "Check that against the route. If it is wrong, add a stop_sequence column or a GTFS feed."
    text = "the stops of line {line} look sorted by id or name, and are taken in that order."
    report(findings, "the rows are in the order of the route", "warning", suspect, text, remedy)
    return rows


def numbered_by_feed(
    rows: pl.DataFrame, feed: Feed, chosen: Gtfs, or_by_file: bool, findings: Findings
) -> pl.DataFrame:
    line_stops = rows.drop_nulls("line").select("line", "direction", "stop_sequence", "stop_id").unique()
    names = gtfs.counted_names(feed, set(rows["stop_id"].drop_nulls()))
    patterns: dict[str, dict[str | None, Counter[Stops]]] = {}
    scheduled = feed_trips(feed, chosen, line_stops, None, findings).filter("is_own").drop_nulls("direction")
    for line, direction, stops, number in (
        scheduled.group_by("line", "direction", "stops").len().sort("direction").rows()
    ):
        own = tuple(names.get(stop, stop) for stop in stops if stop)
        patterns.setdefault(line, {}).setdefault(direction, Counter())[own] += number

    parts, problems = [], []
    groups = (_by_direction(own, patterns.get(own["line"][0], {})) for own in in_file_order(rows).partition_by(ROUTE))
    for own_rows in chain.from_iterable(groups):
        line, direction, file, row = in_file_order(own_rows).select("line", "direction", "file", "row").row(0)
        orders = _orders(own_rows, patterns.get(line, {}))
        if len(orders) == 1:
            parts.append(_along(own_rows, orders[0], feed, findings))
        elif or_by_file:
            parts.append(numbered_by_file(own_rows, findings))
        else:
            cause = "has no such route" if line not in patterns else "has no direction with most of its stops"
            cause = "has several directions that fit it" if orders else cause
            subject = f"line {quoted(line)}, direction {quoted(direction or '')}"
            text = f"the stops of {subject} have no order: {feed.name} {cause}."
            remedy = f"Add a stop_sequence column, or use the feed's names for lines, directions and stops. {BY_FILE}"
            problems.append(Problem(text, remedy, file, row))
    if problems:
        raise InputError(*problems)
    return pl.concat(parts).sort("trip", "stop_sequence")


def _by_direction(rows: pl.DataFrame, directions: dict[str | None, Counter[Stops]]) -> list[pl.DataFrame]:
    """Totals or means by stop alone are of both ways, and can be parted where those share only their terminals."""
    seen = set(rows["stop_id"])
    if rows["direction"][0] or rows["trip_id"].count() or len(directions) != 2:
        return [rows]
    orders = {name: _merged(patterns, seen) for name, patterns in directions.items()}
    one, other = orders.values()
    if len(one) < 3 or len(other) < 3 or set(one[1:-1]) & set(other) or set(other[1:-1]) & set(one):
        return [rows]
    stop, parts = pl.col("stop_id"), []
    is_shared = stop.is_in(set(one) & set(other))
    for nth, (name, order) in enumerate(orders.items()):
        # At a terminal, riders board the way that starts there. The first way accounts for the row.
        own = rows.filter(stop.is_in(order) if nth else ~stop.is_in(other) | is_shared).with_columns(
            boardings=pl.when(is_shared & (stop != order[0])).then(0.0).otherwise("boardings"),
            alightings=pl.when(is_shared & (stop != order[-1])).then(0.0).otherwise("alightings"),
            rows=pl.when(is_shared & bool(nth)).then(0).otherwise("rows"),
        )
        parts.append(own.with_columns(direction=pl.lit(name), trip=-pl.col("trip") if nth else pl.col("trip")))
    return parts


def _orders(rows: pl.DataFrame, directions: dict[str | None, Counter[Stops]]) -> list[Stops]:
    """Those of the feed's directions that fit these rows best: by their stops, then by name, then by their riders."""
    nets = rows.drop_nulls("stop_id").group_by("stop_id").agg((pl.col("boardings") - pl.col("alightings")).sum())
    net = dict(nets.rows())
    known = {name: len(net.keys() & set().union(*patterns)) for name, patterns in directions.items()}
    least = max(NEARLY * max(known.values(), default=0), LEAST_KNOWN * len(net), 1)
    fitting = [name for name in directions if known[name] >= least]
    fitting = [name for name in fitting if name == rows["direction"][0]] or fitting
    orders = {_merged(directions[name], set(net)) for name in fitting}
    # In the wrong order riders alight before they board.
    possible = [
        order
        for order in orders
        if sum(net[stop] * place for place, stop in enumerate(order) if order.count(stop) == 1) < 0
    ]
    return possible if len(orders) > 1 and possible and sum(map(abs, net.values())) else list(orders)


def _merged(patterns: Counter[Stops], wanted: set[str]) -> Stops:
    """The wanted stops in the order of the commonest pattern that has them all, or else of all patterns together."""
    lists = [
        tuple(stop for stop in stops if stop in wanted) for stops in sorted(patterns, key=lambda p: (-patterns[p], p))
    ]
    ids = sorted(set().union(*lists))
    if whole := [stops for stops in lists if len(set(stops)) == len(ids)]:
        return whole[0]
    cells = [
        (trip, ids.index(stop), at, 0)
        for trip, stops in enumerate(filter(None, lists))
        for at, stop in enumerate(stops)
    ]
    return tuple(ids[stop] for stop in find_route(Visits(*np.array(cells).T)).stops)


def _along(rows: pl.DataFrame, order: Stops, feed: Feed, findings: Findings) -> pl.DataFrame:
    order = tuple(stop for stop, _ in groupby(order))
    places = pl.DataFrame({"stop_id": order}).with_row_index("place", 1).group_by("stop_id").agg("place")
    rows = rows.join(places, on="stop_id", how="left", maintain_order="left")
    unknown = in_file_order(rows.filter(pl.col("place").is_null()))
    if unknown.height:
        stops = unknown["stop_id"].fill_null("").unique(maintain_order=True)
        text = (
            f"{feed.name} has no stop {listed(stops)} on line {quoted(rows['line'][0])} in this direction, "
            f"so {counted(float(unknown['boardings'].sum()), 'boarding')} cannot be placed."
        )
        problem = Problem(
            text,
            "Use the feed that was in force, or add a stop_sequence column.",
            *unknown.select("file", "row").row(0),
        )
        findings.add("counted stops are in the GTFS feed", "warning", [problem], unknown.height)
    # Of the rows of a stop that is served twice, the one with more ons is the earlier.
    nth = (pl.col("alightings") - pl.col("boardings")).fill_null(0).rank("ordinal").over("trip", "stop_id") - 1
    places_here, place = pl.col("place").list.len(), pl.col("place")
    rows = rows.with_columns(
        stop_sequence=place.list.get(nth % places_here).cast(pl.Float64),
        is_split=((places_here > 1) & (pl.len().over("trip", "stop_id") == 1)).fill_null(False),
    )
    # With one row for both visits, as at the terminal of a loop, riders board at the first and alight at the last.
    last = rows.filter("is_split").with_columns(
        stop_sequence=place.list.last().cast(pl.Float64),
        boardings=0.0,
        load=pl.lit(None, pl.Float64),
        rows=pl.col("rows") * 0,
    )
    first = rows.with_columns(alightings=pl.when("is_split").then(0.0).otherwise("alightings"))
    return pl.concat([first, last]).drop("place", "is_split")

"""The departures of a GTFS feed that are the study's: of its operator, open to riders, whole, and with a direction."""

from itertools import pairwise

import polars as pl

from busplan.cleaning.directions import LAST, doubtful_lines, settle_directions
from busplan.cleaning.legs import find_legs
from busplan.findings import Findings
from busplan.problems import InputError, Problem, listed
from busplan.reading.examples import first_of_each, report
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.reading.standards.own_routes import IS_BUS, OPERATOR, is_chosen, refuse_namesakes
from busplan.study.settings import SETTINGS_FILE, Gtfs
from busplan.warehouse import select

OWN_ROUTES = "the GTFS feed's routes are the study's lines"


def feed_trips(
    feed: Feed, chosen: Gtfs, line_stops: pl.DataFrame, listed_lines: pl.DataFrame | None, findings: Findings
) -> pl.DataFrame:
    """One row for each `departure`, of any day, with the columns of `gtfs.read_trips` and its legs' `trip_ids`.

    `line_stops` has the `line`, `direction`, `stop_sequence` and `stop_id` of the counts. `is_own` says that a line
    is counted or listed, and `is_frequency` that a departure is one of many in frequencies.txt.
    """
    lines = {*line_stops["line"], *(() if listed_lines is None else listed_lines["line"].drop_nulls())}
    trips = gtfs.read_trips(feed, lines)
    repeats = gtfs.read_frequencies(feed, trips)
    names = gtfs.counted_names(feed, set(line_stops["stop_id"].drop_nulls()))
    trips = _of_own_routes(feed, trips, chosen, lines, line_stops, names, listed_lines, findings)
    stations = dict(gtfs.read_stops(feed).drop_nulls("parent_station").select("stop_id", "parent_station").rows())
    trips = trips.with_columns(
        trip=pl.int_range(pl.len()),
        is_own=pl.col("line").is_in(lines),
        is_frequency=pl.col("trip_id").is_in(repeats["trip_id"].implode()),
    )
    in_order = line_stops.drop_nulls().unique().sort("stop_sequence", "stop_id")
    counted = in_order.group_by("line", "direction").agg(stops="stop_id").sort("line", "direction")
    trips = _with_legs_joined(trips.drop_nulls("stops"), stations, counted)
    closed = first_of_each(trips.filter("is_own", ~pl.col("can_board")), "line")
    text = "nobody may board {rows:,} of the trips of line {line}, such as {trip_id}, so they are not counted as run."
    report(findings, "scheduled trips can be boarded", "note", closed, text)
    trips = _with_directions(trips.filter("can_board"), stations, names, counted)

    trips = trips.join(repeats, on="trip_id", how="left", maintain_order="left")
    shift = (pl.col("departs") - pl.col("trip_start")).fill_null(0)
    return trips.drop("trip").with_columns(
        pl.col("trip_start", "trip_end") + shift,
        stop_seconds=(pl.col("stop_seconds") - pl.col("trip_start")).list.eval(pl.element().clip(0)),
        # One bus cannot run all the departures that a trip of frequencies.txt stands for.
        block_id=pl.when(~pl.col("is_frequency")).then("block_id"),
        departure=pl.int_range(pl.len()),
    )


def _places(names: dict[str, str]) -> pl.Expr:
    return pl.col("stops").list.eval(pl.element().replace(names)) if names else pl.col("stops")


def _with_legs_joined(trips: pl.DataFrame, stations: dict[str, str], counted: pl.DataFrame) -> pl.DataFrame:
    loops = counted.filter(pl.len().over("line") == 1, pl.col("stops").list.first() == LAST)["line"]
    single = trips.filter("is_own", ~pl.col("is_frequency")).with_columns(
        _places(stations),
        start="trip_start",
        end="trip_end",
        bus="block_id",
        is_loop=pl.col("line").is_in(loops.implode()),
    )
    legs = trips.join(find_legs(single), on="trip", how="left").with_columns(trip=pl.coalesce("first_leg", "trip"))
    lists = pl.col("stops", "stop_seconds")
    legs = legs.with_columns(lists.list.slice(pl.col("is_at_same_stop").fill_null(False).cast(pl.Int64)))
    by_trip = legs.sort("trip_start").group_by("trip")
    whole = by_trip.agg(lists.explode(), pl.col("trip_end").max(), pl.col("can_board").any(), trip_ids="trip_id")
    return trips.drop("stops", "stop_seconds", "trip_end", "can_board").join(whole, on="trip", maintain_order="left")


def _with_directions(
    trips: pl.DataFrame, stations: dict[str, str], names: dict[str, str], counted: pl.DataFrame
) -> pl.DataFrame:
    """Where the stops decide, a direction takes the name that the counts give the same stops."""
    along = pl.int_ranges(pl.col("stops").list.len())
    own = trips.filter("is_own").select(
        "trip", "line", "direction", "file", "route_id", _places(stations), last_stop=LAST, is_trip=True,
        along=along, net=along * 0.0, counted_stops=_places(names),
    )  # fmt: skip
    # Two routes of one name need not number their directions alike.
    lines = pl.concat([doubtful_lines(own), own.filter(pl.col("route_id").n_unique().over("line") > 1)["line"]])
    settled = settle_directions(own, lines, Findings())
    changed = settled.join(own, on=["trip", "direction"], how="anti")["line"].unique()
    parts = [settled.filter(~pl.col("line").is_in(changed.implode()))]
    for line in changed:
        ways = settled.filter(line=line).sort(pl.col("stops").list.len(), "trip")
        longest = dict(ways.drop_nulls("direction").select("direction", "counted_stops").rows())
        new_names = _names_in_counts(longest, dict(counted.filter(line=line).select("direction", "stops").rows()))
        parts.append(ways.with_columns(pl.col("direction").replace(new_names)))
    trips = trips.with_columns(direction=pl.coalesce("direction", "from " + pl.col("stops").list.first()))
    return trips.update(pl.concat(parts).select("trip", "direction"), on="trip", include_nulls=True)


def _names_in_counts(scheduled: dict[str, list[str]], counted: dict[str, list[str]]) -> dict[str, str]:
    """Both have the stops of each direction. One that was not counted keeps its name, unless the other took it."""
    fits = [(_steps_in_common(scheduled[way], counted[name]), way, name) for way in scheduled for name in counted]
    names: dict[str, str] = {}
    for steps, way, name in sorted(fits, reverse=True):
        if steps and way not in names and name not in names.values():
            names[way] = name
    return {way: f"{way} (2)" for way in scheduled if way in names.values()} | names


def _steps_in_common(scheduled: list[str], counted: list[str]) -> int:
    place = {stop: index for index, stop in reversed(list(enumerate(scheduled)))}
    return sum(place[one] < place[other] for one, other in pairwise(stop for stop in counted if stop in place))


def _of_own_routes(
    feed: Feed,
    trips: pl.DataFrame,
    chosen: Gtfs,
    lines: set[str],
    line_stops: pl.DataFrame,
    names: dict[str, str],
    listed_lines: pl.DataFrame | None,
    findings: Findings,
) -> pl.DataFrame:
    """The trips of the study's operator, with the `line` by which the study knows them."""
    for name, values in chosen:
        known = sorted(trips[name].drop_nulls().unique())
        if known and values and not set(values) & set(known):
            text = f"gtfs.{name} names {listed(values)}, which no route of {feed.name} has."
            raise InputError(Problem(text, f"It has {listed(known, 20)}.", SETTINGS_FILE))
    trips = trips.filter(is_chosen(chosen))
    if len(lines & set(trips["route_id"])) > len(lines & set(trips["line"])):
        trips = trips.with_columns(line="route_id")
    is_ours, is_other_mode = pl.col("line").is_in(lines), ~IS_BUS & (not chosen.route_type)
    trips = trips.filter(is_ours | ~is_other_mode)
    doubtful = trips.filter(is_ours, (pl.col("route_id").n_unique().over("line") > 1) | is_other_mode)

    route = pl.col("line", "route_id", "agency_id", "route_type")
    stops = doubtful.select(route, operator=OPERATOR, is_other_mode=is_other_mode, stop_id=_places(names))
    counted = line_stops.select("line", "stop_id").unique()
    routes = select("own_routes", route_stops=stops.explode("stop_id").unique(), counted_stops=counted)
    routes, served = routes.with_columns(file=pl.lit(feed.name)), pl.col("served")
    text = "the only route {line} is no bus, and serves no counted stop of that line, so it is not used."
    remedy = "If it is the line, add to study.toml:\n    [gtfs]\n    route_type = [3, {route_type}]"
    report(findings, OWN_ROUTES, "warning", routes.filter(is_other_mode, served == 0), text, remedy)
    routes = routes.remove(is_other_mode, served == 0)
    text = "line {line} is no bus line (route_type {route_type}), and is planned with buses like the others."
    remedy = "Leave it out with [counts.filter]; or, to silence this, list its route_type under [gtfs]."
    report(findings, OWN_ROUTES, "warning", routes.filter(is_other_mode), text, remedy)
    unclear = routes.filter(pl.col("is_unclear") & (not chosen.agency_id))
    if listed_lines is not None:
        complete = listed_lines.drop_nulls(["cycle_minutes", "current_trips"])
        refuse_namesakes(feed, unclear.join(complete, on="line", how="anti"), findings)
    kept = routes.join(unclear, on="route_id", how="anti")
    return trips.join(doubtful.join(kept, on="route_id", how="anti"), on="route_id", how="anti", maintain_order="left")

"""A log of door openings, made into trips that have a row for every stop of their route."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from busplan.cleaning.corrections import OFF_ROUTE, report_off_route
from busplan.cleaning.directions import visits_of
from busplan.cleaning.doors import MOVES, NET, added_up
from busplan.cleaning.placing import place
from busplan.cleaning.routes import find_branches, find_route, place_on_route
from busplan.cleaning.trip_times import CLOCK, with_trip_times
from busplan.findings import Findings
from busplan.problems import Problem, counted, quoted
from busplan.reading.examples import in_file_order
from busplan.reading.tables import Account
from busplan.study.periods import Period

NO_STOP = re.compile(r"0+|-1|9{3,}")
ROUTE = ["line", "direction", "pattern"]
STOP_FACTS = ["stop_id", "stop_name", "stop_lat", "stop_lon"]
# These numbers were set by judgement, and tried on Salvador's trips stripped to a door log (benchmarks/reading.py).
# A real stop has the same two neighbours on this share of its visits, of which it has more than SURE_TRIPS.
NEIGHBOUR_SHARE = 0.6
# A log is in order of time if this share of its rows are. A warning is given when over that share of trips are not.
IN_ORDER_SHARE, OUT_OF_ORDER_SHARE = 0.9, 0.1
# A route's ends are where at least this share of its trips open their doors. Stops beyond are a depot's, or a detour.
END_SHARE = 0.1
# The place of a stop that fewer trips show is unsure, so it is on the route only in periods in which it is used.
SURE_TRIPS = 3
# In a log kept in order of time, two stops at one time are probably in the order of their rows.
TIE_WEIGHT = 0.01
IS_NEW_STOP = pl.any_horizontal(pl.col("trip", "stop_id").ne_missing(pl.col("trip", "stop_id").shift()))


def without_off_route(rows: pl.DataFrame, named: tuple[str, ...] | None, account: Account) -> pl.DataFrame:
    """An id such as 0 or 9999 is a stop only if it keeps its place: at one point of the trips, or two."""
    stop = pl.col("stop_id")
    marks = [each for each in rows["stop_id"].drop_nulls().unique() if NO_STOP.fullmatch(each)]
    is_off = stop.is_in(named or [])
    if named is None and marks:
        visits = rows.filter(IS_NEW_STOP).with_columns(stop.shift(by).over("trip").alias(str(by)) for by in (1, -1))
        own = visits.filter(stop.is_in(marks)).group_by("line", "stop_id")
        # A real stop mostly has the same few neighbours.
        usual = [pl.col(by).unique_counts().top_k(2).sum() / pl.len() for by in ("1", "-1")]
        real = own.agg(is_real=(pl.max_horizontal(usual) > NEIGHBOUR_SHARE) & (pl.len() > SURE_TRIPS))
        rows = rows.join(real, on=["line", "stop_id"], how="left", maintain_order="left")
        is_off = ~pl.col("is_real").fill_null(True)
    is_off = is_off.fill_null(False) | stop.is_null()
    report_off_route(rows.filter(is_off).with_columns(ons="boardings").sort("file", "row"), "stop_id", account.findings)
    return account.put_aside(rows, is_off, OFF_ROUTE).drop("is_real", strict=False)


def find_links(rows: pl.DataFrame) -> pl.DataFrame:
    """On how many `trips` of any line a `stop_id` comes shortly before a `later` one."""
    visits = rows.filter(IS_NEW_STOP).select("trip", "stop_id", "along")
    is_sure = (pl.col("trip") == pl.col("next_trip")) & (pl.col("along") < pl.col("next_along"))
    links = (
        visits.with_columns(pl.all().shift(-ahead).name.prefix("next_"))
        .filter(is_sure)
        .select("stop_id", later="next_stop_id")
        for ahead in (1, 2, 3)
    )
    return pl.concat(links).group_by("stop_id", "later").agg(trips=pl.len())


def as_whole_trips(rows: pl.DataFrame, periods: Mapping[str, Period], account: Account) -> pl.DataFrame:
    """`along` rises along each trip's rows."""
    rows = rows.with_columns(visit=pl.struct("trip", "stop_id").rle_id())
    visits = (
        rows.filter(IS_NEW_STOP)
        .drop(MOVES)
        .join(rows.group_by("visit").agg(pl.col(MOVES).sum()), on="visit", maintain_order="left")
    )
    links = find_links(rows)
    placed = pl.concat(_placed(own, links, account.findings) for own in visits.partition_by(ROUTE))
    rows = rows.drop("stop_sequence").join(placed, on="visit", maintain_order="left")
    rows = with_trip_times(rows, pl.col("start").round().cast(pl.Int64), pl.col("end").round().cast(pl.Int64))
    rows = added_up(rows.drop("visit", "start", "end"), ["trip", "stop_sequence"], account)

    passed = _passed_stops(rows, periods)
    return pl.concat([rows, passed], how="diagonal").drop("variant").sort("trip", "stop_sequence")


def _passed_stops(rows: pl.DataFrame, periods: Mapping[str, Period]) -> pl.DataFrame:
    """A row with no riders for each stop that a trip within a period passes. It goes by the trip's first row."""
    own = [*MOVES, "load", "rows", "stop_sequence", "stop_time", "stop_time_day", *STOP_FACTS]
    trips = rows.unique("trip", keep="first").drop(*own, pl.selectors.ends_with("_unread"))
    trips = trips.with_columns(
        slot=trips["period"].fill_null(place(trips, periods, trips["trip_start"].count() > 0)["period"])
    )
    stop = [*ROUTE, "variant", "stop_sequence", "stop_id"]
    seen = rows.select("trip", *stop).join(trips.select("trip", "slot"), on="trip")
    stops = seen.group_by(stop).agg(is_sure=pl.len() >= SURE_TRIPS, slots=pl.col("slot").unique())
    passed = trips.drop_nulls("slot").join(stops, on=stop[:-2], nulls_equal=True)
    passed = passed.filter(pl.col("is_sure") | pl.col("slots").list.contains(pl.col("slot")))
    passed = passed.join(rows, on=["trip", "stop_sequence"], how="anti").drop("slot", "slots", "is_sure")
    # A trip with no counter stays one.
    nobody = rows.group_by("trip").agg(pl.when(pl.col(name).count() > 0).then(0.0).alias(name) for name in MOVES)
    return passed.join(nobody, on="trip").with_columns(rows=pl.lit(0, rows.schema["rows"]))


def _placed(own: pl.DataFrame, links: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """For one direction: each visit's place, with its trip's variant and times."""
    visits, ids = visits_of(own.with_columns(net=NET))
    known = links.filter(pl.col("stop_id").is_in(ids.implode()), pl.col("later").is_in(ids.implode()))
    elsewhere = np.zeros((len(ids), len(ids)))
    elsewhere[ids.search_sorted(known["stop_id"]), ids.search_sorted(known["later"])] = known["trips"]
    is_in_order = own.select((pl.col("row").diff().over("trip") > 0).mean().fill_null(1) > IN_ORDER_SHARE).item()
    route = find_route(visits, elsewhere, TIE_WEIGHT if is_in_order else 0)
    index, goes_back = place_on_route(visits, route)
    _check_order(own, goes_back, findings)
    placed = own.select("visit", "trip", "clock", "stop_id").with_columns(
        stop_sequence=pl.Series(index + 1.0), variant=find_branches(visits.trip, index), usual=route.clock[index]
    )
    # A bus that opens no door near its terminals still runs from one to the other.
    usual = pl.col("usual")
    ends = placed.group_by("variant", "trip").agg(first=usual.min(), last=usual.max())
    ends = ends.group_by("variant").agg(
        pl.col("first").quantile(END_SHARE, "lower"), pl.col("last").quantile(1 - END_SHARE, "higher")
    )
    placed = placed.join(ends, on="variant", maintain_order="left").with_columns(
        start=(CLOCK.min() - (usual.min() - pl.col("first").first()).clip(0)).over("trip"),
        end=(CLOCK.max() + (pl.col("last").first() - usual.max()).clip(0)).over("trip"),
    )
    return placed.select("visit", "stop_sequence", "variant", "start", "end")


def _check_order(own: pl.DataFrame, goes_back: np.ndarray, findings: Findings) -> None:
    against, trips = in_file_order(own.filter(pl.Series(goes_back))), own["trip"].n_unique()
    problems = []
    if (number := against["trip"].n_unique()) > OUT_OF_ORDER_SHARE * trips:
        text = (
            f"{number:,} of {counted(trips, 'trip')} of line {quoted(own['line'][0])}, direction "
            f"{quoted(own['direction'][0])} make their stops in another order than most, and are put in the usual one."
        )
        remedy = "Check that a trip_id is one run in one direction. If the line has variants, add a pattern column."
        problems.append(Problem(text, remedy, against["file"][0], against["row"][0]))
    findings.add("trips agree on the order of stops", "warning", problems)

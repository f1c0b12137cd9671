"""Which of a feed's routes are the study's lines. In a regional feed, a train or another town's bus may be "7" too."""

import polars as pl

from busplan.findings import Findings
from busplan.problems import InputError, Problem, assignment, listed, quoted
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import Feed
from busplan.study.settings import SETTINGS_FILE, Gtfs

# Buses and trolleybuses, with the extended types of coaches, buses and trolleybuses.
IS_BUS = pl.col("route_type").str.contains(r"^(3|11|[27]\d\d|800)$").fill_null(True)
MODE = pl.when(IS_BUS).then(pl.lit("3")).otherwise("route_type")
OPERATOR = pl.struct("agency_id", mode=MODE)


def is_chosen(chosen: Gtfs) -> pl.Expr:
    """A feed of one agency need not name it, so a blank passes."""
    named = {name: values for name, values in chosen if values}
    return pl.all_horizontal(
        pl.col("route_id").is_not_null(),
        *(pl.col(name).is_in(values).fill_null(True) for name, values in named.items()),
    )


def own_trips(
    feed: Feed,
    trips: pl.DataFrame,
    chosen: Gtfs,
    line_stops: pl.DataFrame,
    listed_lines: pl.DataFrame | None,
    findings: Findings,
) -> pl.DataFrame:
    """The trips of the study's operator, with the `line` by which the study knows them.

    Of routes with one name, those that serve the line's counted stops are kept, and then buses.
    """
    for name, values in chosen:
        known = sorted(trips[name].drop_nulls().unique())
        if known and values and not set(values) & set(known):
            text = f"gtfs.{name} names {listed(values)}, which no route of {feed.name} has."
            raise InputError(Problem(text, f"It has {listed(known, 20)}.", SETTINGS_FILE))
    trips = trips.filter(is_chosen(chosen))
    lines = {*line_stops["line"], *(() if listed_lines is None else listed_lines["line"].drop_nulls())}
    if len(lines & set(trips["route_id"])) > len(lines & set(trips["line"])):
        trips = trips.with_columns(line="route_id")
    is_ours = pl.col("line").is_in(lines)
    trips = trips.filter(is_ours | IS_BUS | bool(chosen.route_type))
    is_doubtful = (pl.col("route_id").n_unique().over("line") > 1) | (~IS_BUS & (not chosen.route_type))
    if (doubtful := trips.filter(is_ours, is_doubtful).unique("trip_id")).is_empty():
        return trips

    routes, served = _with_stops_served(feed, doubtful, line_stops), pl.col("served")
    # A short working of the line serves few of its stops, but hardly any others.
    is_part = (served > 1) & (served >= pl.col("stops") / 2)
    routes = routes.filter((served >= served.max().over("line") / 2) | is_part | _is_variant(served))
    routes = routes.filter(IS_BUS | ~IS_BUS.any().over("line") | bool(chosen.route_type))
    strangers = routes.filter(~IS_BUS, served == 0, not chosen.route_type)
    problems = [
        Problem(
            f"the only route {quoted(line)} is no bus, and serves no counted stop of that line, so it is not used.",
            f"If it is the line, add to study.toml:\n    [gtfs]\n    route_type = [3, {kind}]",
            feed.name,
        )
        for line, kind in strangers.select("line", "route_type").sort("line").rows()
    ]
    findings.add("the GTFS feed's routes are the study's lines", "warning", problems)
    routes = routes.join(strangers, on="route_id", how="anti")
    # Two operators at the counted stops run the line together.
    is_open = (OPERATOR.n_unique() > 1) & (served.max() == 0) & (not chosen.agency_id)
    unclear = routes.filter(is_open.over("line"))
    if listed_lines is not None:
        complete = listed_lines.drop_nulls(["cycle_minutes", "current_trips"])
        refuse_namesakes(feed, unclear.join(complete, on="line", how="anti"), findings)
    kept = routes.join(unclear, on="route_id", how="anti")
    return trips.join(doubtful.join(kept, on="route_id", how="anti"), on="route_id", how="anti")


def _is_variant(served: pl.Expr) -> pl.Expr:
    """The line's own operator may run a branch of it that was not counted."""
    return (served > 0) & (served.max().over("line", OPERATOR) == served.max().over("line"))


def _with_stops_served(feed: Feed, trips: pl.DataFrame, line_stops: pl.DataFrame) -> pl.DataFrame:
    """One row per route: its `stops`, and how many of them are `served` stops of its line in the counts."""
    names = gtfs.counted_names(feed, set(line_stops["stop_id"].drop_nulls()))
    route = ["line", "route_id", "agency_id", "route_type"]
    stops = gtfs.read_patterns(feed, trips).select(*route, stop_id="stops").explode("stop_id")
    stops = stops.with_columns(pl.col("stop_id").replace(names)).unique()
    stops = stops.join(line_stops.with_columns(is_counted=True), on=["line", "stop_id"], how="left")
    return stops.group_by(route).agg(stops=pl.len(), served=pl.col("is_counted").count())


def refuse_namesakes(feed: Feed, routes: pl.DataFrame, findings: Findings) -> None:
    """Routes of different agencies or kinds are never added up for having one name."""
    problems = []
    routes = routes.filter(OPERATOR.n_unique().over("line") > 1).unique("route_id").sort("line", ~IS_BUS, "route_id")
    for (line,), same in routes.group_by("line", maintain_order=True):
        column = "agency_id" if same["agency_id"].n_unique() > 1 else "route_type"
        values = same[column].drop_nulls().unique(maintain_order=True)
        text = f"the routes {listed(same['route_id'])} are all called {quoted(line)}, with {column} {listed(values)}."
        remedy = f"Say which is yours in study.toml:\n    [gtfs]\n    {assignment(column, values[0])}"
        problems.append(Problem(text, remedy, feed.name))
    findings.add("a line is one operator's route", "error", problems)

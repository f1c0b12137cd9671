"""Which of a feed's routes are the study's lines. In a regional feed, a train or another town's bus may be "7" too."""

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, assignment, listed, quoted
from busplan.reading.examples import first_of_each, report
from busplan.reading.standards.feeds import Feed
from busplan.reading.tables import Account
from busplan.study.settings import Gtfs, Settings

# Buses and trolleybuses, with the extended types of coaches, buses and trolleybuses.
IS_BUS = pl.col("route_type").str.contains(r"^(3|11|[27]\d\d|800)$").fill_null(True)
MODE = pl.when(IS_BUS).then(pl.lit("3")).otherwise("route_type")
OPERATOR = pl.struct("agency_id", mode=MODE)


def is_chosen(chosen: Gtfs) -> pl.Expr:
    """A feed of one agency need not name it, so a blank passes."""
    named = {name: values for name, values in chosen if values}
    return pl.all_horizontal(
        True,
        *(pl.col(name).is_in(values).fill_null(True) for name, values in named.items()),
    )


class RouteChoice:
    """Which rows of a standard's counts are planned: by [gtfs], by the lines of [counts.filter], and by their mode."""

    def __init__(self, settings: Settings, routes: pl.DataFrame, account: Account) -> None:
        self._account, self._filter = account, settings.counts.filter
        self._is_chosen = is_chosen(settings.gtfs)
        # An operator of trams alone means to plan them.
        has_buses = routes.filter(self._is_chosen, IS_BUS, pl.col("line").is_not_null()).height > 0
        self._is_other_mode = ~IS_BUS & (has_buses and not settings.gtfs.route_type)

    def planned(self, rows: pl.DataFrame) -> pl.DataFrame:
        others = rows.filter(self._is_chosen, self._is_other_mode).drop_nulls("row")
        report(
            self._account.findings,
            "counted lines are bus lines",
            "warning",
            first_of_each(others, "line").drop("row"),
            "line {line} is no bus line (route_type {route_type}), and is not planned.",
            "To plan it too, or to silence this, list the route_type of all that you plan under [gtfs], as in [3, 0].",
        )
        is_planned = self._is_chosen & ~self._is_other_mode
        self._account.rows_filtered += rows.filter(~is_planned)["row"].count()
        rows = rows.filter(is_planned)
        if "line" in self._filter:
            is_known = pl.col("line").is_not_null()
            known = self._account.filtered(
                rows.filter(is_known), "line", rows["line"].drop_nulls(), self._filter["line"]
            )
            rows = pl.concat([known, rows.filter(~is_known)])
        return rows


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

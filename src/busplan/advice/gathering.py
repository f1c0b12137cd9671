"""The step that gathers what the advice starts from: today's lines, and the buses counted on them."""

from collections.abc import Sequence

import polars as pl

from busplan.results.month import Month
from busplan.results.schema import conform
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

LINE = ["period", "line"]


def gather_lines(
    settings: Settings,
    month: str,
    earlier: Sequence[Month],
    service: pl.DataFrame,
    counted_trips: pl.DataFrame,
    warehouse: Warehouse,
    **tables: pl.DataFrame,
) -> Tables:
    """`line_no` numbers the lines of all periods. An earlier month's trips come with the trips that were run then."""
    trips = [conform("counted_trips", counted_trips, month=month).with_columns(trips_then=pl.lit(None, pl.Float64))]
    for each in earlier:
        ran = each.table("service").filter(pl.col("current_trips") > 0).select(*LINE, trips_then="current_trips")
        trips.append(in_todays_periods(each.table("counted_trips").join(ran, on=LINE), each, settings))
    warehouse.put(
        **tables, service=service.with_row_index("line_no"), pooled_trips=pl.concat(trips), periods=periods_of(settings)
    )
    warehouse.make("counted_buses", month=month, scale=settings.demand.scale)
    return {"todays_lines": warehouse.select("todays_lines"), "counted_buses": warehouse.select("timed_buses")}


def periods_of(settings: Settings) -> pl.DataFrame:
    rows = [(name, period.minutes, period.days_name) for name, period in settings.periods.items()]
    return pl.DataFrame(rows, ["period", "minutes", "days"], orient="row")


def in_todays_periods(rows: pl.DataFrame, month: Month, settings: Settings) -> pl.DataFrame:
    """An earlier month's rows, under the names that the same hours and days have now. Other hours are left out."""
    names = {old: name for name, period in settings.periods.items() if (old := month.period_like(period))}
    return rows.filter(pl.col("period").is_in(list(names))).with_columns(pl.col("period").replace(names))

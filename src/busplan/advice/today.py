"""What the advice starts from: today's lines in periods that have the same days, and the buses counted on them."""

from collections.abc import Sequence

import polars as pl

from busplan.results.month import Month
from busplan.study.settings import Settings

LINE = ["period", "line"]
# A line that the counts show on fewer days than this share of the median line's is an occasional one. Its trips are
# no saving on other days, so it is left alone. The share asks for every day of up to four, and forgives one in five.
REGULAR_SHARE = 0.8


def todays_lines(
    settings: Settings, service: pl.DataFrame, fleet: pl.DataFrame, lines: pl.DataFrame, counted_trips: pl.DataFrame
) -> pl.DataFrame:
    """One row for each line of each period, numbered by `line_no`. `lines` is the result table of that name."""
    known = lines.unique(LINE).select(
        *LINE,
        "current_vehicle_type",
        "current_peak_load",
        "current_peak_stop_id",
        "current_crowded_share",
        is_type_known=pl.col("current_type_source") == "lines.csv",
    )
    places = fleet.select("period", current_vehicle_type="vehicle_type", current_places="capacity")
    days = counted_trips.group_by(LINE).agg(days_seen=pl.col("date").n_unique())
    is_occasional = pl.col("days_seen") < REGULAR_SHARE * pl.col("days_seen").median().over("period")
    minutes = {name: period.minutes for name, period in settings.periods.items()}
    return (
        service.drop("current_vehicle_type")
        .join(known, on=LINE, maintain_order="left")
        .join(places, on=["period", "current_vehicle_type"], maintain_order="left")
        .join(days, on=LINE, how="left", maintain_order="left")
        .with_columns(
            pl.col("current_trips", "boardings").fill_null(0),
            period_minutes=pl.col("period").replace_strict(minutes),
            is_occasional=(is_occasional & (pl.col("trips_source") == "counts")).fill_null(False),
        )
        .with_columns(bus_counts("current_"))
        .with_row_index("line_no")
    )


def bus_counts(prefix: str = "") -> list[pl.Expr]:
    """The buses that `trips` take: `shared_buses` if they move freely between lines, and `whole_buses` if not."""
    buses = pl.col(f"{prefix}trips") * pl.col("cycle_minutes") / pl.col("period_minutes")
    return [buses.alias(f"{prefix}shared_buses"), buses.round(9).ceil().alias(f"{prefix}whole_buses")]


def counted_buses(
    settings: Settings, lines: pl.DataFrame, spread: pl.DataFrame, counted_trips: pl.DataFrame, earlier: Sequence[Month]
) -> pl.DataFrame:
    """One row for each single trip of this month and the `earlier` ones, as it would be at today's trips.

    If a line ran 4 trips then and runs 6 now, a trip of then `stands_for` 1.5 buses, each with two thirds of its load.
    Where the counts are means, one row with no `day` stands for all buses of a pattern, and `sd` is how they vary.
    """
    ways = spread.with_row_index("way_no").join(lines.select(*LINE, "line_no", "current_trips"), on=LINE)
    ways = ways.rename({"trips": "way_trips"})
    trips = counted_trips.with_columns(
        day=_day("this month"), earlier_month=pl.lit(None, pl.String), trips_then=pl.lit(None, pl.Float64)
    )
    for month in earlier:
        # A day that is in two months' counts must not be planned on and tested on at once.
        older = _earlier_trips(settings, month).join(trips, on=["period", "day"], how="anti")
        trips = pl.concat([trips, older], how="diagonal_relaxed")
    stands_for = (pl.col("current_trips") / pl.col("trips_then")).fill_null(1)
    scale = settings.demand.scale
    names = ["line_no", "way_no", "period", "line", "direction", "way_trips"]
    singles = ways.filter(pl.col("counted_trips") > 0).drop("boardings").join(trips, on=[*LINE, "direction"])
    singles = singles.select(
        *names,
        "day",
        "earlier_month",
        "peak_stop_id",
        stands_for=stands_for,
        load=scale * pl.col("peak_load") / stands_for,
        boardings=scale * pl.col("boardings") / stands_for,
    )
    means = ways.filter(counted_trips=0).select(
        *names, "boardings", stands_for=1.0, load="mean_peak_load", sd="sd_peak_load"
    )
    return pl.concat([singles, means], how="diagonal_relaxed").sort("way_no", "day", "load", "boardings")


def _earlier_trips(settings: Settings, month: Month) -> pl.DataFrame:
    """Under the names that the same hours and days have now."""
    names = {old: name for name, period in settings.periods.items() if (old := month.period_like(period))}
    ran = month.table("service").filter(pl.col("current_trips") > 0).select(*LINE, trips_then="current_trips")
    trips = month.table("counted_trips").filter(pl.col("period").is_in(list(names))).join(ran, on=LINE)
    name = month.manifest["month"]
    return trips.with_columns(pl.col("period").replace(names), day=_day(name), earlier_month=pl.lit(name))


def _day(month: str) -> pl.Expr:
    """A month's trips that have no date are one day."""
    return pl.col("date").cast(pl.String).fill_null(month)

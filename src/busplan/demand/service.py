"""Today's service in each period: lines, cycles, trips, and riders at each stop."""

import polars as pl

from busplan.checks.vehicles import check_layovers, check_vehicles
from busplan.findings import Findings
from busplan.problems import Problem
from busplan.reading.study_tables import for_period
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse

# The share of all lines together weighs as so many of a line's own layovers.
LEAN_LAYOVERS = 3


def describe_service(
    settings: Settings,
    month: str,
    period: str,
    directions: pl.DataFrame,
    counted_patterns: pl.DataFrame,
    rare_patterns: pl.DataFrame,
    balanced_stops: pl.DataFrame,
    stop_times: pl.DataFrame,
    dates: pl.DataFrame,
    unusual_days: pl.DataFrame,
    vehicle_trips: pl.DataFrame,
    left_out_trips: pl.DataFrame,
    line_buses: pl.DataFrame,
    schedule: pl.DataFrame,
    scheduled_trips: pl.DataFrame,
    listed_lines: pl.DataFrame,
    lines_outside: pl.DataFrame,
    feed_lines: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
) -> Tables | None:
    """None where no line runs in the period."""
    schedule, lines = schedule.filter(period=period), for_period(listed_lines, "line", period)
    rules, own = settings.service, directions.filter(period=period)
    warehouse.put(
        directions=own,
        schedule=schedule,
        lines=lines,
        period_lines=pl.concat([own.select("line"), lines.select("line")]).unique(),
        vehicle_trips=_without(vehicle_trips, left_out_trips),
        scheduled_trips=scheduled_trips.filter(period=period),
    )
    warehouse.make("vehicle_turns", period=period, break_minutes=rules.break_minutes)
    warehouse.make("layovers", lean_layovers=LEAN_LAYOVERS)
    service = warehouse.select(
        "service", layover_share=None if rules.layover_share == "counted" else rules.layover_share
    )
    known_lines = [table["line"] for table in (directions, left_out_trips, lines_outside, feed_lines)]
    service = service.filter(_runs(pl.concat(known_lines)))
    outcome = "Its lines keep today's trips." if service.height else "It is not planned."
    problem = Problem(f"nothing was counted in {period}. {outcome}", "", f"counts/{month}/")
    findings.add("every period has counts", "warning", [] if service["is_counted"].any() else [problem])
    if service.is_empty():
        return None
    check_layovers(rules, period, warehouse.frame("vehicle_turns"), findings)
    service = service.join(warehouse.select("line_vehicles"), on="line", how="left", maintain_order="left")
    check_vehicles(rules, period, settings.periods[period].minutes, service, findings)
    buses = line_buses.filter(period=period).drop("period")
    service = service.join(buses, on="line", how="left", maintain_order="left")
    usual_days = dates.join(unusual_days, on=["period", "date"], how="anti")
    days = usual_days.filter(period=period)["date"].sort().cast(pl.String)
    service = service.with_columns(counted_dates=pl.lit(days.to_list(), pl.List(pl.String)))

    warehouse.put(service=service, counted_patterns=counted_patterns.filter(period=period))
    warehouse.put(rare_patterns=rare_patterns, balanced_stops=balanced_stops, stop_times=stop_times)
    warehouse.make("patterns", scale=settings.demand.scale)
    warehouse.make("stop_counts")
    service = service.join(warehouse.select("balance"), on="line", how="left", maintain_order="left")
    return {"service": service, **warehouse.frames("patterns", "stop_counts")}


def _without(vehicle_trips: pl.DataFrame, left_out_trips: pl.DataFrame) -> pl.DataFrame:
    """The vehicles' trips that belong to today's service."""
    # A copy with the start of its original is the same row here.
    left_out = left_out_trips.remove("has_start_of_original")
    same_trip = ["period", "date", "line", "direction", "vehicle_id", "trip_start"]
    return vehicle_trips.join(left_out, on=same_trip, how="anti", nulls_equal=True)


def _runs(known_lines: pl.Series) -> pl.Expr:
    """Whether a line is planned in the period.

    A listed line with no counts in it runs if it has trips. With no word on its trips, it runs if it has a cycle and
    is not known to run at other times only.
    """
    is_counted = pl.col("directions").is_not_null()
    runs_at_other_times = pl.col("line").is_in(known_lines.implode())
    may_run = pl.col("cycle_minutes").is_not_null() & ~runs_at_other_times
    return is_counted | (pl.col("current_trips") > 0).fill_null(may_run)

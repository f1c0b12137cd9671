"""The table `look_back`: the plans of the month before, put on this month's counts."""

from dataclasses import replace

import polars as pl

from busplan.demand.loads import peak_loads
from busplan.findings import Findings
from busplan.results.given import as_plan, todays_trips
from busplan.results.month import Month
from busplan.results.schema import TABLES, conform
from busplan.solving.inputs import load_network
from busplan.solving.network import Network, Plan
from busplan.solving.scores import crowding
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse


def look_back(
    settings: Settings,
    month: str,
    period: str,
    before: Month | None,
    service: pl.DataFrame,
    fleet: pl.DataFrame,
    spread: pl.DataFrame,
    shared_rides: pl.DataFrame,
    counted_loads: pl.DataFrame,
    warehouse: Warehouse,
) -> Tables:
    """One row for each model of that month and each line that both months have."""
    # Trips that were planned for other hours would say nothing about these.
    earlier = before and before.period_like(settings.periods[period])
    if not before or not earlier:
        return {"look_back": pl.DataFrame(schema=TABLES["look_back"])}
    network = load_network(settings, period, service, fleet, Findings(), spread)
    forecast = before.table("lines", earlier).select(
        "model", "line", "trips", "capacity", predicted_peak_load="peak_load", predicted_excess_riders="excess_riders"
    )
    # The plans keep the vehicles that they were made for, whatever the fleet is now.
    types = before.table("fleet", earlier)
    as_planned = replace(network, types=tuple(types["vehicle_type"]), capacity=types["capacity"].to_numpy())
    opened_since = todays_trips(network, set(network.lines) - set(forecast["line"])).sum(axis=1)

    warehouse.put(shared_rides=shared_rides, counted_loads=counted_loads)
    outcomes = pl.concat(
        _outcome(as_planned, warehouse, as_plan(as_planned, rows), opened_since).with_columns(model=pl.lit(model))
        for (model,), rows in before.table("plan", earlier).group_by("model")
    )
    rows = (
        forecast.join(outcomes, on=["model", "line"], maintain_order="left")
        .join(service.select("line", "is_counted"), on="line", maintain_order="left")
        .with_columns(
            pl.when("is_counted").then(pl.col("peak_load", "excess_riders")),
            was_recommended=pl.col("model") == before.recommended(earlier)["model"],
        )
    )
    made = {"planned_month": before.manifest["month"], "planned_at": before.manifest["created_at"]}
    return {"look_back": conform("look_back", rows, month=month, period=period, **made)}


def _outcome(network: Network, warehouse: Warehouse, plan: Plan, other_trips: Plan) -> pl.DataFrame:
    """By line. Lines that the plan does not know run `other_trips`, and so keep their share of shared riders."""
    peaks = peak_loads(warehouse, plan.sum(axis=1) + other_trips, network.current_trips)
    return pl.DataFrame({"line": network.lines, "excess_riders": crowding(network, plan)[0], "peak_load": peaks})

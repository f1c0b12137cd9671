"""The `goals` and `models` tables: each plan as a whole."""

import numpy as np
import polars as pl

from busplan.solving.network import Network, Plan
from busplan.solving.scores import (
    achievements,
    crowding,
    current_buses,
    current_crowding,
    own_buses,
    targets,
    wait_minutes,
)


def goals_table(network: Network, plan: Plan, model: str, own_goals: set[str]) -> pl.DataFrame:
    """The paper's goals for every model, and the others for the models that have them."""
    aims = targets(network)
    rows = [
        (model, name, kind or None, float(aims[goal]), float(achieved))
        for goal, achieved in achievements(network, plan).items()
        for name, _, kind in [goal.partition(":")]
        if name in ("minutes", "buses") or name.removeprefix("busy_") in own_goals
    ]
    schema = {
        "model": pl.String,
        "goal": pl.String,
        "vehicle_type": pl.String,
        "target": pl.Float64,
        "achieved": pl.Float64,
    }
    excess = pl.col("achieved") - pl.col("target")
    return pl.DataFrame(rows, schema, orient="row").with_columns(under=(-excess).clip(0), over=excess.clip(0))


def crowding_columns(network: Network, plan: Plan, by_line: bool) -> pl.DataFrame:
    """The plan's crowding and today's: a row for each line, or one for all. It is null where nothing was counted."""
    spread, columns = network.spread, {}
    boardings = (spread.trips * spread.boardings).sum(axis=1)
    for prefix, (excess, on_overfull) in (("", crowding(network, plan)), ("current_", current_crowding(network))):
        amounts = np.array([excess, on_overfull, boardings, spread.trips.any(axis=1)])
        excess, on_overfull, riders, counted = amounts if by_line else amounts.sum(axis=1, keepdims=True)
        columns[f"{prefix}excess_riders"] = np.where(counted, excess, np.nan)
        columns[f"{prefix}crowded_share"] = np.where(counted, on_overfull / riders.clip(1e-9), np.nan)
    return pl.DataFrame(columns).fill_nan(None)


def models_table(
    network: Network, plans: dict[str, Plan], outcomes: pl.DataFrame, lines: pl.DataFrame, own_models: list[str]
) -> pl.DataFrame:
    riders = float(network.boardings.sum()) or np.nan
    scores = []
    for plan in plans.values():
        achieved = achievements(network, plan)
        used = np.array([achieved[f"minutes:{name}"] for name in network.types]) / network.minutes
        short = float((used - network.buses).round(9).clip(0).sum())
        scores.append(
            {
                "trips": int(plan.sum()),
                "bus_minutes": achieved["bus_minutes"],
                "buses": achieved["buses"],
                "whole_buses": int(own_buses(network, plan).sum()),
                "fits_fleet": short == 0,
                "buses_short": short,
                "mean_wait_minutes": achieved["waiting"] / riders,
                "cost": achieved["cost"],
                "trips_changed": achieved["change"],
                **crowding_columns(network, plan, by_line=False).row(0, named=True),
            }
        )
    overloaded = lines.group_by("model").agg(overloaded_lines=pl.col("is_overloaded").sum())
    models = (
        outcomes.hstack(pl.DataFrame(scores))
        .join(overloaded, on="model", maintain_order="left")
        .with_columns(
            buses_owned=float(network.buses.sum()),
            unmet_rows=0,
            current_trips=float(network.current_trips.sum()),
            current_buses=float(current_buses(network).sum()),
            current_mean_wait_minutes=float(network.boardings @ wait_minutes(network.minutes, network.current_trips))
            / riders,
        )
        .fill_nan(None)
    )
    # A study's own models say what its operator wants, so they come before the six, which seek the least service.
    wanted = pl.col("model").replace_strict(
        {name: rank for rank, name in enumerate(own_models)}, default=len(own_models), return_dtype=pl.Int64
    )
    best = models.sort("overloaded_lines", pl.col("buses_short").round(6), wanted, "bus_minutes", maintain_order=True)
    return models.with_columns(is_recommended=pl.col("model") == best["model"][0])

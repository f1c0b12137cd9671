"""report.html: what the page says, and the data behind its table and charts."""

from pathlib import Path
from typing import Any

import polars as pl

from busplan.checks.vehicles import AGREEMENT
from busplan.report.crowding import crowds_more
from busplan.report.hindsight import find_hindsight
from busplan.report.pages import write_page
from busplan.report.tradeoff import Tradeoff, find_tradeoff
from busplan.report.verdict import TERMS, at_most, find_verdict, rows_account
from busplan.results.month import Month

PATTERN = ["line", "direction", "pattern"]
# Rides smaller than this would not show on the heat map, and are most of the rows.
SMALLEST_RIDE = 0.05


def write_report(month: Month, path: Path, cache: Path) -> None:
    periods, checks = list(month.manifest["periods"]), month.table("checks")
    stops = month.table("stops").join(month.table("loads"), on="stop_id", how="semi", maintain_order="left")
    texts = [_period_text(month, period) for period in periods]
    data = {
        "stops": stops.select("stop_id", "stop_name", pl.col("stop_lat", "stop_lon").round(5)).rows(),
        "periods": [_period_data(month, text["name"], text["tradeoff"]) for text in texts],
    }
    write_page(
        "report.html",
        path,
        cache,
        manifest=month.manifest,
        periods=texts,
        before=month.before and month.before.name,
        terms=TERMS,
        at_most=at_most,
        miscount_remedy=checks.filter(name=AGREEMENT)["remedy"].first(),
        account=rows_account(month.manifest),
        rejects=month.table("rejects").group_by("reason").len().sort("len", "reason", descending=True).rows(),
        failed=checks.filter(~pl.col("passed")).sort("severity", descending=True, maintain_order=True).to_dicts(),
        passed=checks.filter("passed").height,
        data=data,
    )


def _period_text(month: Month, period: str) -> dict[str, Any]:
    best, service = month.recommended(period), month.table("service", period)
    lines = month.table("lines", period).filter(model=best["model"])
    step = pl.col("trips") - pl.col("current_trips").fill_null(0)
    moved = lines.filter(step.abs() >= 0.5).sort(step.abs(), "line", descending=[True, False])
    return {
        "name": period,
        "time": month.manifest["settings"]["periods"][period]["time"],
        "verdict": find_verdict(month, period),
        "best": best,
        "models": [model | {"crowds_more": crowds_more(model)} for model in month.table("models", period).to_dicts()],
        "tradeoff": find_tradeoff(month, period),
        "map": _map(month, period),
        "hindsight": find_hindsight(month, period),
        "moved": moved.head(5).to_dicts(),
        "changes": month.largest_changes(period).to_dicts() if month.before else [],
        "repairs": service.select(pl.selectors.float().sum()).row(0, named=True),
    }


def _map(month: Month, period: str) -> dict[str, int] | None:
    """None unless some bus runs between two stops that have coordinates."""
    visits = month.table("loads", period).select(*PATTERN, "stop_id").unique()
    located = visits.join(month.table("stops").drop_nulls(["stop_lat", "stop_lon"]), on="stop_id", how="semi")
    if not located.select(PATTERN).is_duplicated().any():
        return None
    stops = visits["stop_id"].n_unique()
    return {"stops": stops, "missing": stops - located["stop_id"].n_unique()}


def _period_data(month: Month, period: str, tradeoff: Tradeoff | None) -> dict[str, Any]:
    """Lists, not objects keyed by id: a line may be called "__proto__"."""
    plan, loads = month.table("plan", period), month.table("loads", period)
    mixes = (
        plan.filter(pl.col("trips") > 0)
        .group_by("model", "line")
        .agg(mix=pl.format("{} {}", "trips", "vehicle_type").str.join(" + "), types="vehicle_type")
    )
    lines = month.table("lines", period).join(mixes, on=["model", "line"], how="left", maintain_order="left")
    lines = lines.drop("month", "period").with_columns(pl.selectors.float().round(3))
    spread = month.table("spread", period).group_by("line", "direction", maintain_order=True)
    use = month.view("fleet_use", period).sort("buses_owned", "vehicle_type", descending=True)
    models = month.table("models", period)["model"].to_list()

    by_model = loads.group_by(*PATTERN, "model", maintain_order=True).agg(
        "stop_id", "stop_sequence", pl.col("riders", "current_riders").round(1), pl.col("capacity").first().round(1)
    )
    patterns = by_model.group_by(PATTERN, maintain_order=True).agg(
        pl.col("stop_id", "stop_sequence", "current_riders").first(), "riders", "capacity"
    )
    rides = month.table("rides", period).filter(pl.col("riders") >= SMALLEST_RIDE).drop_nulls("origin")
    rides = rides.group_by(PATTERN).agg(
        origins="origin_sequence", destinations="destination_sequence", rides=pl.col("riders").round(2)
    )
    return {
        "models": [
            {"name": model, "lines": lines.filter(model=model).rows(), "fleet": use.filter(model=model).to_dicts()}
            for model in models
        ],
        "columns": lines.columns,
        "places": month.table("fleet", period).select("vehicle_type", "capacity").rows(),
        "spread": spread.agg(rows=pl.struct("trips", "mean_peak_load", "sd_peak_load", "skew")).to_dicts(),
        "tradeoff": tradeoff and tradeoff.points,
        "best": models.index(month.recommended(period)["model"]),
        "patterns": patterns.join(rides, on=PATTERN, how="left", maintain_order="left").to_dicts(),
    }

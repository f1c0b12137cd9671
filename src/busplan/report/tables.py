"""The tables that the report's scripts read. They are lists of rows, never keyed by id: a line may be "__proto__"."""

import base64
import json
import zlib
from typing import Any

import polars as pl

from busplan.report.evidence import counted_buses, decided_lines, line_departures, line_hours
from busplan.report.models import equal_plans
from busplan.report.summary import Summary
from busplan.results.month import Month, Row
from busplan.study.periods import Period

PATTERN = ["line", "direction", "pattern"]
# Rides smaller than this would not show on the heat map, and are most of the rows.
SMALLEST_RIDE = 0.05


def script_data(month: Month, summary: Summary, changes: list[Row], buses: pl.DataFrame) -> dict[str, Any]:
    """Each period is packed on its own, so that a browser unpacks only those that are chosen.

    `changes` are the worded ones of every plan and kind of day.
    """
    settings, periods = month.manifest["settings"], []
    for day in summary.days:
        for name in day.periods:
            time = Period(**settings["periods"][name]).time
            periods.append({"name": name, "days": day.name, "time": time, "tables": _period_tables(month, name, buses)})
    stops = month.table("stops").join(month.table("loads"), on="stop_id", how="semi", maintain_order="left")
    tables = _packed(
        stops=stops.with_columns(pl.col("stop_lat", "stop_lon").round(5)),
        hours=line_hours(month),
        advised=_rounded(month.table("advised_lines")),
        decided=_rounded(decided_lines(month)),
        changes=changes,
        counted=counted_buses(month),
        departures=line_departures(month),
    )
    return {
        "days": [day.name for day in summary.days],
        "periods": periods,
        "tables": tables,
        "goals": settings["goals"],
        "service": settings["service"],
        "scale": settings["demand"]["scale"],
    }


def _period_tables(month: Month, period: str, buses: pl.DataFrame) -> str:
    equal = equal_plans(month, [period])
    plans = [{"name": name, "model": models[0], "models": models} for name, models in equal.items()]
    is_shown = pl.col("model").is_in([plan["model"] for plan in plans])
    mixes = (
        month.table("plan", period)
        .filter(pl.col("trips") > 0)
        .group_by("model", "line")
        .agg(mix=pl.format("{} {}", "trips", "vehicle_type").str.join(" + "), types="vehicle_type")
    )
    lines = month.table("lines", period).filter(is_shown).join(mixes, ["model", "line"], "left", maintain_order="left")
    loads = month.table("loads", period).filter(is_shown)
    by_model = loads.group_by(*PATTERN, "model", maintain_order=True).agg(
        "stop_id", "stop_sequence", pl.col("riders", "current_riders").round(1), pl.col("capacity").first().round(1)
    )
    by_model = by_model.join(lines.select("model", "line", whole="capacity"), ["model", "line"], maintain_order="left")
    patterns = by_model.group_by(PATTERN, maintain_order=True).agg(
        pl.col("stop_id", "stop_sequence", "current_riders").first(),
        "riders",
        "capacity",
        share=(pl.col("capacity") / pl.col("whole")).fill_nan(None).max(),
        is_rare=pl.col("capacity").is_null().all(),
    )
    rides = month.table("rides", period).filter(pl.col("riders") >= SMALLEST_RIDE).drop_nulls("origin")
    rides = rides.group_by(PATTERN).agg(
        origins="origin_sequence", destinations="destination_sequence", rides=pl.col("riders").round(2)
    )
    spread = month.table("spread", period).group_by("line", "direction", maintain_order=True)
    # A line that is counted with a row for each trip has made-up stops, which the table `stops` leaves out.
    real_stops = loads.join(month.table("stops"), "stop_id", "semi")
    lines = lines.with_columns(has_stops=pl.col("line").is_in(real_stops["line"].unique().to_list()))
    return _packed(
        plans=plans,
        lines=_rounded(lines),
        patterns=patterns.join(rides, PATTERN, "left", maintain_order="left"),
        spread=spread.agg(rows=pl.struct("trips", "mean_peak_load", "sd_peak_load", "skew")),
        fleet=month.table("fleet", period),
        buses=buses.filter(period=period),
        models=month.table("models", period),
        tradeoff=month.table("tradeoff", period).sort("within", "mean_wait_minutes", "excess_riders"),
    )


def _rounded(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop("month").with_columns(pl.selectors.float().round(3))


def _packed(**tables: pl.DataFrame | list[Any]) -> str:
    """JSON, compressed and in base 64. Polars writes a large table many times as fast as Python."""
    texts = {name: json.dumps(rows) if isinstance(rows, list) else rows.write_json() for name, rows in tables.items()}
    text = "{" + ",".join(f'"{name}":{rows}' for name, rows in texts.items()) + "}"
    return base64.b64encode(zlib.compress(text.encode())).decode()

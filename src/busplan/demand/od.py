"""Riders between stops, and the rows that a plan must meet to carry them."""

import polars as pl

from busplan.demand.rider_survey import fit_to_survey
from busplan.findings import Findings
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse


def estimate_od(
    settings: Settings,
    period: str,
    stop_counts: pl.DataFrame,
    patterns: pl.DataFrame,
    rider_survey: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
) -> Tables:
    warehouse.put(stop_counts=stop_counts)
    rides = warehouse.select("rides")
    if settings.demand.od == "ipf":
        rides = fit_to_survey(period, rides, patterns, rider_survey, findings)
    warehouse.put(rides=rides)
    return {"rides": rides, "od": warehouse.select("alp_od" if settings.demand.od == "alp" else "od")}


def build_pair_rows(
    stop_counts: pl.DataFrame, patterns: pl.DataFrame, od: pl.DataFrame, warehouse: Warehouse
) -> Tables:
    warehouse.put(stop_counts=stop_counts, patterns=patterns, od=od)
    warehouse.put(hard_rows=warehouse.select("pair_rows"))
    return {"pair_rows": warehouse.select("constraints")}

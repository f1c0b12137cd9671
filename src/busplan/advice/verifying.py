"""The last check on the advice before it is published. It reads the departures as published, in SQL."""

import polars as pl

from busplan.advice.testing import WAITING_TOLERANCE
from busplan.findings import Findings
from busplan.study.settings import Settings
from busplan.warehouse import Warehouse

RULES = {"min_trips", "max_trips", "max_headway_minutes", "headways", "hold", "load_factor"}


def verify_advice(
    settings: Settings, month: str, warehouse: Warehouse, findings: Findings, **tables: pl.DataFrame
) -> None:
    """Advice that fails is a fault in busplan, and stops the month."""
    barred = [(line, vehicle_type) for line, types in settings.service.barred.items() for vehicle_type in types]
    warehouse.put(**tables, barred=pl.DataFrame(barred, {"line": pl.String, "vehicle_type": pl.String}, orient="row"))
    faults = warehouse.select(
        "advice_violations",
        **settings.service.model_dump(mode="json", include=RULES),
        max_moved_share=settings.advice.max_moved_share,
        waiting_tolerance=WAITING_TOLERANCE,
    )
    if faults.height:
        raise RuntimeError(f"The advice of {month} breaks a rule, which is a fault in busplan: {faults.rows()[:20]}")
    findings.add("the advice keeps the rules and overfills no mean bus", "error", [])

"""The last check on the advice before it is published. It reads the tables alone, in SQL."""

import polars as pl

from busplan.advice.today import periods_of
from busplan.findings import Findings
from busplan.study.settings import Settings
from busplan.warehouse import Warehouse


def verify_advice(
    settings: Settings, month: str, warehouse: Warehouse, findings: Findings, **tables: pl.DataFrame
) -> None:
    """Advice that fails is a fault in busplan, and stops the month."""
    rules = settings.service
    barred = [(line, vehicle_type) for line, types in rules.barred.items() for vehicle_type in types]
    warehouse.put(
        **tables,
        barred=pl.DataFrame(barred, {"line": pl.String, "vehicle_type": pl.String}, orient="row"),
        periods=periods_of(settings),
    )
    values = rules.model_dump(
        mode="json", include={"min_trips", "max_trips", "max_headway_minutes", "headways", "hold", "load_factor"}
    )
    if (faults := warehouse.select("advice_violations", **values)).height:
        raise RuntimeError(f"The advice of {month} breaks a rule, which is a fault in busplan: {faults.row(0)}")
    findings.add("the advice keeps the rules and overfills no mean bus", "error", [])

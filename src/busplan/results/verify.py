"""The last check before publishing. It reads the result tables alone, and shares nothing with the solver's model."""

from typing import Any

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem, counted, quoted
from busplan.solving.bounds import trips_at
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse


def verify_plans(
    settings: Settings,
    month: str,
    period: str,
    is_given: bool,
    fleet: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
    **results: pl.DataFrame,
) -> Tables:
    """A solved plan that fails is a fault in busplan, and stops the month. A given plan's failures are reported."""
    barred = [(line, kind) for line, kinds in settings.service.barred.items() for kind in kinds]
    minutes = settings.periods[period].minutes
    menu = [trips_at(headway, minutes) for headway in settings.service.headways]
    warehouse.put(
        **{name.removeprefix("result_"): rows for name, rows in results.items()},
        type_bounds=fleet.select("vehicle_type", "min_trips", "max_trips"),
        barred=pl.DataFrame(barred, {"line": pl.String, "vehicle_type": pl.String}, orient="row"),
    )
    faults = warehouse.select("violations", menu=[0, *menu] if menu else None)
    for kind, name in [
        ("row", "plans meet every row, pruned or not"),
        ("bounds", "plans keep within their bounds"),
        ("riders", "no rider is lost from the OD matrix"),
        ("load", "no line is overfilled"),
    ]:
        found = faults.filter(kind=kind)
        is_fault = not is_given and (kind != "load" or settings.demand.check_loads)
        if (is_fault or kind == "riders") and (unexcused := found.filter(~pl.col("is_excused"))).height:
            raise RuntimeError(
                f'A plan of {month} fails the check "{name}", which is a fault in busplan: {unexcused.row(0)}'
            )
        by_subject = found.group_by("subject", maintain_order=True).agg(
            pl.col("model"), pl.all().exclude("model").first()
        )
        problems = [_explain(is_given, period, fault) for fault in by_subject.to_dicts()]
        findings.add(name, "warning" if kind == "load" or is_given else "error", problems)
    unmet = dict(faults.filter(kind="row")["model"].value_counts().rows())
    unmet_rows = pl.col("model").replace_strict(unmet, default=0, return_dtype=pl.Int64)
    return {"result_models": results["result_models"].with_columns(unmet_rows=unmet_rows)}


def _explain(is_given: bool, period: str, fault: dict[str, Any]) -> Problem:
    models = list(dict.fromkeys(fault["model"]))
    others = f" (and {counted(len(models) - 1, 'other plan')})" if len(models) > 1 else ""
    where = f"in {period}, {quoted(models[0])}{others}"
    if fault["kind"] == "bounds":
        return Problem(
            f"{where} runs {fault['offered']:g} trips on line {quoted(fault['subject'])}, outside its bounds."
        )
    text = (
        f"{where} has {fault['offered']:,.0f} places for {fault['needed']:,.1f} riders on {quoted(fault['subject'])}."
    )
    if fault["is_excused"]:
        return Problem(text, "The line runs at its upper bound. Raise max_trips, or allow larger vehicles.")
    return Problem(text, "" if is_given else "Set check_loads = true under [demand].")

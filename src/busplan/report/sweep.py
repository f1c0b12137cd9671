"""A sweep's table as files for people."""

from pathlib import Path

import polars as pl

from busplan.report import charts
from busplan.report.pages import write_page

CURVES = {
    "buses_short": ("Shortfall", "Buses short"),
    "mean_wait_minutes": ("Waiting", "Least mean wait, minutes"),
    "smallest_fleet": ("Smallest fleet that carries everyone", "Buses"),
}


def write_sweep(study: str, rows: pl.DataFrame, varied: str, folder: Path, cache: Path) -> None:
    rows.write_parquet(folder / "sweep.parquet")
    x = (
        ("buses_owned", "Buses owned")
        if varied == "fleet"
        else ("demand_scale", "Demand, as a multiple of that counted")
    )
    curves = [
        {"title": title, "spec": charts.sweep_curve(*x, y, y_title)}
        for y, (title, y_title) in CURVES.items()
        if y != "smallest_fleet" or varied == "demand"
    ]
    parts = rows.partition_by("period")
    write_page(
        "sweep.html",
        folder / "sweep.html",
        cache,
        study=study,
        month=rows["month"][0],
        note=rows["note"][0],
        varied=varied,
        periods=[
            {"name": part["period"][0], "sentence": smallest_fleet(part), "rows": part.to_dicts()} for part in parts
        ],
        data={"charts": curves, "rows": [part.to_dicts() for part in parts]},
    )


def smallest_fleet(rows: pl.DataFrame) -> str:
    """For one period's rows, at the demand nearest to that counted."""
    row = rows.sort((pl.col("demand_scale") - 1).abs(), maintain_order=True).row(0, named=True)
    demand = "" if row["demand_scale"] == 1 else f" at {row['demand_scale']:.0%} of the demand"
    if row["smallest_fleet"] is None:
        return (
            f"No number of {row['vehicle_type']} buses carries everyone{demand}: another type, or a bound, falls short."
        )
    of_type = row["smallest_fleet"] - row["buses_owned"] + row["type_buses"]
    return (
        f"The smallest fleet that carries everyone{demand} has {row['smallest_fleet']:,} buses: "
        f"{of_type:,} {row['vehicle_type']}, and any other types as they are."
    )

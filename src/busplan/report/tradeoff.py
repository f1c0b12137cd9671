"""The points of the chart of waiting against crowding."""

from dataclasses import dataclass

import polars as pl

from busplan.report.crowding import budget_in_words
from busplan.results.month import Month, Row

AXES = ("mean_wait_minutes", "excess_riders")
# Plans nearer each other than this share of both axes are drawn as one.
ONE_SPOT = 0.05


@dataclass(frozen=True)
class Tradeoff:
    """`far_off` are the models that are left out, since they would squeeze the curves into a corner."""

    points: list[Row]
    has_curves: bool
    far_off: list[str]


def find_tradeoff(month: Month, period: str) -> Tradeoff | None:
    figures, best = [*AXES, "buses"], month.recommended(period)
    today = {figure: best[f"current_{figure}"] for figure in figures}
    if None in today.values():
        return None
    curves = month.table("tradeoff", period).sort("within", *AXES)
    limits = {"budget": budget_in_words(month.manifest["settings"]), "fleet": "the whole fleet"}
    points = curves.select(*figures, kind=pl.lit("curve"), name="The best with " + pl.col("within").replace(limits))
    rows = [*points.to_dicts(), today | {"kind": "plan", "role": "today", "name": "today", "text": "today"}]

    models = month.table("models", period).sort("is_recommended", descending=True, maintain_order=True).to_dicts()
    (shortest, longest), (_, most) = _ranges([*rows, best])
    reach = dict(zip(AXES, (2 * longest - shortest, 3 * most), strict=True))
    near = [model for model in models if curves.is_empty() or all(model[axis] <= reach[axis] for axis in AXES)]
    rows += _spots(near, _ranges(rows + near))
    return Tradeoff(rows, not curves.is_empty(), [model["model"] for model in models if model not in near])


def _ranges(points: list[Row]) -> list[tuple[float, float]]:
    """Of the axes. That of crowding starts at zero."""
    waits, riders = ([point[axis] for point in points] for axis in AXES)
    return [(min(waits), max(waits)), (0, max(riders))]


def _spots(models: list[Row], ranges: list[tuple[float, float]]) -> list[Row]:
    """A spot is where its first model is."""
    room = {axis: ONE_SPOT * (high - low) for axis, (low, high) in zip(AXES, ranges, strict=True)}
    spots: list[list[Row]] = []
    for model in models:
        for spot in spots:
            if all(abs(model[axis] - spot[0][axis]) <= room[axis] for axis in AXES):
                spot.append(model)
                break
        else:
            spots.append([model])
    return [
        {figure: first[figure] for figure in (*AXES, "buses")}
        | {"kind": "plan", "role": "recommended" if first["is_recommended"] else "other"}
        | {"name": ", ".join(model["model"] for model in (first, *others))}
        | {"text": first["model"] + (f" and {len(others)} more" if others else "")}
        for first, *others in spots
    ]

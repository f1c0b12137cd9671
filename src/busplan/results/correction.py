"""What a correction of a month's service did to its riders, against the month as it was published before."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from busplan.problems import quoted
from busplan.results.damage import find_damage
from busplan.results.manifest import created_at, read_manifest
from busplan.results.month import Month
from busplan.study.folder import SERVICE, inputs_in

# The manifest's key for the sentences of the last correction.
CORRECTION = "service_correction"
# Tenths of a trip or a minute are shown, and whole riders.
ROUNDED = (
    pl.col("current_trips").round(1).alias("trips"),
    pl.col("cycle_minutes").round(1).alias("cycle"),
    pl.col("boardings").fill_null(0).round(0).alias("riders"),
    pl.col("trips_source").is_in(["lines", "gtfs"]).alias("is_stated"),
)


def describe_correction(published: Path, service: pl.DataFrame, inputs: Mapping[str, str]) -> list[str]:
    """Sentences on the lines whose service differs from that in `published`. Empty unless it was corrected.

    `service` and `inputs` are those of the month that is about to replace it.
    """
    manifest = read_manifest(published)
    if manifest is None or manifest["kind"] != "run":
        return []
    if any(damage.path.stem == "service" for damage in find_damage(published)):
        return []
    before = Month(published).table("service")
    changed = _changed_lines(before, service)
    has_new_files = not inputs_in(SERVICE, inputs).items() <= manifest.get("inputs", {}).items()
    # A feed among the counts, or a filter in the settings, can state other trips too.
    has_other_trips = changed.filter(
        pl.col("is_stated") | pl.col("is_stated_now"), pl.col("trips") != pl.col("trips_now")
    ).height
    if not has_new_files and not has_other_trips:
        return []
    since = f"The service of {published.name} is not that of the plan published on {created_at(manifest):%Y-%m-%d}"
    if changed.is_empty():
        return [f"{since}, but no line has other trips, cycle or riders."]
    total = (
        f"{since}: the month has {service['boardings'].sum():,.0f} riders, and had {before['boardings'].sum():,.0f}."
    )
    return [total, *(_line_sentence(row) for row in changed.to_dicts())]


def _changed_lines(before: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Those with other trips, cycle or riders, the largest change of riders first. Today's columns end in `_now`."""
    keys = ["period", "line"]
    both = before.select(*keys, *ROUNDED).join(now.select(*keys, *ROUNDED), keys, "full", suffix="_now", coalesce=True)
    differs = [pl.col(name).ne_missing(pl.col(f"{name}_now")) for name in ("trips", "cycle", "riders")]
    size = (pl.col("riders_now").fill_null(0) - pl.col("riders").fill_null(0)).abs()
    return both.filter(pl.any_horizontal(differs)).sort(-size, *keys)


def _line_sentence(row: Mapping[str, Any]) -> str:
    riders = f"{row['riders'] or 0:,.0f} → {row['riders_now'] or 0:,.0f} riders"
    trips = f"{row['trips'] or 0:g} → {row['trips_now'] or 0:g} trips"
    sentence = f"Line {quoted(row['line'])} in {row['period']}: {riders}, {trips}"
    if row["cycle"] and row["cycle_now"] and row["cycle"] != row["cycle_now"]:
        sentence += f", a cycle of {row['cycle']:g} → {row['cycle_now']:g} minutes"
    return f"{sentence}."

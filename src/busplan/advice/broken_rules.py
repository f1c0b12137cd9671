"""The table `broken_rules`: the rules that today's service already breaks, and what mending them would take."""

import math
from collections.abc import Iterator

import polars as pl

from busplan.results.month import Row
from busplan.solving.bounds import stated_limits, trips_at
from busplan.solving.network import TOLERANCE
from busplan.study.settings import Service

BROKEN_RULE = {"line_no": pl.UInt32, "rule": pl.String, "trips_to_mend": pl.Int64}


def find_broken_rules(lines: pl.DataFrame, fleet: pl.DataFrame, service: Service) -> pl.DataFrame:
    """`lines` has the rows of todays_lines.sql."""
    types = fleet.rows_by_key("period", named=True)
    rows = [
        (line["line_no"], rule, trips)
        for line in lines.filter(pl.col("current_trips") > 0).to_dicts()
        for rule, trips in _broken(line, types[line["period"]], service)
    ]
    broken = pl.DataFrame(rows, BROKEN_RULE, orient="row").join(lines, on="line_no", maintain_order="left")
    return broken.with_columns(bus_minutes_to_mend=pl.col("trips_to_mend") * pl.col("cycle_minutes"))


def _broken(line: Row, types: list[Row], service: Service) -> Iterator[tuple[str, int]]:
    """Each rule, with the whole trips to add to mend it. Below zero, they are to be taken away."""
    trips, minutes, own_type = line["current_trips"], line["period_minutes"], line["current_vehicle_type"]
    floor, ceiling = stated_limits(line, service, minutes)
    if too_few := _whole(floor.trips - trips):
        yield floor.setting, too_few
    if too_many := _whole(trips - ceiling.trips):
        yield ceiling.setting, -too_many
    # Today's trips are a mean over days: 5.7 are taken for the menu's 6.
    menu = sorted(trips_at(headway, minutes) for headway in service.headways)
    if to_menu := round(min((choice - trips for choice in menu), key=abs, default=0)):
        yield "service.headways", to_menu

    if not line["is_type_known"] and len(types) > 1:
        return
    if own_type in service.barred.get(line["line"], ()):
        # That is mended by another vehicle, with the same trips.
        yield "service.barred", 0
    of_type = {row["vehicle_type"]: trips if row["vehicle_type"] == own_type else 0 for row in types}
    if too_few := _whole(sum(max((row["min_trips"] or 0) - of_type[row["vehicle_type"]], 0) for row in types)):
        yield "fleet.min_trips", too_few
    most = next(row["max_trips"] for row in types if row["vehicle_type"] == own_type)
    if most is not None and (too_many := _whole(trips - most)):
        yield "fleet.max_trips", -too_many


def _whole(trips: float) -> int:
    return max(math.ceil(trips - TOLERANCE), 0)

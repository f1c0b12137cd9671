"""The changes that the study's rules allow on each line, and the rules that today's service breaks."""

import math
from collections.abc import Iterator

import polars as pl

from busplan.advice.today import bus_counts
from busplan.results.month import Row
from busplan.solving.bounds import stated_limits, trips_at
from busplan.solving.network import TOLERANCE
from busplan.study.settings import Service

OPTION = {"line_no": pl.UInt32, "trips_change": pl.Int64, "vehicle_type": pl.String, "places": pl.Int64}
BROKEN_RULE = {"line_no": pl.UInt32, "rule": pl.String, "trips_to_mend": pl.Int64}


class LineRules:
    """The rules of one row of `todays_lines`. `fleet` is its period's, by vehicle type."""

    def __init__(self, line: Row, fleet: dict[str, Row], service: Service) -> None:
        self.line, self.fleet, self.service = line, fleet, service
        self.floor, self.ceiling = stated_limits(line, service, line["period_minutes"])
        self.menu = sorted({trips_at(headway, line["period_minutes"]) for headway in service.headways})
        self.today = self.distances(line["current_trips"], line["current_vehicle_type"])

    def distances(self, trips: float, vehicle_type: str) -> dict[str, float]:
        """By rule, the trips to add (or, below zero, to take away) before this service would keep it."""
        of_type = {name: trips if name == vehicle_type else 0 for name in self.fleet}
        most_of_type = self.fleet[vehicle_type]["max_trips"]
        return {
            self.floor.setting: max(self.floor.trips - trips, 0),
            self.ceiling.setting: min(self.ceiling.trips - trips, 0),
            "service.headways": min((choice - trips for choice in self.menu), key=abs, default=0),
            "service.barred": -trips if vehicle_type in self.service.barred.get(self.line["line"], ()) else 0,
            "fleet.min_trips": sum(max((row["min_trips"] or 0) - of_type[name], 0) for name, row in self.fleet.items()),
            "fleet.max_trips": 0 if most_of_type is None else min(most_of_type - trips, 0),
        }

    def options(self) -> Iterator[tuple[int, int, str, int]]:
        """Each change that leaves the line at least one trip, and no further from any rule."""
        line = self.line
        if line["line"] in self.service.hold or line["is_occasional"] or not line["is_counted"]:
            return
        for vehicle_type in self.fleet if line["is_type_known"] else [line["current_vehicle_type"]]:
            for step in self._steps():
                trips = line["current_trips"] + step
                is_change = step != 0 or vehicle_type != line["current_vehicle_type"]
                after = self.distances(trips, vehicle_type)
                is_further = any(abs(after[rule]) > abs(self.today[rule]) + TOLERANCE for rule in after)
                if is_change and trips >= 1 and not is_further:
                    yield line["line_no"], step, vehicle_type, self.fleet[vehicle_type]["capacity"]

    def _steps(self) -> list[int]:
        """To each headway of the menu. With no menu, from half of today's trips to twice as many."""
        whole = math.floor(self.line["current_trips"] + 0.5)
        if self.menu:
            return sorted({0, *(choice - whole for choice in self.menu)})
        return list(range(-(whole // 2), whole + 1))

    def broken(self) -> Iterator[tuple[int, str, int]]:
        """Each rule that today's service breaks, with the whole trips that would mend it."""
        is_type_sure = self.line["is_type_known"] or len(self.fleet) == 1
        for rule, distance in self.today.items():
            if rule in ("service.barred", "fleet.min_trips", "fleet.max_trips") and not is_type_sure:
                continue
            # Today's trips are a mean over days: 5.7 are taken for the menu's 6.
            trips = round(abs(distance)) if rule == "service.headways" else math.ceil(abs(distance) - TOLERANCE)
            if trips:
                # A barred type is mended by another vehicle, with the same trips.
                yield self.line["line_no"], rule, 0 if rule == "service.barred" else int(math.copysign(trips, distance))


def apply_rules(lines: pl.DataFrame, fleet: pl.DataFrame, service: Service) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The options, and the table `broken_rules`. Each row has its line's columns too."""
    fleets = {
        period: rows.rows_by_key("vehicle_type", named=True, unique=True)
        for (period,), rows in fleet.group_by("period")
    }
    running = lines.filter(pl.col("current_trips") > 0)
    rules = [LineRules(line, fleets[line["period"]], service) for line in running.to_dicts()]
    options = pl.DataFrame([option for line in rules for option in line.options()], OPTION, orient="row")
    options = with_trips(options.join(lines, on="line_no", maintain_order="left"))
    # Nobody knows how full the buses of a direction with no counts are.
    options = options.filter(pl.col("is_wholly_counted") | ~offers_less())
    broken = pl.DataFrame([rule for line in rules for rule in line.broken()], BROKEN_RULE, orient="row")
    broken = broken.join(lines, on="line_no", maintain_order="left")
    return options, broken.with_columns(bus_minutes_to_mend=pl.col("trips_to_mend") * pl.col("cycle_minutes"))


def with_trips(rows: pl.DataFrame) -> pl.DataFrame:
    """Add what follows from `trips_change`. `growth` is the trips as a multiple of today's."""
    rows = rows.with_columns(trips=pl.col("current_trips") + pl.col("trips_change"))
    return rows.with_columns(
        *bus_counts(),
        growth=(pl.col("trips") / pl.col("current_trips")).fill_nan(1),
        bus_minutes_change=pl.col("trips_change") * pl.col("cycle_minutes"),
    )


def offers_less() -> pl.Expr:
    """Fewer trips, or a smaller bus."""
    return (pl.col("trips_change") < 0) | (pl.col("places") < pl.col("current_places"))


def overfills(peak_load: pl.Expr, load_factor: float) -> pl.Expr:
    """Whether the mean bus lacks room for a period's `peak_load` after the change."""
    return peak_load > pl.col("trips") * pl.col("places") * load_factor + TOLERANCE

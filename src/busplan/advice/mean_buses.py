"""The load check on the advice. Riders whom a cut sends to another line must not overfill that line's mean bus."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from busplan.advice.day import Day
from busplan.advice.edits import Change
from busplan.advice.rules import LineRules
from busplan.demand.loads import peak_loads
from busplan.solving.network import TOLERANCE
from busplan.warehouse import Warehouse

GROWTH = {"period": pl.String, "line": pl.String, "growth": pl.Float64, "room": pl.Float64}


@dataclass(frozen=True)
class LoadCheck:
    """The two tables are those of `find_shared_rides`. They number each period's lines from 1."""

    warehouse: Warehouse
    shared_rides: pl.DataFrame
    counted_loads: pl.DataFrame

    def with_peak_loads(self, day: Day, rules: dict[str, LineRules], changes: Sequence[Change]) -> pl.DataFrame:
        """Today's lines, with each one's largest load over the period once riders have moved to lines that grew.

        `growth` is a line's departures as a multiple of today's, and `room` is that of `LineRules.room`.
        """
        rows = []
        for name, timetable in day.timetables(changes).items():
            line = day.lines[name]
            after, today = (line.trips_by_period(own).sum(axis=0) for own in (timetable, line.today))
            growth = np.divide(after, today, out=np.ones(len(today)), where=today > 0)
            rows += [
                (period, name, *own)
                for period, *own in zip(line.periods, growth, rules[name].room(timetable), strict=True)
            ]
        changed = pl.DataFrame(rows, GROWTH, orient="row")
        service = day.service.join(changed, ["period", "line"], "left", maintain_order="left")
        service = service.with_columns(pl.col("growth", "room").fill_null(1.0))

        periods = []
        for (period,), lines in service.group_by("period", maintain_order=True):
            self.warehouse.put(
                shared_rides=self.shared_rides.filter(period=period),
                counted_loads=self.counted_loads.filter(period=period),
            )
            trips = lines["current_trips"].to_numpy()
            peaks = peak_loads(self.warehouse, trips * lines["growth"].to_numpy(), trips)
            periods.append(lines.with_row_index("place", 1).with_columns(peaks))
        return pl.concat(periods)

    def newly_full(self, service: pl.DataFrame, load_factor: float) -> pl.DataFrame:
        """The rows of `with_peak_loads` whose mean bus has room today, and would have none."""
        room_today = pl.col("current_trips") * pl.col("current_places") * load_factor
        has_room_today = pl.col("current_peak_load") <= room_today + TOLERANCE
        return service.filter(has_room_today, pl.col("peak_load") > room_today * pl.col("room") + TOLERANCE)

    def culprits(self, service: pl.DataFrame, load_factor: float) -> pl.DataFrame:
        """The rows whose change overfills a mean bus: their own, or that of a line that carries the same stop pairs."""
        full = self.newly_full(service, load_factor)
        if full.is_empty():
            return full
        rides = self.shared_rides.select("period", "pair_id", place="line_no")
        pairs = rides.join(full, ["period", "place"], "semi")
        sharing = service.join(rides.join(pairs, ["period", "pair_id"], "semi"), ["period", "place"], "semi")
        is_changed = (pl.col("growth") != 1) | (pl.col("room") != 1)
        return pl.concat([full.filter(is_changed), sharing.filter(pl.col("growth") < 1)])

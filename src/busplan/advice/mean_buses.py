"""The load check on the advice. Riders whom a cut sends to another line must not overfill that line's mean bus."""

from dataclasses import dataclass

import polars as pl

from busplan.advice.choosing import Chooser
from busplan.advice.rules import offers_less, overfills
from busplan.demand.loads import peak_loads
from busplan.solving.network import TOLERANCE
from busplan.warehouse import Warehouse


@dataclass(frozen=True)
class LoadCheck:
    """The two tables are those of `find_shared_rides`. They number each period's lines from 1."""

    warehouse: Warehouse
    shared_rides: pl.DataFrame
    counted_loads: pl.DataFrame

    def choose(self, chooser: Chooser, options: pl.DataFrame, buses: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The changes, and the service with them. Cuts that overfill a bus are struck off, and it chooses anew."""
        load_factor = chooser.settings.service.load_factor
        options = options.filter(~(offers_less() & overfills(pl.col("current_peak_load"), load_factor)))
        room_today = pl.col("current_trips") * pl.col("current_places") * load_factor + TOLERANCE
        is_newly_full = overfills(pl.col("peak_load"), load_factor) & (pl.col("current_peak_load") <= room_today)
        while True:
            changes = chooser.choose(options, buses)
            service = self.with_peak_loads(chooser.service_with(changes))
            if (full := service.filter(is_newly_full)).is_empty():
                return changes, service
            culprits = self._sharing_with(full, service).filter(offers_less())
            assert culprits.height, "Only a cut or a smaller bus can overfill a line."
            options = options.filter(~(offers_less() & pl.col("line_no").is_in(culprits["line_no"].implode())))

    def with_peak_loads(self, service: pl.DataFrame) -> pl.DataFrame:
        """Add each line's largest load over the period, once riders have moved to the lines that gained trips."""
        periods = []
        for (period,), lines in service.group_by("period", maintain_order=True):
            self.warehouse.put(
                shared_rides=self.shared_rides.filter(period=period),
                counted_loads=self.counted_loads.filter(period=period),
            )
            peaks = peak_loads(self.warehouse, lines["trips"].to_numpy(), lines["current_trips"].to_numpy())
            periods.append(lines.with_row_index("place", 1).with_columns(peaks))
        return pl.concat(periods)

    def _sharing_with(self, full: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
        """The `full` lines, and those that carry any of the same stop pairs."""
        rides = self.shared_rides.select("period", "pair_id", place="line_no")
        pairs = rides.join(full, on=["period", "place"], how="semi")
        others = rides.join(pairs, on=["period", "pair_id"], how="semi")
        return pl.concat([full, service.join(others, on=["period", "place"], how="semi")])

"""From counted buses to a list of changes: what each option would do, and the limits that the list must keep."""

import math
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from busplan.advice.forecast import Totals, forecast, harm
from busplan.advice.program import BusLimit, ChangeProgram, Limits
from busplan.advice.rules import offers_less, with_trips
from busplan.study.settings import Settings

# Lines are chosen for how they looked on the counted days, so on other days waits turn out a little longer than
# forecast. Each longer wait therefore counts this share more, and each shorter one this share less. Leaving out
# planning days, waits came to 1.003 of today's with no margin, 1.001 with 0.05, and 0.999 with this.
WAITING_MARGIN = 0.1
# A change must be worth the trouble: it costs this share of the waiting on an average line in one period.
CHANGE_COST = 0.01


@dataclass(frozen=True)
class Chooser:
    """For periods that have the same days. `lines` is `todays_lines`."""

    settings: Settings
    lines: pl.DataFrame
    fleet: pl.DataFrame

    def choose(self, options: pl.DataFrame, buses: pl.DataFrame) -> pl.DataFrame:
        """The best of the `options`, knowing nothing of the riders but what `buses` show."""
        now = forecast(buses, self.service_with(options.clear()))
        today = Totals(*now.select(Totals._fields).sum().row(0))
        options = self._rated(options, buses, now, today)
        if options.is_empty() or not today.boardings:
            return options.clear()
        limits = self._limits(options, today)
        chosen = ChangeProgram(options, limits).solve()
        # The rules may not let a cut lengthen waits as little as an even one does. The budget comes first.
        if chosen is None:
            chosen = ChangeProgram(options, limits._replace(waiting=None)).solve()
        assert chosen is not None, "The limits ask for no more than the options can save."
        return chosen

    def service_with(self, changes: pl.DataFrame) -> pl.DataFrame:
        """Every line, changed or not."""
        changes = changes.select("line_no", "trips_change", "vehicle_type", "places")
        rows = self.lines.join(changes, on="line_no", how="left", maintain_order="left").with_columns(
            pl.col("trips_change").fill_null(0),
            pl.col("vehicle_type").fill_null(pl.col("current_vehicle_type")),
            pl.col("places").fill_null(pl.col("current_places")),
        )
        return with_trips(rows)

    @cached_property
    def bus_minutes(self) -> float:
        return float(self.lines["current_trips"].dot(self.lines["cycle_minutes"]) or 0)

    def _rated(self, options: pl.DataFrame, buses: pl.DataFrame, now: pl.DataFrame, today: Totals) -> pl.DataFrame:
        """With what each would change. One that would overfill the mean of these buses is no option."""
        fullest = buses.group_by("line_no", "way_no").agg(pl.mean("load")).group_by("line_no").agg(pl.max("load"))
        options = options.join(fullest, on="line_no", maintain_order="left")
        options = options.filter(~offers_less() | (pl.col("load") <= pl.col("places") * pl.col("growth"))).drop("load")
        before = now.select("line_no", excess_before="excess", waiting_before="waiting")
        options = forecast(buses, options).join(before, on="line_no", maintain_order="left")
        excess, waiting = pl.col("excess") - pl.col("excess_before"), pl.col("waiting") - pl.col("waiting_before")
        return options.with_columns(
            harm_change=(harm(excess, waiting, today) * now.height + CHANGE_COST).round(6),
            waiting_change=(waiting + WAITING_MARGIN * waiting.abs()).round(3),
            is_for_crowding=harm(excess, -waiting, today) < 0,
        )

    def _limits(self, options: pl.DataFrame, today: Totals) -> Limits:
        budget, changes = self.settings.advice.budget, self.settings.advice.max_changes
        bus_minutes = (budget - 1) * self.bus_minutes
        if changes is None:
            running = self.lines.filter(pl.col("current_trips") > 0)
            trips = float(running["current_trips"].sum())
            # A tenth of the lines, and one more for each trip that the budget adds or takes away.
            changes = max(4, running.height // 10) + math.ceil(abs(budget - 1) * trips)
        cuts = options.filter(pl.col("trips_change") < 0, pl.col("vehicle_type") == pl.col("current_vehicle_type"))
        savings = cuts.group_by("line_no").agg(pl.min("bus_minutes_change"))["bus_minutes_change"].sort()
        if budget < 1:
            # It saves all that it can, if that is less than asked, with as many changes as that takes.
            bus_minutes = max(bus_minutes, float(savings.sum()))
            changes = max(changes, int((savings.cum_sum() > bus_minutes).sum()) + 1)
        # An even cut lengthens every wait by 1 / budget.
        waiting = today.waiting * max(1 / budget - 1, 0)
        return Limits(changes, bus_minutes, waiting, self.bus_limits)

    @cached_property
    def bus_limits(self) -> list[BusLimit]:
        """Buses are counted as shared between lines, and also as whole buses where each keeps to its line."""
        settings, limits = self.settings, []
        keep_to_lines = settings.service.whole_buses or settings.timetable.change_metres is None
        types = dict.fromkeys(self.fleet["vehicle_type"] if self.lines["is_type_known"].any() else ())
        for count in ("shared_buses", "whole_buses") if keep_to_lines else ("shared_buses",):
            for vehicle_type in (None, *types):
                limits += self._bus_limits(count, vehicle_type)
        return limits

    def _bus_limits(self, count: str, vehicle_type: str | None) -> list[BusLimit]:
        """A period may take as many as today's busiest. A larger budget, or one type, may take all that are owned."""
        lines, fleet = self.lines, self.fleet
        if vehicle_type is not None:
            lines, fleet = lines.filter(current_vehicle_type=vehicle_type), fleet.filter(vehicle_type=vehicle_type)
        periods = self.lines["period"].unique(maintain_order=True)
        used = {period: float(lines.filter(period=period)[f"current_{count}"].sum()) for period in periods}
        owned = {period: float(fleet.filter(period=period)["buses"].sum()) for period in periods}
        limits = []
        for period in periods:
            most = max(used.values())
            if vehicle_type is not None or self.settings.advice.budget > 1:
                most = max(most, owned[period])
            # fleet.csv may give a period fewer buses than the others have.
            if owned[period] < max(owned.values()):
                most = min(most, owned[period])
            limits.append(BusLimit(period, count, vehicle_type, max(most - used[period], 0)))
        return limits

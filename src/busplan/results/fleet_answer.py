"""Whether the fleet suffices for a service. The summary, the report, the workbook and the timetable all ask here.

Buses are counted from cycles. Each keeps to one line, as in the timetable, unless the study lets them change line.
Today's service is counted in the same way, and it does run: what it takes beyond the fleet, others may take too.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busplan.checks.vehicles import TOLERANCE
from busplan.problems import counted
from busplan.results.month import Month

ADVICE, TODAY = "advice", "today"
# A row for each period, and a column for each vehicle type.
ByType = NDArray[np.int64]


@dataclass(frozen=True)
class FleetAnswer:
    """The figures are whole buses in `period`, the one in which the fleet is tightest; today's are in its busiest.

    `remedy` may be empty. `by_type` has `owned`, `buses`, `today` and `buses_short` for each period and vehicle type.
    """

    suffices: bool
    sentence: str
    remedy: str
    period: str
    buses: int
    todays_buses: int
    buses_owned: int
    buses_short: int
    by_type: pl.DataFrame


def answer_fleet(month: Month, model: str | None = None, periods: str | list[str] | None = None) -> FleetAnswer:
    """For a model or "today". By default it is for the advice, or the recommended plans of a month that has none."""
    settings, service, today = month.manifest["settings"], trips_of(month, model), todays_trips(month)
    keep_to_lines = settings["service"]["whole_buses"] or settings.get("timetable", {}).get("change_metres") is None
    fleet = month.table("fleet").rename({"buses": "owned"})
    # Periods may have different fleets.
    rows = (
        fleet.select("period")
        .unique(maintain_order=True)
        .join(fleet.select("vehicle_type").unique(maintain_order=True), how="cross")
    )
    rows = rows.join(fleet, ["period", "vehicle_type"], "left", maintain_order="left")
    owned = rows["owned"].fill_null(0).to_numpy().reshape(fleet["period"].n_unique(), -1)

    def count(trips: pl.DataFrame, by_line: bool) -> NDArray[np.float64]:
        buses = pl.col("buses").round(6).ceil() if by_line else pl.col("buses")
        sums = with_buses(month, trips).group_by("period", "vehicle_type").agg(buses.sum())
        sums = rows.join(sums, ["period", "vehicle_type"], "left", maintain_order="left")
        return sums["buses"].fill_null(0).to_numpy().reshape(owned.shape)

    shared, whole = count(today, by_line=False), count(today, by_line=True)
    todays = whole if keep_to_lines else shared
    ratio = _ratio_to_vehicles(month, todays.sum(axis=1).max(), whole.sum(axis=1).max())
    buses, todays = (np.ceil((own * ratio).round(6)).astype(int) for own in (count(service, keep_to_lines), todays))
    # Today's service may pass the fleet by as much as the count can be wrong. Beyond that, the fleet was cut.
    today_runs = (np.floor(shared.sum(axis=1)) <= owned.sum(axis=1) * (1 + TOLERANCE)).all()
    of_type, short = _shortfall(buses, owned, todays * today_runs, service["is_typed"].all(), today["is_typed"].all())
    rows = rows.with_columns(
        buses=buses.ravel(), today=todays.ravel(), of_type=of_type.ravel(), buses_short=short.ravel()
    )
    asked = [periods] if isinstance(periods, str) else periods or service["period"].to_list()
    rows = rows.drop_nulls("owned").filter(pl.col("period").is_in(asked))
    cause = _cause(keep_to_lines and not settings["service"]["whole_buses"], ratio, today_runs)
    return _in_words(rows, service, int(todays.sum(axis=1).max()), cause)


def trips_of(month: Month, model: str | None) -> pl.DataFrame:
    """A service's `trips` by period, line and vehicle type, which is only assumed where `is_typed` is false.

    A model has no `trips_change`, since it does not start from today's.
    """
    plans = month.table("plan").with_columns(is_typed=True, trips_change=None)
    if model in plans["model"]:
        return plans.filter(model=model)
    if model == TODAY:
        return todays_trips(month)
    if month.table("advice").is_empty():
        return plans.join(
            month.table("models").filter("is_recommended"), ["period", "model"], "semi", maintain_order="left"
        )
    changes = month.table("service_changes").select("period", "line", change="trips_change", new_type="vehicle_type")
    rows = todays_trips(month).join(changes, ["period", "line"], "left", maintain_order="left")
    return rows.with_columns(
        model=pl.lit(ADVICE),
        vehicle_type=pl.coalesce("new_type", "vehicle_type"),
        trips=pl.col("trips") + pl.col("change").fill_null(0),
        trips_change=pl.col("change").fill_null(0),
    )


def todays_trips(month: Month) -> pl.DataFrame:
    """Months stored without today's vehicle types are taken to run the most numerous."""
    usual = month.table("fleet").group_by("period").agg(usual=pl.col("vehicle_type").get(pl.col("buses").arg_max()))
    lines = month.table("lines").unique(["period", "line"], keep="first", maintain_order=True)
    return lines.join(usual, "period", maintain_order="left").select(
        "period",
        "line",
        is_typed=pl.col("current_type_source").eq_missing("lines.csv"),
        model=pl.lit(TODAY),
        vehicle_type=pl.coalesce("current_vehicle_type", "usual"),
        trips=pl.col("current_trips").fill_null(0),
        trips_change=0,
    )


def with_buses(month: Month, trips: pl.DataFrame) -> pl.DataFrame:
    """With the `buses` that each row keeps busy, as a fraction."""
    minutes = month.table("fleet").select("period", "period_minutes").unique()
    cycles = month.table("service").select("period", "line", "cycle_minutes").join(minutes, "period")
    buses = pl.col("trips") * pl.col("cycle_minutes") / pl.col("period_minutes")
    return trips.join(cycles, ["period", "line"], maintain_order="left").with_columns(buses=buses)


def _ratio_to_vehicles(month: Month, today: float, kept_to_lines: float) -> float:
    """How many more buses a depot needs than cycles give, judged by today's busiest period.

    Buses that change line still lose time between trips, which the vehicles seen in a day show. They need no more
    than if each kept to its line, unless a single period has far more vehicles than that: then cycles are too short.
    """
    days = month.table("counted_departures").drop_nulls("vehicle_id").group_by("date").agg(pl.n_unique("vehicle_id"))
    in_period = max(month.table("service").group_by("period").agg(pl.sum("counted_vehicles"))["counted_vehicles"])
    in_day = min(max([in_period, *days["vehicle_id"]]), kept_to_lines)
    is_far_more = today < in_period * (1 - TOLERANCE)
    return float(max(today, in_day, in_period * is_far_more) / today) if today else 1


def _shortfall(
    buses: ByType, owned: ByType, today: ByType, is_typed: bool, today_is_typed: bool
) -> tuple[ByType, ByType]:
    """What each type lacks; and that with what the total still lacks, which goes to the most used type.

    A service whose types are only assumed is judged by its total.
    """
    all_owned = owned.sum(axis=1, keepdims=True)
    beyond = max(0, (today.sum(axis=1, keepdims=True) - all_owned).max())
    allowed = (today - owned).max(axis=0).clip(0) if today_is_typed else np.ceil(beyond * owned / all_owned.clip(1))
    of_type = (buses - owned - allowed).clip(0).astype(int) * is_typed
    short = of_type.copy()
    short[np.arange(len(buses)), buses.argmax(axis=1)] += ((buses - owned - of_type).sum(axis=1) - beyond).clip(0)
    return of_type, short


def _cause(plans_share: bool, ratio: float, today_runs: bool) -> str:
    if not today_runs:
        return "If today's service does run with this fleet, check fleet.csv and the lines' cycles."
    if ratio > 1:
        return f"Today's service has {ratio - 1:.0%} more vehicles than its cycles give, and the count allows for that."
    remedy = "Set whole_buses = true under [service] to plan that way, or change_metres = 400 under [timetable]."
    return f"Each bus is kept to one line, though the models let lines share. {remedy}" if plans_share else ""


def _in_words(rows: pl.DataFrame, service: pl.DataFrame, today: int, cause: str) -> FleetAnswer:
    figures = [pl.sum(name) for name in ("buses", "owned", "buses_short")]
    totals = rows.group_by("period", maintain_order=True).agg(figures).rows()
    period, buses, owned, short = max(totals, key=lambda total: (total[3], total[1] - total[2]))
    name = service.filter(period=period)["model"][0]
    subject = {ADVICE: "the advice", TODAY: "today's service"}.get(name, name)
    takes, remedy = f"{subject} takes {counted(buses, 'bus', 'buses')}", []
    if short:
        when = f" in {period}" if len(totals) > 1 else ""
        sentence = f"The fleet is short by {_by_size(rows.filter(period=period))}: {takes}{when}, of {owned:,} owned."
        remedy += [f"Today's service takes {today:,} by the same count."] if today and name != TODAY else []
        remedy += ["Buses of other sizes are spare.", cause] if buses - short < owned else [cause]
    elif buses <= owned:
        sentence = f"The fleet suffices: {takes}, of {owned:,} owned."
    elif name == TODAY:
        sentence = "The fleet suffices: this service runs today."
    else:
        sentence = f"The fleet suffices: {subject} takes no more buses than today's service."
    return FleetAnswer(not short, sentence, " ".join(remedy).strip(), period, buses, today, owned, short, rows)


def _by_size(rows: pl.DataFrame) -> str:
    """A depot can hire buses of a size, whatever their make: "6 buses (4 of 150 places, 2 of 100 places)"."""
    total = counted(sum(rows["buses_short"]), "bus", "buses")
    short = rows.filter(pl.col("of_type") > 0).group_by("capacity").agg(pl.sum("of_type"))
    sizes = short.sort("capacity", descending=True).rows()
    if rows["capacity"].n_unique() == 1 or not sizes:
        return total
    if sizes[0][1] == rows["buses_short"].sum():
        return f"{total} of {sizes[0][0]} places"
    return f"{total} ({', '.join(f'{buses:,} of {places} places' for places, buses in sizes)})"

"""Whether the fleet suffices for a service. The summary, the report, the workbook and the timetable all ask here.

Buses are whole. Each keeps to one line, as in the timetable, unless the study lets them change line. Today's service
is counted in the same way, and it does run: so whatever it is counted at beyond the fleet, other services may take too.
"""

from dataclasses import dataclass

import polars as pl

from busplan.checks.vehicles import TOLERANCE
from busplan.problems import counted
from busplan.results.month import Month
from busplan.results.schema import TABLES

ADVICE, TODAY = "advice", "today"


@dataclass(frozen=True)
class FleetAnswer:
    """The figures are whole buses in `period`, the one in which the fleet is tightest. `remedy` may be empty.

    `by_type` has a row for each period and vehicle type, with its `buses_short`.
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
    service, today = trips_of(month, model), _todays_trips(month)
    rows = month.table("fleet").select("period", "vehicle_type", "capacity", owned="buses")
    for name, trips in (("buses", service), ("today", today)):
        rows = rows.join(_whole_buses(month, trips, name), ["period", "vehicle_type"], "left", maintain_order="left")
    rows = rows.fill_null(0).with_columns(all_owned=pl.col("owned").sum().over("period"))
    rows = _with_shortfall(rows, _today_can_run(month), today["is_typed"].all(), service["is_typed"].all())
    asked = [periods] if isinstance(periods, str) else periods or service["period"].to_list()
    rows = rows.filter(pl.col("period").is_in(asked))
    tightness = [pl.col("buses_short").sum().over("period"), pl.col("buses").sum().over("period") - pl.col("all_owned")]
    tightest = rows.filter(period=rows.sort(tightness, descending=True, maintain_order=True)["period"][0])
    where = tightest["period"][0]
    buses, todays, owned, short = tightest.select("buses", "today", "owned", "buses_short").sum().row(0)

    name = service.filter(period=where)["model"][0]
    subject = {ADVICE: "the advice", TODAY: "today's service"}.get(name, name)
    when = f" in {where}" if rows["period"].n_unique() > 1 else ""
    takes = f"{subject} takes {_buses(buses)}{when}, of {owned:,} owned"
    remedy = ""
    if short:
        sentence = f"The fleet is short by {_shortfall(tightest)}: {takes}."
        remedy = _remedy(month, name, tightest)
    elif buses <= owned:
        sentence = f"The fleet suffices: {takes}."
    elif name == TODAY:
        sentence = "The fleet suffices: this service runs today."
    else:
        sentence = f"The fleet suffices: {subject} takes no more buses than today's service."
    return FleetAnswer(not short, sentence, remedy, where, buses, todays, owned, short, rows)


def trips_of(month: Month, model: str | None) -> pl.DataFrame:
    """A service's `trips` by period, line and vehicle type. The type is only assumed where `is_typed` is false."""
    plans, today = month.table("plan").drop("month").with_columns(is_typed=True), _todays_trips(month)
    if model in plans["model"]:
        return plans.filter(model=model)
    if model == TODAY:
        return today
    if "advised_lines" not in TABLES or month.table("advised_lines").is_empty():
        return plans.join(month.table("models").filter("is_recommended"), ["period", "model"], "semi")
    advised = month.table("advised_lines").select("period", "line", advised_type="vehicle_type", advised="trips")
    return today.join(advised, ["period", "line"], "left", maintain_order="left").select(
        "period",
        "line",
        "is_typed",
        model=pl.lit(ADVICE),
        vehicle_type=pl.coalesce("advised_type", "vehicle_type"),
        trips=pl.coalesce("advised", "trips"),
    )


def _todays_trips(month: Month) -> pl.DataFrame:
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
    )


def _keep_to_lines(month: Month) -> bool:
    settings = month.manifest["settings"]
    return settings["service"]["whole_buses"] or settings.get("timetable", {}).get("change_metres") is None


def shared_buses(month: Month, trips: pl.DataFrame) -> pl.DataFrame:
    """With the `buses` that each row keeps busy, as a fraction."""
    minutes = month.table("fleet").select("period", "period_minutes").unique()
    cycles = month.table("service").select("period", "line", "cycle_minutes").join(minutes, "period")
    buses = pl.col("trips") * pl.col("cycle_minutes") / pl.col("period_minutes")
    return trips.join(cycles, ["period", "line"], maintain_order="left").with_columns(buses=buses)


def _whole_buses(month: Month, trips: pl.DataFrame, name: str) -> pl.DataFrame:
    """By period and type. Where today's come out well below the vehicles counted, all are raised in that ratio."""
    buses = (pl.col("buses").round(6).ceil() if _keep_to_lines(month) else pl.col("buses")).sum()
    today = shared_buses(month, _todays_trips(month)).group_by("period").agg(today=buses)
    seen = month.table("service").group_by("period").agg(vehicles=pl.col("counted_vehicles").sum())
    is_low = (pl.col("today") > 0) & (pl.col("today") < (1 - TOLERANCE) * pl.col("vehicles"))
    ratio = pl.when(is_low).then(pl.col("vehicles") / pl.col("today")).otherwise(1)
    rows = shared_buses(month, trips).group_by("period", "vehicle_type").agg(buses).join(today, "period")
    whole = (pl.col("buses") * ratio).round(6).ceil().cast(pl.Int64)
    return rows.join(seen, "period").select("period", "vehicle_type", whole.alias(name))


def _today_can_run(month: Month) -> bool:
    """False for a fleet that today's service exceeds by more than the count can be wrong, as when trying a cut."""
    today = shared_buses(month, _todays_trips(month)).group_by("period").agg(today=pl.col("buses").sum())
    rows = today.join(month.table("fleet").group_by("period").agg(pl.col("buses").sum()), "period")
    return bool((rows["today"].floor() <= rows["buses"] * (1 + TOLERANCE)).all())


def _with_shortfall(rows: pl.DataFrame, today_can_run: bool, today_is_typed: bool, is_typed: bool) -> pl.DataFrame:
    """A service with assumed types is judged by its total. What the total alone lacks goes to its most used type."""
    buses, today, owned, all_owned = (pl.col(name) for name in ("buses", "today", "owned", "all_owned"))
    rows = rows.with_columns(beyond=(today.sum().over("period") - all_owned).max().clip(0) * today_can_run)
    if today_is_typed:
        allowance = (today - owned).max().over("vehicle_type").clip(0) * today_can_run
    else:
        allowance = (pl.col("beyond") * owned / all_owned.clip(1)).ceil().cast(pl.Int64)
    rows = rows.with_columns(of_type=(buses - owned - allowance).clip(0) * is_typed)
    rest = ((buses - owned - pl.col("of_type")).sum().over("period") - pl.col("beyond")).clip(0)
    is_most_used = pl.int_range(pl.len()).over("period") == buses.arg_max().over("period")
    return rows.with_columns(buses_short=pl.col("of_type") + rest * is_most_used)


def _buses(number: int) -> str:
    return counted(number, "bus", "buses")


def _shortfall(rows: pl.DataFrame) -> str:
    """A depot can hire buses of a size, whatever their make: "6 buses (4 of 150 places, 2 of 100 places)"."""
    total = _buses(int(rows["buses_short"].sum()))
    short = rows.filter(pl.col("of_type") > 0).group_by("capacity").agg(pl.col("of_type").sum())
    sizes = short.sort("capacity", descending=True).rows()
    if rows["capacity"].n_unique() == 1 or not sizes:
        return total
    if sizes[0][1] == rows["buses_short"].sum():
        return f"{total} of {sizes[0][0]} places"
    return f"{total} ({', '.join(f'{buses:,} of {places} places' for places, buses in sizes)})"


def _remedy(month: Month, model: str, rows: pl.DataFrame) -> str:
    buses, today, owned, short = rows.select("buses", "today", "owned", "buses_short").sum().row(0)
    said = [f"Today's service takes {today:,} by the same count."] if today and model != TODAY else []
    if buses - short < owned:
        said.append("Buses of other sizes are spare.")
    if month.table("models", rows["period"][0]).filter("fits_fleet", model=model).height and _keep_to_lines(month):
        said.append(
            "The plan lets lines share buses, and this count keeps each bus to one line. Set whole_buses = true under "
            "[service] to plan that way, or change_metres = 400 under [timetable] if buses may change line."
        )
    elif not _today_can_run(month):
        said.append("If today's service does run with this fleet, check fleet.csv and the lines' cycles.")
    return " ".join(said)

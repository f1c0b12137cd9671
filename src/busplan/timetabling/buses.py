"""A timetable's buses: the month's one answer on the fleet, and its blocks beside today's and the vehicles counted."""

from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from busplan.problems import counted
from busplan.results.fleet_answer import FleetAnswer, answer_fleet, with_buses
from busplan.timetabling.timetable import Timetable


class Day(NamedTuple):
    name: str
    buses: int
    todays_buses: int
    vehicles: int


@dataclass(frozen=True)
class Buses:
    """`table` has one row per period and vehicle type. The first of the `sentences` is the answer's."""

    answer: FleetAnswer
    table: pl.DataFrame
    days: list[Day]
    sentences: list[str]


def count_buses(timetable: Timetable, model: str | None) -> Buses:
    answer, key = answer_fleet(timetable.month, model), ["period", "vehicle_type"]
    models = dict(timetable.service.select("period", "model").rows())
    table = answer.by_type
    for rows in (
        timetable.departures.group_by(key).agg(departures=pl.len(), blocks=pl.n_unique("block")),
        timetable.today.group_by(key).agg(current_buses=pl.n_unique("block")),
        with_buses(timetable.month, timetable.service).group_by(key).agg(buses_planned=pl.sum("buses").round(9)),
    ):
        table = table.join(rows, key, "left", maintain_order="left")
    table = table.fill_null(0).select(
        pl.lit(timetable.month.manifest["month"]).alias("month"),
        "period",
        pl.col("period").replace(models).alias("model"),
        "vehicle_type",
        pl.col("departures").cast(int),
        pl.col("blocks").cast(int).alias("buses"),
        "buses_planned",
        pl.col("owned").alias("buses_owned"),
        "buses_short",
        pl.col("current_buses").cast(int),
    )
    days = _days(timetable)
    figures = [_figures(day, is_named=len(days) > 1) for day in days]
    said = [answer.sentence, answer.remedy, *figures, _rules(timetable), _edits(timetable)]
    return Buses(answer, table, days, list(filter(None, said)))


def _days(timetable: Timetable) -> list[Day]:
    """A month stored without its departures has the vehicles of its busiest period."""
    in_periods = timetable.month.table("service").group_by("period").agg(pl.sum("counted_vehicles"))
    days = []
    for (name,), trips in timetable.departures.group_by("days", maintain_order=True):
        today = timetable.today.filter(days=name)
        busiest = max(in_periods.join(trips, "period", "semi")["counted_vehicles"])
        vehicles = today["vehicle_id"].drop_nulls().n_unique() or round(busiest)
        days.append(Day(name, trips["block"].n_unique(), today["block"].n_unique(), vehicles))
    return days


def _figures(day: Day, is_named: bool) -> str:
    vehicles = (
        f"{counted(day.vehicles, 'vehicle was', 'vehicles were')} counted"
        if day.vehicles
        else "no vehicles were counted"
    )
    return (
        f"Chained trip by trip{f' for {day.name}' if is_named else ''}, this timetable takes "
        f"{counted(day.buses, 'bus', 'buses')}. Today's takes {day.todays_buses:,} by the same rules, and {vehicles}."
    )


def _rules(timetable: Timetable) -> str:
    rules, least = timetable.study.settings.timetable, timetable.least_layover
    stand = "the layover of its line's cycle" if least is None else f"at least {counted(least, 'minute')}"
    source = ", as today's do on the median turn" if least is not None and rules.least_layover_minutes is None else ""
    move = (
        "keeps to its line all day"
        if rules.change_metres is None
        else f"may change line within {rules.change_metres:,.0f} m"
    )
    return f"A bus {move}, and stands {stand}{source}."


def _edits(timetable: Timetable) -> str:
    new, gone = int(timetable.departures["is_new"].sum()), int(timetable.today["is_gone"].sum())
    return f"Departures: {timetable.departures.height - new:,} as today, {new:,} new, {gone:,} gone."

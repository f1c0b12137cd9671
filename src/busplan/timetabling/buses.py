"""A timetable's buses: its blocks beside today's, the vehicles that were counted, and the fleet."""

from dataclasses import dataclass

import polars as pl

from busplan.checks.vehicles import TOLERANCE
from busplan.problems import Problem, counted
from busplan.results.fleet_answer import FleetAnswer, answer_for_timetable
from busplan.timetabling.timetable import Timetable

OTHER_RULES = "If buses stand less or change line, set least_layover_minutes or change_metres under [timetable]."


@dataclass(frozen=True)
class Buses:
    """`table` has one row per period and vehicle type. The first of the `sentences` is the answer's."""

    answer: FleetAnswer
    table: pl.DataFrame
    sentences: list[str]
    doubts: list[Problem]


def count_buses(timetable: Timetable, model: str | None) -> Buses:
    month, trips, today = timetable.month, timetable.departures, timetable.today
    plan = model or " and ".join(timetable.periods["model"].unique(maintain_order=True))
    answer = answer_for_timetable(month, plan, trips, today)
    table = answer.by_type.join(timetable.periods.select("period", "model"), "period", maintain_order="left").select(
        pl.lit(month.manifest["month"]).alias("month"),
        *("period", "model", "vehicle_type", "departures", "buses"),
        buses_planned="shared",
        buses_owned="owned",
        buses_short="buses_short",
        current_buses="today",
    )
    said = [answer.sentence, *filter(None, [answer.remedy])]
    doubts: list[Problem] = []
    kinds_of_day = timetable.periods["days"].unique(maintain_order=True)
    for days in kinds_of_day:
        buses, todays = (rows.filter(days=days)["block"].n_unique() for rows in (trips, today))
        vehicles = _counted_vehicles(timetable, days)
        seen = counted(vehicles, "vehicle was", "vehicles were") if vehicles else "no vehicles were"
        when = f" for {days}" if len(kinds_of_day) > 1 else ""
        said.append(
            f"Chained trip by trip{when}, this timetable takes {counted(buses, 'bus', 'buses')}. "
            f"Today's takes {todays:,} by the same rules, and {seen} counted."
        )
        if 0 < vehicles * (1 + TOLERANCE) < todays and not doubts:
            doubts.append(Problem("by these rules, today's timetable takes more buses than were counted.", OTHER_RULES))
    return Buses(answer, table, [*said, _rules(timetable), _edits(trips, today)], doubts)


def _counted_vehicles(timetable: Timetable, days: str) -> int:
    """Those that ran today's trips. Where they are not known trip by trip, those of the busiest period."""
    if vehicles := timetable.today.filter(days=days)["vehicle_id"].drop_nulls().n_unique():
        return vehicles
    service = timetable.month.table("service").join(timetable.periods.filter(days=days), "period", "semi")
    return round(max(service.group_by("period").agg(pl.sum("counted_vehicles"))["counted_vehicles"]))


def _edits(trips: pl.DataFrame, today: pl.DataFrame) -> str:
    new, gone = trips.filter("is_new"), today.filter("is_gone")
    moved = new.join(gone, ["days", "trip_id"], "semi").height
    counts = {
        "as today": trips.height - new.height,
        "moved": moved,
        "new": new.height - moved,
        "gone": gone.height - moved,
    }
    return f"Departures: {', '.join(f'{number:,} {what}' for what, number in counts.items())}."


def _rules(timetable: Timetable) -> str:
    rules, least = timetable.study.settings.timetable, timetable.least_layover
    stand = "the layover of its line's cycle" if least is None else f"at least {counted(least, 'minute')}"
    source = ", the counted median" if least != rules.least_layover_minutes else ""
    if rules.change_metres is None:
        return f"A bus keeps to its line all day, and stands {stand}{source}."
    return f"A bus may change line within {rules.change_metres:,.0f} m, and stands {stand}{source}."

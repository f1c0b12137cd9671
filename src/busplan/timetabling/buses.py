"""A timetable's buses: the month's one answer on the fleet, and its blocks beside today's and the vehicles counted."""

from dataclasses import dataclass

import polars as pl

from busplan.checks.vehicles import TOLERANCE
from busplan.problems import Problem, counted
from busplan.results.fleet_answer import FleetAnswer, answer_fleet
from busplan.timetabling.timetable import Timetable
from busplan.warehouse import select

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
    answer, name = answer_fleet(month, model), month.manifest["month"]
    table = select(
        "timetable_buses", needs=answer.by_type, departures=trips, today=today, periods=timetable.periods, month=name
    )
    days = select("day_buses", departures=trips, today=today, periods=timetable.periods, service=month.table("service"))
    said, doubts = [answer.sentence, *filter(None, [answer.remedy])], []
    for when, buses, todays, vehicles in days.rows():
        seen = counted(vehicles, "vehicle was", "vehicles were") if vehicles else "no vehicles were"
        said.append(
            f"Chained trip by trip{f' for {when}' if days.height > 1 else ''}, this timetable takes "
            f"{counted(buses, 'bus', 'buses')}. Today's takes {todays:,} by the same rules, and {seen} counted."
        )
    if any(0 < vehicles * (1 + TOLERANCE) < todays for _, _, todays, vehicles in days.rows()):
        doubts.append(Problem("by these rules, today's timetable takes more buses than were counted.", OTHER_RULES))
    if answer.suffices and (beyond := max(days["buses"]) - max(answer.buses_owned, *days["todays_buses"])) > 0:
        text = f"the lines' cycles fit the fleet, but chained by these rules the departures take {beyond:,} more."
        doubts.append(Problem(text, OTHER_RULES))
    new, gone = sum(trips["is_new"]), sum(today["is_gone"])
    said += [_rules(timetable), f"Departures: {trips.height - new:,} as today, {new:,} new, {gone:,} gone."]
    return Buses(answer, table, said, doubts)


def _rules(timetable: Timetable) -> str:
    rules, least = timetable.study.settings.timetable, timetable.least_layover
    stand = "the layover of its line's cycle" if least is None else f"at least {counted(least, 'minute')}"
    source = ", the counted median" if least != rules.least_layover_minutes else ""
    if rules.change_metres is None:
        return f"A bus keeps to its line all day, and stands {stand}{source}."
    return f"A bus may change line within {rules.change_metres:,.0f} m, and stands {stand}{source}."

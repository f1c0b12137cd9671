"""The timetable as one offline page."""

from collections.abc import Sequence
from pathlib import Path

from busplan.problems import Problem
from busplan.report.pages import render_page
from busplan.timetabling.buses import Buses
from busplan.timetabling.timetable import Timetable

TRIP = ("period", "line", "direction", "pattern", "vehicle_type", "block", "start_minute", "end_minute")
SHOWN = (*TRIP, "layover_minutes", "first_stop_id", "last_stop_id", "time_source", "is_new")


def write_timetable_page(timetable: Timetable, buses: Buses, warnings: Sequence[Problem], path: Path) -> None:
    trips, gone = timetable.departures, timetable.today.filter("is_gone").with_columns(is_new=False)
    ends = {*timetable.variants["first_stop_id"], *timetable.variants["last_stop_id"]}
    periods, running = timetable.study.settings.periods, {*trips["period"], *gone["period"]}
    data = {
        "columns": SHOWN,
        "trips": trips.select(SHOWN).rows(),
        "gone": gone.select(SHOWN).rows(),
        "stops": [(stop, name) for stop, name in timetable.stops.select("stop_id", "stop_name").rows() if stop in ends],
        "periods": [(name, own.time, own.minutes) for name, own in periods.items() if name in running],
    }
    page = render_page(
        "timetable.html",
        "busplan.timetabling",
        manifest=timetable.month.manifest,
        buses=buses,
        warnings=warnings,
        data=data,
    )
    path.write_text(page, encoding="utf-8")

"""The timetable as one offline page."""

from collections.abc import Sequence
from pathlib import Path

from busplan.problems import Problem
from busplan.report.pages import render_page
from busplan.timetabling.timetable import Timetable
from busplan.timetabling.verdict import Verdict

TRIP = ("period", "line", "direction", "pattern", "vehicle_type", "block", "start_minute", "end_minute")
SHOWN = (*TRIP, "layover_minutes", "first_stop_id", "last_stop_id", "time_source")


def write_timetable_page(timetable: Timetable, verdict: Verdict, warnings: Sequence[Problem], path: Path) -> None:
    trips = timetable.departures
    ends = {*trips["first_stop_id"], *trips["last_stop_id"]}
    data = {
        "columns": SHOWN,
        "trips": trips.select(SHOWN).rows(),
        "stops": [(stop, name) for stop, name in timetable.stops.select("stop_id", "stop_name").rows() if stop in ends],
        "periods": [
            (name, period.time, period.minutes) for name, period in timetable.periods.items() if name in trips["period"]
        ],
    }
    page = render_page(
        "timetable.html",
        "busplan.timetabling",
        manifest=timetable.month.manifest,
        verdict=verdict,
        warnings=warnings,
        data=data,
    )
    path.write_text(page, encoding="utf-8")

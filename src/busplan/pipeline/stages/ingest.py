"""Ingest: read the counts and the study's other files into typed tables."""

from busplan.checks import inputs
from busplan.cleaning.counts import read_counts
from busplan.cleaning.schedule import read_todays_schedule
from busplan.pipeline.step import READING, Step
from busplan.reading.stops import read_stops

# fmt: off
STEPS = (
    Step("read counts", read_counts, files=("counts", "gtfs"), settings=(*READING, "counts"), goes_on=True,
         gives=("counts", "count_headers", "set_aside", "rows_read", "ids", "dates", "stops_seen", "line_stops",
                "vehicle_trips", "added_rows", "changed_trips", "lines_outside")),
    Step("read fleet", inputs.checked_fleet, files=("fleet",), goes_on=True,
         settings=(*READING, "fleet.columns", "fleet.filter", "fleet.sheet"),
         gives=("listed_fleet",)),
    Step("read lines", inputs.checked_lines, files=("lines",), settings=(*READING, "lines"), goes_on=True,
         gives=("listed_lines",)),
    Step("read rider survey", inputs.checked_rider_survey, files=("rider_survey",), goes_on=True,
         settings=(*READING, "rider_survey", "demand.od"),
         gives=("rider_survey",)),
    Step("read schedule", read_todays_schedule, files=("counts", "gtfs"), settings=READING, goes_on=True,
         takes=("line_stops", "dates", "listed_lines"),
         gives=("schedule", "scheduled_trips", "feed_lines", "feed_stops")),
    Step("read stops", read_stops, files=("stops",), settings=(*READING, "stops"), goes_on=True,
         takes=("stops_seen", "feed_stops"),
         gives=("stops",)),
)
# fmt: on

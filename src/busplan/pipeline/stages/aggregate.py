"""Aggregate: make today's service, the OD matrix and the pruned rows of the counts, in SQL."""

from busplan.checks.own_suite import check_own_suite
from busplan.checks.service import check_service
from busplan.demand.bus_sizes import size_counted_buses
from busplan.demand.counts import aggregate_counts
from busplan.demand.loads import find_shared_rides
from busplan.demand.od import build_pair_rows, estimate_od
from busplan.demand.service import describe_service
from busplan.demand.spread import measure_spread
from busplan.pipeline.step import READING, SOLVING, Step
from busplan.solving.inputs import check_bounds

# `busplan check` goes as far as this step.
CHECKED = "check bounds"

# fmt: off
STEPS = (
    Step("aggregate", aggregate_counts, files=("counts",), settings=(*READING, "counts"),
         takes=("counts", "repeated_rows", "set_aside", "added_rows", "changed_trips", "rows_read"),
         gives=("counted_patterns", "rare_patterns", "balanced_stops", "directions", "trip_counts", "counted_peaks",
                "stop_times", "sound_trips", "counted_departures", "line_buses", "left_out_trips", "unusual_days",
                "rejects", "row_account", "stop_visits")),
    Step("size buses", size_counted_buses, settings=("periods",),
         takes=("sound_trips", "trip_counts", "listed_fleet"),
         gives=("counted_trips",)),
    Step("check expectations", check_own_suite, files=("expectations",), settings=(),
         takes=("counts", "rejects", "count_headers")),
    Step("today's service", describe_service, each="period",
         settings=("periods", "service.layover_share", "service.break_minutes", "service.whole_buses", "demand.scale"),
         takes=("directions", "counted_patterns", "rare_patterns", "balanced_stops", "stop_times", "dates",
                "unusual_days", "vehicle_trips", "left_out_trips", "line_buses", "schedule", "scheduled_trips",
                "listed_lines", "lines_outside", "feed_lines"),
         gives=("service", "patterns", "stop_counts")),
    Step("check service", check_service, each="period", settings=("periods", "counts", "demand.scale"),
         takes=("service", "directions", "schedule", "feed_stops", "patterns", "stop_counts", "trip_counts",
                "listed_fleet"),
         gives=("line_sources",)),
    Step(CHECKED, check_bounds, each="period", settings=SOLVING,
         takes=("service", "listed_fleet"),
         gives=("fleet",)),
    Step("spread of loads", measure_spread, each="period", settings=("demand.scale",),
         takes=("counted_peaks", "patterns", "stop_counts"),
         gives=("spread",)),
    Step("OD matrix", estimate_od, each="period", settings=("demand.od",),
         takes=("stop_counts", "patterns", "rider_survey"),
         gives=("rides", "od")),
    Step("build and prune rows", build_pair_rows, each="period", settings=(),
         takes=("stop_counts", "patterns", "od"),
         gives=("pair_rows",)),
    Step("shared rides", find_shared_rides, each="period", settings=(),
         takes=("service", "rides", "stop_counts", "patterns"),
         gives=("shared_rides", "counted_loads")),
)
# fmt: on

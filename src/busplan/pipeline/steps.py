"""The list of a month's steps, in order. The flow, the plain runner, the progress lines and the cache follow it."""

from busplan.advice.advising import advise
from busplan.advice.today import gather_lines
from busplan.advice.verifying import verify_advice
from busplan.checks import inputs, references
from busplan.checks.own_suite import check_own_suite
from busplan.checks.service import check_service
from busplan.cleaning.counts import read_counts
from busplan.cleaning.schedule import read_todays_schedule
from busplan.demand.counts import aggregate_counts
from busplan.demand.loads import find_shared_rides
from busplan.demand.od import build_pair_rows, estimate_od
from busplan.demand.service import describe_service
from busplan.demand.spread import measure_spread
from busplan.pipeline.publish import publish_month
from busplan.pipeline.step import Step
from busplan.reading.stops import read_stops
from busplan.results.given import read_given_plans, take_given_plans
from busplan.results.look_back import look_back
from busplan.results.tables import tabulate
from busplan.results.verify import verify_plans
from busplan.solving.inputs import check_bounds
from busplan.solving.period import solve_period

READING = ("periods", "files", "gtfs")
# The models read no setting of the advice's, so a trial of the advice solves none of them again.
SOLVING = ("periods", "fleet", "service", "demand", "goals", "solver", "models")
# `busplan check` goes as far as this step.
CHECKED = "check bounds"


def _results(*tables: str) -> tuple[str, ...]:
    """Tables in their published form. Later steps can still take the working tables of the same names."""
    return tuple(f"result_{table}" for table in tables)


# fmt: off
STEPS = (
    Step("read counts", read_counts, files=("counts", "gtfs"), settings=(*READING, "counts"), goes_on=True,
         gives=("counts", "count_headers", "set_aside", "rows_read", "ids", "dates", "stops_seen", "line_stops",
                "vehicle_trips", "added_rows", "changed_trips", "lines_outside")),
    Step("check counts", inputs.check_counts, files=("counts",), settings=(*READING, "counts"), goes_on=True,
         takes=("counts", "count_headers", "ids"),
         gives=("repeated_rows",)),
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
    Step("check lines", references.check_lines_are_known, settings=(), goes_on=True,
         takes=("ids", "listed_lines", "schedule")),
    Step("check settings", references.check_settings_name_what_exists,
         takes=("ids", "listed_fleet", "listed_lines")),
    Step("aggregate", aggregate_counts, files=("counts",), settings=(*READING, "counts"),
         takes=("counts", "repeated_rows", "set_aside", "added_rows", "changed_trips", "rows_read"),
         gives=("counted_patterns", "balanced_stops", "directions", "trip_counts", "counted_peaks", "stop_times",
                "counted_trips", "counted_departures", "rejects", "row_account")),
    Step("check expectations", check_own_suite, files=("expectations",), settings=(),
         takes=("counts", "rejects", "count_headers")),
    Step("today's service", describe_service, each="period",
         settings=("periods", "service.layover_share", "service.break_minutes", "service.whole_buses", "demand.scale"),
         takes=("directions", "counted_patterns", "balanced_stops", "stop_times", "dates", "vehicle_trips", "schedule",
                "scheduled_trips", "listed_lines", "lines_outside", "feed_lines"),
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
         takes=("stop_counts", "od"),
         gives=("pair_rows",)),
    Step("shared rides", find_shared_rides, each="period", settings=(),
         takes=("service", "rides", "stop_counts", "patterns"),
         gives=("shared_rides", "counted_loads")),
    SOLVE := Step("solve and check loads", solve_period, each="period", settings=SOLVING,
         takes=("service", "fleet", "spread", "pair_rows", "shared_rides", "counted_loads", "stops"),
         gives=("plan", "outcomes", "curves")),
    Step("tabulate", tabulate, each="period",
         takes=("service", "fleet", "spread", "stops", "patterns", "stop_counts", "rides", "od", "pair_rows",
                "shared_rides", "counted_loads", *SOLVE.gives),
         gives=_results("od", "constraints", "plan", "goals", "models", "loads", "lines", "service", "fleet", "rides",
                        "spread", "tradeoff")),
    Step("verify", verify_plans, each="period",
         takes=("fleet", *_results("constraints", "plan", "service", "fleet", "loads", "rides", "models")),
         gives=_results("models")),
    Step("look back", look_back, each="period",
         takes=("service", "fleet", "spread", "shared_rides", "counted_loads"),
         gives=("look_back",)),
    POOL := Step("pool counted trips", gather_lines,
         takes=("service", "fleet", "spread", "result_lines", "counted_trips", "stops"),
         gives=("todays_lines", "counted_buses")),
    ADVISE := Step("advise", advise,
         takes=(*POOL.gives, "fleet", "spread", "shared_rides", "counted_loads"),
         gives=("advice", "service_changes", "advised_lines", "broken_rules", "advice_look_back")),
    Step("verify advice", verify_advice,
         takes=("advice", "advised_lines", "service", "fleet")),
    PUBLISH := Step("publish", publish_month),
)

# `busplan evaluate` takes a planner's plans in place of the solver's, and gives no advice.
EVALUATION_STEPS = (
    *STEPS[: STEPS.index(SOLVE)],
    Step("read plans", read_given_plans, goes_on=True,
         gives=("given_plans",)),
    Step("check plans", take_given_plans, each="period",
         takes=("given_plans", "service", "fleet"),
         gives=SOLVE.gives),
    *STEPS[STEPS.index(SOLVE) + 1 : STEPS.index(POOL)],
    PUBLISH,
)
# fmt: on

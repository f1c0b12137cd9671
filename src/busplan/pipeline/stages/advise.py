"""Advise: choose changes to today's timetable and test them, score the planner's own, and look back at last month's."""

from busplan.advice import day
from busplan.advice.advising import advise
from busplan.advice.decisions import score_decisions
from busplan.advice.gathering import gather_lines
from busplan.advice.look_back import look_back_at_changes
from busplan.advice.verifying import verify_advice
from busplan.pipeline.step import Step, published
from busplan.results.look_back import look_back
from busplan.timetabling.today import find_todays_departures

SCORING = (*day.TABLES, "stops", "shared_rides", "counted_loads")

# fmt: off
STEPS = (
    LOOK_BACK := Step("look back", look_back, each="period",
         takes=("service", "fleet", "spread", "shared_rides", "counted_loads"),
         gives=("look_back",)),
    Step("today's departures", find_todays_departures,
         takes=(*published("service", "loads", "lines", "fleet"), "counted_departures", "stops"),
         gives=("todays_departures", "variants", "turns", "free_ids")),
    Step("pool counted trips", gather_lines,
         takes=("service", "fleet", "spread", "result_lines", "counted_trips", "todays_departures", "variants"),
         gives=("todays_lines", "counted_buses")),
    ADVISE := Step("advise", advise,
         takes=SCORING,
         gives=("advice", "advised_changes", "advised_departures", "service_changes", "advised_lines", "broken_rules")),
    Step("score decisions", score_decisions, files=("decisions",),
         takes=(*SCORING, "advised_changes", "advised_departures", "free_ids"),
         gives=("decisions", "timetable_changes", "departures")),
    Step("verify advice", verify_advice,
         takes=("advice", "advised_lines", "departures", "service", "fleet")),
    Step("look back at changes", look_back_at_changes,
         takes=(*day.TABLES, *published("service", "spread", "lines", "fleet"), "counted_trips", "counted_departures",
                "departures"),
         gives=("change_look_back", "advice_look_back")),
)
# fmt: on

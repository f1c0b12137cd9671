"""Advise: choose changes to today's service, and test them."""

from busplan.advice.advising import advise
from busplan.advice.today import gather_lines
from busplan.advice.verifying import verify_advice
from busplan.pipeline.step import Step

# fmt: off
STEPS = (
    POOL := Step("pool counted trips", gather_lines,
         takes=("service", "fleet", "spread", "result_lines", "counted_trips", "stops"),
         gives=("todays_lines", "counted_buses")),
    ADVISE := Step("advise", advise,
         takes=(*POOL.gives, "fleet", "spread", "shared_rides", "counted_loads"),
         gives=("advice", "service_changes", "advised_lines", "broken_rules", "advice_look_back")),
    Step("verify advice", verify_advice,
         takes=("advice", "advised_lines", "service", "fleet")),
)
# fmt: on

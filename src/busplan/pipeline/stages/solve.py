"""Solve: run the six models for each period, and verify their plans."""

from busplan.pipeline.step import SOLVING, Step, published
from busplan.results.given import read_given_plans, take_given_plans
from busplan.results.tables import tabulate
from busplan.results.verify import verify_plans
from busplan.solving.period import solve_period

# fmt: off
STEPS = (
    SOLVE := Step("solve and check loads", solve_period, each="period", settings=SOLVING,
         takes=("service", "fleet", "spread", "pair_rows", "shared_rides", "counted_loads", "stops"),
         gives=("plan", "outcomes", "curves")),
    Step("tabulate", tabulate, each="period",
         takes=("service", "fleet", "spread", "stops", "patterns", "stop_counts", "rides", "od", "pair_rows",
                "shared_rides", "counted_loads", *SOLVE.gives),
         gives=published("od", "constraints", "plan", "goals", "models", "loads", "lines", "service", "fleet", "rides",
                        "spread", "tradeoff")),
    Step("verify", verify_plans, each="period",
         takes=("fleet", *published("constraints", "plan", "service", "fleet", "loads", "rides", "models")),
         gives=published("models")),
)

# `busplan evaluate` takes a planner's plans in place of the solver's.
EVALUATION_STEPS = (
    Step("read plans", read_given_plans, goes_on=True,
         gives=("given_plans",)),
    Step("check plans", take_given_plans, each="period",
         takes=("given_plans", "service", "fleet"),
         gives=SOLVE.gives),
    *STEPS[1:],
)
# fmt: on

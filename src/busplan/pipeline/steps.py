"""A month's stages, and the one list of their steps. The flow, the plain runner and the cache follow it."""

from busplan.pipeline.stages import advise, aggregate, ingest, publish, solve, validate
from busplan.pipeline.step import Stage

INGEST = Stage("ingest", ingest.STEPS)
VALIDATE = Stage("validate", validate.STEPS)
AGGREGATE = Stage("aggregate", aggregate.STEPS)
SOLVE = Stage("solve", solve.STEPS)
ADVISE = Stage("advise", advise.STEPS, in_turn=True)
PUBLISH = Stage("publish", publish.STEPS, in_turn=True)

STAGES = (INGEST, VALIDATE, AGGREGATE, SOLVE, ADVISE, PUBLISH)
STEPS = tuple(step for stage in STAGES for step in stage.steps)

# `busplan evaluate` scores a planner's plans, and gives no advice.
EVALUATION_STEPS = (
    *ingest.STEPS,
    *validate.STEPS,
    *aggregate.STEPS,
    *solve.EVALUATION_STEPS,
    advise.LOOK_BACK,
    *publish.STEPS,
)

"""A month's stages, and the one list of their steps. The flow, the plain runner and the cache follow it."""

from busplan.pipeline.stages import advise, aggregate, ingest, publish, solve, validate
from busplan.pipeline.step import Stage

# The models' look back needs the month before to be published, as the advice does.
_LOOK_BACK = tuple(step for step in solve.STEPS if step.name == "look back")

INGEST = Stage("ingest", ingest.STEPS)
VALIDATE = Stage("validate", validate.STEPS)
AGGREGATE = Stage("aggregate", aggregate.STEPS)
SOLVE = Stage("solve", tuple(step for step in solve.STEPS if step not in _LOOK_BACK))
ADVISE = Stage("advise", (*_LOOK_BACK, *advise.STEPS), in_turn=True)
PUBLISH = Stage("publish", publish.STEPS, in_turn=True)

STAGES = (INGEST, VALIDATE, AGGREGATE, SOLVE, ADVISE, PUBLISH)
STEPS = tuple(step for stage in STAGES for step in stage.steps)

# `busplan evaluate` scores a planner's plans, and gives no advice.
EVALUATION_STEPS = (*ingest.STEPS, *validate.STEPS, *aggregate.STEPS, *solve.EVALUATION_STEPS, *publish.STEPS)

"""The list of a month's steps, in order. The flow, the plain runner, the progress lines and the cache follow it."""

from busplan.pipeline.stages import advise, aggregate, ingest, publish, solve, validate

STEPS = (*ingest.STEPS, *validate.STEPS, *aggregate.STEPS, *solve.STEPS, *advise.STEPS, *publish.STEPS)

# `busplan evaluate` scores a planner's plans, and gives no advice.
EVALUATION_STEPS = (*ingest.STEPS, *validate.STEPS, *aggregate.STEPS, *solve.EVALUATION_STEPS, *publish.STEPS)

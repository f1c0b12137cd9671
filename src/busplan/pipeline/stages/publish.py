"""Publish: write the month's tables and report, and put them in place."""

from busplan.pipeline.publish import publish_month
from busplan.pipeline.step import Step

STEPS = (Step("publish", publish_month),)

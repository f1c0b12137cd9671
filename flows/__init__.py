"""Prefect: the flow, its tasks and artifacts, and deploying. The work itself is in busplan.pipeline.steps."""

from busplan.flows.defaults import set_prefect_defaults

set_prefect_defaults()

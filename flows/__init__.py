"""Prefect: the flow, its tasks and artifacts, deploying and serving. The work itself is in busplan.pipeline."""

from busplan.flows.defaults import set_prefect_defaults

set_prefect_defaults()

"""The Prefect flow and its tasks: order, retries and artifacts. The work itself is in busplan.pipeline.steps."""

from busplan.flows.defaults import set_prefect_defaults

set_prefect_defaults()

"""Great Expectations itself. It takes seconds to start, and does so in the background while the counts are read."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from busplan.background import BackgroundProcess


@dataclass(frozen=True)
class Outcome:
    """`count` rows fail, first those at `places`; an expectation on a whole column has what it `observed` instead.

    `fault` says why an expectation could not run.
    """

    success: bool
    count: int = 0
    places: list[int] = field(default_factory=list)
    observed: Any = None
    fault: str = ""


def _load() -> Callable[..., Outcome]:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    # Imported here, so that only the background process pays for it.
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("study").add_dataframe_asset("table")
    definition = asset.add_batch_definition_whole_dataframe("batch")

    def run(cells: Any, expectation: dict[str, Any], examples: int) -> Outcome:
        """`cells` is an Arrow table, and `expectation` is as a suite's JSON has it."""
        batch = definition.get_batch({"dataframe": cells.to_pandas()})
        form = {"result_format": "SUMMARY" if examples else "BOOLEAN_ONLY", "partial_unexpected_count": examples}
        try:
            result = batch.validate(ExpectationConfiguration(**expectation).to_domain_obj(), result_format=form)
        except Exception as error:
            return Outcome(False, fault=str(error))
        # An expectation that breaks while it runs does not raise, and must not pass for one that merely failed.
        for info in (result.exception_info, *result.exception_info.values()):
            if hasattr(info, "get") and info.get("raised_exception"):
                return Outcome(False, fault=info["exception_message"])
        found = result.result
        places = [int(place) for place in found.get("partial_unexpected_index_list") or []]
        return Outcome(bool(result.success), found.get("unexpected_count", 0), places, found.get("observed_value"))

    return run


run_suite = BackgroundProcess(_load)

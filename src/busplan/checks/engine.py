"""Great Expectations itself. It takes seconds to start, and does so in the background while the counts are read."""

import importlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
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


class _ImportedWhenUsed(ModuleType):
    """importlib's LazyLoader will not do: a plain `import` statement already wakes its modules."""

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), attribute)


def _load() -> Callable[..., Outcome]:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    # Half of the import is for databases, charts and statistical tests, which few expectations use.
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    sys.modules |= {name: _ImportedWhenUsed(name) for name in ("altair", "scipy.stats")}
    import great_expectations as gx
    from great_expectations.data_context.types import base
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    stores = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    config = base.DataContextConfig(store_backend_defaults=stores, progress_bars=base.ProgressBarsConfig(False))
    asset = gx.get_context(config, mode="ephemeral").data_sources.add_pandas("study").add_dataframe_asset("table")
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

"""Great Expectations itself. It takes seconds to start, and does so in the background while the counts are read."""

import importlib.util
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from busplan.background import BackgroundProcess

# An expectation's class, its column and its other arguments.
Expectation = tuple[str, str, Mapping[str, Any]]
# How many rows fail it, and where the first of them are.
Failures = tuple[int, list[int]]


def _load() -> Callable[..., list[Failures]]:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    # Over a third of the import is for databases, charts and statistical tests, and our suites use none of them.
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    for name in ("altair", "scipy.stats"):
        _import_when_used(name)
    import great_expectations as gx
    from great_expectations.data_context.types import base

    stores = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    config = base.DataContextConfig(store_backend_defaults=stores, progress_bars=base.ProgressBarsConfig(False))
    asset = gx.get_context(config, mode="ephemeral").data_sources.add_pandas("study").add_dataframe_asset("table")
    definition = asset.add_batch_definition_whole_dataframe("batch")

    def run(cells: Any, expectations: Sequence[Expectation], examples: int) -> list[Failures]:
        """`cells` is an Arrow table."""
        suite = [
            getattr(gx.expectations, kind)(column=column, meta={"index": index}, **arguments)
            for index, (kind, column, arguments) in enumerate(expectations)
        ]
        outcome = definition.get_batch({"dataframe": cells.to_pandas(date_as_object=False)}).validate(
            gx.ExpectationSuite(name="study", expectations=suite),
            result_format={"result_format": "SUMMARY", "partial_unexpected_count": examples},
        )
        results = {result["expectation_config"].meta["index"]: result for result in outcome.results}
        failures = []
        for index, expectation in enumerate(expectations):
            # A broken expectation does not raise, and must not pass for a clean one.
            if index not in results or "unexpected_count" not in (found := results[index].result):
                raise RuntimeError(f"The expectation {expectation} could not run: {results.get(index)}")
            places = found.get("partial_unexpected_index_list", [])
            failures.append((int(found["unexpected_count"]), list(map(int, places))))
        return failures

    return run


def _import_when_used(name: str) -> None:
    spec = importlib.util.find_spec(name)
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


run_suite = BackgroundProcess(_load)

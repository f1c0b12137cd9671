"""Tests' tables are tiny, and more threads would only wait for each other. Commands that a test starts keep all cores."""

import os

if "POLARS_MAX_THREADS" not in os.environ:
    os.environ["POLARS_MAX_THREADS"] = "1"
    import polars as pl

    # The pool takes its size when it is first used.
    pl.thread_pool_size()
    del os.environ["POLARS_MAX_THREADS"]

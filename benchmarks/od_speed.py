"""Counts to OD matrix for a whole Salvador day, against pandas with a library's IPF on each pattern."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from ipfn.ipfn import ipfn

from benchmarks.cities import SALVADOR_DAY, salvador
from benchmarks.measuring import PERIOD, new_job, timed, to_od
from busplan.pipeline.runner import advance

PATTERN = ["route_short_name", "direction_id", "stops"]
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def with_ipfn(seed: np.ndarray, ons: np.ndarray, offs: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        return ipfn(seed, [ons, offs], [[0], [1]]).iteration()


def with_aequilibrae(seed: np.ndarray, ons: np.ndarray, offs: np.ndarray) -> np.ndarray:
    from aequilibrae.distribution.cython.ipf_core import ipf_core

    ipf_core(seed, ons, offs, max_iterations=500, tolerance=1e-5, cores=1, warn=False)
    return seed


def sum_patterns() -> pd.DataFrame:
    """Ons and offs by pattern and stop. Nothing is checked."""
    trip = [*PATTERN[:2], "trip_id"]
    rows = pd.read_parquet(SALVADOR_DAY, columns=[*trip, "pt_sequence", "stop_id", "n-boardings", "n-alighting"])
    rows["stops"] = rows.groupby(trip, observed=True)["stop_id"].transform("size")
    stops = rows.groupby([*PATTERN, "pt_sequence", "stop_id"], observed=True)
    return stops[["n-boardings", "n-alighting"]].sum().reset_index()


def fit_patterns(stops: pd.DataFrame, fit: Fit) -> pd.Series:
    """Scale each pattern's offs to its ons, and fit from a flat seed."""
    parts = []
    for _, counts in stops.groupby(PATTERN, observed=True):
        ons, offs = counts["n-boardings"].to_numpy(float)[:-1], counts["n-alighting"].to_numpy(float)[1:]
        # Stops where nobody moves are left out, which spares the fitting its zeros.
        on, off, ids = np.flatnonzero(ons), np.flatnonzero(offs), counts["stop_id"].to_numpy()
        if on.size and off.size:
            matrix = fit((on[:, None] <= off).astype(float), ons[on], offs[off] * ons.sum() / offs.sum())
            i, j = np.nonzero(matrix)
            parts.append(pd.DataFrame({"origin": ids[on[i]], "destination": ids[off[j] + 1], "riders": matrix[i, j]}))
    return pd.concat(parts).groupby(["origin", "destination"])["riders"].sum()


def against_ipf(scratch: Path) -> Iterator[str]:
    study = salvador(scratch / "day", (500, 0, 0), "03:00-27:00")
    # Once unmeasured, so that no side pays for its imports.
    to_od(new_job(study, "warm"))
    with_aequilibrae(np.ones((2, 2)), np.ones(2), np.ones(2))
    job = new_job(study)
    parts = [timed(advance, job, step)[0] for step in ("read counts", "check settings", "check bounds", "OD matrix")]
    od = job.table("od", PERIOD).cast({"origin": int, "destination": int})
    ours = od.to_pandas().set_index(["origin", "destination"])["riders"]
    yield f"busplan {sum(parts):.1f} s: " + "read {:.1f}, check {:.1f}, aggregate {:.1f}, OD {:.2f}".format(*parts)
    summing, stops = timed(sum_patterns)
    for name, fit in (("ipfn", with_ipfn), ("AequilibraE", with_aequilibrae)):
        fitting, theirs = timed(fit_patterns, stops, fit)
        difference = ours.sub(theirs, fill_value=0).abs().sum() / ours.sum()
        assert difference < 0.03
        yield (
            f"pandas with {name} {summing + fitting:.1f} s: {(summing + fitting) / sum(parts):.1f}×; "
            f"the fitting alone {fitting:.2f} s: {fitting / parts[-1]:.1f}×; the matrices differ by {difference:.1%}"
        )

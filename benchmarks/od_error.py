"""How near od = "ipf" comes to riders' true stops, for surveys of several sizes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.cities import DATA
from benchmarks.od_speed import with_ipfn
from busplan.demand.fitting import fit

SAMPLES = 20


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(estimate * truth.sum() / estimate.sum() - truth).sum() / truth.sum())


def proportional(truth: np.ndarray) -> np.ndarray:
    rides, on_board = np.zeros_like(truth), np.zeros(len(truth))
    for stop, (ons, offs) in enumerate(zip(truth.sum(axis=1), truth.sum(axis=0), strict=True)):
        rides[:, stop] = on_board * min(1, offs / max(on_board.sum(), 1e-9))
        on_board -= rides[:, stop]
        on_board[stop] = ons
    return rides


def plain_blend(estimate: np.ndarray, survey: np.ndarray) -> np.ndarray:
    """The survey, with the proportional estimate worth 100 riders so that no cell is empty."""
    return with_ipfn(survey + 100 * estimate / estimate.sum(), estimate.sum(axis=1), estimate.sum(axis=0))


def score(truth: np.ndarray, riders: int) -> str:
    """Mean errors over seeded samples: on all riders, on those not sampled, and the plain blend's on all."""
    estimate, draw, errors = proportional(truth), np.random.default_rng(riders), []
    for _ in range(SAMPLES):
        survey = draw.multivariate_hypergeometric(truth.astype(int).ravel(), riders).reshape(truth.shape) * 1.0
        fitted, rest = fit(estimate, survey), truth - survey
        assert fitted is not None
        errors.append(
            [
                error(fitted, truth),
                error(fitted, rest),
                error(estimate, rest),
                error(plain_blend(estimate, survey), truth),
            ]
        )
    return "{:.3f} (not sampled {:.3f}, counts alone {:.3f}; plain blend {:.3f})".format(*np.mean(errors, axis=0))


def xiamen(_: Path) -> Iterator[str]:
    for path in sorted(DATA.glob("xiamen/*.csv")):
        on, off = pl.read_csv(path).select("Boarding station", "Alighting station").to_numpy().T
        truth = np.zeros((off.max() + 1, off.max() + 1))
        np.add.at(truth, (on[on < off], off[on < off]), 1)
        yield f"{path.stem}, {len(truth)} stops, {truth.sum():,.0f} riders, 0%: {error(proportional(truth), truth):.3f}"
        for share in (0.01, 0.05, 0.1, 0.25):
            yield f"  {share:.0%}: {score(truth, round(share * truth.sum()))}"
        yield f"  3,000 riders: {score(truth, 3000)}"
        if (first := truth[:20, :20]).sum() > 3000:
            alone = error(proportional(first), first)
            yield f"  3,000 of the {first.sum():,.0f} within the first 20 stops, from {alone:.3f}: {score(first, 3000)}"


def twenty_stops(_: Path) -> Iterator[str]:
    """A generated direction, uneven enough that counts alone are about as far off as on real lines."""
    draw = np.random.default_rng(20)
    pull = draw.gamma(2, 1, 20)
    shares = np.triu(np.outer(pull, pull) * draw.gamma(2, 1, (20, 20)), 1)
    for riders in (6_000, 30_000):
        truth = draw.multinomial(riders, shares.ravel() / shares.sum()).reshape(20, 20) * 1.0
        alone = error(proportional(truth), truth)
        yield f"3,000 of {riders:,} generated riders, from {alone:.3f}: {score(truth, 3000)}"

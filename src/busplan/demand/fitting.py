"""One pattern's OD matrix, fitted to its counts from a seed that blends a survey with the proportional estimate."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, softmax

Matrix = NDArray[np.float64]
MOST_STEPS = 5_000
PRECISION = 1e-9
# Below this, a survey that fits within the counts may do so by chance.
LARGE_SURVEY = 1_000


def fit(proportional: Matrix, surveyed: Matrix, most_steps: int = MOST_STEPS) -> Matrix | None:
    """A matrix with the proportional one's ons and offs, or None if the fitting does not converge."""
    ons, offs = proportional.sum(axis=1), proportional.sum(axis=0)
    matrix = blend(proportional, surveyed)
    for _ in range(most_steps):
        matrix *= _ratio(offs, matrix.sum(axis=0))
        matrix *= _ratio(ons, matrix.sum(axis=1))[:, None]
        if np.abs(matrix.sum(axis=0) - offs).sum() <= PRECISION * offs.sum():
            return matrix
    return None


def blend(proportional: Matrix, surveyed: Matrix) -> Matrix:
    """The seed. In a cell where the survey should have met e riders, it has the weight e / (e + k).

    The survey itself says how large k is: the further it lies from the proportional estimate, beyond what
    chance explains, the smaller (a Poisson-gamma likelihood). The weight is averaged over all k from 1 to
    1,000, so a small survey, which cannot tell them apart, is trusted little.
    """
    size, riders = surveyed.sum(), proportional.sum()
    expected = proportional * size / riders
    cells, worths = expected > 0, np.geomspace(1, 1_000, 40)[:, None]
    mean, seen = expected[cells], surveyed[cells]
    likelihood = (
        gammaln(seen + worths) - gammaln(worths) + worths * np.log(worths) - (seen + worths) * np.log(mean + worths)
    )
    trust = np.zeros_like(expected)
    trust[cells] = softmax(likelihood.sum(axis=1)) @ (mean / (mean + worths))
    fits_within = all((surveyed.sum(axis) <= proportional.sum(axis) + 1e-6).all() for axis in (0, 1))
    if size >= LARGE_SURVEY and fits_within:
        # The surveyed riders are among those counted, so only the others are left to estimate.
        trust += (1 - trust) * size / riders
    # Never all, so that no cell that the counts allow is closed to the fitting.
    trust = trust.clip(max=0.999)
    return trust * surveyed + (1 - trust) * expected


def _ratio(wanted: Matrix, present: Matrix) -> Matrix:
    return np.divide(wanted, present, out=np.zeros_like(wanted), where=present > 0)

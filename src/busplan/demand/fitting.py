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
    trust = survey_weight(proportional, surveyed)
    matrix = trust * surveyed / surveyed.sum() + (1 - trust) * proportional / proportional.sum()
    for _ in range(most_steps):
        matrix *= _ratio(offs, matrix.sum(axis=0))
        matrix *= _ratio(ons, matrix.sum(axis=1))[:, None]
        if np.abs(matrix.sum(axis=0) - offs).sum() <= PRECISION * offs.sum():
            return matrix
    return None


def survey_weight(proportional: Matrix, surveyed: Matrix) -> float:
    """The survey's share of the seed: n / (n + k), where the proportional estimate is worth k surveyed riders.

    The survey itself says how large k is: the further it lies from the proportional estimate, beyond what
    chance explains, the smaller (a Dirichlet-multinomial likelihood). The weight is averaged over all k from
    one rider a cell to a thousand, so a small survey, which cannot tell them apart, is trusted little.
    """
    cells = proportional > 0
    shares, seen, size = proportional[cells] / proportional.sum(), surveyed[cells], surveyed.sum()
    worths = np.geomspace(1, 1_000, 40) * cells.sum()
    likelihood = [
        gammaln(k) - gammaln(k + size) + (gammaln(seen + k * shares) - gammaln(k * shares)).sum() for k in worths
    ]
    weight = float(softmax(likelihood) @ (size / (size + worths)))
    fits_within = all((surveyed.sum(axis) <= proportional.sum(axis) + 1e-6).all() for axis in (0, 1))
    if size >= LARGE_SURVEY and fits_within:
        # The surveyed riders are among those counted, so only the others are left to estimate.
        weight += (1 - weight) * size / proportional.sum()
    return min(weight, 0.999)


def _ratio(wanted: Matrix, present: Matrix) -> Matrix:
    return np.divide(wanted, present, out=np.zeros_like(wanted), where=present > 0)

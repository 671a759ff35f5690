"""Array types and arithmetic shared by both packages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]

EPSILON = float(np.finfo(np.float64).eps)


def sums_by(groups: np.ndarray, weights: Floats, count: int) -> Floats:
    """The total weight in each of at least ``count`` groups."""
    return np.asarray(np.bincount(groups, weights, count), dtype=np.float64)


def weighted_sum(mass: Floats, values: Floats) -> float:
    """A sum over the nodes. BLAS would split it among threads, and round by the number of cores."""
    return float(np.einsum("...i,i", mass, values).sum())

"""Confidence intervals by batch means, and the signs that one cannot be trusted.

The run is cut into `SLICES` of equal time. The interval comes from `BATCHES` groups of slices, each
long enough to be nearly independent of the next. The slices show whether that is so.
"""

import math

from scipy.special import stdtrit

from hjbsolve.base.arrays import Floats
from structure.simulation.estimates import SimulatedValue

BATCHES = 32
SLICES = 8 * BATCHES
# Five standard errors of the correlation between independent slices.
_MAX_CORRELATION = 5 / math.sqrt(SLICES)
_MAX_SKEWNESS = 5.0
_ROUNDING = 1e-10


def estimate(slices: Floats, confidence: float) -> SimulatedValue:
    """The mean of the slices, with Student's interval on the batch means."""
    scale = abs(slices).max() or 1.0  # keeps the squares in range
    means = (slices / scale).reshape(BATCHES, -1).mean(axis=1)
    error = scale * means.std(ddof=1) / math.sqrt(BATCHES)
    quantile = -stdtrit(BATCHES - 1, (1 - confidence) / 2)
    return SimulatedValue(float(slices.mean()), float(quantile * error))


def is_correlated(slices: Floats) -> bool:
    """Whether one slice still says much about the next."""
    scores = _standardised(slices)
    return bool((scores[1:] * scores[:-1]).mean() > _MAX_CORRELATION)


def is_skewed(slices: Floats) -> bool:
    """Whether a few slices make up most of the variation."""
    return bool(abs((_standardised(slices) ** 3).mean()) > _MAX_SKEWNESS)


def _standardised(slices: Floats) -> Floats:
    scaled = slices / (abs(slices).max() or 1.0)
    return (scaled - scaled.mean()) / max(scaled.std(), _ROUNDING)

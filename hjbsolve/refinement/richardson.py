"""Extrapolate a quantity from grids whose cells halve, with an estimate of the error."""

import math
from collections.abc import Sequence

import numpy as np

from hjbsolve.results import Estimate

LEVELS_NEEDED = 5
_FIRST_ORDER_RATIOS = (1.6, 2.6)


def extrapolate(values: Sequence[float], noise: float = 0.0) -> Estimate:
    """Remove the terms in h and h² from ``values``, coarsest first.

    ``noise`` is the erratic error of the last value. The estimate is the largest of the result's
    change at the last grid but one, four times its last change, and a quarter of the h² term.

    Examples
    --------
    >>> estimate = extrapolate([3 + h + h**2 for h in (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)])
    >>> round(estimate.value, 12), round(estimate.error, 4)
    (3.0, 0.002)
    """
    raw = np.array(values[-LEVELS_NEEDED:])
    if raw.size < 2:
        return Estimate(float(raw[-1]), math.inf)
    changes = np.diff(raw)
    once = raw[1:] + changes
    # Until the changes are seen to halve, all that is safe is to bound their sum.
    untrusted = 3 * max(abs(changes[-1]), abs(changes[-2:][0]) / 2) + 4 * noise
    if raw.size < 4:
        return Estimate(float(once[-1]), float(untrusted))
    steps = np.diff(once)
    twice = once[1:] + steps / 3
    drifts = np.abs(np.diff(twice))
    error = max(abs(steps[-1]) / 12, 4 * drifts[-1], drifts[0]) + 8 * noise
    slow, fast = _FIRST_ORDER_RATIOS
    halving = changes[-1] != 0 and slow < changes[-2] / changes[-1] < fast
    if not halving:
        error = max(error, untrusted)
    single = max(2 * abs(steps[-1]), abs(steps[-2]) / 2) + 4 * noise
    if halving and single < error:  # the second step would only magnify the noise
        return Estimate(float(once[-1]), float(single))
    return Estimate(float(twice[-1]), float(error))

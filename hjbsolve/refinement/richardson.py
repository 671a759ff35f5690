"""Extrapolate a quantity from grids whose cells halve, with an estimate of the error."""

import math
from collections.abc import Sequence
from itertools import pairwise

from hjbsolve.base.quantities import Estimate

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
    raw = [float(value) for value in values[-LEVELS_NEEDED:]]
    if len(raw) < 2:
        return Estimate(raw[-1], math.inf)
    changes, once = _remove_term(raw, 1)
    # Until the changes are seen to halve, all that is safe is to bound their sum.
    untrusted = 3 * max(abs(changes[-1]), abs(changes[-2:][0]) / 2) + 4 * noise
    if len(raw) < 4:
        return Estimate(once[-1], float(untrusted))
    steps, twice = _remove_term(once, 2)
    drifts = [abs(fine - coarse) for coarse, fine in pairwise(twice)]
    error = max(abs(steps[-1]) / 12, 4 * drifts[-1], drifts[0]) + 8 * noise
    slow, fast = _FIRST_ORDER_RATIOS
    halving = changes[-1] != 0 and slow < changes[-2] / changes[-1] < fast
    if not halving:
        error = max(error, untrusted)
    single = max(2 * abs(steps[-1]), abs(steps[-2]) / 2) + 4 * noise
    if halving and single < error:  # the second step would only magnify the noise
        return Estimate(once[-1], float(single))
    return Estimate(twice[-1], float(error))


def _remove_term(values: list[float], order: int) -> tuple[list[float], list[float]]:
    """The changes from grid to grid, and the values without their term in h to this power."""
    changes = [fine - coarse for coarse, fine in pairwise(values)]
    pairs = zip(values[1:], changes, strict=True)
    return changes, [fine + change / (2**order - 1) for fine, change in pairs]

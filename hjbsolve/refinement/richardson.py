"""Extrapolate a quantity from grids whose cells halve, with an estimate of the error."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Estimate

LEVELS_NEEDED = 5
_FIRST_ORDER_RATIOS = (1.6, 2.6)
_TWICE = 1 / 3, -2.0, 8 / 3  # remove the terms in h and h² from three grids, coarsest first
_CUBIC = 6, 11  # the ratios of two drifts that show a term in h³


class Limit(NamedTuple):
    """A value, and its error from each axis."""

    value: float
    errors: tuple[float, ...]


def extrapolate_table(table: Floats) -> Limit:
    """The limit of a table with a dimension for each axis, along which that axis's cells halve.

    The axes' errors can have opposite signs, so halving all at once would show a false agreement.
    Each is extrapolated and judged on its own, along the line where the others are finest. The term
    in the product of two widths comes from the table's corner. Extrapolating every line would also
    remove smaller products, but would more than double the erratic part of the error.
    """
    if table.ndim == 1:
        value, error = extrapolate(table.tolist())
        return Limit(value, (error,))
    lines = [extrapolate_closely(_finest_but(table, axis)) for axis in range(table.ndim)]
    value = sum(line.value for line in lines) - (table.ndim - 1) * float(table.flat[-1])
    errors = np.array([line.error for line in lines])
    for pair in combinations(range(table.ndim), 2):
        products = np.diff(np.diff(_finest_but(table, *pair), axis=0), axis=1)
        product = float(products[-1, -1]) if products.size else 0.0
        value += product
        errors[list(pair)] += (
            abs(product - (products[-2, -2] / 4 if min(products.shape) > 1 else 0)) / 2
        )
    return Limit(value, tuple(errors.tolist()))


def magnified(errors: Floats) -> float:
    """The most that errors in such a table's entries can move its limit."""
    if errors.size == 1:
        return float(errors.flat[0])
    lines = (_finest_but(errors, axis)[-len(_TWICE) :] for axis in range(errors.ndim))
    total = sum(float(line @ np.abs(_TWICE[-line.size :])) for line in lines)
    corners = (_finest_but(errors, *pair)[-2:, -2:] for pair in combinations(range(errors.ndim), 2))
    return total + sum(float(corner.ravel()[:-1].sum()) for corner in corners)


def _finest_but(table: Floats, *axes: int) -> Floats:
    return table[tuple(slice(None) if axis in axes else -1 for axis in range(table.ndim))]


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


def extrapolate_closely(values: Floats) -> Estimate:
    """`extrapolate`, with a closer estimate once five levels give two drifts of its result.

    What is left is either erratic, and falls about fourfold a level, or smooth in h³. With two axes
    a grid costs four times the last, so the wide margin that one axis can afford is too dear.
    """
    if values.size < LEVELS_NEEDED:
        return extrapolate(values.tolist())
    twice = np.correlate(values[-LEVELS_NEEDED:], _TWICE).tolist()
    before, last = twice[1] - twice[0], twice[2] - twice[1]
    if last and _CUBIC[0] < before / last < _CUBIC[1]:
        return Estimate(twice[-1] + last / 7, abs(last) * 3 / 4)
    falling = abs(last) < abs(before) / 2
    return Estimate(twice[-1], max(abs(last) * (1.25 if falling else 2), abs(before) / 8))


def extrapolate_roughly(finest: float, *axes: list[float]) -> Estimate:
    """One step in each axis, for a figure that is erratic as the switches move from node to node.

    Each of ``axes`` has its values on the next coarser grids, nearest first. The error is as
    large as the steps themselves.
    """
    value, error = finest, 0.0
    for coarser in axes:
        if not coarser:
            return Estimate(finest, math.inf)
        changes = -np.diff([finest, *coarser])
        value += changes[0]
        error += np.abs(changes / 2 ** np.arange(changes.size)).max()
    return Estimate(float(value), float(error))


def _remove_term(values: list[float], order: int) -> tuple[list[float], list[float]]:
    """The changes from grid to grid, and the values without their term in h to this power."""
    changes = [fine - coarse for coarse, fine in pairwise(values)]
    pairs = zip(values[1:], changes, strict=True)
    return changes, [fine + change / (2**order - 1) for fine, change in pairs]

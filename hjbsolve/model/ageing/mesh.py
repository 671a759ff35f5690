"""The ages at which the equations are solved. Their cells are then halved again and again."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.curves import Curve, InAge, Weibull

_MAX_KNOTS = 12
_UNUSED_SHARE = 0.3  # of the cells go to all ages alike, however seldom they are reached
_GROWTH = 4.0
_FIRST_HAZARD = 0.01  # the chance of a jump in the first cell, under a hazard with a cusp there
_MOST_GRADED = 12


def knots(curves: Sequence[InAge], limit: float) -> list[float]:
    """The ages at which curves bend. Of many, the sharpest are kept, and means cover the rest."""
    bends: dict[float, float] = {}
    for curve in curves:
        if isinstance(curve, Curve) and max(curve.values) > 0:
            slopes = np.pad(np.diff(curve.values) / np.diff(curve.ages), 1) / max(curve.values)
            for age, bend in zip(curve.ages, np.abs(np.diff(slopes)).tolist(), strict=True):
                if bend * limit > 1e-9:
                    bends[age] = max(bend, bends.get(age, 0.0))
    kept = [0.0, limit]
    for age in sorted(bends, key=bends.__getitem__, reverse=True):
        apart = min(abs(age - other) for other in kept) > 1e-6 * age
        if 0 < age < limit and apart and len(kept) < _MAX_KNOTS + 2:
            kept.append(age)
    return sorted(kept)


def first_ages(fixed: Sequence[float]) -> Floats:
    """Ages that resolve a life of any length up to the limit, roughly."""
    limit = fixed[-1]
    ages = np.append(np.linspace(0, limit, 9), limit * 0.6 ** np.arange(5, 20))
    apart = np.abs(ages[:, None] - np.array(fixed)).min(axis=1) > 1e-3 * ages
    return np.union1d(ages[apart], fixed)


def fitted_ages(ages: Floats, shares: Floats, fixed: Sequence[float], cells: int) -> Floats:
    """About so many cells, narrow where the ``shares`` of time at some other ``ages`` are dense."""
    widths = np.diff(ages)
    used = np.sqrt(np.maximum(shares[:-1], 0) * widths)
    used /= used.sum() or 1.0
    typical = float(np.interp(0.9, used.cumsum(), ages[1:]))
    anywhere = np.diff(np.arcsinh(ages / typical))
    weight = np.append(0.0, np.cumsum(used + _UNUSED_SHARE * anywhere / anywhere.sum()))
    marks = np.interp(fixed, ages, weight)
    nodes = []
    for age, (start, end) in zip(fixed, itertools.pairwise(marks), strict=False):
        count = max(round(cells * (end - start) / weight[-1]), 1)
        nodes += [age, *np.interp(np.linspace(start, end, count + 1)[1:-1], weight, ages)]
    return np.array([*nodes, fixed[-1]])


def graded_at_zero(ages: Floats, curves: Sequence[InAge]) -> Floats:
    """Add ever smaller cells towards age 0, if a Weibull hazard has a cusp or a pole there."""
    width = float(ages[1])
    for curve in curves:
        if isinstance(curve, Weibull) and curve.shape < 2 and curve.shape != 1:
            width = min(width, ages[1] / _GROWTH, curve.scale * _FIRST_HAZARD ** (1 / curve.shape))
    count = min(math.ceil(math.log(ages[1] / width, _GROWTH)), _MOST_GRADED)
    return np.union1d(ages, ages[1] / _GROWTH ** np.arange(count + 1))


def halved(ages: Floats, times: int = 1) -> Floats:
    """Split every cell in two, so many times."""
    return np.interp(np.arange((ages.size - 1) * 2**times + 1) / 2**times, range(ages.size), ages)

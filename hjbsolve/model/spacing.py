"""The ages at which the equations are solved. Their cells are then halved again and again."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.curves import AgeCurve, InAge, Weibull

_MAX_KNOTS = 12
_UNUSED_SHARE = 0.3  # of the cells go to all ages alike, however seldom they are reached
_GRADING = 0.8


def knots(curves: Sequence[InAge], limit: float) -> list[float]:
    """The ages at which curves bend. Of many, the sharpest are kept, and means cover the rest."""
    bends: dict[float, float] = {}
    for curve in curves:
        if isinstance(curve, AgeCurve) and max(curve.values) > 0:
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


def age_widths(ages: Floats, shares: Floats, cells: int) -> Floats:
    """For each cell of ``ages``, the width that so many should have, by ``shares`` of time."""
    widths = np.diff(ages)
    used = np.sqrt(np.maximum(shares[:-1], 0) * widths)
    used /= used.sum() or 1.0
    typical = float(np.interp(0.9, used.cumsum(), ages[1:]))
    anywhere = np.diff(np.arcsinh(ages / typical))
    weight = used + _UNUSED_SHARE * anywhere / anywhere.sum()
    return widths * weight.sum() / (cells * weight)


def spaced(old: Floats, wanted: Floats, fixed: Sequence[float]) -> Floats:
    """Nodes with about the widths ``wanted`` on the cells of ``old``, which change only gradually.

    They run from the first of the ``fixed`` nodes to the last.
    """
    fine = halved(old, 2)
    middles, wanted = (fine[1:] + fine[:-1]) / 2, np.repeat(wanted, 4)
    slope = _GRADING * middles
    from_below = np.minimum.accumulate(wanted - slope) + slope
    from_above = np.minimum.accumulate((wanted + slope)[::-1])[::-1] - slope
    wanted = np.minimum(from_below, from_above)
    total = np.append(0.0, np.cumsum(np.diff(fine) / wanted))
    marks, nodes = np.interp(fixed, fine, total), []
    for node, (start, end) in zip(fixed, itertools.pairwise(marks), strict=False):
        inner = np.linspace(start, end, max(round(end - start), 1) + 1)[1:-1]
        nodes += [node, *np.interp(inner, total, fine)]
    return np.array([*nodes, fixed[-1]])


def smoothing_power(curves: Sequence[InAge]) -> float:
    """The p for which the hazards' integrals are smooth in age ** p, even with a pole or a cusp.

    Cells are halved in that coordinate, or the error would fall with a fractional power of h.
    """
    shapes = [curve.shape for curve in curves if isinstance(curve, Weibull) and curve.shape < 2]
    return min((shape / math.ceil(shape) for shape in shapes), default=1.0)


def halved(ages: Floats, times: int = 1) -> Floats:
    """Split every cell in two, so many times."""
    return np.interp(np.arange((ages.size - 1) * 2**times + 1) / 2**times, range(ages.size), ages)

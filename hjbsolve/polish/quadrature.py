"""Integrate any function against a density that is a series in each cell."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hjbsolve.base.arrays import Floats
from hjbsolve.polish.legendre import times
from hjbsolve.polish.settings import MAX_HALVINGS, MAX_PARTS, QUADRATURE_DEGREE, QUADRATURE_ERROR

# Both ends are among the points, so a jump cannot hide beside one.
_PLACES = chebyshev.chebpts2(QUADRATURE_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, QUADRATURE_DEGREE)).T
_AREAS = np.array([0.0 if n % 2 else 2 / (1 - n**2) for n in range(QUADRATURE_DEGREE + 1)])


def integrals(
    function: Callable[[Floats], Floats], edges: Floats, density: Floats
) -> tuple[Floats, float]:
    """The integral over each cell, and an estimate of their total error. Rough parts are halved."""
    cells = np.arange(edges.size - 1)
    starts, width = np.full(cells.size, -1.0), 2.0  # in each cell's own coordinate
    totals, doubt, size = np.zeros(cells.size), 0.0, None
    for halving in range(MAX_HALVINGS):
        places = starts[:, None] + width * (_PLACES + 1) / 2
        half = np.diff(edges)[cells] / 2
        stock = edges[cells, None] + half[:, None] * (places + 1)
        values = function(np.minimum(stock, edges[cells + 1, None]))
        values = values * legendre.legval(places, density[cells].T[:, :, None], tensor=False)
        series = times(values, _TO_SERIES) * (half * width / 2)[:, None]
        parts, misses = (series * _AREAS).sum(axis=1), 8 * abs(series[:, -4:]).sum(axis=1)
        size = abs(parts).sum() if size is None else size
        rough = misses > QUADRATURE_ERROR * np.maximum(size, 8 * abs(series).sum(axis=1))
        if halving == MAX_HALVINGS - 1 or 2 * rough.sum() > MAX_PARTS:
            rough[:] = False
        totals += np.bincount(cells[~rough], parts[~rough], totals.size)
        doubt += float(misses[~rough].sum())
        if not rough.any():
            break
        width /= 2
        cells, starts = np.tile(cells[rough], 2), np.append(starts[rough], starts[rough] + width)
    return totals, doubt

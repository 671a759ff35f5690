"""Polynomials on a cell, as Legendre series in a local coordinate from -1 to 1."""

import numpy as np
from numpy.polynomial import legendre

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel, subroutine

# The most terms of a slope. V has one more.
TERMS = 16
NODES, _WEIGHTS = legendre.leggauss(TERMS)
AT_NODES = legendre.legvander(NODES, TERMS - 1)
# Values at the nodes, times this, give the series.
FROM_NODES = AT_NODES * _WEIGHTS[:, None] * (np.arange(TERMS) + 0.5)
# A series, times these, gives that of its integral with no constant term, and of its derivative.
INTEGRAL = legendre.legint(np.eye(TERMS), axis=1)[:, :TERMS] * (np.arange(TERMS) > 0)
PRIMITIVE = legendre.legint(np.eye(TERMS + 1), axis=1)  # with all its terms
DERIVATIVE = np.pad(legendre.legder(np.eye(TERMS), axis=1), ((0, 0), (0, 1)))
# This form of the recurrence needs no division, and is exact at both ends.
_SHARES = np.arange(TERMS + 2) / np.arange(1, TERMS + 3)


def nodes_in(low: Floats, high: Floats) -> Floats:
    """The Gauss nodes of each cell, a row each."""
    return low[:, None] + (high - low)[:, None] * ((NODES + 1) / 2)


def times(series: Floats, matrix: np.ndarray) -> Floats:
    """A product that BLAS would round by the number of cores."""
    return np.einsum("...i,ij->...j", series, matrix)


def values(series: Floats, cells: np.ndarray, places: Floats) -> Floats:
    """Row m has ``series[cells[i], m]`` at each ``places[i]``."""
    found = np.zeros((series.shape[1], cells.size))
    _add_values(series, cells, places, np.ones((2, cells.size)), found)
    return found


@kernel(_nrt=False)
def value_at(series: Floats, place: float) -> float:
    """One series at one local coordinate."""
    before, now, total = 0.0, 1.0, 0.0
    for n in range(series.size):
        total += series[n] * now
        before, now = now, place * now + (place * now - before) * _SHARES[n]
    return total


@subroutine
def fill_basis(place: float, basis: Floats) -> None:
    """Put the polynomials at one place in the first row, and their derivatives in the second."""
    basis[0, 0], basis[1, 0], basis[0, 1], basis[1, 1] = 1.0, 0.0, place, 1.0
    for n in range(1, basis.shape[1] - 1):
        turn = place * basis[0, n]
        basis[0, n + 1] = turn + (turn - basis[0, n - 1]) * _SHARES[n]
        basis[1, n + 1] = basis[1, n - 1] + (2 * n + 1) * basis[0, n]


@kernel(_nrt=False)
def _add_values(
    series: Floats, cells: np.ndarray, places: Floats, basis: Floats, values: Floats
) -> None:
    """The places are the inner loop, since each term of the basis must wait for the last."""
    for n in range(series.shape[2]):
        before, now = basis[n % 2], basis[1 - n % 2]
        for m in range(series.shape[1]):
            for i in range(cells.size):
                values[m, i] += series[np.uint64(cells[i]), m, n] * now[i]
        for i in range(cells.size):
            before[i] = places[i] * now[i] + (places[i] * now[i] - before[i]) * _SHARES[n]

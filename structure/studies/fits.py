"""Fit how fast an error falls, from the rows that stand clear of the noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats

# An error this many times its own uncertainty is known to a fifth of its size.
CLEARANCE = 5
FEWEST_ROWS = 3


@dataclass(frozen=True)
class Fit:
    """A least-squares line through the logarithms of an error.

    Attributes
    ----------
    value, standard_error
        The order p of ``error ~ x**-p``, or the rate r of ``error ~ exp(-r x)``. Both are None if
        fewer than three rows could be used.
    used, at_noise_floor
        The indices of the rows that were fitted, and of those left out as noise.
    """

    value: float | None
    standard_error: float | None
    used: tuple[int, ...]
    at_noise_floor: tuple[int, ...]


def fit_order(sizes: ArrayLike, errors: ArrayLike, noise: ArrayLike) -> Fit:
    """The order at which ``errors`` fall as ``sizes`` grow. ``noise`` is their uncertainty.

    Examples
    --------
    >>> fit = fit_order([1, 2, 4, 8], [16, 4, 1, 0.4], noise=0.1)
    >>> round(fit.value, 9), fit.at_noise_floor
    (2.0, (3,))
    """
    return fit_rate(np.log(np.asarray(sizes, dtype=float)), errors, noise)


def fit_rate(places: ArrayLike, errors: ArrayLike, noise: ArrayLike) -> Fit:
    """The rate at which ``errors`` decay exponentially. Missing ones, None or NaN, are skipped."""
    from scipy.stats import linregress

    x, size = np.asarray(places, dtype=float), np.asarray(errors, dtype=float)
    clear = _is_clear(size, noise)
    used, left_out = (tuple(np.flatnonzero(m).tolist()) for m in (clear, ~clear & ~np.isnan(size)))
    if np.unique(x[clear]).size < FEWEST_ROWS:
        return Fit(None, None, used, left_out)
    line = linregress(x[clear], np.log(size[clear]))
    return Fit(-float(line.slope), float(line.stderr), used, left_out)


def observed_orders(sizes: Sequence[float], errors: ArrayLike, fit: Fit) -> list[float | None]:
    """The order between each row and the one before it, where ``fit`` used both."""
    size = np.asarray(errors, dtype=float)
    return [
        math.log(size[row - 1] / size[row]) / math.log(sizes[row] / sizes[row - 1])
        if {row - 1, row} <= set(fit.used)
        else None
        for row in range(len(sizes))
    ]


def _is_clear(errors: Floats, noise: ArrayLike) -> np.ndarray:
    return errors > CLEARANCE * np.asarray(noise, dtype=float)

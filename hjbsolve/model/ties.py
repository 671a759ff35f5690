"""The one rule for numbers that differ only by rounding, such as 0.3 and 0.1 * 3."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Twelve digits, and the rounding of a few sums and products of them.
TIE = 2e-12


def tied(one: ArrayLike, other: ArrayLike) -> Any:
    """Whether two numbers count as equal."""
    return np.abs(np.subtract(one, other)) <= TIE * np.maximum(np.abs(one), np.abs(other))


def snapped(numbers: ArrayLike, anchors: ArrayLike) -> Any:
    """Each number, or the lowest of the ``anchors`` that it ties with."""
    numbers, marks = np.asarray(numbers, dtype=float), np.append(np.sort(anchors), np.inf)
    nearest = marks[np.searchsorted(marks, numbers * (1 - TIE))]
    return np.where(nearest <= numbers * (1 + TIE), nearest, numbers)

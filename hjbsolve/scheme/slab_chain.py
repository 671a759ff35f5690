"""The controlled Markov chain on a grid of stock by age, as plain arrays.

The stock moves as in `scheme.chain`. An action also steps to the next age at its ``ageing`` rate,
and a jump that renews lands at age 0. Arrays over the states are indexed by age, mode and node.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import subroutine

# The options of every kernel here. Its subroutines inherit them, and so are compiled only once.
FAST = {"_nrt": False, "fastmath": {"contract", "nnan", "nsz"}}
_STRIDE = 16


class SlabChain(NamedTuple):
    """The first eight arrays are those of `SlabTables`, and the next four those of `Groups`.

    In an ``ageless`` mode, such as a repair that renews, V is the same at every age. ``transit``
    is the least time in which the stock can cross the grid. ``usual_cost`` is the size of the
    gain, once that is known.
    """

    first: Indices
    drift: Floats
    ageing: Floats
    cost: Floats
    jumps: Floats
    targets: Indices
    renews: np.ndarray
    exit_count: Indices
    order: Indices
    place: Indices
    bounds: Indices
    offsets: Indices
    ageless: np.ndarray
    inverse_width: Floats
    running_cost: Floats
    edge_price: Floats
    discount: float
    leak: float
    transit: float
    origin: int
    usual_cost: float = 0.0

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of ages, of modes and of stock levels."""
        return len(self.first), len(self.targets), self.running_cost.shape[1]

    @property
    def size(self) -> int:
        """The number of states."""
        return self.running_cost.size * len(self.targets)

    @property
    def least_cost(self) -> float:
        """No policy costs less."""
        return float(self.running_cost.min() + self.cost.min()) / (self.discount or 1.0)


@dataclass(eq=False)
class SlabValues:
    """V, which is 0 for a new machine at zero stock, with its ``gain`` and Bellman ``residuals``.

    The gain is the average cost, or the discount rate times the cost from that start. ``left`` is
    the residual that an evaluation may leave.
    """

    values: Floats
    gain: float
    residuals: Floats
    left: float = 0.0


@subroutine
def run_end(rows: Indices, start: int) -> int:
    """The first node after ``start`` that takes another action."""
    row, stop = rows[start], start + 1
    while stop + _STRIDE <= rows.size:
        differences = 0
        for i in range(_STRIDE):
            differences |= rows[np.uint64(stop + i)] ^ row
        if differences:
            break
        stop += _STRIDE
    while stop < rows.size and rows[stop] == row:
        stop += 1
    return stop

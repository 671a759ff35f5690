"""`ModeView`: the values as one mode sees them, and the sums that say where a switch belongs."""

from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.polish import residual
from hjbsolve.polish.action_set import COST, DRIFT, JUMPS
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.legendre import TERMS
from hjbsolve.polish.standstill import ModeActions, Stop
from hjbsolve.readout.switches import DISCONTINUITY


class ModeView:
    """A *sum* is a weight for each row of the values' series, and so a function of the stock."""

    def __init__(self, evaluation: Evaluation, admissible: ModeActions) -> None:
        self.cells, self.values, self.admissible = evaluation.cells, evaluation.values, admissible
        self.mode, self.edges = admissible.mode, evaluation.cells.edges
        self._modes = len(self.cells.signs)
        self._buffers = residual.buffers(self.values)
        self._targets = self.cells.targets[self.mode]
        self._series = np.empty(TERMS + 1)

    @cached_property
    def probes(self) -> tuple[Floats, Floats]:
        """What `probe` gives, with no more places than an improvement needs."""
        return self.probe(thorough=False)

    def probe(self, *, thorough: bool) -> tuple[Floats, Floats]:
        """The list and the residuals that `residual.probe` gives."""
        residuals = np.empty((2, self.edges.size - 1))
        parts = self.cells, self.values, self.admissible.action_set, self.mode, thorough
        return residual.probe(*parts, residuals, *self._buffers), residuals

    def choose(self, places: Floats, signs: np.ndarray) -> Floats:
        """The pieces that `residual.choose` gives."""
        parts = self.cells, self.values, self.admissible.action_set, self.mode
        return residual.choose(
            *parts, places, signs, DISCONTINUITY * self.admissible.span, *self._buffers
        )

    def locate(self, stock: float, side: int = 1) -> tuple[int, float]:
        """The cell on one side of a stock, and the place in it. Both stay within the domain."""
        cell = int(self.edges.searchsorted(stock, "right" if side > 0 else "left")) - 1
        cell = min(max(cell, 0), self.edges.size - 2)
        low, high = self.edges[cell : cell + 2].tolist()
        return cell, min(max(2 * (stock - low) / (high - low) - 1, -1.0), 1.0)

    def stocks(self, places: Floats) -> Floats:
        """The inverse of `locate`, for rows that start with a cell and a place. Edges are exact."""
        cells, place = places[:, 0].astype(np.intp), places[:, 1]
        low, high = self.edges[cells], self.edges[cells + 1]
        half = (high - low) / 2
        return np.where(place < 0, low + half * (1 + place), high - half * (1 - place))

    def point(self, stock: float, side: int = 1) -> Floats:
        """The point just to one side of a stock. What is lost in noise is 0, so that ties hold."""
        point, noise = self.point_and_noise(stock, side)
        point[abs(point) < noise] = 0.0
        return point

    def point_and_noise(self, stock: float, side: int = 1) -> Floats:
        """The same, and a bound on the error of each entry."""
        residual.read_point(self.values, self.mode, *self.locate(stock, side), *self._buffers)
        return self._buffers[0][:3:2].copy()

    def march(self, weights: Floats, stock: float, limit: float) -> tuple[float, float]:
        """Follow a sum from an edge, as `residual.march` does."""
        limit = min(max(limit, self.edges[0]), self.edges[-1])
        if limit == stock:
            return stock, stock
        edge = int(self.edges.searchsorted(stock))
        return residual.march(self.values, weights, edge, stock, limit, self._series)

    def constant(self, value: float) -> Floats:
        """The sum that has one value at every stock."""
        weights = np.zeros(2 * self._modes + 4)
        weights[2 * self._modes + 2] = value
        return weights

    def product(self, action: Floats) -> Floats:
        """The sum for an action's part of the Hamiltonian, or for a difference of two."""
        modes = self._modes
        weights = self.constant(action[COST])
        weights[self.mode] = action[DRIFT]
        weights[modes + self._targets] = action[JUMPS]
        weights[modes + self.mode] -= action[JUMPS].sum()
        return weights

    def hamiltonian(self, action: Floats) -> Floats:
        """The sum for an action's Bellman residual."""
        weights = self.product(action)
        weights[self._modes + self.mode] -= self.cells.discount
        weights[2 * self._modes] = 1.0
        return weights

    def hamiltonian_slope(self, still: Floats) -> Floats:
        """The sum for the slope of that residual, for an action with no drift."""
        weights = np.zeros(2 * self._modes + 4)
        weights[self._targets], weights[2 * self._modes + 1] = still[JUMPS], 1.0
        weights[self.mode] -= self.leaving(still)
        return weights

    def leaving(self, action: Floats) -> float:
        """The rate at which an action's stay ends, by a jump or by the discount."""
        return float(action[JUMPS].sum()) + self.cells.discount

    def multiplier(self, stop: Stop, sign: int) -> Floats:
        """The sum that is negative where a standstill, reached or left one ``sign``, should rise.

        Let W be the value of standing still at each stock, and t the stop's tangent. The sum is
        W' + t z, times the rate of leaving, where z is the point with W for this mode's value.
        """
        tangent = stop.tangents[sign]
        weights = self.leaving(stop.action) * self.product(tangent)
        weights -= tangent[JUMPS].sum() * self.hamiltonian(stop.action)
        weights[self.mode] = 0.0
        weights[self._targets] = stop.action[JUMPS]
        weights[2 * self._modes + 1] = 1.0
        return weights

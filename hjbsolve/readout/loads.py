"""Compare a mode's controls without the slope of V, which is only known between nodes.

A control's *load* is its Hamiltonian less the drift's term and less the cost, so the HJB equation
says that ``drift * V' + load`` is at least zero, and zero for the best control. Among controls that
move one way, the best thus has the least *pace*, ``load / |drift|``. A load is linear in a *point*:
the gaps to the other modes, and one more entry for the rest. Points can be interpolated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.arrays import EPSILON, Floats
from hjbsolve.model.controls import Controls
from hjbsolve.scheme.chain import Chain, Values

ROUNDING = 32 * EPSILON
_TIE = 1e-9  # switching must save this share of the jumps' cost to count as better than holding
_CHUNK = 200_000


@dataclass(frozen=True, eq=False)
class Loads:
    """The loads of one mode's controls under given values."""

    table: Controls
    mode: int
    chain: Chain
    values: Values

    @cached_property
    def weights(self) -> Floats:
        """A row for each control, whose product with a point is the load."""
        return np.column_stack([self.table.jumps, np.ones(self.table.drift.size)])

    def points(self, nodes: ArrayLike) -> Floats:
        """A row for each node."""
        at = np.atleast_1d(nodes)
        gap = self.values.gap[:, at]
        due = self.values.level[at] + self.chain.discount * gap[self.mode]
        return np.vstack([gap - gap[self.mode], self.chain.running_cost[at] - due]).T

    def roundings(self, nodes: ArrayLike) -> Floats:
        """The rounding error in each entry of `points`."""
        at = np.atleast_1d(nodes)
        noise = self.values.noise[:, at]
        rest = np.abs(self.chain.running_cost[at]) + np.abs(self.values.level[at])
        return ROUNDING * np.vstack([noise + noise[self.mode], rest]).T

    def paces(self, controls: ArrayLike, points: Floats) -> Floats:
        """The pace of each moving control at its own point."""
        rows = np.atleast_1d(controls)
        return (self.weights[rows] * points).sum(axis=1) / np.abs(self.table.drift[rows])

    def best_movers(self, direction: int, points: Floats, roundings: Floats) -> np.ndarray:
        """The best control that moves one way, at each point. A tie goes to the fastest."""
        speed = direction * self.table.drift
        movers = np.argsort(-speed, kind="stable")[: np.count_nonzero(speed > 0)]
        weights = (self.weights[movers] / speed[movers, None]).T
        best = np.empty(len(points), dtype=int)
        rows = max(_CHUNK // movers.size, 1)
        for part in (slice(start, start + rows) for start in range(0, len(points), rows)):
            pace, slack = points[part] @ weights, roundings[part] @ weights
            best[part] = np.argmax(pace - slack <= (pace + slack).min(axis=1)[:, None], axis=1)
        return movers[best]

    def best_standstill(self, node: int) -> tuple[Floats, tuple[int, int] | None]:
        """The weights of the cheapest way to keep the stock still at a node.

        The second result is the pair of controls, if switching between them beats every single one.
        """
        drift, point, rounding = self.table.drift, self.points(node), self.roundings(node)
        holds = [k for k in np.flatnonzero(drift == 0) if k not in self.table.mixtures]
        hold = self.weights[holds[int(np.argmin(self.weights[holds] @ point[0]))]]
        if not drift.min() < 0 < drift.max():
            return hold, None
        # Dinkelbach's method: with the best load so far taken off, each side picks its best pace.
        best, pair = hold, None
        least_gain = _TIE * (hold[:-1] @ np.abs(point[0, :-1])) + hold @ rounding[0]
        while True:
            shifted = point.copy()
            shifted[0, -1] -= best @ point[0]
            low, high = (int(self.best_movers(way, shifted, rounding)[0]) for way in (-1, 1))
            share = self.table.high_share(low, high)
            mixed = (1 - share) * self.weights[low] + share * self.weights[high]
            if (best - mixed) @ point[0] <= (least_gain if pair is None else 0.0):
                return best, pair
            best, pair = mixed, (low, high)

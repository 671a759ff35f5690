"""Compare a mode's controls without the slope of V, which is only known between nodes.

A control's *load* is its Hamiltonian less the drift's term and less the cost, so the HJB equation
says that ``drift * V' + load`` is at least zero, and zero for the best control. Among controls that
move one way, the best thus has the least *pace*, ``load / |drift|``. A load is linear in a *point*:
the gaps to the other modes, and one more entry for the rest. Points can be interpolated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
        return np.concatenate([self.table.jumps, np.ones((self.table.drift.size, 1))], axis=1)

    @cached_property
    def pace_weights(self) -> Floats:
        """The same for the pace of each control that moves."""
        speed = abs(self.table.drift)
        return self.weights / np.where(speed > 0, speed, np.inf)[:, None]

    @cached_property
    def _movers(self) -> dict[int, tuple[np.ndarray, Floats]]:
        """For each direction, its controls from the fastest down, and their paces' weights."""
        movers = {}
        for direction in (1, -1):
            speed = direction * self.table.drift
            rows = np.argsort(-speed, kind="stable")[: np.count_nonzero(speed > 0)]
            movers[direction] = rows, self.pace_weights[rows].T
        return movers

    def points(self, nodes: np.ndarray) -> Floats:
        """A row for each node."""
        gap = self.values.gap.take(nodes, axis=1)
        points = np.empty((len(gap) + 1, len(nodes)))
        points[:-1] = gap - gap[self.mode]
        due = self.values.level[nodes] + self.chain.discount * gap[self.mode]
        points[-1] = self.chain.running_cost[nodes] - due
        return points.T

    def roundings(self, nodes: np.ndarray) -> Floats:
        """The rounding error in each entry of `points`."""
        noise = self.values.noise.take(nodes, axis=1)
        sizes = np.empty((len(noise) + 1, len(nodes)))
        sizes[:-1] = noise + noise[self.mode]
        sizes[-1] = abs(self.chain.running_cost[nodes]) + abs(self.values.level[nodes])
        return ROUNDING * sizes.T

    def best_movers(self, direction: int, points: Floats, roundings: Floats) -> np.ndarray:
        """The best control that moves one way, at each point. A tie goes to the fastest."""
        movers, weights = self._movers[direction]
        best = np.zeros(len(points), dtype=int)
        # A drift is a difference of two rates, and carries their rounding.
        coarseness = ROUNDING * self.table.rate[movers] / abs(self.table.drift[movers])
        rows = max(_CHUNK // movers.size, 1)
        for start in range(0, len(points) if movers.size > 1 else 0, rows):
            part = slice(start, start + rows)
            pace = points[part] @ weights
            slack = roundings[part] @ weights + coarseness * abs(pace)
            best[part] = (pace - slack <= (pace + slack).min(axis=1)[:, None]).argmax(axis=1)
        return movers[best]

    def best_standstill(
        self, point: Floats, rounding: Floats
    ) -> tuple[Floats, tuple[int, int] | None]:
        """The weights of the cheapest way to keep the stock still at one point.

        The second result is the pair of controls, if switching between them beats every single one.
        """
        holds = [k for k in (self.table.drift == 0).nonzero()[0] if k not in self.table.mixtures]
        hold = self.weights[min(holds, key=lambda k: self.weights[k] @ point[0])]
        if not all(movers.size for movers, _ in self._movers.values()):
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
            gain = (best - mixed) @ point[0]
            if pair is None and gain <= least_gain:
                return hold, None
            if gain <= mixed @ rounding[0]:  # of the pairs that tie, this is the widest
                return mixed, (low, high)
            best, pair = mixed, (low, high)

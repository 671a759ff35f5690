"""Compare a mode's controls without the slope of V, which is only known between nodes.

A control's *load* is its Hamiltonian less the drift's term and less the cost, so the HJB equation
says that ``drift * V' + load`` is at least zero, and zero for the best control. Among controls that
move one way, the best thus has the least *pace*, ``load / |drift|``.

Every load is measured from that of the control in use. What two controls share then cancels
exactly, so a drift of 1e-11 is told from a standstill as surely as any other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats, Indices
from hjbsolve.base.jit import kernel
from hjbsolve.model.actions import Actions
from hjbsolve.scheme.chain import Chain, Values

ROUNDING = 32 * EPSILON
NO_ROW = -1  # stands for a standstill that no single control can keep
_NEIGHBOURS = 32


class LoadPoints(NamedTuple):
    """What the loads depend on, with a row for each place. All of it can be interpolated.

    ``gap`` is V in each target less V in this mode, and then a 1 for the action's own cost.
    ``weights`` and ``load`` are those of the action in use. ``gap_noise`` and ``noise`` bound the
    rounding of ``gap`` and of ``load``.
    """

    gap: Floats
    gap_noise: Floats
    weights: Floats
    load: Floats
    noise: Floats

    def load_of(self, weights: Floats) -> Floats:
        """The load of a control with these weights: one for all places, or a row for each."""
        return self.load + ((weights - self.weights) * self.gap).sum(axis=-1)

    def noise_of(self, weights: Floats) -> Floats:
        """The rounding of `load_of`."""
        return self.noise + (abs(weights - self.weights) * self.gap_noise).sum(axis=-1)

    def at(self, index: int | slice) -> "LoadPoints":
        """Some of the places."""
        return LoadPoints(*(part[index] for part in self))

    def towards(self, other: "LoadPoints", share: Floats) -> "LoadPoints":
        """The places that lie these shares of the way to the ``other`` places."""
        rise, spread = other.load_of(self.weights) - self.load, 1 + abs(share)
        noise = abs(1 - share) * self.noise + abs(share) * other.noise_of(self.weights)
        gap = self.gap + share[:, None] * (other.gap - self.gap)
        gap_noise = self.gap_noise * spread[:, None]
        return LoadPoints(gap, gap_noise, self.weights, self.load + share * rise, noise)


@dataclass(frozen=True, eq=False)
class Loads:
    """The loads of one mode's controls under the values of ``policy``, which holds their rows."""

    table: Actions
    mode: int
    chain: Chain
    values: Values
    policy: Indices

    def points(self, nodes: np.ndarray) -> LoadPoints:
        """A row for each node, in the shape of ``nodes``."""
        controls, columns = self.policy[nodes.ravel()], (*nodes.shape, -1)
        gap, gap_noise = np.empty((2, nodes.size, self.table.targets.size + 1))
        load, noise = np.empty((2, nodes.size))
        weights, drift = self.table.weights[controls], self.table.drift[controls]
        points = LoadPoints(gap, gap_noise, weights, load, noise)
        _read_points(self.chain, self.values, self.mode, nodes.ravel(), drift, points)
        gap, gap_noise, weights = (part.reshape(columns) for part in points[:3])
        return LoadPoints(
            gap, gap_noise, weights, load.reshape(nodes.shape), noise.reshape(nodes.shape)
        )

    def pace(self, points: LoadPoints, controls: np.ndarray | int) -> Floats:
        """The pace of a control that moves."""
        return points.load_of(self.table.weights[controls]) / abs(self.table.drift[controls])

    def pace_noise(self, points: LoadPoints, controls: np.ndarray | int) -> Floats:
        """The rounding of `pace`."""
        return points.noise_of(self.table.weights[controls]) / abs(self.table.drift[controls])

    def best_movers(
        self,
        direction: int,
        points: LoadPoints,
        between: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> np.ndarray:
        """The best control that moves one way, at each point. A tie goes to the fastest.

        ``between`` narrows a long table's search, at each point, to the rows near two controls.
        """
        movers, speeds, weights = self._movers[direction]
        bounds = np.zeros((2, len(points.load)), dtype=np.int64)
        bounds[1] = movers.size
        near = _NEIGHBOURS * len(self.table.choices)
        if between is not None and movers.size > near:
            ranks = np.searchsorted(-speeds, -abs(self.table.drift[np.array(between)]))
            bounds[0] = np.maximum(ranks.min(axis=0) - near, 0)
            bounds[1] = np.minimum(ranks.max(axis=0) + near, movers.size)
        _least_pace(speeds, weights, LoadPoints(*map(np.ascontiguousarray, points)), bounds)
        return movers[bounds[0]]

    def best_standstill(self, point: LoadPoints) -> tuple[Floats, tuple[int, int] | None]:
        """The weights of the cheapest way to keep the stock still at one point.

        The second result is the pair of controls, if switching between them beats every single one.
        """
        table, hold = self.table, self.best_hold(point)
        best, pair = table.weights[hold], None
        if hold == NO_ROW:
            pair = int(self.best_movers(-1, point)[0]), int(self.best_movers(1, point)[0])
            best = table.mixed_weights(*pair)
        # Dinkelbach's method: with the best load so far taken off, each side picks its best pace.
        while all(movers.size for movers, *_ in self._movers.values()):
            shifted = point._replace(weights=best[None], load=np.zeros(1), noise=np.zeros(1))
            low, high = (int(self.best_movers(way, shifted)[0]) for way in (-1, 1))
            mixed = table.mixed_weights(low, high)
            if (low, high) == pair or -shifted.load_of(mixed)[0] <= shifted.noise_of(mixed)[0]:
                break
            best, pair = mixed, (low, high)
        if pair is None or (hold != NO_ROW and table.ties_with_switching(hold, *pair)):
            return table.weights[hold], None
        return best, pair

    def best_hold(self, point: LoadPoints) -> int:
        """The best single control that keeps the stock still. A tie goes to the fewest options."""
        table = self.table
        holds = np.flatnonzero((table.drift == 0) & (table.choice >= 0))
        if holds.size < 2:
            return int(holds[0]) if holds.size else NO_ROW
        loads = point.load_of(table.weights[holds])
        best = holds[loads.argmin()]
        shifted = point._replace(weights=table.weights[[best]], load=np.zeros(1), noise=np.zeros(1))
        ties = shifted.load_of(table.weights[holds]) <= shifted.noise_of(table.weights[holds])
        first = holds[ties.argmax()]
        return int(best if table.choice[first] == table.choice[best] else first)

    @cached_property
    def _movers(self) -> dict[int, tuple[np.ndarray, Floats, Floats]]:
        """For each direction, its controls from the fastest down, with their speeds and weights."""
        movers = {}
        for direction in (1, -1):
            speed = direction * self.table.drift
            rows = np.argsort(-speed, kind="stable")[: np.count_nonzero(speed > 0)]
            movers[direction] = rows, speed[rows], self.table.weights[rows]
        return movers


@kernel(_nrt=False)
def _read_points(
    chain: Chain, values: Values, mode: int, nodes: np.ndarray, drifts: Floats, points: LoadPoints
) -> None:
    """The load in use is both a sum of costs and ``-drift * V'``. Take the one that rounds less."""
    slope, gap, level, noise, slope_noise = values
    for place, node in enumerate(nodes):
        due = level[node] + chain.discount * gap[mode, node]
        load = chain.running_cost[node] + points.weights[place, -1] - due
        size = abs(chain.running_cost[node]) + abs(points.weights[place, -1]) + abs(due)
        points.gap[place, -1], points.gap_noise[place, -1] = 1.0, ROUNDING
        for way in range(points.gap.shape[1] - 1):
            j = chain.targets[mode, way]
            points.gap[place, way] = gap[j, node] - gap[mode, node]
            points.gap_noise[place, way] = ROUNDING * (noise[j, node] + noise[mode, node])
            load += points.weights[place, way] * points.gap[place, way]
            size += points.weights[place, way] * (noise[j, node] + noise[mode, node])
        drift = drifts[place]
        cell = node + (drift > 0)
        moving_size = abs(drift) * (abs(slope[mode, cell]) + slope_noise[mode, cell])
        if moving_size < size:
            load, size = -drift * slope[mode, cell], moving_size
        points.load[place], points.noise[place] = load, ROUNDING * size


@kernel(inline="always")
def _pace(weights: Floats, speed: float, points: LoadPoints, place: int) -> tuple[float, float]:
    load, noise = points.load[place], points.noise[place]
    for j in range(len(weights)):
        extra = weights[j] - points.weights[place, j]
        load += extra * points.gap[place, j]
        noise += abs(extra) * points.gap_noise[place, j]
    return load / speed, noise / speed


@kernel(_nrt=False)
def _least_pace(speeds: Floats, weights: Floats, points: LoadPoints, bounds: np.ndarray) -> None:
    """Move each lower bound to the first control within the bounds that no other clearly beats."""
    for place in range(bounds.shape[1]):
        least = np.inf
        for row in range(bounds[0, place], bounds[1, place]):
            pace, noise = _pace(weights[row], speeds[row], points, place)
            least = min(least, pace + noise)
        for row in range(bounds[0, place], bounds[1, place]):
            pace, noise = _pace(weights[row], speeds[row], points, place)
            if pace - noise <= least:
                bounds[0, place] = row
                break

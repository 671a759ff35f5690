"""Locate, within the cell, each stock level at which one mode's control changes.

A *step* joins two controls that move the same way, and lies where their paces are equal. An
*arrival* is where a rising stock comes to a standstill, and a *departure* is where a standstill
gives way to a fall. There the standstill's load touches zero, so they lie at a parabola's vertex.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjbsolve.arrays import Floats, Indices
from hjbsolve.readout.loads import Loads

# A continuous law's control climbs through many samples. Only a leap over this share is a switch.
LEAP = 0.02
_FEW_RUNS = 50
_KINK = 0.01  # the relative change of slope from one cell to the next
_AROUND_A_CELL = np.arange(-1, 3)[:, None]


class Sighting(NamedTuple):
    """A switch as one grid shows it. ``below`` and ``above`` are rows of the mode's controls.

    ``node`` is the node that belongs on the switch, and ``noise`` the error that refinement cannot
    extrapolate. ``edge_shift`` is how far the domain's lower edge may have moved it. A switch that
    zero stock or a limit pins has a ``grip``, which is positive while the pin holds.
    """

    mode: int
    kind: str
    stock: float
    below: int
    above: int
    node: int
    noise: float
    slope: float
    edge_shift: float = 0.0
    grip: float | None = None
    pair: tuple[int, int] | None = None
    still_nodes: tuple[int, int] = (0, 0)
    mass: float = 0.0


@dataclass(frozen=True, eq=False)
class SwitchFinder:
    """``edge`` holds the change in the loads if the stock below the domain were priced."""

    x: Floats
    policy: Indices
    loads: Loads
    edge: Loads | None

    def find(self) -> list[Sighting]:
        """Every switch of the mode, from low stock to high."""
        starts, controls = self._runs()
        way = np.sign(self.loads.table.drift[controls]).astype(int)
        ends = np.append(starts[1:], self.x.size) - 1
        found = []
        for direction in (1, -1):
            same = np.flatnonzero((way[:-1] == direction) & (way[1:] == direction))
            found += self._steps(direction, ends[same], controls[same], controls[same + 1])
        for run in np.flatnonzero(way == 0):
            below = controls[run - 1] if run and way[run - 1] > 0 else None
            above = controls[run + 1] if run + 1 < way.size and way[run + 1] < 0 else None
            found += self._standstill(int(starts[run]), int(ends[run]), below, above)
        for run in np.flatnonzero(way[:-1] != way[1:]):
            node, below, above = int(ends[run]), int(controls[run]), int(controls[run + 1])
            if way[run] < way[run + 1]:
                found.append(self._parting(node, below, above))
            elif way[run] - way[run + 1] == 2:
                found += self._standstill(node, node + 1, below, above)
        order = {"step": 0, "arrival": 1, "departure": 2}
        return sorted(found, key=lambda seen: (seen.node, order[seen.kind], seen.stock))

    def _runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first node and the control of each run, with runs that only rounding chose merged."""
        starts = np.append(0, np.flatnonzero(self.policy[1:] != self.policy[:-1]) + 1)
        controls, drift = self.policy[starts].astype(int), self.loads.table.drift
        middles = (starts + np.append(starts[1:], self.x.size)) // 2
        if not self.loads.table.continuous or starts.size < _FEW_RUNS:
            points, roundings = self.loads.points(middles), self.loads.roundings(middles)
            for direction in (1, -1):
                if (moving := direction * drift[controls] > 0).any():
                    best = self.loads.best_movers(direction, points[moving], roundings[moving])
                    controls[moving] = best
        labels = np.where(drift[controls] == 0, -1, controls)
        kept = np.append(True, labels[1:] != labels[:-1])
        return starts[kept], controls[kept]

    def _steps(
        self, direction: int, nodes: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> list[Sighting]:
        """Steps in the cells above ``nodes``, with those of controls that no node shows."""
        table, found = self.loads.table, list[Sighting]()
        for _ in range(table.drift.size):
            if table.continuous:
                leaps = np.abs(table.rate[below] - table.rate[above]) > LEAP * table.rate.max()
                nodes, below, above = nodes[leaps], below[leaps], above[leaps]
            if not nodes.size:
                break
            steps, between = self._cross(direction, nodes, below, above)
            hidden = (between != below) & (between != above)
            found += itertools.compress(steps, ~hidden)
            if not hidden.any():
                break
            nodes = np.tile(nodes[hidden], 2)
            below, above = (
                np.append(below[hidden], between[hidden]),
                np.append(between[hidden], above[hidden]),
            )
        return found

    def _cross(
        self, direction: int, nodes: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> tuple[list[Sighting], np.ndarray]:
        """Where each pair's paces cross, and the control that is best there."""
        loads, paces = self.loads, self.loads.pace_weights
        stencil = np.minimum(np.maximum(nodes + _AROUND_A_CELL, 0), self.x.size - 1)
        x, points = self.x[stencil], loads.points(stencil.ravel()).reshape(4, nodes.size, -1)
        lower, upper, roundings = paces[below], paces[above], loads.roundings(nodes)
        leads = (points * (lower - upper)).sum(axis=2)  # by how much ``above`` is the better
        width, rise = x[2] - x[1], leads[2] - leads[1]
        crosses = rise > 0
        rise[~crosses] = np.inf
        share = np.where(crosses, -leads[1] / rise, 0.5)
        crossing = points[1] + share[:, None] * (points[2] - points[1])
        pace = (lower * crossing).sum(axis=1)
        blur = ((lower + upper) * roundings).sum(axis=1) * (1 + abs(share))
        best = loads.best_movers(direction, crossing, roundings)
        best = np.where(pace - (paces[best] * crossing).sum(axis=1) > 2 * blur, best, below)

        # The cells on both sides show how far the lead typically strays from its chord.
        bow = abs(leads - leads[1] - (x - x[1]) / width * (leads[2] - leads[1])).max(axis=0) / 16
        noise = width * np.where(crosses, (blur + bow) / rise, 1.0)
        pull = 0.0 if self.edge is None else (self.edge.points(nodes) * (lower - upper)).sum(1)
        columns = [x[1] + share * width, below, above, nodes + (direction > 0), noise]
        columns += [-direction * pace, width * abs(pull) / rise]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [Sighting(loads.mode, "step", *row) for row in rows], best

    def _parting(self, node: int, below: int, above: int) -> Sighting:
        """A level that the stock moves away from. V has a kink there, so only its cell is known."""
        middle, half = (self.x[node] + self.x[node + 1]) / 2, (self.x[node + 1] - self.x[node]) / 2
        slope = float(self.loads.values.slope[self.loads.mode, node + 1])
        return Sighting(self.loads.mode, "step", float(middle), below, above, node, half, slope)

    def _standstill(
        self, first: int, last: int, below: int | None, above: int | None
    ) -> Iterator[Sighting]:
        """The two ends of a standstill, and any steps hidden in the cells beside it."""
        table, mode = self.loads.table, self.loads.mode
        held = table.drift[self.policy[first]] == 0
        hold = int(self.policy[first] if held else (table.drift == 0).argmax())
        arrival = None
        for direction, node, mover in ((1, first, below), (-1, last, above)):
            if mover is None and (direction < 0 or first > 0):
                continue
            at = np.array([node])
            point, rounding = self.loads.points(at), self.loads.roundings(at)
            one_level = arrival is not None and last - first < 2
            if not one_level:
                weights, pair = self.loads.best_standstill(point, rounding)
            beside = hold if mover is None else int(mover)
            if mover is not None and held and (pair is None or hold in table.mixtures):
                beside = int(self.loads.best_movers(direction, point, rounding)[0])
                yield from self._approach(direction, node, int(mover), beside)
                beside = hold if table.continuous and not self._leaps(beside) else beside
            if arrival is not None and one_level:
                yield arrival._replace(kind="departure", below=hold, above=beside, node=last)
                continue
            kind = "arrival" if direction > 0 else "departure"
            lower, upper = (beside, hold)[::direction]
            seen = Sighting(mode, kind, float(self.x[node]), lower, upper, node, 0.0, math.nan)
            seen = seen._replace(pair=pair, still_nodes=(first, last + 1))
            arrival = self._place(seen, direction, weights, float(rounding[0] @ weights))
            yield arrival

    def _approach(self, direction: int, node: int, mover: int, last: int) -> Iterator[Sighting]:
        """The steps from ``mover`` to ``last``, in the cell beside a standstill."""
        if last == mover:
            return
        # Loads are curved here, so the straight line that places these steps is rough.
        noise = float(abs(self.x[node] - self.x[node - direction])) / 2
        sides = (np.array([mover]), np.array([last]))[::direction]
        for seen in self._steps(direction, np.array([node - (direction > 0)]), *sides):
            yield seen._replace(noise=max(seen.noise, noise), node=node + (direction < 0))

    def _place(self, seen: Sighting, direction: int, weights: Floats, blur: float) -> Sighting:
        """Move one end of a standstill to the vertex of its load, as seen from the moving side."""
        x, node, origin = self.x, seen.node, self.loads.chain.origin
        stencil = node - direction * np.arange(4)
        if not 0 <= stencil[-1] < x.size:
            slope = self.loads.values.slope[seen.mode, min(max(node, 1), x.size - 1)]
            return seen._replace(grip=math.inf, slope=float(slope))
        points, mover = self.loads.points(stencil), self.policy[stencil[1]]
        x0, x1, x2, x3 = x[stencil].tolist()
        near, middle, far = (np.diff(points @ weights) / np.diff(x[stencil])).tolist()
        slope0, slope1 = (points[:2] @ self.loads.pace_weights[mover] * -direction).tolist()
        first, after = seen.still_nodes
        if node == x.size - 1:
            return seen._replace(slope=slope0, grip=self._grip(node, near))
        if origin in (range(first, after) if after - first <= 2 else [node]) and x[origin] == 0:
            grip = self._grip(origin, near) if direction > 0 else math.inf
            return seen._replace(slope=slope0, stock=0.0, grip=grip)

        width, bend = abs(x1 - x0), (middle - near) / (x2 - x0)
        # The load is no parabola across the cost's kink, nor along the chords of a sampled law.
        chords = self.loads.table.continuous and not self._leaps(mover)
        if bend <= 0 or stencil[1] == origin or chords:
            return seen._replace(slope=slope0, noise=width / 2)
        vertex = (x0 + x1) / 2 - near / (2 * bend)
        reach = 3 * width + 8 * math.sqrt(blur / bend)  # rounding can stop the iteration this short
        if abs(vertex - x0) > reach:  # a kink of the cost holds it there, or else it is in doubt
            cost_slopes = self._cost_slopes(node)
            kinked = np.ptp(cost_slopes) > _KINK * np.abs(cost_slopes).max()
            return seen._replace(slope=slope0, noise=(width if kinked else abs(vertex - x0)) / 2)
        skew = abs((far - middle) / (x3 - x1) / bend - 1)  # the load's departure from a parabola
        pulls = np.zeros(2) if self.edge is None else self.edge.points(stencil[:2]) @ weights
        return seen._replace(
            stock=vertex,
            slope=slope0 + (slope1 - slope0) * (vertex - x0) / (x1 - x0),
            noise=min(blur / (8 * bend * width) + width * skew / 4, reach),
            edge_shift=float(abs(pulls[1] - pulls[0])) / (2 * bend * width),
        )

    def _leaps(self, control: int) -> bool:
        return bool(abs(self.loads.table.drift[control]) > LEAP * self.loads.table.rate.max())

    def _grip(self, node: int, slope_below: float) -> float:
        """The slope that the standstill's load would have just past the pin, made dimensionless."""
        cost_slopes = self._cost_slopes(node)
        at_top = cost_slopes.size == 1
        slope = -slope_below if at_top else slope_below + cost_slopes[1] - cost_slopes[0]
        return float(slope / (abs(cost_slopes[-1]) or abs(slope) or 1.0))

    def _cost_slopes(self, node: int) -> Floats:
        """The running cost's slope over each cell beside a node."""
        around = slice(max(node - 1, 0), node + 2)
        return np.diff(self.loads.chain.running_cost[around]) / np.diff(self.x[around])

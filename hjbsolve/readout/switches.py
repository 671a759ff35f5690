"""Locate, within the cell, each stock level at which one mode's control changes.

A *step* joins two controls that move the same way, and lies where their paces are equal. An
*arrival* is where a rising stock comes to a standstill, and a *departure* is where a standstill
gives way to a fall. There the standstill's load touches zero, so they lie at a parabola's vertex.
"""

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
        for direction in (1, -1):
            moving = direction * drift[controls] > 0
            if moving.any() and (not self.loads.table.continuous or starts.size < _FEW_RUNS):
                points = self.loads.points(middles[moving]), self.loads.roundings(middles[moving])
                controls[moving] = self.loads.best_movers(direction, *points)
        labels = np.where(drift[controls] == 0, -1, controls)
        kept = np.append(True, labels[1:] != labels[:-1])
        return starts[kept], controls[kept]

    def _steps(
        self, direction: int, nodes: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> list[Sighting]:
        """Steps in the cells above ``nodes``, with those of controls that no node shows."""
        table, found = self.loads.table, []
        for _ in range(table.drift.size):
            if table.continuous:
                leaps = np.abs(table.rate[below] - table.rate[above]) > LEAP * table.rate.max()
                nodes, below, above = nodes[leaps], below[leaps], above[leaps]
            if not nodes.size:
                break
            ends = self.loads.points(nodes), self.loads.points(nodes + 1)
            first, last = (self._lead(self.loads, below, above, points) for points in ends)
            rise = np.where(last > first, last - first, np.inf)
            share = np.where(last > first, -first / rise, 0.5)
            points = ends[0] + share[:, None] * (ends[1] - ends[0])
            roundings = self.loads.roundings(nodes)
            blur = self.loads.paces(below, roundings) + self.loads.paces(above, roundings)
            between = self.loads.best_movers(direction, points, roundings)
            hidden = self._lead(self.loads, below, between, points) > 2 * blur * (1 + abs(share))
            hidden &= (between != below) & (between != above)

            width = self.x[nodes + 1] - self.x[nodes]
            pull = np.zeros_like(width)
            if self.edge is not None:
                pull = np.abs(self._lead(self.edge, below, above, self.edge.points(nodes)))
            stock = self.x[nodes] + share * width
            doubt = blur * (1 + abs(share)) + self._bow(nodes, below, above, first, last)
            noise = width * np.where(last > first, doubt / rise, 1.0)
            slope = -direction * self.loads.paces(below, points)
            for i in np.flatnonzero(~hidden):
                found.append(
                    Sighting(
                        *(self.loads.mode, "step", float(stock[i]), int(below[i]), int(above[i])),
                        node=int(nodes[i]) + (direction > 0),
                        noise=float(noise[i]),
                        slope=float(slope[i]),
                        edge_shift=float(width[i] * pull[i] / rise[i]),
                    )
                )
            nodes = np.tile(nodes[hidden], 2)
            below, above = (
                np.append(below[hidden], between[hidden]),
                np.append(between[hidden], above[hidden]),
            )
        return found

    def _bow(
        self, nodes: np.ndarray, below: np.ndarray, above: np.ndarray, first: Floats, last: Floats
    ) -> Floats:
        """How far the lead typically strays from its chord, judged by the cells on both sides."""
        x, bow = self.x, np.zeros(nodes.size)
        for beyond in (np.maximum(nodes - 1, 0), np.minimum(nodes + 2, x.size - 1)):
            share = (x[beyond] - x[nodes]) / (x[nodes + 1] - x[nodes])
            lead = self._lead(self.loads, below, above, self.loads.points(beyond))
            bow = np.maximum(bow, abs(lead - first - share * (last - first)))
        return bow / 16

    @staticmethod
    def _lead(loads: Loads, below: np.ndarray, above: np.ndarray, points: Floats) -> Floats:
        """By how much the control ``above`` is the better."""
        return loads.paces(below, points) - loads.paces(above, points)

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
        slope0, slope1 = (-direction * self.loads.paces(np.full(2, mover), points[:2])).tolist()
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
        if abs(vertex - x0) > reach:
            return seen._replace(slope=slope0, noise=width / 2)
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
        around = slice(max(node - 1, 0), node + 2)
        cost_slopes = np.diff(self.loads.chain.running_cost[around]) / np.diff(self.x[around])
        at_top = cost_slopes.size == 1
        slope = -slope_below if at_top else slope_below + cost_slopes[1] - cost_slopes[0]
        return float(slope / (abs(cost_slopes[-1]) or abs(slope) or 1.0))

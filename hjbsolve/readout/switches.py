"""Locate, within the cell, each stock level at which one mode's control changes.

A *step* joins two controls that move the same way, and lies where their paces are equal. An
*arrival* is where a rising stock comes to a standstill, and a *departure* is where a standstill
gives way to a fall. There the standstill's load touches zero, so they lie at a parabola's vertex.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.arrays import Floats, Indices
from hjbsolve.readout.loads import Loads

# A continuous law's control climbs through many samples. Only a leap over this share is a switch.
LEAP = 0.02
_FEW_RUNS = 50


@dataclass(frozen=True)
class Sighting:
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
            noise = width * np.where(last > first, blur * (1 + abs(share)) / rise, 1.0)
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

    @staticmethod
    def _lead(loads: Loads, below: np.ndarray, above: np.ndarray, points: Floats) -> Floats:
        """By how much the control ``above`` is the better."""
        return loads.paces(below, points) - loads.paces(above, points)

    def _parting(self, node: int, below: int, above: int) -> Sighting:
        """A level from which the stock moves away. V has a kink there, so the cell is all we know."""
        middle, half = (self.x[node] + self.x[node + 1]) / 2, (self.x[node + 1] - self.x[node]) / 2
        slope = float(self.loads.values.slope[self.loads.mode, node + 1])
        return Sighting(self.loads.mode, "step", float(middle), below, above, node, half, slope)

    def _standstill(
        self, first: int, last: int, below: int | None, above: int | None
    ) -> Iterator[Sighting]:
        """The two ends of a standstill, and any steps hidden in the cells beside it."""
        drift = self.loads.table.drift
        held = drift[self.policy[first]] == 0
        hold = int(self.policy[first]) if held else int(np.argmax(drift == 0))
        ends = []
        for direction, node, mover in ((1, first, below), (-1, last, above)):
            weights, pair = self.loads.best_standstill(node)
            if mover is not None and held and (pair is None or hold in self.loads.table.mixtures):
                mover = yield from self._approach(direction, node, mover, hold)
            if mover is None and (direction < 0 or first > 0):
                continue
            sides = (hold if mover is None else int(mover), hold)[::direction]
            kind = "arrival" if direction > 0 else "departure"
            seen = Sighting(self.loads.mode, kind, self.x[node], *sides, node, 0.0, math.nan)
            seen = replace(seen, pair=pair, still_nodes=(first, last + 1))
            ends.append(self._place(seen, direction, weights))
        if len(ends) == 2 and last - first < 2:  # one level, not an interval
            known = ends[0]
            ends[1] = replace(known, kind="departure", below=hold, above=ends[1].above, node=last)
        yield from ends

    def _approach(
        self, direction: int, node: int, mover: int, hold: int
    ) -> Generator[Sighting, None, int]:
        """Yield the steps between ``mover`` and a standstill, and return the last control."""
        point = self.loads.points(node)
        last = int(self.loads.best_movers(direction, point, self.loads.roundings(node))[0])
        if last != mover:
            sides = (np.array([mover]), np.array([last]))[::direction]
            for seen in self._steps(direction, np.array([node - (direction > 0)]), *sides):
                # Loads are curved here, so the straight line that placed this step is rough.
                width = abs(self.x[node] - self.x[node - direction])
                yield replace(seen, noise=max(seen.noise, width / 2), node=node + (direction < 0))
        table = self.loads.table
        glides = table.continuous and abs(table.drift[last]) < LEAP * table.rate.max()
        return hold if glides else last

    def _place(self, seen: Sighting, direction: int, weights: Floats) -> Sighting:
        """Move one end of a standstill to the vertex of its load, as seen from the moving side."""
        x, node, chain = self.x, seen.node, self.loads.chain
        stencil = node - direction * np.arange(3)
        if not 0 <= stencil[-1] < x.size:
            slope = self.loads.values.slope[seen.mode, min(max(node, 1), x.size - 1)]
            return replace(seen, grip=math.inf, slope=float(slope))
        at, points = x[stencil], self.loads.points(stencil)
        slopes = np.diff(points @ weights) / np.diff(at)
        mover = self.policy[stencil[1]]
        paces = self.loads.paces([mover, mover], points[:2]) if self._moves(mover) else np.zeros(2)
        seen = replace(seen, slope=float(-direction * paces[0]))
        first, after = seen.still_nodes
        beside = range(first, after) if after - first <= 2 else [node]
        if node == x.size - 1 or (chain.origin in beside and x[chain.origin] == 0):
            grip = self._grip(node, float(slopes[0])) if direction > 0 else math.inf
            return replace(seen, stock=float(x[-1]) if node == x.size - 1 else 0.0, grip=grip)

        width, bend = abs(at[1] - at[0]), (slopes[1] - slopes[0]) / (at[2] - at[0])
        vertex = (at[0] + at[1]) / 2 - slopes[0] / (2 * bend) if bend > 0 else math.inf
        if self.loads.table.continuous and not self._leaps(mover):
            vertex = math.inf  # the load is a chain of chords here
        blur = float(self.loads.roundings(node)[0] @ weights)
        # Rounding can stop the iteration this far from the vertex.
        reach = 3 * width + 8 * math.sqrt(blur / bend) if bend > 0 else 0.0
        if abs(vertex - at[0]) > reach or stencil[1] == chain.origin:
            return replace(seen, noise=width)
        pull = 0.0 if self.edge is None else np.ptp(self.edge.points(stencil[:2]) @ weights)
        slope = -direction * (paces[0] + (paces[1] - paces[0]) * (vertex - at[0]) / (at[1] - at[0]))
        return replace(
            seen,
            stock=float(vertex),
            slope=float(slope),
            noise=float(min(blur / (8 * bend * width), reach)),
            edge_shift=float(pull / (2 * bend * width)),
        )

    def _moves(self, control: int) -> bool:
        return bool(self.loads.table.drift[control] != 0)

    def _leaps(self, control: int) -> bool:
        return bool(abs(self.loads.table.drift[control]) > LEAP * self.loads.table.rate.max())

    def _grip(self, node: int, slope_below: float) -> float:
        """The slope that the standstill's load would have just past the pin, made dimensionless."""
        around = slice(node - 1, node + 2)
        cost_slopes = np.diff(self.loads.chain.running_cost[around]) / np.diff(self.x[around])
        at_top = cost_slopes.size == 1
        slope = -slope_below if at_top else slope_below + cost_slopes[1] - cost_slopes[0]
        return float(slope / (abs(cost_slopes[-1]) or abs(slope) or 1.0))

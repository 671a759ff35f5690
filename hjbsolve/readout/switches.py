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

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.readout.loads import LoadPoints, Loads

# A continuous law's control climbs through many samples. Only a jump over this share is a switch.
DISCONTINUITY = 0.02
_FEW_RUNS = 50
_THIN = 4  # cells: a slower drift leaves a layer beside its standstill that the grid cannot shape
_KINK = 0.01  # the relative change of slope from one cell to the next
_AROUND_A_CELL = np.arange(-1, 3)[:, None]


class GridSwitch(NamedTuple):
    """A switch as one grid shows it. ``below`` and ``above`` are rows of the mode's controls.

    ``node`` is the node that belongs on the switch, and ``noise`` the error that refinement cannot
    extrapolate. ``edge_shift`` is how far the domain's lower edge may have moved it. A switch that
    zero stock or a limit pins has ``multipliers``: the price of moving off the pin, each way that
    it could. They are positive while the pin holds.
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
    multipliers: tuple[float, ...] | None = None
    pair: tuple[int, int] | None = None
    still_nodes: tuple[int, int] = (0, 0)
    mass: float = 0.0


@dataclass(frozen=True, eq=False)
class SwitchFinder:
    """``edge`` holds the change in the loads if the stock below the domain were priced."""

    x: Floats
    loads: Loads
    edge: Loads | None

    @property
    def policy(self) -> Indices:
        """The mode's control at each node."""
        return self.loads.policy

    def find(self) -> list[GridSwitch]:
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
        return sorted(found, key=lambda switch: (switch.node, order[switch.kind], switch.stock))

    def _runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first node and the control of each run, with runs that only rounding chose merged."""
        starts = np.append(0, np.flatnonzero(self.policy[1:] != self.policy[:-1]) + 1)
        controls, drift = self.policy[starts].astype(int), self.loads.table.drift
        middles = (starts + np.append(starts[1:], self.x.size)) // 2
        if starts.size < _FEW_RUNS:
            for direction in (1, -1):
                if (moving := direction * drift[controls] > 0).any():
                    points = self.loads.points(middles[moving])
                    controls[moving] = self.loads.best_movers(direction, points)
        labels = np.where(drift[controls] == 0, -1, controls)
        kept = np.append(True, labels[1:] != labels[:-1])
        starts, controls = starts[kept], controls[kept]
        # A control that only blends its neighbours holds a stretch as wide as their rounding.
        kept = np.ones(starts.size, dtype=bool)
        if starts.size > 2 and not self.loads.table.continuous:
            mergeable = drift[controls[:-2]] * drift[controls[2:]] > 0
            mergeable |= (np.diff(starts[1:]) <= 2) & (drift[controls[1:-1]] != 0)
            blends = self.loads.table.is_blend(controls[1:-1], controls[:-2], controls[2:])
            kept[1:-1] = ~(mergeable & blends)
        return starts[kept], controls[kept]

    def _steps(
        self, direction: int, nodes: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> list[GridSwitch]:
        """Steps in the cells above ``nodes``, with those of controls that no node shows."""
        table, found = self.loads.table, list[GridSwitch]()
        for _ in range(table.drift.size):
            if table.continuous:
                leaps = np.abs(table.drift[below] - table.drift[above]) > DISCONTINUITY * table.span
                leaps |= table.choice[below] != table.choice[above]
                nodes, below, above = nodes[leaps], below[leaps], above[leaps]
            if not nodes.size:
                break
            steps, between = self._cross(direction, nodes, below, above)
            hidden = (between != below) & (between != above)
            if hidden.any():
                hidden &= ~table.is_blend(between, below, above)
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
    ) -> tuple[list[GridSwitch], np.ndarray]:
        """Where each pair's paces cross, and the control that is best there."""
        loads = self.loads
        stencil = np.minimum(np.maximum(nodes + _AROUND_A_CELL, 0), self.x.size - 1)
        x, points = self.x[stencil], loads.points(stencil)
        leads = loads.pace(points, below) - loads.pace(points, above)  # of ``above``
        width, rise = x[2] - x[1], leads[2] - leads[1]
        crosses = rise > 0
        rise[~crosses] = np.inf
        share = np.where(crosses, -leads[1] / rise, 0.5)
        crossing = points.at(1).towards(points.at(2), share)
        # The faster control's pace is the better known.
        lead = loads.table.drift[below] - loads.table.drift[above]
        faster = np.where(direction * np.where(lead == 0, below - above, lead) > 0, below, above)
        pace = loads.pace(crossing, faster)
        blur = loads.pace_noise(crossing, below) + loads.pace_noise(crossing, above)
        best = loads.best_movers(direction, crossing, (below, above))
        doubt = loads.pace_noise(crossing, faster) + loads.pace_noise(crossing, best)
        best = np.where(pace - loads.pace(crossing, best) > 2 * doubt, best, below)

        # The cells on both sides show how far the lead typically strays from its chord.
        bow = abs(leads - leads[1] - (x - x[1]) / width * (leads[2] - leads[1])).max(axis=0) / 16
        noise = width * np.where(crosses, (blur + bow) / rise, 1.0)
        pull: Floats | float = 0.0
        if self.edge is not None:
            pulled = self.edge.points(nodes)
            pull = self.edge.pace(pulled, below) - self.edge.pace(pulled, above)
        columns = [x[1] + share * width, below, above, nodes + (direction > 0), noise]
        columns += [-direction * pace, width * abs(pull) / rise]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [GridSwitch(loads.mode, "step", *row) for row in rows], best

    def _parting(self, node: int, below: int, above: int) -> GridSwitch:
        """A level that the stock moves away from. V has a kink there, so only its cell is known."""
        middle, half = (self.x[node] + self.x[node + 1]) / 2, (self.x[node + 1] - self.x[node]) / 2
        slope = float(self.loads.values.slope[self.loads.mode, node + 1])
        return GridSwitch(self.loads.mode, "step", float(middle), below, above, node, half, slope)

    def _standstill(
        self, first: int, last: int, below: int | None, above: int | None
    ) -> Iterator[GridSwitch]:
        """The two ends of a standstill, and any steps hidden in the cells beside it."""
        table, mode = self.loads.table, self.loads.mode
        held = table.drift[self.policy[first]] == 0
        arrival = None
        if held and last - first > 1 and len(table.choices) > 1:
            yield from self._changes_at_rest(first, last)
        for direction, node, mover in ((1, first, below), (-1, last, above)):
            if mover is None and (direction < 0 or first > 0):
                continue
            point = self.loads.points(np.array([node]))
            one_level = arrival is not None and last - first < 2
            if not one_level:
                weights, pair = self.loads.best_standstill(point)
                hold = int(self.policy[first])
                if not held or len(table.choices) > 1:
                    mixes = pair is not None and self.policy[node] in table.mixtures
                    hold = int(self.policy[node]) if mixes else self.loads.best_hold(point)
            beside = hold if mover is None else int(mover)
            if mover is not None and held and (pair is None or hold in table.mixtures):
                beside = self._last_mover(direction, node, int(mover), hold)
                yield from self._approach(direction, node, int(mover), beside)
                glides = table.continuous and not self._leaps(beside)
                beside = hold if glides and table.options(beside) == table.options(hold) else beside
            if arrival is not None and one_level:
                yield arrival._replace(kind="departure", below=hold, above=beside, node=last)
                continue
            kind = "arrival" if direction > 0 else "departure"
            lower, upper = (beside, hold)[::direction]
            switch = GridSwitch(mode, kind, float(self.x[node]), lower, upper, node, 0.0, math.nan)
            switch = switch._replace(pair=pair, still_nodes=(first, last + 1))
            arrival = self._place(switch, direction, weights)
            yield arrival

    def _resting_control(self, node: int, point: LoadPoints) -> int:
        """The policy's mixture at a node, or else the best control that holds the stock there."""
        control = int(self.policy[node])
        return control if control in self.loads.table.mixtures else self.loads.best_hold(point)

    def _changes_at_rest(self, first: int, last: int) -> Iterator[GridSwitch]:
        """Where the options change within an interval of standstill: two loads are equal there."""
        loads, table = self.loads, self.loads.table
        for node in (first + np.flatnonzero(np.diff(self.policy[first : last + 1]))).tolist():
            points = loads.points(np.array([node, node + 1]))
            below, above = (
                self._resting_control(node + k, points.at(slice(k, k + 1))) for k in (0, 1)
            )
            if table.option_sets(below) == table.option_sets(above):
                continue
            before, after = points.load_of(table.weights[below]) - points.load_of(
                table.weights[above]
            )
            share = min(max(before / (before - after), 0.0), 1.0) if after > before else 0.5
            width = float(self.x[node + 1] - self.x[node])
            stock, slope = self.x[node] + share * width, loads.values.slope[loads.mode, node + 1]
            yield GridSwitch(
                loads.mode, "step", float(stock), below, above, node + 1, width / 16, float(slope)
            )

    def _last_mover(self, direction: int, node: int, mover: int, hold: int) -> int:
        """The control that brings the stock to a standstill, which no node need show."""
        table, point = self.loads.table, self.loads.points(np.array([node]))
        last = int(self.loads.best_movers(direction, point)[0])
        return mover if table.is_blend(last, hold, mover) else last

    def _approach(self, direction: int, node: int, mover: int, last: int) -> Iterator[GridSwitch]:
        """The steps from ``mover`` to ``last``, in the cell beside a standstill."""
        if last == mover:
            return
        # Loads are curved here, so the straight line that places these steps is rough.
        noise = float(abs(self.x[node] - self.x[node - direction])) / 2
        sides = (np.array([mover]), np.array([last]))[::direction]
        for switch in self._steps(direction, np.array([node - (direction > 0)]), *sides):
            yield switch._replace(noise=max(switch.noise, noise), node=node + (direction < 0))

    def _place(self, switch: GridSwitch, direction: int, weights: Floats) -> GridSwitch:
        """Move one end of a standstill to the vertex of its load, as seen from the moving side."""
        x, node, origin, loads = self.x, switch.node, self.loads.chain.origin, self.loads
        first, after = switch.still_nodes
        stencil = np.minimum(np.maximum(node - direction * np.arange(4), 0), x.size - 1)
        points, mover = loads.points(stencil), int(self.policy[stencil[1]])
        if node == 0:
            slope = float(loads.values.slope[switch.mode, 1])
            return switch._replace(slope=slope, multipliers=self._onward(0, direction, weights))
        x0, x1, x2, x3 = x[stencil].tolist()
        load0, load1, load2, load3 = points.load_of(weights).tolist()
        slope0, slope1 = (-direction * loads.pace(points.at(slice(2)), mover)).tolist()
        width, near = abs(x1 - x0), (load1 - load0) / (x1 - x0)
        at_zero = origin in (range(first, after) if after - first <= 2 else [node])
        if node == x.size - 1 or (at_zero and x[origin] == 0):
            pin = origin if at_zero and x[origin] == 0 else node
            multipliers = (-direction * near, *self._onward(pin, direction, weights))
            return switch._replace(slope=slope0, stock=float(x[pin]), multipliers=multipliers)

        switch = switch._replace(slope=slope0, noise=width / 2)
        # The load is no parabola across the cost's kink, nor along the chords of a sampled law.
        chords = loads.table.continuous and not self._leaps(mover)
        leaving = weights[:-1].sum() + loads.chain.discount
        thin = abs(loads.table.drift[mover]) < _THIN * width * leaving
        if x2 == x3 or stencil[1] == origin or chords or thin:
            return switch
        middle, far = (load2 - load1) / (x2 - x1), (load3 - load2) / (x3 - x2)
        bend, blur = (middle - near) / (x2 - x0), float(points.noise_of(weights).max())
        if bend <= 0:
            return switch
        vertex = (x0 + x1) / 2 - near / (2 * bend)
        reach = 3 * width + 8 * math.sqrt(blur / bend)  # rounding can stop the iteration this short
        if abs(vertex - x0) > reach:  # a kink of the cost holds it there, or else it is in doubt
            cost_slopes = self._cost_slopes(node)
            kinked = np.ptp(cost_slopes) > _KINK * np.abs(cost_slopes).max()
            return switch if kinked else switch._replace(noise=abs(vertex - x0) / 2)
        skew = abs((far - middle) / (x3 - x1) / bend - 1)  # the load's departure from a parabola
        pulls = np.zeros(2)
        if self.edge is not None:  # an action's own cost is no part of the edge's pull
            pulls = self.edge.points(stencil[:2]).load_of(np.append(weights[:-1], 0.0))
        return switch._replace(
            stock=vertex,
            slope=slope0 + (slope1 - slope0) * (vertex - x0) / (x1 - x0),
            noise=min(blur / (8 * bend * width) + width * skew / 4, reach),
            edge_shift=float(abs(pulls[1] - pulls[0])) / (2 * bend * width),
        )

    def _leaps(self, control: int) -> bool:
        return bool(abs(self.loads.table.drift[control]) > DISCONTINUITY * self.loads.table.span)

    def _onward(self, pin: int, direction: int, weights: Floats) -> tuple[float, ...]:
        """The slope that the standstill's load would have if the stock moved on past a pin.

        It is read beyond the pin, since a mode that stands still has the cost's kink in its V.
        """
        loads, cell = self.loads, pin + (direction > 0)
        if not (0 < cell < self.x.size and (direction * loads.table.drift > 0).any()):
            return ()
        point, cost = loads.points(np.array([pin])), loads.chain.running_cost
        pace = loads.pace(point, loads.best_movers(direction, point))[0]
        rise = (cost[cell] - cost[cell - 1]) * loads.chain.inverse_width[cell]
        rise += weights[:-1] @ loads.values.slope[loads.table.targets, cell]
        return (float(direction * rise + (weights[:-1].sum() + loads.chain.discount) * pace),)

    def _cost_slopes(self, node: int) -> Floats:
        """The running cost's slope over each cell beside a node."""
        around = slice(max(node - 1, 0), node + 2)
        return np.diff(self.loads.chain.running_cost[around]) / np.diff(self.x[around])

"""The switches of a polished policy, each with its error.

A switch belongs where some sum of the values changes sign. Its error is the distance to where that
sum is clear of its noise. That is 0 where the sum jumps through zero, but the switch is exact only
if a kink of the cost or a limit pins it there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.quantities import Switch
from hjbsolve.model.actions import Actions
from hjbsolve.polish.action_set import COST, DRIFT, NONE, RATE, SMOOTH
from hjbsolve.polish.improvement import repelling_reach
from hjbsolve.polish.iteration import Polished
from hjbsolve.polish.settings import STRAIGHT
from hjbsolve.polish.standstill import LabelledAction, Stop
from hjbsolve.readout.labels import labels
from hjbsolve.readout.loads import NO_ROW
from hjbsolve.readout.switches import DISCONTINUITY


def switches_of(polished: Polished) -> tuple[Switch, ...]:
    """Every switch, by mode and then by stock."""
    modes = (r.mode for r in polished.views if r.admissible.rows.size > 1)
    switches = [switch for mode in modes for switch in _Finder(polished, mode).find()]
    # A switch may be pinned by the kink that another mode's switch gives V, and is then no surer.
    errors: dict[float, float] = {}
    for switch in switches:
        errors[switch.stock] = max(switch.error, errors.get(switch.stock, 0.0))
    plant = polished.scales.plant
    exact = 0.0, plant.floor, plant.ceiling
    return tuple(
        switch
        if switch.error or switch.stock in exact
        else replace(switch, error=errors[switch.stock] or _blurred(polished, switch))
        for switch in switches
    )


def loss_in_noise(polished: Polished, switches: Sequence[Switch]) -> float:
    """What the steps could cost by lying anywhere within their errors.

    The noise on each side may hide a gain, which would last for as long as the other side's action
    takes to cross the doubt. That matters where an action hardly moves.
    """
    evaluation, loss = polished.evaluation, 0.0
    cells = evaluation.cells
    for switch in switches:
        edge, mode = int(cells.edges.searchsorted(switch.stock)), switch.mode
        sides = slice(edge - 1, edge + 1)
        if switch.kind == "step" and cells.signs[mode, sides].prod() > 0:
            weights = polished.views[mode].product(np.subtract(*cells.actions[mode, sides]))
            hidden = 2 * evaluation.values.noise[sides] @ abs(weights)
            widths = np.diff(cells.edges[edge - 1 : edge + 2])
            times = abs(evaluation.masses[mode, sides]) / widths * switch.error / 2
            loss += float(hidden @ np.minimum(times[::-1], 1.0))
    return loss / (cells.discount or 1.0)


def _blur(polished: Polished, table: Actions) -> float:
    return polished.blur + 10 * STRAIGHT * table.continuous


def _blurred(polished: Polished, switch: Switch) -> float:
    blur = _blur(polished, polished.scales.plant.actions[switch.mode])
    return blur * (abs(switch.stock) + polished.scales.spread)


class _Finder:
    """``table`` is the plant's own, and gains a row for each action read off a law."""

    def __init__(self, polished: Polished, mode: int) -> None:
        self.polished, self.scales, self.mode = polished, polished.scales, mode
        self.view, self.feedback = polished.views[mode], polished.policy[mode]
        self.table, self.action_set = (
            self.scales.plant.actions[mode],
            self.view.admissible.action_set,
        )
        self.low, self.high = self.view.edges[[0, -1]].tolist()

    def find(self) -> Iterator[Switch]:
        ends, signs = self.feedback.ends.tolist(), self.feedback.signs.tolist()
        stops, floor = self.feedback.stops, self.scales.plant.floor
        if self.low == floor and signs[0] <= 0 and not (floor in stops and stops[floor].lost):
            yield from self._standstill(floor, None, 0)
        for above in range(1, len(signs)):
            if signs[above] < signs[above - 1]:
                yield from self._standstill(ends[above], above - 1, above)
            else:
                yield from self._step(ends[above], above - 1, above)
        if self.high == self.scales.plant.ceiling and signs[-1] > 0:
            yield from self._standstill(self.high, len(signs) - 1, None)

    def _step(self, stock: float, below: int, above: int) -> Iterator[Switch]:
        lower, upper = self._choice(below, stock, -1), self._choice(above, stock, 1)
        rows, change = (self._row(lower), self._row(upper)), lower.action - upper.action
        if self.feedback.signs[below] < self.feedback.signs[above]:
            reaches = (
                repelling_reach(self.view, stock, sign, self._limit(stock, sign))
                for sign in (-1, 1)
            )
            error = max(abs(end - stock) for _, end in reaches)
        else:
            asymptotic = (
                min(lower.label, upper.label) <= SMOOTH and len(set(self.table.choice[[*rows]])) < 2
            )
            if asymptotic and abs(change[DRIFT]) <= DISCONTINUITY * self.table.span:
                return
            error = self._doubt(self.view.product(change), stock)
        switch = self._switch("step", stock, error, rows, None, 0.0)
        if min(stock - self.low, self.high - stock) > switch.error:  # else a tie at a limit
            yield switch

    def _standstill(self, stock: float, below: int | None, above: int | None) -> Iterator[Switch]:
        """The arrival or the departure at a level, or both. None stands for a limit."""
        signs, hold = self.feedback.signs, NO_ROW
        stop = self.feedback.stops.get(stock) or self.view.admissible.standstill(
            self.view.point(stock)
        )
        if stop.hold != NONE:
            hold = int(self.action_set.origin[stop.hold])
        pair, mass = self._pair(stop, hold), self._mass(stock, below, above)
        movers = {
            sign: self._choice(piece, stock, -sign)
            for sign, piece in ((1, below), (-1, above))
            if piece is not None and signs[piece] == sign
        }
        asymptotic = [
            sign
            for sign, mover in movers.items()
            if mover.label <= SMOOTH and abs(mover.action[DRIFT]) <= DISCONTINUITY * self.table.span
        ]
        for kind, sign in (("arrival", 1), ("departure", -1)):
            if sign not in movers and (sign < 0 or below is not None):
                continue
            discontinuous = sign in movers and (sign not in asymptotic or hold == NO_ROW)
            beside = self._row(movers[sign]) if discontinuous else hold
            error = 0.0
            if sign in stop.tangents:
                slack = self._tangent_rounding(stop, sign, movers.get(sign), stock)
                error = self._doubt(self.view.multiplier(stop, sign), stock, slack)
            lower, upper = (beside, hold)[::sign]
            switch = self._switch(kind, stock, error, (lower, upper), pair, mass)
            # An asymptotic approach never arrives, so the mass may all lie just beside the level.
            yield replace(switch, mass_error=mass + switch.mass_error) if asymptotic else switch

    def _tangent_rounding(
        self, stop: Stop, sign: int, mover: LabelledAction | None, stock: float
    ) -> float:
        """The multiplier's noise from a tangent that is a difference of two like actions."""
        if stop.pair or mover is None or mover.label <= SMOOTH:
            return 0.0
        differing = (stop.action * (stop.tangents[sign] != 0))[1:-1]
        size = float(abs(differing) @ abs(self.view.point(stock)[1:-1]))
        return 2 * EPSILON * size / abs(mover.action[DRIFT]) * self.view.leaving(stop.action)

    def _pair(self, stop: Stop, hold: int) -> tuple[int, int] | None:
        if stop.pair is None:
            return None
        low, high = map(self._row, stop.pair)
        ties = hold != NO_ROW and self.table.ties_with_switching(hold, low, high)
        return None if ties else (low, high)

    def _mass(self, stock: float, below: int | None, above: int | None) -> float:
        """The share of time in the whole standstill that ends at a level."""
        low = high = stock
        for piece in (below, above):
            if piece is not None and self.feedback.signs[piece] == 0:
                ends, _ = self.feedback.regions
                region = int(np.searchsorted(ends, self.feedback.ends[piece], "right"))
                low, high = max(ends[region - 1], self.low), min(ends[region], self.high)
        first, last = self.view.edges.searchsorted([low, high])
        evaluation = self.polished.evaluation
        mass = evaluation.law.atoms[self.mode, first : last + 1].sum()
        return min(max(float(mass + evaluation.masses[self.mode, first:last].sum()), 0.0), 1.0)

    def _switch(
        self,
        kind: str,
        stock: float,
        error: float,
        rows: tuple[int, int],
        pair: tuple[int, int] | None,
        mass: float,
    ) -> Switch:
        blur = _blur(self.polished, self.table)
        error = 2 * error + blur * (abs(stock) + self.scales.spread) if error else 0.0
        blur += error / self.scales.excursion
        point, noise = self.view.point_and_noise(stock, 1 if kind == "departure" else -1)
        return Switch(
            mode=self.mode,
            kind=kind,
            stock=stock + 0.0,
            error=float(error),
            slope=float(point[DRIFT]),
            slope_error=float(noise[DRIFT] + blur * abs(point[DRIFT])),
            mass=mass,
            mass_error=blur if mass else 0.0,
            **labels(self.table, kind, *rows, pair),
        )

    def _doubt(self, weights: Floats, stock: float, slack: float = 0.0) -> float:
        """How far from a stock a sum, which should rise through zero there, is clear of noise."""
        lowered = self.view.constant(slack)
        marches = (
            self.view.march(sign * weights - lowered, stock, self._limit(stock, sign))
            for sign in (-1, 1)
        )
        return max(abs(end - stock) for _, end in marches)

    def _limit(self, stock: float, sign: int) -> float:
        return min(max(stock + sign * (abs(stock) + self.scales.spread), self.low), self.high)

    def _choice(self, piece: int, stock: float, side: int) -> LabelledAction:
        """A piece's action just to one side of a stock."""
        label, action = int(self.feedback.labels[piece]), self.feedback.actions[piece]
        if label > SMOOTH:
            return LabelledAction(label, action)
        cell, place = self.view.locate(stock, side)
        return LabelledAction(label, self.polished.evaluation.action_at(self.mode, cell, place))

    def _row(self, choice: LabelledAction) -> int:
        origin = int(self.action_set.origins(np.array(choice.label)))
        if choice.label >= 0 and self.table.rate[origin] == choice.action[RATE]:
            return origin
        jumps = self.action_set.all_jumps(self.mode, choice.action)
        self.table = _with_row(self.table, choice.action, jumps, origin)
        return self.table.rate.size - 1


def _with_row(table: Actions, action: Floats, jumps: Floats, origin: int) -> Actions:
    return replace(
        table,
        drift=np.append(table.drift, action[DRIFT]),
        cost=np.append(table.cost, action[COST]),
        jumps=np.vstack([table.jumps, jumps[table.targets]]),
        rate=np.append(table.rate, action[RATE]),
        sampled=np.append(table.sampled, True),
        choice=np.append(table.choice, table.choice[origin]),
    )

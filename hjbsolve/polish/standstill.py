"""The best way to stand still at one point: one action, a mixture of two, or losing sales."""

from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.ties import tied
from hjbsolve.polish.action_set import COST, DRIFT, NONE, RATE, SMOOTH, ActionSet, best_action
from hjbsolve.polish.settings import LAW_ERROR, MAX_STEPS, PRICE_ROUNDING, TANGENT_ROUNDING


class LabelledAction(NamedTuple):
    """An action with its label."""

    label: int
    action: Floats


class Stop(NamedTuple):
    """What is done at one level where the stock rests.

    ``hold`` is the label of the best single action. ``pair`` is the falling and the rising action,
    if fast switching does better. ``lost`` is the demand turned away in a unit of time, at the
    floor. ``tangents`` gives, for each sign of the drift that can leave, the change of ``action``
    for each unit of drift.
    """

    action: Floats
    hold: int
    pair: tuple[LabelledAction, LabelledAction] | None
    lost: float
    tangents: dict[int, Floats]


class ModeActions:
    """The admissible actions of one mode."""

    def __init__(self, action_set: ActionSet, mode: int) -> None:
        self.action_set, self.mode = action_set, mode
        self.rows = np.arange(action_set.first[mode], action_set.first[mode + 1])
        drifts = action_set.of_mode(mode)[:, DRIFT]
        signs, self.span = np.sign(drifts), float(drifts.max() - drifts.min())
        self._by_sign = {sign: self.rows[signs == sign] for sign in (-1, 0, 1)}
        self.signs = [sign for sign, rows in self._by_sign.items() if rows.size]
        self.continuous = bool((action_set.arc[self.rows] >= 0).any())
        self.can_rest = 0 in self.signs or len(self.signs) == 2

    def best(self, sign: int, point: Floats, slope: float) -> LabelledAction:
        """The best action whose drift has one sign, if V' is ``slope``."""
        action, point = np.empty(self.action_set.rows.shape[1]), point.copy()
        point[DRIFT] = slope
        return LabelledAction(
            best_action(self.action_set, self.rows, sign, point, LAW_ERROR, action), action
        )

    def standstill(self, point: Floats) -> Stop:
        """The cheapest way to keep the stock still: one action, or a mixture of two."""
        if 0 not in self.signs:
            return self._mixture(point, float(point[DRIFT]), None)
        hold = self.best(0, point, 0.0)
        tangents = {sign: self._tangent(hold, sign, point) for sign in self.signs if sign}
        stop = Stop(hold.action, hold.label, None, 0.0, tangents)
        if len(tangents) < 2:
            return stop
        # Holding is best if some V' makes neither sign better than it.
        rise, fall = (_price(tangents[sign], point) for sign in (1, -1))
        size = float(abs(tangents[1][1:-1]) @ abs(point[1:-1]))
        if rise >= fall - (TANGENT_ROUNDING if self.continuous else PRICE_ROUNDING) * size:
            return stop
        return self._mixture(point, -(rise + fall) / 2, stop)

    def losing(self, point: Floats, price: float) -> Stop:
        """The best way to rest on the floor by turning demand away."""
        label, action = self.best(-1, point, -price)
        return losing_sales(action, label, price)

    def on_floor(self, point: Floats, price: float) -> Stop:
        """The cheaper of standing still and losing sales. A tie loses none."""
        losing = self.losing(point, price)
        if not self.can_rest:
            return losing
        still = self.standstill(point)
        if losing.hold <= SMOOTH and losing.lost <= TANGENT_ROUNDING * losing.action[RATE]:
            return still  # the law's own end
        saving = (still.action - losing.action)[1:-1] * point[1:-1]
        return losing if saving.sum() > PRICE_ROUNDING * abs(saving).sum() else still

    def _mixture(self, point: Floats, slope: float, holding: Stop | None) -> Stop:
        """The best pair for a V' gives a better V', at which the two tie."""
        for _ in range(MAX_STEPS):
            low, high = self.best(-1, point, slope), self.best(1, point, slope)
            if holding and not low.action[DRIFT] < 0 < high.action[DRIFT]:
                return holding
            tangent = (high.action - low.action) / (high.action[DRIFT] - low.action[DRIFT])
            before, slope = slope, -_price(tangent, point)
            if abs(slope - before) <= PRICE_ROUNDING * float(abs(tangent[1:-1]) @ abs(point[1:-1])):
                break
        near = min(low.action, high.action, key=lambda action: abs(action[DRIFT]))
        mixed = near - near[DRIFT] * tangent
        mixed[DRIFT] = 0.0
        if holding and tied(mixed[RATE], holding.action[RATE]):
            mixed[RATE] = holding.action[RATE]
        hold = holding.hold if holding else NONE
        return Stop(mixed, hold, (low, high), 0.0, {1: tangent, -1: tangent})

    def _tangent(self, hold: LabelledAction, sign: int, point: Floats) -> Floats:
        """The cheapest change from holding, for each unit of drift of one sign."""
        action_set = self.action_set
        changes = action_set.rows[self._by_sign[sign]] - hold.action
        tangents = changes / changes[:, :1]
        if (arc := action_set.arc[hold.label - (sign < 0)]) >= 0:
            powers = np.arange(action_set.arcs.shape[1])
            derivative = (powers * float(-sign) ** (powers - 1)) @ action_set.arcs[arc]
            tangents = np.vstack([derivative / derivative[DRIFT], tangents])
        tangent = tangents[np.argmin(sign * (tangents[:, 1:-1] @ point[1:-1]))]
        for _ in range(MAX_STEPS if self.continuous else 0):
            price = _price(tangent, point)
            label, action = self.best(sign, point, -price)
            if label > SMOOTH or sign * action[DRIFT] < 1e-6 * abs(changes[:, DRIFT]).max():
                break
            nearer = (action - hold.action) / action[DRIFT]
            if sign * (price - _price(nearer, point)) <= PRICE_ROUNDING * abs(price):
                break
            tangent = nearer
        return tangent


def losing_sales(action: Floats, label: int, price: float) -> Stop:
    """A falling action on the floor, where what it lacks is turned away at ``price`` a unit."""
    lost, action = -float(action[DRIFT]), action.copy()
    action[DRIFT], action[COST] = 0.0, action[COST] + price * lost
    return Stop(action, label, None, lost, {})


def _price(action: Floats, point: Floats) -> float:
    """The product of an action and a point, but for the drift's term."""
    return float(action[1:-1] @ point[1:-1])

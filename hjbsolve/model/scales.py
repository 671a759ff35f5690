"""The lengths, times and costs that a plant itself sets. No choice depends on its units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjbsolve.model.plant import Plant
from hjbsolve.model.reach import reach_of
from hjbsolve.model.trend import extreme_trend

_CORE = 1e-3  # in excursions


@dataclass(frozen=True)
class Scales:
    """The scales of one plant.

    Attributes
    ----------
    excursion, spread
        The stock's fall in one stay in a mode, and the length over which its distribution decays,
        under the actions that raise the stock fastest. If a mode cannot stop the stock, the spread
        is at least that under the actions that lower it fastest.
    slowest_drift, layer
        The least speed of any action that moves, and the least way that one goes in a stay. V can
        bend within that distance. The samples of a law do not count.
    """

    plant: Plant
    excursion: float
    spread: float
    slowest_drift: float
    layer: float

    @classmethod
    def of(cls, plant: Plant) -> "Scales":
        """Measure a plant."""
        discount = plant.discount
        spread = _spread(plant.trend.drift, plant.trend.diffusivity, discount, -plant.floor)
        if any(table.drift.min() > 0 for table in plant.actions):  # the stock has an upper tail too
            fall = extreme_trend(plant.actions, -1)
            spread = max(spread, _spread(-fall.drift, fall.diffusivity, discount, 0.0))
        room = plant.ceiling - plant.floor
        excursion = plant.trend.excursion
        if any(len(table.choices) > 1 for table in plant.actions):  # an option may be too dear
            passive = tuple(table.passive() for table in plant.actions)
            excursion = max(excursion, extreme_trend(passive, +1).excursion)
        excursion = min(excursion or plant.fastest_fall or 1.0, room)  # 1 if nothing ever moves
        slowest, quickest = math.inf, 0.0
        for table in plant.actions:
            moving = (table.drift != 0) & ~table.sampled
            speeds, leaving = abs(table.drift[moving]), table.jumps[moving].sum(axis=1) + discount
            slowest = float(speeds.min(initial=slowest))
            quickest = float((leaving / speeds).max(initial=quickest))
        layer = 1 / quickest if quickest else math.inf
        return cls(plant, excursion, min(max(spread, excursion), room), slowest, layer)

    @property
    def core(self) -> float:
        """The cell at zero stock, where the cost has its kink."""
        return min(_CORE * self.excursion, self.layer)

    @cached_property
    def least_cost(self) -> float:
        """A cost below this counts as zero: it is measured against this, not against itself."""
        plant = self.plant
        reach = np.clip([-self.excursion, self.excursion], plant.floor, plant.ceiling)
        costs = np.abs(plant.running_cost(reach))
        typical = costs[costs > 0].min() if costs.any() else 0.0
        lost = plant.lost_sale_cost * plant.fastest_fall
        if lost and plant.floor == 0 and all(table.drift.max() <= 0 for table in plant.actions):
            typical = min(typical, lost)  # no stock can build, so its price sets no scale
        return 1e-8 * float(typical or lost) / (plant.discount or 1.0)

    def backlog_price(self, stock: float, average_cost: float) -> float:
        """Twice an estimate of what one more unit of backlog costs at ``stock``, far below zero."""
        plant, drift = self.plant, self.plant.trend.drift
        deeper = np.maximum(stock - self.spread * np.arange(3), plant.floor)
        costs = plant.running_cost(deeper)
        steepest = float(np.abs(np.diff(costs)).max() / (deeper[0] - deeper[1]))
        # The unit stays until the stock has climbed back, or the discount has worn it away.
        size = float(np.abs(costs[:2] - average_cost).max()) + plant.effort
        # A discounted plant may end in modes that it never leaves, and in which it cannot climb.
        climbs = drift > 0 and not (plant.discount and not reach_of(plant.actions).all())
        climbing = size / drift if climbs else math.inf
        discounted = steepest / plant.discount if plant.discount else math.inf
        return 2 * (min(climbing, discounted) + plant.lost_sale_cost)

    def settling_time(self, length: float, cell: float, tol: float) -> float:
        """Roughly how long the chain takes to forget where in a domain it started."""
        trend, discount = self.plant.trend, self.plant.discount
        speed = self.plant.fastest_fall or trend.drift or discount * cell  # it may never fall
        diffusivity = trend.diffusivity + speed * cell / 2
        relaxation = trend.drift**2 / (4 * diffusivity) + diffusivity * (math.pi / length) ** 2
        relaxation = min(relaxation, 1 / (trend.longest_stay or math.inf) or math.inf) + discount
        crossing = length / (abs(trend.drift) + diffusivity / length + discount * length)
        return crossing + math.log(1 / tol) / relaxation


def _spread(drift: float, diffusivity: float, discount: float, limit: float) -> float:
    """The length of a tail from which the stock returns at a mean ``drift``, or meets a limit."""
    root = math.sqrt(drift**2 + 4 * diffusivity * discount)
    if drift > 0:
        return 2 * diffusivity / (drift + root)
    if discount:
        return (root - drift) / (2 * discount)
    return min(limit, diffusivity / -drift if drift else math.inf)

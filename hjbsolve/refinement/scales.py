"""The lengths, times and costs that a model itself sets. No choice depends on its units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjbsolve.model.definition import Model
from hjbsolve.model.laws import StepLaw
from hjbsolve.model.ties import tied

_CORE = 1e-3  # in excursions


@dataclass(frozen=True)
class Scales:
    """``excursion`` is the stock's fall in one stay in a mode, and ``spread`` is the length over
    which its distribution decays. ``floor`` and ``ceiling`` are the buffer's limits, or infinite.
    """

    model: Model
    excursion: float
    spread: float
    floor: float
    ceiling: float

    @classmethod
    def of(cls, model: Model) -> "Scales":
        """Measure them under the controls that raise the stock fastest."""
        floor, ceiling = model.stock_limits
        drift, diffusivity, discount = (
            model.trend.drift,
            model.trend.diffusivity,
            model.discount_rate,
        )
        root = math.sqrt(drift**2 + 4 * diffusivity * discount)
        if drift > 0:
            spread = 2 * diffusivity / (drift + root)
        elif discount:
            spread = (root - drift) / (2 * discount)
        else:
            spread = min(-floor, diffusivity / -drift if drift else math.inf)
        room = ceiling - floor
        excursion = min(model.trend.excursion or max(m.demand for m in model.dynamics), room)
        return cls(model, excursion, min(max(spread, excursion), room), floor, ceiling)

    @cached_property
    def slowest_drift(self) -> float:
        """The least speed at which a level or a mode's top rate moves the stock."""
        return min((speed for speed, _ in self._movers()), default=math.inf)

    @cached_property
    def layer(self) -> float:
        """The least way that such a rate moves the stock in one stay. V bends within it."""
        return min((way for _, way in self._movers()), default=math.inf)

    @property
    def core(self) -> float:
        """The cell at zero stock, where the cost has its kink."""
        return min(_CORE * self.excursion, self.layer)

    def _movers(self) -> Iterator[tuple[float, float]]:
        modes = self.model.dynamics
        for mode in modes:
            laws: list[object] = [way.law for way in mode.exits]
            levels = (law.rates for law in laws if isinstance(law, StepLaw))
            rates = np.concatenate([[mode.max_rate], *levels])
            rates = rates[(rates <= mode.max_rate) & ~tied(rates, mode.demand)]
            speeds = np.abs(rates - mode.demand)
            leaving = mode.jump_rates(rates, len(modes)).sum(axis=1) + self.model.discount_rate
            if (leaving > 0).any():
                yield float(speeds.min()), float((speeds[leaving > 0] / leaving[leaving > 0]).min())

    @property
    def least_cost(self) -> float:
        """A cost below this counts as zero: it is measured against this, not against itself."""
        model = self.model
        reach = np.clip([-self.excursion, self.excursion], self.floor, self.ceiling)
        costs = np.abs(model.cost_at(reach))
        typical = costs[costs > 0].min() if costs.any() else 0.0
        lost = (model.lost_sale_cost or 0.0) * max(mode.demand for mode in model.dynamics)
        return 1e-8 * float(typical or lost) / (model.discount_rate or 1.0)

    def backlog_price(self, stock: float, average_cost: float) -> float:
        """Twice an estimate of what one more unit of backlog costs at ``stock``, far below zero."""
        model, drift = self.model, self.model.trend.drift
        deeper = np.maximum(stock - self.spread * np.arange(3), self.floor)
        costs = model.cost_at(deeper)
        steepest = float(np.abs(np.diff(costs)).max() / (deeper[0] - deeper[1]))
        # The unit stays until the stock has climbed back, or the discount has worn it away.
        size = float(np.abs(costs[:2] - average_cost).max())
        climbing = size / drift if drift > 0 else math.inf
        discounted = steepest / model.discount_rate if model.discount_rate else math.inf
        return 2 * (min(climbing, discounted) + (model.lost_sale_cost or 0.0))

    def settling_time(self, length: float, cell: float, tol: float) -> float:
        """Roughly how long the chain takes to forget where in a domain it started."""
        trend, discount = self.model.trend, self.model.discount_rate
        speed = max(mode.demand for mode in self.model.dynamics)
        diffusivity = trend.diffusivity + speed * cell / 2
        relaxation = trend.drift**2 / (4 * diffusivity) + diffusivity * (math.pi / length) ** 2
        relaxation = min(relaxation, 1 / (trend.longest_stay or math.inf) or math.inf) + discount
        crossing = length / (abs(trend.drift) + diffusivity / length + discount * length)
        return crossing + math.log(1 / tol) / relaxation

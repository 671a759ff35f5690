"""Decide whether a domain is wide enough, by the cost and by the policy."""

from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.costs import OwnCost
from hjbsolve.model.scales import Scales
from hjbsolve.readout.line import LineOptimum
from hjbsolve.refinement.mesh import MAX_CELLS, widest_cell

_MAX_WIDENINGS = 30
_MAX_SEARCHES_WITH_CALLABLE = 5  # a cost that levels off gives the control no reason to settle
_NEGLIGIBLE_SHIFT = 1e-9
_PROBE_FACTORS = np.geomspace(1, 1024, 201)[1:]


@dataclass(frozen=True)
class Domain:
    """The stock levels solved for."""

    scales: Scales
    low: float
    high: float
    widenings: int = 0

    @classmethod
    def first(cls, scales: Scales) -> "Domain":
        """A start that holds all but a negligible part of the mass in most models."""
        low, high = -40 * scales.spread - 30 * scales.excursion, 8 * scales.spread
        if scales.plant.trend.drift <= 0 and not scales.plant.discount:
            low = scales.plant.floor
        return cls(scales, low, high)._within_limits()

    def widened(self, optimum: LineOptimum, allowed_error: float) -> "Domain":
        """The domain to try next, which is this one if it will do or can grow no more."""
        if self.widenings >= _MAX_WIDENINGS:
            return self
        cheap_below, cheap_above = self._cheap_beyond(optimum)
        lower = cheap_below or optimum.low_edge.error > allowed_error
        higher = cheap_above or optimum.high_edge.error > allowed_error
        searching = self.high - self.low < MAX_CELLS * widest_cell(self.scales) / 2
        if isinstance(self.scales.plant.running_cost, OwnCost):
            searching &= self.widenings < _MAX_SEARCHES_WITH_CALLABLE
        if searching:
            lower |= not optimum.is_settled(-1) or self._shifts_a_switch(optimum)
            higher |= not optimum.is_settled(+1)
        return self.doubled(lower, higher)

    def doubled(self, lower: bool, higher: bool) -> "Domain":
        """Twice as long on one side or on both, as far as the limits allow."""
        low, high = self.low * (1 + lower), self.high * (1 + higher)
        wider = replace(self, low=low, high=high)._within_limits()
        return self if wider == self else replace(wider, widenings=self.widenings + 1)

    def _within_limits(self) -> "Domain":
        """Stop at a buffer's limit, and go out to one that is near."""
        floor, ceiling = self.scales.plant.floor, self.scales.plant.ceiling
        low = floor if 1.5 * self.low < floor else self.low
        return replace(self, low=low, high=ceiling if 1.5 * self.high > ceiling else self.high)

    def _shifts_a_switch(self, optimum: LineOptimum) -> bool:
        return any(
            switch.edge_shift > _NEGLIGIBLE_SHIFT * (abs(switch.stock) + self.scales.excursion)
            for switch in optimum.switches
        )

    def _cheap_beyond(self, optimum: LineOptimum) -> tuple[bool, bool]:
        """Whether a user's own cost dips below the average somewhere past either end."""
        plant = self.scales.plant
        if not isinstance(plant.running_cost, OwnCost):
            return False, False
        average = optimum.cost * (plant.discount or 1.0)

        def dips(end: float) -> bool:
            reach = np.unique(np.clip(end * _PROBE_FACTORS, plant.floor, plant.ceiling))
            for stock in sorted(reach[reach != end], key=abs):
                try:
                    if plant.running_cost(stock)[0] < min(average, plant.running_cost(end)[0]):
                        return True
                except InputError:  # a cost that overflows out there is not cheap
                    break
            return False

        return dips(self.low), dips(self.high)

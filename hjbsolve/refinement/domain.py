"""Decide whether a domain is wide enough, by the cost and by the policy."""

from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.trend import extreme_trend
from hjbsolve.readout.switches import LEAP
from hjbsolve.refinement.mesh import MAX_CELLS, widest_cell
from hjbsolve.refinement.scales import Scales
from hjbsolve.refinement.stage import Stage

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
        if scales.model.trend.drift <= 0 and not scales.model.discount_rate:
            low = scales.floor
        return cls(scales, low, high)._within_limits()

    def widened(self, stage: Stage, allowed_error: float) -> "Domain":
        """The domain to try next, which is this one if it will do or can grow no more."""
        if self.widenings >= _MAX_WIDENINGS:
            return self
        cheap_below, cheap_above = self._cheap_beyond(stage)
        lower = cheap_below or stage.low_edge.error > allowed_error
        higher = cheap_above or stage.high_edge.error > allowed_error
        searching = self.high - self.low < MAX_CELLS * widest_cell(self.scales) / 2
        if self.scales.model.running_cost is not None:
            searching &= self.widenings < _MAX_SEARCHES_WITH_CALLABLE
        if searching:
            lower |= not is_settled(self.scales, stage, -1) or self._shifts_a_switch(stage)
            higher |= not is_settled(self.scales, stage, +1)
        low, high = self.low * (1 + lower), self.high * (1 + higher)
        wider = replace(self, low=low, high=high)._within_limits()
        return self if wider == self else replace(wider, widenings=self.widenings + 1)

    def _within_limits(self) -> "Domain":
        """Stop at a buffer's limit, and go out to one that is near."""
        floor, ceiling = self.scales.floor, self.scales.ceiling
        low = floor if 1.5 * self.low < floor else self.low
        return replace(self, low=low, high=ceiling if 1.5 * self.high > ceiling else self.high)

    def _shifts_a_switch(self, stage: Stage) -> bool:
        return any(
            seen.edge_shift > _NEGLIGIBLE_SHIFT * (abs(seen.stock) + self.scales.excursion)
            for seen in stage.sightings
        )

    def _cheap_beyond(self, stage: Stage) -> tuple[bool, bool]:
        """Whether a user's own cost dips below the average somewhere past either end."""
        model = self.scales.model
        if model.running_cost is None:
            return False, False
        average = stage.cost * (model.discount_rate or 1.0)

        def dips(end: float) -> bool:
            reach = np.unique(np.clip(end * _PROBE_FACTORS, self.scales.floor, self.scales.ceiling))
            for stock in sorted(reach[reach != end], key=abs):
                try:
                    if model.cost_at(stock)[0] < min(average, model.cost_at(end)[0]):
                        return True
                except InputError:  # a cost that overflows out there is not cheap
                    break
            return False

        return dips(self.low), dips(self.high)


def is_settled(scales: Scales, stage: Stage, side: int) -> bool:
    """Whether every mode's outermost control is one that returns the stock fastest on average.

    If it is not, another switch lies further out. ``side`` is -1 for the low end, +1 for the high.
    """
    grid = stage.grid
    if (grid.low == scales.floor) if side < 0 else (grid.high == scales.ceiling):
        return True
    best = extreme_trend(stage.tables, -side, scales.model.discount_rate).attains
    for mode, table in enumerate(stage.tables):
        control = stage.controls[mode, (stage.low_edge if side < 0 else stage.high_edge).node]
        slack = LEAP * table.rate.max() if table.continuous else 0.0
        if np.abs(table.rate[best[mode]] - table.rate[control]).min() > slack:
            return False
    return True

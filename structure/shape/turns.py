"""The levels at which an option turns the stock round, by taking the plant to another mode."""

import math
from collections.abc import Iterator

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.model.scales import Scales
from hjbsolve.results.solution import Solution

_NEAR, _NEVER = 0.1, 1e-6  # so few of the visits to such a level get so many excursions beyond it


def turning_levels(solution: Solution) -> tuple[float, float]:
    """The one that ends a fall in its mode, and the one that no rise passes, or infinities.

    Failures can carry the stock below the first.
    """
    if not any(use.ranges for use in solution.option_use):
        return -math.inf, math.inf
    reach = _NEAR * Scales.of(solution.model.plant).excursion
    lows, highs = list[float](), list[float]()
    for way, switch in _exits(solution):
        mass = solution.stationary.sum(axis=0) if way > 0 else solution.stationary[switch.mode]
        ahead = way * (solution.grid.x - switch.stock)
        if mass[ahead > reach].sum() < _NEVER * mass[(ahead <= 0) & (ahead > -reach)].sum():
            (highs if way > 0 else lows).append(switch.stock)
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def _exits(solution: Solution) -> Iterator[tuple[int, Switch]]:
    """Each switch at which the stock, on its way, meets an option that adds a jump."""
    for switch in (own for own in solution.switches if own.kind == "step"):
        mode = solution.model.dynamics[switch.mode]
        way = int(np.sign(mode.drift(switch.rate_below, mode.supply(switch.options_below))))
        before, after = (switch.options_below, switch.options_above)[:: way or 1]
        offers = zip(mode.offers, before, after, strict=True)
        if way and any(o.jumps and o.name == new != old for own, old, new in offers for o in own):
            yield way, switch

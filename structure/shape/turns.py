"""The levels at which an option turns the stock round, by taking the plant to another mode."""

import math
from collections.abc import Iterator

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.results.solution import Solution

_SUDDEN = 0.02  # the stock's mean way beyond such a level, over its standard deviation
_LENGTHS, _NEVER = 20, 1e-6  # so few of the visits to it get so many mean ways beyond


def turning_levels(solution: Solution) -> tuple[float, float]:
    """The one that ends a fall in its mode, and the one that no rise passes, or infinities.

    Failures can carry the stock below the first.
    """
    if not any(use.ranges for use in solution.option_use):
        return -math.inf, math.inf
    x, weight = solution.grid.x, solution.stationary.sum(axis=0)
    spread = math.sqrt(weight @ (x - weight @ x) ** 2)
    lows, highs = list[float](), list[float]()
    for length, switch in _exits(solution):
        if abs(length) > _SUDDEN * spread:
            continue
        way, reach = np.sign(length), _LENGTHS * abs(length)
        mass = weight if way > 0 else solution.stationary[switch.mode]
        ahead = way * (x - switch.stock)
        if mass[ahead > reach].sum() < _NEVER * mass[abs(ahead) <= reach].sum():
            (highs if way > 0 else lows).append(switch.stock)
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def _exits(solution: Solution) -> Iterator[tuple[float, Switch]]:
    """Each switch at which the stock meets an option that adds a jump, and its mean way on."""
    for switch in (own for own in solution.switches if own.kind == "step"):
        mode = solution.model.dynamics[switch.mode]
        drift = float(mode.drift(switch.rate_below, mode.supply(switch.options_below)))
        before, after = (switch.options_below, switch.options_above)[:: 1 if drift > 0 else -1]
        offers = zip(mode.offers, before, after, strict=True)
        taken = (o for own, old, new in offers for o in own if o.name == new != old)
        if drift and (leaving := sum(rate for offer in taken for _, rate in offer.jumps)):
            yield drift / leaving, switch

"""The lower convex envelope of the failure rate, seen from the demand."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.ties import TIE


class Level(NamedTuple):
    """A production rate with its failure rate."""

    rate: float
    failure_rate: float


@dataclass(frozen=True)
class Envelope:
    """The envelope's value at the demand, and its corners on each side, nearest first."""

    at_demand: Level
    slower: tuple[Level, ...]
    faster: tuple[Level, ...]

    @property
    def has_corner_at_demand(self) -> bool:
        """Whether the slope changes at the demand, so that holding can be best on an interval."""
        return height(self.slower[0], self.at_demand, self.faster[0]) < -TIE

    def touches(self, level: Level) -> bool:
        """Whether the level lies on the envelope, up to a tie."""
        if level.rate == self.at_demand.rate:
            return height(self.slower[0], level, self.faster[0]) <= TIE
        right = max(bisect.bisect_left(self._chain, level.rate, key=attrgetter("rate")), 1)
        return height(self._chain[right - 1], level, self._chain[right]) <= TIE

    @cached_property
    def _chain(self) -> list[Level]:
        return [*self.slower[::-1], self.at_demand, *self.faster]


def lower_envelope(rates: Floats, failure_rates: Floats, demand: float) -> Envelope:
    """The envelope of points whose rates rise from 0 to beyond the demand."""
    hull = _corners(map(Level, rates.tolist(), failure_rates.tolist()), 0.0)
    hull_rates, hull_values = np.array(hull).T
    at_demand = Level(demand, float(np.interp(demand, hull_rates, hull_values)))
    # Only true levels decide what is straight: a corner just beside the demand is still a corner.
    corners = _corners(hull, TIE)
    slower = [level for level in reversed(corners) if level.rate < demand]
    faster = [level for level in corners if level.rate > demand]
    return Envelope(at_demand, tuple(slower), tuple(faster))


def slope(one: Level, other: Level) -> float:
    """φ of equation (8)."""
    return (other.failure_rate - one.failure_rate) / (other.rate - one.rate)


def intercept(one: Level, other: Level, demand: float) -> float:
    """The line through two levels, at the demand. By (32) they tie where (J - g) / H equals it."""
    return one.failure_rate - slope(one, other) * (one.rate - demand)


def height(left: Level, middle: Level, right: Level) -> float:
    """How far ``middle`` lies above the chord, relative to the numbers that were rounded."""
    rise = slope(left, right)
    above = middle.failure_rate - left.failure_rate - rise * (middle.rate - left.rate)
    return above and above / (abs(middle.failure_rate) + abs(rise) * middle.rate or abs(above))


def _corners(levels: Iterable[Level], tie: float) -> list[Level]:
    corners: list[Level] = []
    for level in levels:
        while len(corners) > 1 and height(corners[-2], corners[-1], level) >= -tie:
            corners.pop()
        corners.append(level)
    return corners

"""The solution of (12)-(13) while one rate is in use and the running cost is one straight line.

With H = V(x, 0) - V(x, 1), the *gap*, and D = J - g(x), the *saving*, the system reduces to
H' = -α H - β D. As D is linear in x, H is a function of D in which J does not appear.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

from hjbsolve.base.arrays import EPSILON
from structure.theory.envelope import Level
from structure.theory.exponentials import exp_difference, exp_remainder
from structure.theory.machine import Machine

_LARGEST_EXPONENT = 400.0
_SMALLEST = 1e-300


class Arc(NamedTuple):
    """The solution through the point (``saving``, ``gap``), where dD/dx is ``tilt``."""

    decay: float
    gain: float
    tilt: float
    saving: float
    gap: float

    @classmethod
    def through(
        cls, machine: Machine, level: Level, tilt: float, saving: float, gap: float
    ) -> "Arc":
        """The arc of a level through a point."""
        return cls(machine.decay(level), machine.gain(level), tilt, saving, gap)

    def gap_at(self, saving: float) -> float:
        """H where J - g equals ``saving``."""
        decay, gain, tilt, start, gap = self
        distance = (saving - start) / tilt
        z = -decay * distance
        if abs(z) <= 1:
            second = exp_remainder(z)
            first = 1 + z * second
            return gap + distance * (
                -(decay * gap + gain * start) * first - gain * tilt * distance * second
            )
        return gain / decay * (tilt / decay - saving) + self._transient(z)

    def lead_at(self, saving: float, ray: float, ray_decay: float) -> float:
        """b H - D for the ray b, whose α + β b is ``ray_decay``.

        Just above the demand, the arc runs so close to the ray that the plain difference is lost.
        """
        z = -self.decay * (saving - self.saving) / self.tilt
        if abs(z) <= 1:
            return ray * self.gap_at(saving) - saving
        line = (ray * self.gain * self.tilt / self.decay - ray_decay * saving) / self.decay
        return line + ray * self._transient(z)

    def _transient(self, z: float) -> float:
        line = self.gain / self.decay * (self.tilt / self.decay - self.saving)
        return (self.gap - line) * math.exp(min(z, _LARGEST_EXPONENT))

    def rise_at(self, saving: float) -> float:
        """dH/dx."""
        return -self.decay * self.gap_at(saving) - self.gain * saving

    def area_to(self, saving: float) -> float:
        """The integral of H over x, from the arc's own point."""
        distance = (saving - self.saving) / self.tilt
        z = -self.decay * distance
        forced = self.saving * exp_difference(z, 0, 0)
        forced += self.tilt * distance * exp_difference(z, 0, 0, 0)
        return distance * (self.gap * exp_difference(z, 0) - self.gain * distance * forced)


class Line(NamedTuple):
    """A solution with no exponential term: H = ``ratio`` (``saving`` - D)."""

    ratio: float
    tilt: float
    saving: float

    @classmethod
    def tail(cls, machine: Machine, level: Level) -> "Line":
        """The one solution that stays linear as the backlog grows without end, as in (40)."""
        decay, tilt = machine.decay(level), machine.backlog_cost
        return cls(machine.gain(level) / decay, tilt, tilt / decay)

    def gap_at(self, saving: float) -> float:
        """H where J - g equals ``saving``."""
        return self.ratio * (self.saving - saving)

    def rise_at(self, _: float) -> float:
        """dH/dx."""
        return -self.ratio * self.tilt

    def area_to(self, saving: float) -> float:
        """The integral of H over x, from the point where H is 0."""
        return self.gap_at(saving) * (saving - self.saving) / self.tilt / 2


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root of a rising function, or the end of the interval beyond which it lies."""
    if function(low) >= 0:
        return low
    if function(high) <= 0:
        return high
    return brentq(function, low, high, xtol=_SMALLEST, rtol=4 * EPSILON, maxiter=500)


def march_to_root(
    function: Callable[[float], float], start: float, step: float, end: float
) -> float:
    """Like `find_root`, in doubling steps from ``start``, lest an exponential run away."""
    step = max(step, EPSILON * abs(start), _SMALLEST)
    while start + step < end and function(start + step) < 0:
        start, step = start + step, 2 * step
    return find_root(function, start, min(start + step, end))

"""The small parts of a `Solution`."""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class ErrorBudget:
    """The parts of the cost's absolute error. One that is not estimated is infinite."""

    iteration: float
    discretisation: float
    truncation: float
    controls: float

    @property
    def total(self) -> float:
        """Their sum."""
        return math.fsum(vars(self).values())


@dataclass(frozen=True)
class Chattering:
    """A level kept by switching ever faster between a low and a high production rate."""

    rates: tuple[float, float]
    high_share: float


@dataclass(frozen=True)
class Switch:
    """A stock level at which one mode's production rate changes, located within its cell.

    ``kind`` is ``"arrival"`` where a rising stock comes to a standstill, ``"departure"`` at the top
    of a standstill, and ``"step"`` elsewhere. ``error`` is infinite where it is not estimated.
    ``slope`` is V's slope there, and ``mass`` the share of time spent in a standstill.
    """

    mode: int
    kind: str
    stock: float
    error: float
    rate_below: float
    rate_above: float
    slope: float
    slope_error: float
    mass: float
    mass_error: float
    chattering: Chattering | None


class Rung(NamedTuple):
    """One grid of the refinement, with its own optimal cost."""

    nodes: int
    cost: float


class Estimate(NamedTuple):
    """A value and an estimate of its absolute error. An error that is not known is infinite."""

    value: float
    error: float


class Step(NamedTuple):
    """One test of convergence. ``lower`` and ``upper`` bracket the optimum on that grid."""

    nodes: int
    iteration: int
    seconds: float
    lower: float
    upper: float

    @property
    def span(self) -> float:
        """The span of the Bellman residual, in the units of the cost."""
        return self.upper - self.lower

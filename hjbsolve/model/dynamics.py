"""Each mode with every default filled in, whichever keys described it."""

from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.laws import Law, StepLaw, evaluate_law, is_continuous
from hjbsolve.model.ties import snapped


@dataclass(frozen=True)
class Exit:
    """One way out of a mode. ``field`` names it in messages."""

    target: int
    law: Law
    field: str


@dataclass(frozen=True)
class Dynamics:
    """A mode's top rate, demand and exits.

    ``exits_never_help`` is true if the mode can imitate all that follows it, as a working machine
    can imitate a broken one by idling. A step's open lower end then matters only if q falls there.
    """

    name: str
    max_rate: float
    demand: float
    exits: tuple[Exit, ...]
    exits_never_help: bool = False

    def without_rounding(self) -> "Dynamics":
        """The same mode, in which production rates that tie are equal.

        The top rate stands, then each table's levels in turn, and the demand gives way to all.
        """
        anchors, exits = np.array([self.max_rate]), []
        for way in self.exits:
            if isinstance(way.law, StepLaw):
                rates = snapped(way.law.rates, anchors)
                anchors = np.append(anchors, rates)
                way = replace(way, law=replace(way.law, rates=tuple(rates.tolist())))
            exits.append(way)
        return replace(self, demand=float(snapped(self.demand, anchors)), exits=tuple(exits))

    @property
    def continuous(self) -> bool:
        """Whether a continuous law governs some exit."""
        return self.max_rate > 0 and any(is_continuous(way.law) for way in self.exits)

    def jump_rates(self, rates: Floats, mode_count: int) -> Floats:
        """The rate of the jump to each mode, a row for each production rate."""
        jumps = np.zeros((rates.size, mode_count))
        for way in self.exits:
            jumps[:, way.target] = evaluate_law(way.field, way.law, rates)
        return jumps

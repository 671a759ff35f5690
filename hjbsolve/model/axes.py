"""`Axis`: one continuous coordinate of the state, such as the stock or the age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.model import spacing
from hjbsolve.model.curves import Age, AgeCurve, InAge

STOCK, AGE = range(2)  # their places among a plant's axes


@dataclass(frozen=True, kw_only=True)
class Axis:
    """A coordinate from ``low`` to ``high``. Where an end is infinite, the solver chooses one.

    Attributes
    ----------
    lost_price
        What a unit of drift costs that is lost at the low end. No action may pass the high end.
        Where the solver chooses that end, a mode in which all actions rise loses its drift there.
    growth
        For an axis that only grows until a jump resets it: its speed, from a mode's top rate and
        the production rate. It stops at the high end. The chain has a *slab* for each of its cells.
    knots
        The places that must be nodes, with both ends.
    power
        Cells are laid out and halved in this power of the coordinate.
    """

    name: str
    low: float
    high: float
    lost_price: float | AgeCurve = 0.0
    growth: Callable[[float, ArrayLike], Floats] | None = None
    knots: tuple[float, ...] = ()
    power: float = 1.0

    @classmethod
    def of_age(cls, age: Age, curves: Sequence[InAge]) -> "Axis":
        """The age, with a knot where any of the ``curves`` bends."""
        knots, power = spacing.knots(curves, age.limit), spacing.smoothing_power(curves)
        return cls(
            name="age", low=0.0, high=age.limit, growth=age.speed, knots=tuple(knots), power=power
        )

    def with_knots(self, places: Sequence[float]) -> "Axis":
        """The same with more knots, each of which takes the place of any that all but equals it."""
        new = [place for place in places if self.low < place < self.high]
        old = [k for k in self.knots[1:-1] if all(abs(k - place) > 1e-6 * k for place in new)]
        return replace(self, knots=tuple(sorted({self.low, self.high, *new, *old})))

    def stretched(self, nodes: ArrayLike) -> Floats:
        """Places in the coordinate in which cells are laid out."""
        return np.asarray(nodes, dtype=float) ** self.power

    def first_nodes(self) -> Floats:
        """Nodes that resolve a life of any length, roughly."""
        knots = np.array(self.knots)
        return self._unstretched(spacing.first_ages(self.stretched(knots).tolist()), knots)

    def nodes_for(self, old: Floats, widths: Floats) -> Floats:
        """Nodes with about these `stretched` ``widths`` on the cells of some ``old`` nodes."""
        knots = np.array(self.knots)
        places = spacing.spaced(self.stretched(old), widths, self.stretched(knots).tolist())
        return self._unstretched(places, knots)

    def halved(self, nodes: Floats, times: int = 1) -> Floats:
        """Split every cell in two, so many times."""
        return self._unstretched(spacing.halved(self.stretched(nodes), times), nodes)

    def _unstretched(self, places: Floats, exact: Floats) -> Floats:
        nodes = places ** (1 / self.power)
        nodes[np.searchsorted(places, self.stretched(exact))] = exact
        return nodes

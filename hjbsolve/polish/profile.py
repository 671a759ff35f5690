"""`Profile`: V, the feedback and the stationary law as functions of the stock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.polish import legendre


class Rest(NamedTuple):
    """A level at which one mode keeps the stock still.

    ``rows`` and ``rates`` name one action, or the falling and the rising one of a mixture, and
    ``shares`` is the time at each. ``lost`` is the demand turned away in a unit of time there.
    """

    mode: int
    stock: float
    rate: float
    rows: tuple[int, ...]
    rates: tuple[float, ...]
    shares: tuple[float, ...]
    lost: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """A Legendre series for each cell and mode, in a coordinate from -1 to 1 across the cell.

    An outermost cell that ends at no limit holds V's polynomial tail, and its actions go on.

    Attributes
    ----------
    base, rise
        V in the first mode is ``base[cell]`` plus the series ``rise[cell]``. Without discounting it
        is 0 at zero stock.
    gaps, slopes
        The series ``[cell, mode]`` of V less its value in the first mode, and of V's slope.
    rates, density
        Those of the production rate, and of the stationary density.
    ways, rows, smooth
        For each ``[cell, mode]``: the sign of the drift, the row of the mode's table of actions,
        and whether the action varies along the law that starts at that row.
    atoms, rests
        The mass that lies on each ``[edge, mode]``, and what keeps it there.
    """

    edges: Floats
    base: Floats
    rise: Floats
    gaps: Floats
    slopes: Floats
    rates: Floats
    density: Floats
    ways: np.ndarray
    rows: np.ndarray
    smooth: np.ndarray
    atoms: Floats
    rests: tuple[Rest, ...]

    def is_whole(self, modes: int) -> bool:
        """Whether the arrays fit each other. The kernels that read them check no index."""
        cells, terms = self.base.size, legendre.TERMS
        shapes = {
            "edges": (cells + 1,), "base": (cells,), "rise": (cells, terms + 1),
            "atoms": (cells + 1, modes),
            **dict.fromkeys(("gaps", "slopes"), (cells, modes, terms + 1)),
            **dict.fromkeys(("rates", "density"), (cells, modes, terms)),
            **dict.fromkeys(("ways", "rows", "smooth"), (cells, modes)),
        }  # fmt: skip
        fits = all(getattr(self, key).shape == shape for key, shape in shapes.items())
        return fits and cells > 0 and all(0 <= rest.mode < modes for rest in self.rests)

    def locate(self, stock: Floats) -> tuple[np.ndarray, Floats]:
        """The cell of each stock, which at an edge is the one above, and the place in it."""
        cells = np.clip(self.edges.searchsorted(stock, "right") - 1, 0, self.base.size - 1)
        low, high = self.edges[cells], self.edges[cells + 1]
        return cells, 2 * (stock - low) / (high - low) - 1

    def value_at(self, stock: Floats) -> Floats:
        """V in each mode, a row each."""
        at = self.locate(stock)
        rises = legendre.values(self.gaps + self.rise[:, None], *at)
        return self.base[at[0]] + rises

    def slope_at(self, stock: Floats) -> Floats:
        """V' in each mode."""
        return legendre.values(self.slopes, *self.locate(stock))

    def rate_at(self, stock: Floats) -> Floats:
        """The production rate in each mode. At a rest, it is the one that keeps the stock there."""
        rates = legendre.values(self.rates, *self.locate(stock))
        for rest in self.rests:
            rates[rest.mode, stock == rest.stock] = rest.rate
        return np.maximum(rates, 0.0)

    def density_at(self, stock: Floats) -> Floats:
        """The density in each mode, without the atoms. At an edge, the larger of its two limits."""
        cells, places = self.locate(stock)
        on_edge = (places == -1) & (cells > 0)
        below = legendre.values(self.density, cells - on_edge, np.where(on_edge, 1.0, places))
        return np.maximum(np.maximum(legendre.values(self.density, cells, places), below), 0.0)

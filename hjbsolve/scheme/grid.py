"""`Grid` and `Mesh`: the nodes at which the equations are solved."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.memory import check_room
from hjbsolve.errors import InputError

MAX_NODES = 50_000_000
_BYTES_TO_BUILD = 32  # a node, with the temporary arrays


@dataclass(frozen=True, eq=False, init=False)
class Grid:
    """Strictly rising stock levels ``x``, from zero or below to zero or above.

    Examples
    --------
    >>> Grid.uniform(-2, 1, 4).x
    array([-2., -1.,  0.,  1.])
    >>> Grid([-3, 0, 1]).refined().x
    array([-3. , -1.5,  0. ,  0.5,  1. ])
    """

    x: Floats

    def __init__(self, x: ArrayLike) -> None:
        checks.not_time("A grid", x)
        try:
            levels = np.array(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A grid must be a list of numbers.") from None
        if levels.ndim != 1 or not np.isfinite(levels).all():
            raise InputError("A grid must be a flat list of finite numbers.")
        _check_extent(
            levels[0] if levels.size else 0, levels[-1] if levels.size else 0, levels.size
        )
        if not (levels[1:] > levels[:-1]).all():
            raise InputError("A grid's stock levels must be strictly increasing: sort them.")
        levels.flags.writeable = False
        object.__setattr__(self, "x", levels)

    @classmethod
    def uniform(cls, low: float, high: float, nodes: int) -> "Grid":
        """Evenly spaced nodes, both ends counted."""
        _check_extent(low, high, nodes)
        check_room(nodes, _BYTES_TO_BUILD)
        x = np.linspace(low, high, nodes)
        x[np.abs(x) < 8 * EPSILON * (high - low)] = 0.0  # a node meant for zero lies on it
        return cls(x)

    @classmethod
    def graded(cls, low: float, high: float, nodes: int, *, core: float | None = None) -> "Grid":
        """Nodes at ``core * sinh(s)`` for even steps of s on each side of a node at zero.

        Cells are even within about ``core`` of zero, by default a fiftieth of the domain.
        """
        _check_extent(low, high, nodes)
        check_room(nodes, _BYTES_TO_BUILD)
        core = (high - low) / 50 if core is None else checks.positive("core", core)
        start, stop = np.arcsinh([low / core, high / core])
        below = round((nodes - 1) * start / (start - stop))
        below = min(max(below, int(low < 0)), nodes - 1 - int(high > 0))
        steps = np.append(np.linspace(start, 0, below + 1), np.linspace(0, stop, nodes - below)[1:])
        x = core * np.sinh(steps)
        x[[0, -1]] = low, high
        return cls(x)

    def refined(self, parts: int = 2) -> "Grid":
        """Split every cell into equal parts."""
        checks.whole("nodes", (self.nodes - 1) * checks.whole("parts", parts, 1) + 1, 3, MAX_NODES)
        check_room(self.nodes * parts, _BYTES_TO_BUILD)
        inner = self.x[:-1] + np.diff(self.x) * (np.arange(parts) / parts)[:, None]
        return Grid(np.append(inner.T, self.x[-1]))

    def thinned(self, stride: int) -> "Grid":
        """Keep every ``stride``-th node, counted from the one nearest zero, and both ends."""
        kept = self.x[self.origin % stride :: stride]
        inner = kept[(kept > self.low) & (kept < self.high)]
        return Grid(np.concatenate([self.x[:1], inner, self.x[-1:]]))

    def integrate(self, slopes: Floats) -> Floats:
        """At each node, the function that has these slopes over the cells and is 0 at zero."""
        rises, origin = slopes * np.diff(self.x), self.origin
        # Summing outwards from zero keeps the tail's large values out of the small ones.
        below, above = -np.cumsum(rises[:origin][::-1])[::-1], np.cumsum(rises[origin:])
        values = np.concatenate([below, [0.0], above])
        return values - np.interp(0.0, self.x, values)

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return int(self.x.size)

    @property
    def low(self) -> float:
        """The lowest stock level."""
        return float(self.x[0])

    @property
    def high(self) -> float:
        """The highest stock level."""
        return float(self.x[-1])

    @property
    def origin(self) -> int:
        """The index of the node nearest zero."""
        above = int(np.searchsorted(self.x, 0.0))
        return above - 1 if above and -self.x[above - 1] < self.x[above] else above

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return Grid, (self.x,)  # a copy is checked and frozen like the original

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and np.array_equal(self.x, other.x)

    def __hash__(self) -> int:
        return hash((self.low, self.high, self.nodes))

    def __repr__(self) -> str:
        return f"Grid({self.nodes} nodes on [{self.low:g}, {self.high:g}])"


@dataclass(frozen=True, eq=False)
class Mesh:
    """A ``grid`` of stock levels, and the nodes of each of a plant's ``other`` axes."""

    grid: Grid
    others: tuple[Floats, ...] = ()

    @property
    def nodes(self) -> tuple[Floats, ...]:
        """Those of each axis."""
        return self.grid.x, *self.others

    @property
    def shape(self) -> tuple[int, ...]:
        """Their numbers."""
        return tuple(own.size for own in self.nodes)

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    def size_at(self, level: tuple[int, ...]) -> int:
        """The same, once each axis's cells are halved so many times."""
        return math.prod((n - 1) * 2**times + 1 for n, times in zip(self.shape, level, strict=True))


def _check_extent(low: float, high: float, nodes: int) -> None:
    checks.whole("nodes", nodes, 3, MAX_NODES)
    low, high = checks.finite("low", low), checks.finite("high", high)
    if not (low <= 0 <= high and low < high):
        raise InputError(
            f"The grid runs from {low:g} to {high:g}: make low less than high, with 0 in the range."
        )

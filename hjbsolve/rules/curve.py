"""`RateCurve`: a production rate that varies with the stock."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError


@dataclass(frozen=True)
class RateCurve:
    """A Legendre series between each two ``edges``, in a coordinate from -1 to 1.

    It keeps its end values beyond the edges, and is cut to its ``limits``.

    Examples
    --------
    >>> float(RateCurve.through([0, 2], [8, 4])(0.5))
    7.0
    """

    edges: tuple[float, ...]
    series: tuple[tuple[float, ...], ...]
    limits: tuple[float, float] = (0.0, math.inf)

    def __post_init__(self) -> None:
        edges, series = self._arrays
        fits = edges.ndim == 1 and series.ndim == 2 and edges.size == len(series) + 1
        if not (fits and np.isfinite(series).all() and (np.diff(edges) > 0).all()):
            raise InputError("A curve needs rising stock levels, and a finite rate for each.")
        object.__setattr__(self, "edges", tuple(edges.tolist()))
        object.__setattr__(self, "series", tuple(map(tuple, series.tolist())))

    @classmethod
    def through(cls, stock: ArrayLike, rates: ArrayLike) -> "RateCurve":
        """Straight lines between some points."""
        own: Any = np.asarray(rates, dtype=float)
        series: Any = np.column_stack([own[1:] + own[:-1], np.diff(own)]) / 2
        return cls(tuple(np.ravel(stock)), series, (float(own.min()), float(own.max())))

    def __call__(self, stock: ArrayLike) -> Any:
        """The rate at each stock level. At an edge, it is that of the cell above."""
        edges, series = self._arrays
        x = np.clip(np.asarray(stock, dtype=float), edges[0], edges[-1])
        cells = np.minimum(edges.searchsorted(x, "right"), len(series)) - 1
        places = 2 * (x - edges[cells]) / np.diff(edges)[cells] - 1
        rates = legendre.legval(places, np.moveaxis(series[cells], -1, 0), tensor=False)
        return np.clip(rates, *self.limits)

    def steps(self, parts: int) -> Floats:
        """The stock levels that cut each cell that varies into so many parts."""
        edges, series = self._arrays
        counts = np.where(series[:, 1:].any(axis=1), parts, 1)
        places = np.arange(counts.sum() + 1)
        return np.unique(np.interp(places, np.append(0, counts.cumsum()), edges))

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.edges, dtype=float), np.array(self.series, dtype=float)

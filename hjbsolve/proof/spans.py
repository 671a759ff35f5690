"""V on one side of zero, as polynomials on spans that lead outwards."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

from hjbsolve.base.arrays import Floats

# A polynomial is kept as its values at these places. They include both ends of the span.
TERMS = 18
PLACES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
TO_SERIES = np.linalg.inv(legendre.legvander(2 * PLACES - 1, TERMS - 1)).T
_INTEGRAL = TO_SERIES @ legendre.legval(2 * PLACES - 1, legendre.legint(np.eye(TERMS), lbnd=-1)) / 2


def at_places(series: Floats, start: float = 0.0, end: float = 1.0) -> Floats:
    """Legendre series over 0 to 1, read at the places of a part of that range."""
    return series @ _reader(series.shape[-1], start, end)


@lru_cache(maxsize=64)
def _reader(terms: int, start: float, end: float) -> Floats:
    return legendre.legvander(2 * (start + (end - start) * PLACES) - 1, terms - 1).T


def integral(values: Floats) -> Floats:
    """The integral from the span's near end to each place, for a span of width 1."""
    return values @ _INTEGRAL


@dataclass(frozen=True, eq=False)
class Span:
    """The stock from ``side * near`` to ``side * far``.

    ``slopes`` is V' in each mode, and ``gaps`` is V less V in the first mode. ``start`` is V in the
    first mode at the near end, less its value at zero stock.
    """

    side: int
    near: float
    far: float
    start: float
    slopes: Floats
    gaps: Floats

    @property
    def step(self) -> float:
        """The change of the stock from the near end to the far one."""
        return self.side * (self.far - self.near)

    @cached_property
    def distances(self) -> Floats:
        """How far each place is from zero."""
        return self.near + (self.far - self.near) * PLACES

    @cached_property
    def values(self) -> Floats:
        """V in the first mode."""
        return self.start + self.step * integral(self.slopes[0])

    def split(self, at: float) -> tuple["Span", "Span"]:
        """The same functions on two spans that meet at a distance from zero."""
        share, both = (at - self.near) / (self.far - self.near), np.array([self.slopes, self.gaps])
        # Only the change is read anew, so that a nearly constant function keeps its digits.
        first, change = both[..., :1], (both - both[..., :1]) @ TO_SERIES
        slopes, gaps = first + at_places(change, 0.0, share)
        inner = replace(self, far=at, slopes=slopes, gaps=gaps)
        slopes, gaps = first + at_places(change, share, 1.0)
        return inner, Span(self.side, at, self.far, float(inner.values[-1]), slopes, gaps)

    def scaled(self, start: float, factor: float, change: float) -> "Span":
        """Multiply the gaps and the first mode's slope by a factor that changes along the span."""
        factors = factor + change * PLACES
        slopes = factors * self.slopes + change / self.step * self.gaps
        return replace(self, start=start, slopes=slopes, gaps=factors * self.gaps)


@dataclass(frozen=True)
class SpanValues:
    """The computed optimum, and V's spans below zero (side -1) and above it (side +1).

    ``allowance`` is what each mode's residual has to spare before V is scaled.
    """

    cost: float
    sides: dict[int, list[Span]]
    allowance: Floats

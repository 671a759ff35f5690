"""`Region`: where one thing is done, in the plane of stock by age."""

import math
from dataclasses import dataclass

from hjbsolve.base.quantities import Estimate, Range


@dataclass(frozen=True, kw_only=True)
class Region:
    """A set of states in one mode, as ranges whose ends have errors.

    Attributes
    ----------
    kind
        ``"hedging level"``: the stock rises. ``"hold"``: it does not fall. ``"rate"``: the
        production rate is at least ``rate``. ``"option"``: ``option`` of ``decision`` is taken.
    ages, stock_ranges
        The ranges of stock at each of some round ages. An end beyond the trusted stock levels is
        infinite, and so is the error of an end that the coarser grids do not show.
    stocks, age_ranges
        For an option, also the ranges of age at some round stock levels. One that lasts to the
        age limit has an infinite end.
    """

    mode: str
    kind: str
    rate: float | None = None
    decision: str | None = None
    option: str | None = None
    ages: tuple[float, ...]
    stock_ranges: tuple[tuple[Range, ...], ...]
    stocks: tuple[float, ...] = ()
    age_ranges: tuple[tuple[Range, ...], ...] = ()

    @property
    def curve(self) -> list[Estimate]:
        """The threshold at each age: the stock at which the lowest range ends, or NaN."""
        return [
            Estimate(ranges[0].end, ranges[0].end_error) if ranges else Estimate(math.nan, math.inf)
            for ranges in self.stock_ranges
        ]

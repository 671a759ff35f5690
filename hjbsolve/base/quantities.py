"""The small parts of a `Result`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hjbsolve.base.arrays import Floats, Indices

# For each of a model's decisions, the name of the option that is taken, or None.
Options = tuple[str | None, ...]


def common_options(one: Options, other: Options) -> Options:
    """The options that two actions both take."""
    return tuple(own if own == theirs else None for own, theirs in zip(one, other, strict=True))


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
    """A level kept by switching ever faster between an action that falls and one that rises.

    Each has a production rate and its ``options``. The rising one has ``high_share`` of the time.
    """

    rates: tuple[float, float]
    high_share: float
    options: tuple[Options, Options] = ((), ())


@dataclass(frozen=True)
class Switch:
    """A stock level at which one mode's action changes, located within its cell.

    ``kind`` is ``"arrival"`` where a rising stock comes to a standstill, ``"departure"`` at the top
    of a standstill, and ``"step"`` elsewhere. ``error`` is infinite where it is not estimated.
    ``slope`` is V's slope there, and ``mass`` the share of time spent in a standstill.

    ``chattering`` or ``speeds`` may say how the stock is kept still: below a departure, and at or
    above any other switch. ``speeds`` has a production rate for each machine that is up. On such a
    side the rate is the mean, and the options are those that are taken all the time.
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
    options_below: Options = ()
    options_above: Options = ()
    speeds: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Range:
    """Stock levels at which an option is taken, for a ``share`` of the time that is spent on them.

    An end may be infinite. If the two are equal, the range is one level at which the stock rests.
    """

    start: float
    end: float
    start_error: float
    end_error: float
    share: float = 1.0


@dataclass(frozen=True)
class OptionUse:
    """Where one option is taken in one mode, and for what share of all time.

    With discounting, that is a share of discounted time from the start.
    """

    mode: str
    decision: str
    option: str
    ranges: tuple[Range, ...]
    time_share: float
    time_share_error: float


@dataclass(frozen=True)
class Frequency:
    """How often a transition happens, or with a ``decision``, the jump that its options add."""

    source: str
    target: str
    decision: str | None
    per_time: float
    error: float


class Rung(NamedTuple):
    """One grid of the refinement, with its own optimal cost."""

    nodes: int
    cost: float


class AgeRung(NamedTuple):
    """One grid of stock by age, with its own optimal cost."""

    stock_nodes: int
    age_nodes: int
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


class ActionTable(NamedTuple):
    """What each numbered action does.

    ``picks`` has the place of the option that it takes for each decision, or -1. An action that
    chatters has two others as its ``pair``, and their mean ``rate``. Any other is its own pair.
    """

    rate: Floats
    drift: Floats
    picks: Indices
    pair: Indices

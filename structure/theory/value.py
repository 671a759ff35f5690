"""The differential cost V of a threshold policy in closed form, as in Appendix 7.8."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.theory.machine import Machine, require_covered
from structure.theory.optimum import optimal_levels
from structure.theory.pieces import Piece, recurrent_pieces, transient_pieces
from structure.theory.stationary import checked_policy, law_of
from structure.theory.switching import solve_switching


class Joint(NamedTuple):
    """V_x(x, 1) on each side of a point where the rate or the running cost's slope changes."""

    stock: float
    rate_below: float
    rate_above: float
    slope_below: float
    slope_above: float


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """The solution of (12)-(13) under a policy, with V(Z, 0) = 0 as in Appendix 7.9.

    Above the hedging level Z it is continued with the rates that minimise (12). The methods take
    one stock level or an array, and give the limit from above at a joint.

    Attributes
    ----------
    cost
        The policy's long-run average cost.
    held_failure_rate
        The failure rate while the stock is kept at Z.
    mismatch
        The relative change in ``cost`` that would rid V of every growing exponential.
    """

    machine: Machine
    cost: float
    hedging_level: float
    held_failure_rate: float
    pieces: tuple[Piece, ...]
    mismatch: float

    def value(self, stock: ArrayLike, *, up: bool = True) -> Floats:
        """V(x, 1), or V(x, 0) if the machine is not ``up``."""

        def down(index: int, x: float) -> float:
            anchor, value = self._anchors[index]
            return value + self.pieces[index].growth(anchor, x)

        values = self._each(stock, down)
        return values - self.gap(stock) if up else values

    def slope(self, stock: ArrayLike) -> Floats:
        """V_x(x, 1)."""
        return self._each(stock, lambda index, x: self.pieces[index].slope(x))

    def gap(self, stock: ArrayLike) -> Floats:
        """H = V(x, 0) - V(x, 1), the cost of a failure."""
        return self._each(stock, lambda index, x: self.pieces[index].gap(x))

    def ratio(self, stock: ArrayLike) -> Floats:
        """T = V_x(x, 1) / H. It is infinite far above the hedging level, where H underflows."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.slope(stock) / self.gap(stock)

    @property
    def joints(self) -> tuple[Joint, ...]:
        """The slopes at every switch and at 0, lowest first."""
        return tuple(
            Joint(a.high, a.level.rate, b.level.rate, a.slope(a.high), b.slope(a.high))
            for a, b in itertools.pairwise(self.pieces)
            if a.level != b.level or a.high == 0
        )

    @cached_property
    def _anchors(self) -> list[tuple[float, float]]:
        """For each piece, its end that is nearer to Z, and V(x, 0) there."""
        below = [piece for piece in self.pieces if piece.high <= self.hedging_level]
        above = self.pieces[len(below) :]
        falls = (piece.growth(piece.high, piece.low) for piece in below[:0:-1])
        rises = (piece.growth(piece.low, piece.high) for piece in above[:-1])
        values = [
            *reversed(list(itertools.accumulate(falls, initial=0.0))),
            *itertools.accumulate(rises, initial=0.0),
        ]
        ends = [piece.high for piece in below] + [piece.low for piece in above]
        return list(zip(ends, values, strict=True))

    def _each(self, stock: ArrayLike, formula: Callable[[int, float], float]) -> Floats:
        x = np.asarray(stock, dtype=float)
        if not np.isfinite(x).all():
            raise InputError("A stock level is NaN or infinite: give finite numbers.")
        indices = np.searchsorted([piece.high for piece in self.pieces], x.ravel(), side="right")
        return np.reshape(list(map(formula, indices.tolist(), x.ravel().tolist())), x.shape)


def value_function(
    model: Model,
    thresholds: Sequence[float] | None = None,
    *,
    rates: Sequence[float] | None = None,
    relaxed: bool = False,
) -> ValueFunction:
    """V, V_x, H and T under a policy of form (7).

    Parameters
    ----------
    thresholds
        The hedging level, then the falling thresholds. The default is the best ones.
    rates
        The rate just below each threshold. The default is those of Algorithm 1.
    relaxed
        Keep the hedging level by chattering, where that is better than holding at the demand.

    Raises
    ------
    InputError
        If the policy is malformed or unstable, or the report does not cover the model.

    Examples
    --------
    >>> import hjbsolve
    >>> value = value_function(hjbsolve.load("example4"))
    >>> round(float(value.slope(value.hedging_level)), 1)
    -87.5
    """
    machine = require_covered(model)
    held = machine.held_failure_rate(relaxed)
    if thresholds is None:
        if rates is not None:
            raise InputError("rates came without thresholds: give a threshold for each rate.")
        levels = optimal_levels(machine)
        tops = list(solve_switching(machine, levels, held).thresholds)
    else:
        if rates is None:
            rates = [level.rate for level in optimal_levels(machine)]
        levels, tops = checked_policy(machine, rates, thresholds)
    cost = law_of(machine, levels, tops, held).cost
    below, mismatch = recurrent_pieces(machine, levels, tops, held, cost)
    above = transient_pieces(machine, tops[0], held, cost)
    return ValueFunction(machine, cost, tops[0], held, (*below, *above), mismatch)


def transient_part(model: Model) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The optimal rates above the hedging level, and the stock at which each ends.

    Above the last end, Z_g, the machine idles. Both are empty if it idles at once.

    Examples
    --------
    >>> import hjbsolve
    >>> rates, ends = transient_part(hjbsolve.load("example4"))
    >>> rates, [round(end, 1) for end in ends]
    ((6.0, 4.0), [676.5, 701.0])
    """
    value = value_function(model, relaxed=True)
    working = [p for p in value.pieces if p.low >= value.hedging_level and p.level.rate > 0]
    return tuple(piece.level.rate for piece in working), tuple(piece.high for piece in working)

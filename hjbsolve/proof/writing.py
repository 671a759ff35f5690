"""The proof of one bound in the certificate's form, with V in exact integers."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.clock import checkpoint
from hjbsolve.proof import checker
from hjbsolve.proof.bound import Bound, BoundPiece
from hjbsolve.proof.choices import Choice, Choices
from hjbsolve.proof.spans import TERMS, TO_SERIES, at_places, integral

Proof = dict[str, Any]

_SIDES = {-1: "below", 1: "above"}
_STEERING, _SMALL, _NEGLIGIBLE = 0.25, 0.1, 0.01  # of what is spare
_GUARD_BITS = 20
_COMMON = math.lcm(*range(1, TERMS + 1))
_DERIVATIVE = np.pad(2 * legendre.legder(np.eye(TERMS), axis=1), ((0, 0), (0, 1)))
_INTEGERS = np.frompyfunc(int, 1, 1)


def _power_in_integral(n: int, k: int) -> int:
    """The coefficient of s^(k + 1) in the integral of Legendre's polynomial n over 0 to 1."""
    return (-1) ** (n + k) * math.comb(n, k) * math.comb(n + k, k) * _COMMON // (k + 1)


_POWERS = np.array([[_power_in_integral(n, k) for k in range(TERMS)] for n in range(TERMS)], object)


def proof_of(bound: Bound) -> Proof:
    """The part of a certificate that proves a bound."""
    pieces = {side: list(bound.pieces(side)) for side in _SIDES}
    every = [*pieces[-1], *pieces[1]]
    fineness = max(bound.effect(piece.span).max() / piece.spare.min() for piece in every)
    scale = min(max(math.ceil(math.log2(fineness or 1.0)) + _GUARD_BITS, 0), checker.MAX_SCALE)
    gaps = every[0].span.gaps[:, 0]
    origin = [int(math.ldexp(gap, scale)) for gap in gaps]
    proof: Proof = {"scale": scale, "origin": origin}
    if bound.sign < 0:
        proof["modes"] = list(range(len(origin)))
        proof["rest"] = _rests(bound, Fraction(0), gaps, [True] * len(origin))
    for side, key in _SIDES.items():
        proof[key] = list(_cells(bound, side, pieces[side], origin, scale))
    return proof


def never_negative(plant: checker.StatedPlant) -> Proof:
    """V = 0 proves the lower bound 0, since nothing has a negative cost."""
    proof: Proof = {"scale": 0, "origin": [0] * len(plant.modes)}
    for side, key in _SIDES.items():
        limit = plant.limit[side]
        ends = [1, None] if limit is None else [float(limit)] if limit else []
        proof[key] = [{"to": end, "rise": [[] for _ in plant.modes]} for end in ends]
    return proof


def free_of_cost(plant: checker.StatedPlant, choices: Sequence[Choices]) -> Proof | None:
    """The proof of the upper bound 0, if the stock can stay at zero for ever and for nothing."""
    loses_freely = plant.limit[-1] == 0 and plant.lost_sale_cost == 0
    kept = np.ones(len(choices), dtype=bool)
    for _ in range(kept.size + 1):
        rests = [mode.free_rest(kept, loses_freely) for mode in choices]
        kept = np.array([rest is not None for rest in rests])
    proof = {"scale": 0, "origin": [0] * kept.size, "below": [], "above": [], "rest": rests}
    return proof | {"modes": np.flatnonzero(kept).tolist()} if kept[0] else None


def _cells(
    bound: Bound, side: int, pieces: list[BoundPiece], origin: list[int], scale: int
) -> Iterator[Proof]:
    values, near, limit = np.array(origin, dtype=object), Fraction(0), bound.plant.limit[side]
    for piece, beyond in zip_longest(pieces, pieces[1:]):
        checkpoint()
        span, far = piece.span, checker.number(piece.span.far, "a cell's end")
        gaps = np.ldexp((values - values[0]).astype(float), -scale)
        rises = _rises(bound, piece, side * float(far - near), gaps, scale)
        values, near = values + rises.sum(axis=1), far
        cell: Proof = {"to": span.far, "rise": rises.tolist()}
        if bound.sign < 0:
            cell["policy"] = list(map(Choices.named, bound.choices, piece.rows))
            cell["rest"] = _rests(bound, side * far, span.gaps[:, -1], bound.stops(piece, beyond))
        yield cell
    if near == limit:
        return
    if bound.sign > 0:
        yield {"to": limit and float(limit), "rise": [[] for _ in origin]}
    elif any(bound.moves_outwards(piece)):
        # V' and the gaps grow from here as a whole power of the distance, no slower than g.
        n = math.ceil(bound.plant.exponent)
        first = int(math.ldexp(span.slopes[0, -1] * side * span.far / (n + 1), scale))
        rise = [
            [first * math.comb(n + 1, k) + gap * math.comb(n, k) for k in range(1, n + 2)]
            for gap in values - values[0]
        ]
        yield {"to": None, "rise": rise, "policy": cell["policy"]}


def _rests(bound: Bound, stock: Fraction, gaps: Floats, needed: list[bool]) -> list[Choice | None]:
    price = float(bound.plant.lost_sale_cost) if -stock == bound.plant.limit[-1] else None
    return [
        mode.best_rest(gaps - gap, price) if wanted else None
        for mode, gap, wanted in zip(bound.choices, gaps, needed, strict=True)
    ]


def _rises(bound: Bound, piece: BoundPiece, step: float, gaps: Floats, scale: int) -> np.ndarray:
    """V's powers of s on a span. ``gaps`` are those that the integers so far give at its start."""
    span, effect = piece.span, bound.effect(piece.span)
    # The first row is the first mode's slope, and each other row is the slope of a gap.
    slopes = np.vstack([span.slopes[:1], span.slopes[1:] - span.slopes[0]]) * step
    series = (slopes - slopes[:, :1]) @ TO_SERIES
    series[:, 0] += slopes[:, 0]
    # On a wide span, a gap is known better than the difference of two slopes, unless it is so
    # large that the derivative of its rounding would show.
    crossing = effect - bound.leaving
    rounding = EPSILON * abs(span.gaps).max(axis=1)
    allowed = np.maximum(_SMALL * piece.spare.min(axis=1), rounding * bound.leaving)
    wide = (crossing * TERMS < bound.leaving) & (crossing * TERMS**2 * rounding <= allowed)
    wide[0] = False
    of_gaps = (span.gaps - span.gaps[:, :1]) @ TO_SERIES @ _DERIVATIVE
    wide &= ~_spoils(bound, piece, at_places(of_gaps - series))
    series[wide] = of_gaps[wide]
    # Steer back to the computed gaps, as far as that disturbs less than their error does.
    miss = (span.gaps[:, -1] - gaps - series[:, 0]) * bound.leaving / np.where(effect, effect, 1.0)
    # The rate of leaving may be that of a fast option which is never taken, so a cap is needed too.
    most = _STEERING * piece.spare.min(axis=1) / np.maximum(crossing, 1e-100)
    series[1:, 0] += miss.clip(-most, most)[1:]
    left_out = np.cumsum(2 * effect.max() * abs(series).max(axis=0)[::-1])
    terms = max(int((left_out > _NEGLIGIBLE * piece.spare.min()).sum()), 1)
    # In floating point, the change to powers would lose twelve digits.
    whole = _INTEGERS(np.ldexp(series[:, :terms], scale))
    rises = np.zeros((len(series), max(terms, piece.degree)), dtype=object)
    rises[:, :terms] = whole @ _POWERS[:terms, :terms] // _COMMON
    rises[1:] += rises[0]
    return rises


def _spoils(bound: Bound, piece: BoundPiece, difference: Floats) -> np.ndarray:
    """By mode, whether a gap's derivative would use up what is spare, and more than the slopes.

    The two differ by ``difference``. The first puts that into the mode's own residual. The second
    puts its integral into each mode that can jump there, and those may have far more to spare.
    """
    spare = piece.spare.min(axis=1)
    own = (bound.effect(piece.span) - bound.leaving) * abs(difference).max(axis=1) / spare
    shared = (bound.jumps / spare[:, None]).max(axis=0) * abs(integral(difference)).max(axis=1)
    return np.asarray(own > np.maximum(shared, _STEERING))

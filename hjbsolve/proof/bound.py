"""From the computed V to the function that proves one bound.

V's residual is zero but for rounding. Scaling V by 1 -+ e leaves e (g + cost) to spare, which grows
as the rounding does. Far out, where the stock all but never goes, e grows as fast as what is spare
allows. For the lower bound it reaches 1, and V is constant from there on. For the upper bound V is
tripled, which leaves so much to spare that a crude polynomial can take over.

Nothing here needs to be trusted: the checker has the last word.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.proof import checker
from hjbsolve.proof.choices import JUMPS, Choice, Choices
from hjbsolve.proof.spans import PLACES, TERMS, TO_SERIES, Span, Values, integral

_LAST_STRETCH = {1: 1.0, -1: 2.0}
_NEGLIGIBLE = 0.01  # of what is spare
_MAX_TAYLOR_TERMS = 24
_MAX_CELLS = 5000
# Row n has the powers of s, from the first, in the integral of the shifted Legendre polynomial n.
_COMMON = math.lcm(*range(1, TERMS + 1))
_POWERS = np.array(
    [
        [
            (-1) ** (n + k) * math.comb(n, k) * math.comb(n + k, k) * _COMMON // (k + 1)
            for k in range(TERMS)
        ]
        for n in range(TERMS)
    ],
    dtype=object,
)


class Unfit(Exception):
    """V is too rough for the margin that the bound leaves, or is not known far enough out."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A span of the scaled V, with the residual that it has to spare, and any policy's rows."""

    span: Span
    spare: Floats
    rows: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Bound:
    """One bound in the making. ``sign`` is +1 for the lower, and -1 for the upper.

    V starts out scaled by ``1 - sign * stretch``.
    """

    plant: checker.Plant
    choices: Sequence[Choices]
    values: Values
    sign: int
    bound: float
    stretch: float

    def proof(self) -> dict[str, Any]:
        """The part of a certificate that proves this bound."""
        pieces = {side: list(self._pieces(side)) for side in (-1, 1)}
        every = [*pieces[-1], *pieces[1]]
        fineness = max(self._effect(piece.span).max() / piece.spare.min() for piece in every)
        scale = min(max(math.ceil(math.log2(fineness)) + 20, 0), checker.MAX_SCALE)
        origin = [int(math.ldexp(gap, scale)) for gap in every[0].span.gaps[:, 0]]
        proof: dict[str, Any] = {"scale": scale, "origin": origin}
        if self.sign < 0:
            proof["modes"] = list(range(len(origin)))
            proof["rest"] = self._rest(every[0].span, 0, None)
        for side, key in ((-1, "below"), (1, "above")):
            proof[key] = list(self._cells(side, pieces[side], origin, scale))
        return proof

    @cached_property
    def _discount(self) -> float:
        return float(self.plant.discount)

    @cached_property
    def _speeds(self) -> Floats:
        """The least and the greatest drift in each mode."""
        return np.array([[mode.drift.min(), mode.drift.max()] for mode in self.choices])

    @cached_property
    def _leaving(self) -> float:
        return max(mode.rows[:, JUMPS].sum(axis=1).max() for mode in self.choices) + self._discount

    def _effect(self, span: Span) -> Floats:
        """By mode, how much a residual can change if V rises by 1 more over a span."""
        return abs(self._speeds).max(axis=1) / abs(span.step) + 2 * self._leaving

    def _running_cost(self, span: Span) -> Floats:
        return float(self.plant.price[span.side]) * span.distances ** float(self.plant.exponent)

    def _pieces(self, side: int) -> Iterator[Piece]:
        """The scaled V, as far as the proof needs it."""
        count = 0
        for whole in self._scaled(side):
            pending = [whole]
            while pending:
                piece = self._with_policy(pending.pop())
                span = piece.span
                if self._taylor_terms(piece) < _MAX_TAYLOR_TERMS and (self.sign > 0 or piece.rows):
                    yield piece
                    if self.sign < 0 and not self._moves_outwards(piece):
                        return
                    continue
                middle, count = (span.near + span.far) / 2, count + 1
                if not span.near < middle < span.far or count > _MAX_CELLS:
                    raise Unfit
                inner, outer = span.split(middle)
                spare = [
                    np.interp(s.distances, span.distances, piece.spare) for s in (outer, inner)
                ]
                pending += map(Piece, (outer, inner), spare)

    def _scaled(self, side: int) -> Iterator[Piece]:
        level, most = self.values.cost * (self._discount or 1.0), _LAST_STRETCH[self.sign]
        # ``stretch * g + kept`` is spare. Most of what the first stretch gave is left for rounding.
        stretch, start = self.stretch, 0.0
        kept = (
            self.sign * (self.values.cost - self.bound) * (self._discount or 1.0) - stretch * level
        )
        reserve, limit = kept, self.plant.limit[side]
        for span in self.values.sides[side]:
            g, growth = self._running_cost(span), 0.0
            spare, worth = stretch * g + kept, level + self._discount * span.values
            gain = PLACES * g - integral(worth)
            if g[0] > 2 * level:
                pulls = self._speeds[..., None] * span.gaps[:, None] / span.step
                need = (
                    2 * pulls.max(axis=(0, 1)) - 2 * np.minimum(gain, 0) - np.maximum(gain, 0) / 2
                )
                free = spare - 0.75 * (self.stretch * g + reserve)
                growth = float(np.min(free[need > 0] / need[need > 0], initial=most))
                growth = max(min(growth, most - stretch), 0.0)
            scaled = span.scaled(start, 1 - self.sign * stretch, -self.sign * growth)
            yield Piece(scaled, spare / 2 if growth else spare)
            finished = growth == most - stretch
            stretch, start = most if finished else stretch + growth, float(scaled.values[-1])
            kept -= growth * float(integral(worth)[-1])
            if finished and (self.sign > 0 or (limit is None and not growth)):
                return
        if limit is None or (limit and span.far != float(limit)):
            raise Unfit

    def _taylor_terms(self, piece: Piece) -> int:
        """The degree that the checker needs to follow the running cost on a span."""
        span, p = piece.span, float(self.plant.exponent)
        if p.is_integer() or span.near == 0:
            return math.ceil(p) * (p < _MAX_TAYLOR_TERMS)
        term, ratio = self._running_cost(span)[0], span.far / span.near - 1
        for k in range(_MAX_TAYLOR_TERMS):
            term *= (p - k) * ratio / (k + 1)
            if k > p and ratio < 1 and abs(term) < 10 * _NEGLIGIBLE * piece.spare.min():
                return k
        return _MAX_TAYLOR_TERMS

    def _with_policy(self, piece: Piece) -> Piece:
        """For the upper bound, add each mode's best action if it will do on the whole span."""
        if self.sign > 0:
            return piece
        span, rows, middle = piece.span, [], TERMS // 2
        rest = self._running_cost(span) - self.bound * (self._discount or 1.0)
        for mode, choices in enumerate(self.choices):
            own = rest - self._discount * (span.values + span.gaps[mode])
            factors = np.vstack(
                [own, span.slopes[mode], np.ones(TERMS), span.gaps - span.gaps[mode]]
            )
            row = int((choices.rows[:, 1:] @ factors[1:, middle]).argmin())
            too_high = choices.rows[row] @ factors > -0.15 * piece.spare
            if too_high[middle]:
                raise Unfit
            if too_high.any():
                return piece
            rows.append(row)
        return Piece(span, piece.spare, tuple(rows))

    def _moves_outwards(self, piece: Piece) -> bool:
        pairs = zip(self.choices, piece.rows, strict=True)
        return any(piece.span.side * mode.drift[row] > 0 for mode, row in pairs)

    def _rest(self, span: Span, end: int, rows: Sequence[int] | None) -> list[Choice | None]:
        """How to stay at one end of a span, in each mode that ``rows`` drives there."""
        distance = checker.number(span.far if end else span.near, "a cell's end")
        floor = -span.side * distance == self.plant.limit[-1]
        price, gaps = float(self.plant.lost_sale_cost) if floor else None, span.gaps[:, end]
        return [
            mode.best_rest(gaps - gaps[m], price)
            if rows is None or span.side * mode.drift[rows[m]] > 0
            else None
            for m, mode in enumerate(self.choices)
        ]

    def _cells(
        self, side: int, pieces: list[Piece], origin: list[int], scale: int
    ) -> Iterator[dict[str, Any]]:
        values, near, limit = np.array(origin, dtype=object), Fraction(0), self.plant.limit[side]
        for piece in pieces:
            span, far = piece.span, checker.number(piece.span.far, "a cell's end")
            gaps = np.ldexp((values - values[0]).astype(float), -scale)
            rises = self._rises(piece, side * float(far - near), gaps, scale)
            values, near = values + rises.sum(axis=1), far
            cell: dict[str, Any] = {"to": span.far, "rise": rises.tolist()}
            if self.sign < 0:
                cell["policy"] = [
                    m.named(row) for m, row in zip(self.choices, piece.rows, strict=True)
                ]
                cell["rest"] = self._rest(span, -1, piece.rows)
            yield cell
        if near == limit:
            return
        if self.sign > 0:
            yield {"to": limit and float(limit), "rise": [[] for _ in origin]}
        elif self._moves_outwards(piece):
            # V' and the gaps grow from here as a whole power of the distance, no slower than g.
            n, reach = math.ceil(self.plant.exponent), span.slopes[0, -1] * side * span.far
            first = int(math.ldexp(reach / (n + 1), scale))
            rise = [
                [first * math.comb(n + 1, k) + gap * math.comb(n, k) for k in range(1, n + 2)]
                for gap in values - values[0]
            ]
            yield {"to": None, "rise": rise, "policy": cell["policy"]}

    def _rises(self, piece: Piece, step: float, gaps: Floats, scale: int) -> np.ndarray:
        """V's powers of s on a span, as integers. ``gaps`` are those that the spans so far give."""
        span, effect = piece.span, self._effect(piece.span)
        series = (span.slopes - span.slopes[:, :1]) @ TO_SERIES
        series[:, 0] += span.slopes[:, 0]
        series *= step
        # Steer back to the computed gaps, as far as that disturbs less than their error does.
        miss = span.gaps[:, -1] - gaps - (series[:, 0] - series[0, 0])
        series[:, 0] += miss * 2 * self._leaving / effect
        left_out = np.cumsum((effect[:, None] * abs(series)).max(axis=0)[::-1])
        terms = max(int((left_out > _NEGLIGIBLE * piece.spare.min()).sum()), 1)
        whole = np.vectorize(int, otypes=[object])(np.ldexp(series[:, :terms], scale))
        rises = whole @ _POWERS[:terms, :terms] // _COMMON
        padding = np.zeros((len(rises), max(self._taylor_terms(piece) - terms, 0)), dtype=int)
        return np.hstack([rises, padding.astype(object)])

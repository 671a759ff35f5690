"""From the computed V to the function that proves one bound.

V's residual is zero but for rounding. Scaling V by 1 -+ e leaves e (g + cost) to spare, which grows
as the rounding does. Far out, where the stock all but never goes, the *stretch* e grows as fast as
what is spare allows. For the lower bound it reaches 1, and V is constant from there on. For the
upper bound V is tripled, which leaves so much to spare that a crude polynomial can take over.

Nothing here needs to be trusted: the checker has the last word.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.clock import checkpoint
from hjbsolve.proof import checker
from hjbsolve.proof.choices import DRIFT, JUMPS, Choices
from hjbsolve.proof.spans import PLACES, TERMS, Span, SpanValues, integral

_LAST_STRETCH = {1: 1.0, -1: 2.0}
_SMALL = 0.1  # of what is spare
_MAX_TAYLOR_TERMS = 24
_MAX_SPLITS = 5000


class Unfit(Exception):
    """V is too rough for the margin that the bound leaves, or is not known far enough out."""


@dataclass(frozen=True, eq=False)
class BoundPiece:
    """A span of the scaled V, with the residual that it has to spare by mode and place.

    ``degree`` is what the checker needs to follow the running cost there. For the upper bound,
    ``rows`` has the policy's action in each mode.
    """

    span: Span
    spare: Floats
    degree: int = 0
    rows: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Bound:
    """One bound in the making. ``sign`` is +1 for the lower, and -1 for the upper.

    V starts out scaled by ``1 - sign * stretch``.
    """

    plant: checker.StatedPlant
    choices: Sequence[Choices]
    values: SpanValues
    sign: int
    bound: float
    stretch: float

    @cached_property
    def leaving(self) -> float:
        """The most that a residual changes if V changes by 1 in each mode."""
        fastest = max(mode.rows[:, JUMPS].sum(axis=1).max() for mode in self.choices)
        return 2 * float(fastest) + self._discount

    @cached_property
    def jumps(self) -> Floats:
        """The most that a row's mode's residual changes if V changes by 1 in a column's mode."""
        rates = np.array([mode.rows[:, JUMPS].max(axis=0) for mode in self.choices])
        return rates + np.diag(rates.sum(axis=1) + self._discount)

    def effect(self, span: Span) -> Floats:
        """By mode, how much a residual can change if V rises by 1 more over a span."""
        return abs(self._speeds).max(axis=1) / abs(span.step) + self.leaving

    def moves_outwards(self, piece: BoundPiece) -> list[bool]:
        """By mode, whether the policy leads away from zero."""
        pairs = zip(self.choices, piece.rows, strict=True)
        return [piece.span.side * mode.drift[row] > 0 for mode, row in pairs]

    def stops(self, piece: BoundPiece, beyond: BoundPiece | None) -> list[bool]:
        """By mode, whether the stock comes to a piece's far end and cannot go on."""
        outwards = self.moves_outwards(piece)
        if beyond is None:
            return outwards
        modes = zip(outwards, self.choices, beyond.rows, strict=True)
        return [out and piece.span.side * mode.drift[row] < 0 for out, mode, row in modes]

    def pieces(self, side: int) -> Iterator[BoundPiece]:
        """The scaled V as far as the proof needs it, halved until each piece will do."""
        finished, splits = self._nudged if self.sign > 0 else self._with_policy, 0
        for whole in self._scaled(side):
            pending = [whole]
            while pending:
                checkpoint()
                piece = pending.pop()
                span, degree = piece.span, self._taylor_degree(piece)
                if degree is not None and (done := finished(replace(piece, degree=degree))):
                    yield done
                    if self.sign < 0 and not any(self.moves_outwards(done)):
                        return
                    continue
                middle, splits = (span.near + span.far) / 2, splits + 1
                if not span.near < middle < span.far or splits > _MAX_SPLITS:
                    raise Unfit
                for half in span.split(middle)[::-1]:
                    spare = [np.interp(half.distances, span.distances, row) for row in piece.spare]
                    pending.append(BoundPiece(half, np.array(spare)))

    @cached_property
    def _discount(self) -> float:
        return float(self.plant.discount)

    @cached_property
    def _level(self) -> float:
        return self.bound * (self._discount or 1.0)

    @cached_property
    def _speeds(self) -> Floats:
        """The least and the greatest drift in each mode."""
        return np.array([[mode.drift.min(), mode.drift.max()] for mode in self.choices])

    def _running_cost(self, span: Span) -> Floats:
        return float(self.plant.price[span.side]) * span.distances ** float(self.plant.exponent)

    def _factors(self, span: Span) -> Iterator[Floats]:
        """By mode, what a row of actions multiplies to give its residual at each place."""
        shared = self._running_cost(span) - self._level - self._discount * span.values
        for slope, gap in zip(span.slopes, span.gaps, strict=True):
            yield np.vstack([shared - self._discount * gap, slope, np.ones(TERMS), span.gaps - gap])

    def _scaled(self, side: int) -> Iterator[BoundPiece]:
        level, most = self.values.cost * (self._discount or 1.0), _LAST_STRETCH[self.sign]
        stretch, start, limit = self.stretch, 0.0, self.plant.limit[side]
        # What is spare is the stretch times g, plus this.
        constant = first_constant = self.sign * (level - self._level) - stretch * level
        for span in self.values.sides[side]:
            g, growth = self._running_cost(span), 0.0
            spare, worth = stretch * g + constant, integral(level + self._discount * span.values)
            if g[0] > 2 * level:
                # A growing stretch tilts each mode's V by its gap, and also adds to what is spare.
                tilt = (self._speeds[..., None] * span.gaps[:, None] / span.step).max(axis=(0, 1))
                gain = PLACES * g - worth
                need = 2 * tilt - np.minimum(2 * gain, gain / 2)
                kept = 0.75 * (self.stretch * g + first_constant)  # for rounding
                free = spare - kept
                growth = float(np.min(free[need > 0] / need[need > 0], initial=most - stretch))
                growth = max(growth, 0.0)
            scaled = span.scaled(start, 1 - self.sign * stretch, -self.sign * growth)
            own = np.outer(self.values.allowance, 1 - self.sign * (stretch + growth * PLACES))
            yield BoundPiece(scaled, own + (spare / 2 if growth else spare))
            reached = growth == most - stretch
            stretch, start = most if reached else stretch + growth, float(scaled.values[-1])
            constant -= growth * float(worth[-1])
            if reached and (self.sign > 0 or (limit is None and not growth)):
                return
        if limit is None or (limit and span.far != float(limit)):
            raise Unfit

    def _taylor_degree(self, piece: BoundPiece) -> int | None:
        span, p = piece.span, float(self.plant.exponent)
        if p.is_integer() or span.near == 0:
            return int(p)
        term, ratio = self._running_cost(span)[0], span.far / span.near - 1
        for k in range(_MAX_TAYLOR_TERMS if ratio < 1 else 0):
            term *= (factor := (p - k) * ratio / (k + 1))
            if abs(factor) < 1 and abs(term) < _SMALL * piece.spare.min():
                return k
        return None

    def _nudged(self, piece: BoundPiece) -> BoundPiece:
        """Shift a slope that lets some action win. A mode that hardly moves knows its own badly."""
        span, shifts = piece.span, []
        modes = zip(self.choices, self._factors(span), piece.spare, strict=True)
        for choices, factors, spare in modes:
            rows = choices.rows[choices.contenders(factors)]
            lack = (_SMALL * spare - rows @ factors).max(axis=1)
            moving = (lack > 0) & (rows[:, DRIFT] != 0)
            cures = 2 * lack[moving] / rows[moving, DRIFT]
            shifts.append(max(cures, key=abs, default=0.0))
            if abs(shifts[-1] * span.step) * self.leaving > _SMALL * piece.spare.min():
                if (lack > _SMALL * spare.max()).any():
                    raise Unfit
                shifts[-1] = 0.0
        return replace(piece, span=replace(span, slopes=span.slopes + np.array(shifts)[:, None]))

    def _with_policy(self, piece: BoundPiece) -> BoundPiece | None:
        """Add each mode's best action at the middle, if it will do on the whole span."""
        rows, middle = [], TERMS // 2
        modes = zip(self.choices, self._factors(piece.span), piece.spare, strict=True)
        for choices, factors, spare in modes:
            tried = choices.contenders(factors[:, middle, None])
            rows.append(int(tried[(choices.rows[tried, 1:] @ factors[1:, middle]).argmin()]))
            too_high = choices.rows[rows[-1]] @ factors > -1.5 * _SMALL * spare
            if too_high[middle]:
                raise Unfit
            if too_high.any():
                return None
        return replace(piece, rows=tuple(rows))

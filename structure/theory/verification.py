"""The Verification Theorem (Theorem 1) applied to a threshold policy, as in Appendix 7.9.

A violation is measured relative to the terms that it is the difference of, so no check depends on
the units. The minimum in (12) is tested against every level, not only those on the envelope.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import EPSILON
from hjbsolve.model.definition import Model
from structure.theory.arcs import find_root
from structure.theory.check import ClaimCheck
from structure.theory.pieces import Piece
from structure.theory.switching import hedging_decay
from structure.theory.value import ValueFunction, value_function

TOLERANCE = 1e-8
# J - g can be far smaller than J and g. This share of them, times the tolerance, is rounding.
_ROUNDING_SHARE = 1000 * EPSILON / TOLERANCE
_TAIL_DEPTHS = 10.0 ** np.arange(14)

Point = tuple[Piece, float]


def verify_thresholds(
    model: Model,
    thresholds: Sequence[float] | None = None,
    *,
    rates: Sequence[float] | None = None,
    relaxed: bool = False,
) -> tuple[ClaimCheck, ...]:
    """Test whether a policy of form (7) is optimal. It is if every check passes.

    The arguments are those of `value_function`. By default the policy is the best that holds at
    the demand, which fails if the optimum chatters. A continuous law is tested on its samples.

    Examples
    --------
    >>> import hjbsolve
    >>> model = hjbsolve.load("example2")
    >>> all(check.passed for check in verify_thresholds(model))
    True
    >>> all(check.passed for check in verify_thresholds(model, [691, 600]))
    False
    """
    value = value_function(model, thresholds, rates=rates, relaxed=relaxed)
    points = [(piece, x) for piece in value.pieces for x in _critical_points(piece)]
    below = [point for point in points if point[0].high <= value.hedging_level]
    return (
        _positive_gap(value, points),
        _smooth_fit(value),
        _best_hedging_level(value),
        _minimum("minimum in (12) below the hedging level", value, below),
        _minimum("minimum in (12) above the hedging level", value, points[len(below) :]),
        _quadratic_bound(value),
    )


def _critical_points(piece: Piece) -> list[float]:
    """The points of a piece among which T is largest and least, and H is nearest to a sign change.

    T is linear in (J - g) / H, whose derivative has at most one root on each side of g = J. In
    the tail T is monotone. Above x = J / c_p, V_x is positive and idling is best for good.
    """
    curve = piece.curve
    if piece.low == -math.inf:
        length = abs(piece.high) + (piece.cost + curve.saving) / curve.tilt
        return [piece.high, *(piece.high - length * _TAIL_DEPTHS).tolist()]
    level_cost = -piece.cost / curve.tilt
    high = max(piece.low, level_cost) if piece.high == math.inf else piece.high
    ends = [piece.low, level_cost, high] if piece.low < level_cost < high else [piece.low, high]

    def turn(stock: float) -> float:
        saving = piece.saving(stock)
        return curve.tilt * curve.gap_at(saving) - saving * curve.rise_at(saving)

    points = list(ends)
    for left, right in itertools.pairwise(ends):
        if turn(left) < 0 < turn(right):
            points.append(find_root(turn, left, right))
        elif turn(left) > 0 > turn(right):
            points.append(find_root(lambda stock: -turn(stock), left, right))
    return points


def _within_tolerance(name: str, violation: float, where: float | None, detail: str) -> ClaimCheck:
    return ClaimCheck(
        name, bool(violation <= TOLERANCE), float(TOLERANCE - violation), where, detail
    )


def _rounding(piece: Piece, stock: float) -> float:
    return _ROUNDING_SHARE * (piece.cost + piece.machine.cost_at(stock))


def _leverage(piece: Piece) -> float:
    """The change in V_x for a unit change in J - g."""
    machine, level = piece.machine, piece.level
    if level.rate == machine.demand:
        return (1 + machine.repair_rate / level.failure_rate) / machine.demand
    return 1 / abs(level.rate - machine.demand)


def _positive_gap(value: ValueFunction, points: Sequence[Point]) -> ClaimCheck:
    def share(point: Point) -> float:
        piece, stock = point
        failing = value.held_failure_rate * piece.gap(stock)
        return failing / (abs(failing) + abs(piece.saving(stock)) + _rounding(piece, stock))

    # H only grows into the tail, and keeps its sign as it decays while the machine idles.
    idle = next(piece for piece in value.pieces if piece.level.rate == 0)
    inner = [point for point in points if value.pieces[0].high <= point[1] <= idle.low]
    piece, stock = min(inner, key=share)
    margin = share((piece, stock))
    detail = f"relative to J - g it is least at x = {stock:.6g}, where H = {piece.gap(stock):.6g}"
    return ClaimCheck("H > 0", margin > 0, margin, stock, detail)


def _smooth_fit(value: ValueFunction) -> ClaimCheck:
    """V_x is continuous, except that V may have a convex kink where the stock is held at 0.

    Such a kink is a viscosity solution: the Hamiltonian's minimum is concave in V_x, is J - g on
    both sides, and cannot exceed J - g between them, as u = d attains that.
    """
    fits, note = [], ""
    for pair in itertools.pairwise(value.pieces):
        stock = pair[0].high
        below, above = (piece.slope(stock) for piece in pair)
        size = sum(_slope_terms(piece, stock) for piece in pair)
        if stock == value.hedging_level == 0 and above - below > TOLERANCE * size:
            note = f"; the convex kink of {above - below:.6g} at the held level 0 is admissible"
        else:
            fits.append((abs(above - below) / size, stock, below, above))
    name = "V is C¹ at every switch"
    if not fits:
        return _within_tolerance(name, 0.0, None, f"the rate switches only at 0{note}")
    violation, stock, below, above = max(fits)
    detail = f"the worst fit is at x = {stock:.6g}: V_x is {below:.9g} below, {above:.9g} above"
    return _within_tolerance(name, violation, stock, detail + note)


def _slope_terms(piece: Piece, stock: float) -> float:
    """The size of the terms that V_x is the difference of."""
    failing = piece.level.failure_rate * piece.gap(stock)
    return _leverage(piece) * (abs(piece.saving(stock)) + abs(failing) + _rounding(piece, stock))


def _best_hedging_level(value: ValueFunction) -> ClaimCheck:
    """T must not pass its value at Z on either side, so J - g(Z) = c_p / (α + β q(d)).

    The minimum in (12) implies this, but feels an error in Z only to second order.
    """
    name, machine, stock = "the hedging level is stationary", value.machine, value.hedging_level
    piece = next(piece for piece in value.pieces if piece.high == stock)
    if stock < 0:
        gain = machine.cost_at(stock)
        detail = f"it is negative: raising every threshold by {-stock:.6g} saves {gain:.6g}"
        return ClaimCheck(name, False, -gain / value.cost, stock, detail)
    decay, price = (
        hedging_decay(machine, piece.level, value.held_failure_rate),
        machine.holding_cost,
    )
    excess = decay * piece.saving(stock) - price
    violation = (abs(excess) if stock else excess) / (price + abs(decay) * _rounding(piece, stock))
    detail = (
        f"(α + β q(d)) (J - g) is {excess + price:.9g} at x = {stock:.6g}, and must "
        f"{'equal' if stock else 'not exceed'} the holding cost, {price:.9g}"
    )
    return _within_tolerance(name, violation, stock, detail)


def _minimum(name: str, value: ValueFunction, points: Sequence[Point]) -> ClaimCheck:
    machine = value.machine
    drifts, failure_rates = machine.rates - machine.demand, machine.failure_rates
    found = []
    for piece, stock in points:
        slope, gap, level = piece.slope(stock), piece.gap(stock), piece.level
        hamiltonian = drifts * slope + failure_rates * gap
        best = int(hamiltonian.argmin())
        drift = level.rate - machine.demand
        excess = max(drift * slope + level.failure_rate * gap - hamiltonian[best], 0.0)
        size = (abs(drift) + abs(drifts[best])) * abs(slope)
        size += (level.failure_rate + failure_rates[best]) * abs(gap)
        size += _rounding(piece, stock) * (1 + abs(drifts[best] - drift) * _leverage(piece))
        found.append((excess / size, stock, excess, level.rate, machine.rates[best]))

    # In the tail a violation levels off, so name the nearest point that is about as bad.
    violation = max(entry[0] for entry in found)
    _, stock, excess, used, better = min(
        (entry for entry in found if entry[0] >= 0.9 * violation),
        key=lambda entry: abs(entry[1] - value.hedging_level),
    )
    detail = f"no rate lowers the Hamiltonian by more than {violation:.1e} of its terms"
    if violation > TOLERANCE:
        detail = (
            f"at x = {stock:.6g}, the rate {better:g} lowers the Hamiltonian by {excess:.3g} "
            f"against the policy's {used:g}"
        )
    return _within_tolerance(name, violation, stock, detail)


def _quadratic_bound(value: ValueFunction) -> ClaimCheck:
    """The cost (42) must be the one J that leaves no growing exponential in (39)-(40)."""
    machine, tail = value.machine, value.pieces[0]
    backlog = machine.backlog_cost * (machine.repair_rate + tail.level.failure_rate)
    detail = (
        f"V tends to {backlog / machine.surplus(tail.level) / 2:.6g} x² under backlog and "
        f"{machine.holding_cost / machine.demand / 2:.6g} x² under surplus; the J that leaves no "
        f"growing exponential is within {value.mismatch:.1e} of (42)"
    )
    return _within_tolerance("V is bounded by a quadratic", value.mismatch, None, detail)

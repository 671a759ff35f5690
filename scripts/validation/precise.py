"""Equations (42)-(45) and (32) written out plainly, in many digits, for a table of levels."""

import copyreg
import importlib
from collections.abc import Sequence
from typing import Any

import mpmath as mp

Real = Any  # a float, or one of mpmath's
DIGITS = 80

# This file goes to a cluster's workers by value, and mpmath's class of module does not pickle.
copyreg.pickle(type(mp), lambda module: (importlib.import_module, (module.__name__,)))


def least_held_failure_rate(model: Any) -> Real:
    """The least mean failure rate at which the output is the demand, by one rate or by two."""
    with mp.workdps(DIGITS):
        d = mp.mpf(model.demand)
        table = zip((0, *model.rates), (model.failure_rates[0], *model.failure_rates), strict=True)
        levels = [(mp.mpf(rate), mp.mpf(failure)) for rate, failure in table]
        chords = [
            (low * (fast - d) + high * (d - slow)) / (fast - slow)
            for slow, low in levels
            for fast, high in levels
            if slow <= d < fast
        ]
        return min(chords)


def _setup(model: Any, rates: Sequence[float]) -> tuple[Real, list[Real], list[Real], list[Real]]:
    d, repair = mp.mpf(model.demand), mp.mpf(model.repair_rate)
    fails = [mp.mpf(model.failure_rates[model.rates.index(rate)]) for rate in rates]
    levels = [mp.mpf(rate) for rate in rates]
    alphas = [
        (u * repair - d * (repair + q)) / (d * (u - d)) for u, q in zip(levels, fails, strict=True)
    ]
    return d, levels, fails, alphas


def _running_cost(model: Any, x: Real) -> Real:
    return x * (model.holding_cost if x > 0 else -model.backlog_cost)


def _integrals(model: Any, alpha: Real, low: Real, high: Real) -> tuple[Real, Real]:
    """Of exp(alpha (x - high)), and of g times it."""
    mass = cost = 0
    for a, b, price in (
        (low, min(high, 0), -model.backlog_cost),
        (max(low, 0), high, model.holding_cost),
    ):
        for x, sign in ((b, 1), (a, -1)) if a < b else ():
            if x != -mp.inf:
                term = sign * mp.exp(alpha * (x - high)) / alpha
                mass, cost = mass + term, cost + price * term * (x - 1 / alpha)
    return mass, cost


def cost_and_gaps(
    model: Any, rates: Sequence[float], thresholds: Sequence[Real], held: Real
) -> tuple[Real, list[Real]]:
    """J, and H at each threshold."""
    d, rates, _, alphas = _setup(model, rates)
    ends = [*map(mp.mpf, thresholds), -mp.inf]
    fluxes, masses, costs = [mp.mpf(1)], [], []
    for k, (u, alpha) in enumerate(zip(rates, alphas, strict=True)):
        mass, cost = _integrals(model, alpha, ends[k + 1], ends[k])
        masses.append(fluxes[k] * u / (u - d) * mass)
        costs.append(fluxes[k] * u / (u - d) * cost)
        fluxes.append(fluxes[k] * mp.exp(alpha * (ends[k + 1] - ends[k])))
    total = (sum(costs) + d / held * _running_cost(model, ends[0])) / (sum(masses) + d / held)
    gaps = [(sum(costs[k:]) - total * sum(masses[k:])) / (d * fluxes[k]) for k in range(len(rates))]
    return total, gaps


def refine(
    model: Any, rates: Sequence[float], thresholds: Sequence[float], held: Real
) -> tuple[Real, list[Real]]:
    """Newton's method on the optimality conditions. A hedging level of 0 stays there."""
    with mp.workdps(DIGITS):
        d, levels, fails, alphas = _setup(model, rates)
        held, fixed = mp.mpf(held), [0] if thresholds[0] == 0 else []
        start = [mp.mpf(x) for x in thresholds[len(fixed) :]]

        def unscaled(factors: Sequence[Real]) -> list[Real]:
            return [*fixed, *(x * factor for x, factor in zip(start, factors, strict=True))]

        def residuals(*factors: Real) -> list[Real]:
            points = unscaled(factors)
            cost, gaps = cost_and_gaps(model, rates, points, held)
            savings = [cost - _running_cost(model, x) for x in points]
            decay = alphas[0] + held * levels[0] / (d * (levels[0] - d))
            rows = [] if fixed else [savings[0] * decay / model.holding_cost - 1]
            for k in range(1, len(rates)):
                cross = fails[k - 1] * (levels[k] - d) - fails[k] * (levels[k - 1] - d)
                rows.append((gaps[k] * cross / (levels[k] - levels[k - 1]) - savings[k]) / cost)
            return rows

        found = mp.findroot(residuals, [1] * len(start), tol=1e-50, maxsteps=60) if start else []
        points = unscaled(found)
        return cost_and_gaps(model, rates, points, held)[0], points

"""Costs of hedging policies, derived apart from the solver and from the report's formulas."""

import itertools
import math

import mpmath
from scipy.integrate import quad
from scipy.optimize import minimize_scalar


def best_level(cost, low, high):
    """The least cost over hedging levels in a range, and the level."""
    level = low
    for _ in range(2):  # the second pass keeps the digits of a flat cost that has more than 16
        found = minimize_scalar(
            lambda z, base: float(cost(z) - base),
            args=(cost(level),),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 1e-9},
        )
        level = min(low, float(found.x), high, key=cost)
    return float(cost(level)), level


def bielecki_kumar(model):
    """The least cost of a machine with one level, and its hedging level if that is positive."""
    (rate,), (failure,) = model.rates, model.failure_rates
    demand, repair, holding = model.demand, model.repair_rate, model.holding_cost
    decay = repair / demand - failure / (rate - demand)
    short = rate * failure / ((rate - demand) * (failure + repair))
    level = math.log(short * (holding + model.backlog_cost) / holding) / decay
    return holding * (demand / (failure + repair) + level), level


def never_stopping(model):
    """The same if ``min_rate`` exceeds the demand, with the level at which it slows down to that.

    No net flux crosses any stock level, so the density falls exponentially on each side of it.
    """
    (rate,), (failure,), least = model.rates, model.failure_rates, model.min_rate
    demand, repair, holding = model.demand, model.repair_rate, model.holding_cost
    below, above = (abs(repair / demand - failure / (u - demand)) for u in (rate, least))
    under, over = rate / (rate - demand) / below, least / (least - demand) / above
    short = under / (under + over)
    level = math.log(short * (holding + model.backlog_cost) / holding) / below
    return holding * (level + (1 - short) * (1 / below + 1 / above)), level


def one_level_average(model, level, function, breaks=(), at_floor=0.0):
    """The mean of ``function``, plus ``at_floor`` while the stock is at the backlog limit.

    No net flux crosses any stock level, so both modes have one exponential density. The fluxes at
    its ends feed a point mass each: up at the hedging level, and down at the limit.
    """
    (rate,), (failure,) = model.rates, model.failure_rates
    demand, repair = model.demand, model.repair_rate
    decay = repair / demand - failure / (rate - demand)
    floor = level - 60 / decay if model.max_backlog is None else -model.max_backlog
    ends = sorted({floor, level, *(x for x in (0, *breaks) if floor < x < level)})

    def total(weight, extra):
        def density(x):
            return weight(x) * rate / (rate - demand) * math.exp(decay * (x - level))

        inside = sum(quad(density, a, b, epsrel=1e-12)[0] for a, b in itertools.pairwise(ends))
        bottom = demand / repair * math.exp(decay * (floor - level)) * (weight(floor) + extra)
        return inside + bottom + demand / failure * weight(level)

    return total(function, at_floor) / total(lambda _: 1.0, 0.0)


def discounted_value(drifts, generator, discount, holding, backlog, level):
    """V at zero stock in the first mode, the only one that rises, which holds at ``level`` >= 0.

    On each side of zero, drifts * V' = (discount - generator) V - g is linear with constant
    coefficients. Below zero only the one solution that fades towards minus infinity is kept. With
    two modes this is the model of Akella and Kumar (1986).
    """
    with mpmath.workdps(120):
        count, discount = len(drifts), mpmath.mpf(discount)
        losses = discount * mpmath.eye(count) - mpmath.matrix(generator)
        for row in range(count):  # the rows must sum to the discount to every digit
            losses[row, row] += discount - sum(losses[row, :])
        roots, vectors = mpmath.eig(mpmath.diag(drifts) ** -1 * losses)
        fading = max(range(count), key=lambda k: mpmath.re(roots[k]))
        rising = [k for k in range(count) if mpmath.re(roots[k]) > 0]
        offset = losses**-1 * mpmath.matrix(drifts) / discount  # V = c (x / discount + offset)
        assert rising == [fading]

        system, right = mpmath.zeros(count + 1), mpmath.zeros(count + 1, 1)
        system[:count, :count], system[:count, count] = vectors, -vectors[:, fading]
        right[:count, 0] = -(holding + backlog) * offset
        for k in range(count):
            system[count, k] = (losses * vectors)[0, k] * mpmath.exp(roots[k] * level)
        right[count] = -holding * (losses * offset)[0]
        weight = mpmath.lu_solve(system, right)[count]
        return mpmath.re(weight * vectors[0, fading] - backlog * offset[0])

"""Equations (42)-(45) and (32) written out plainly, in many digits."""

import mpmath as mp


def _setup(model, rates):
    d, repair = mp.mpf(model.demand), mp.mpf(model.repair_rate)
    fails = [mp.mpf(model.failure_rates[model.rates.index(rate)]) for rate in rates]
    rates = [mp.mpf(rate) for rate in rates]
    alphas = [
        (u * repair - d * (repair + q)) / (d * (u - d)) for u, q in zip(rates, fails, strict=True)
    ]
    return d, rates, fails, alphas


def _running_cost(model, x):
    return x * (model.holding_cost if x > 0 else -model.backlog_cost)


def _integrals(model, alpha, low, high):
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


def cost_and_gaps(model, rates, thresholds, held):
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


def refine(model, rates, thresholds, held):
    """Newton's method on the optimality conditions. A hedging level of 0 stays there."""
    with mp.workdps(80):
        d, levels, fails, alphas = _setup(model, rates)
        held, fixed = mp.mpf(held), [0] if thresholds[0] == 0 else []
        start = [mp.mpf(x) for x in thresholds[len(fixed) :]]

        def unscaled(factors):
            return [*fixed, *(x * factor for x, factor in zip(start, factors, strict=True))]

        def residuals(*factors):
            points = unscaled(factors)
            cost, gaps = cost_and_gaps(model, rates, points, held)
            savings = [cost - _running_cost(model, x) for x in points]
            decay = alphas[0] + held * levels[0] / (d * (levels[0] - d))
            rows = [] if fixed else [savings[0] * decay / model.holding_cost - 1]
            for k in range(1, len(rates)):
                cross = fails[k - 1] * (levels[k] - d) - fails[k] * (levels[k - 1] - d)
                rows.append((gaps[k] * cross / (levels[k] - levels[k - 1]) - savings[k]) / cost)
            return rows

        points = unscaled(mp.findroot(residuals, [1] * len(start), tol=1e-50) if start else [])
        return cost_and_gaps(model, rates, points, held)[0], points

"""Search for the best rule with one hedging level, and a service at a fixed age.

The search is local. Its grids are stretched so that the level and the age stay on nodes, which
makes the cost a smooth function of both.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hjbsolve.base.arrays import Floats
from hjbsolve.model.axes import AGE
from hjbsolve.model.definition import Model
from hjbsolve.pricing.slabs import FixedPolicy
from hjbsolve.readout.slabs import solve_on
from hjbsolve.refinement.slab_plan import SlabPlan
from hjbsolve.results.solution_with_age import AgeingSolution
from hjbsolve.rules.phrases import parse_takings, services, with_options
from hjbsolve.rules.rule import Rule
from hjbsolve.scheme.grid import Grid
from hjbsolve.scheme.monitor import Monitor

_SEARCH_TOL, _ITERATION_TOL = 1e-3, 1e-7
_STEP, _PRECISION = 0.3, 0.01  # in the logarithms of the level and of the age
_SHRINKING, _GROWTH = 50, 4  # how far from its start the search may go
_MOST_PRICES = 120
_CLOSE = 0.02  # costs from two searches' grids may differ by this share for no other reason
_MARGIN = 0.95  # of a limit: a nearer level or age would crush the cells beyond it


class PlainRule(NamedTuple):
    """Full speed below ``hedging_level``, and the service from ``service_age``, if there is one."""

    hedging_level: float
    service_age: float | None

    def rules(self, model: Model) -> list[Rule]:
        """Each mode's rule."""
        idle, level = Rule((), (0.0,)), self.hedging_level
        rules = [
            Rule([level], [m.max_rate, m.min_rate]) if m.max_rate else idle for m in model.dynamics
        ]
        return with_options(model, rules, parse_takings(model, None, self.service_age))

    def policy(self, model: Model) -> FixedPolicy:
        """The same, to be priced."""
        return FixedPolicy(model, self.rules(model))


def best_plain_rule(best: AgeingSolution, monitor: Monitor) -> PlainRule:
    """Start from what the optimum does on average. Try both with the service and without it."""
    model, weight = best.model, best.stationary.sum(axis=(0, 1))
    limit, roof = model.plant.axes[AGE].high, model.stock_limits[1]
    usual = float(np.interp(0.9, weight.cumsum(), best.grid.x))
    level = min(max(usual, model.trend.excursion / 2), roof / 2)
    starts, found = [PlainRule(level, None)], []
    if services(model):
        typical = best.measures.get("mean_age_at_service", (limit / 2,))[0]
        ages = (
            min(max(factor * typical, limit / 1000), 0.8 * limit) for factor in (1, 2, 0.5, 4, 0.25)
        )
        feasible = (age for age in ages if not PlainRule(level, age).policy(model).runaway())
        starts += [PlainRule(level, age) for age in [next(feasible, None)] if age is not None]
    for start in starts:
        if not start.policy(model).runaway():
            with suppress(TimeoutError):
                found.append(_search(model, start, monitor))
    if len(found) < 2:
        return found[0].rule if found else starts[-1]
    without, served = found
    saving = without.cost - served.cost
    if abs(saving) < _CLOSE * abs(without.cost):  # on one grid, most of the errors cancel
        with suppress(TimeoutError):
            saving = served.price(without.rule, served.rule.service_age) - served.cost
    return served.rule if saving > best.tol * abs(without.cost) else without.rule


class _Found(NamedTuple):
    """A search's best rule and its cost, and the price of any rule on that search's grids."""

    rule: PlainRule
    cost: float
    price: Callable[[PlainRule, float | None], float]


def _search(model: Model, start: PlainRule, monitor: Monitor) -> _Found:
    problem = start.policy(model).problem(_SEARCH_TOL, monitor)
    if isinstance(plan := SlabPlan.surveyed(problem)[0], str):
        raise TimeoutError
    roof, limit = model.stock_limits[1], float(plan.first.nodes[AGE][-1])

    def price(rule: PlainRule, node: float | None = None) -> float:
        level, age, ages = rule.hedging_level, node or rule.service_age, plan.first.nodes[AGE]
        old, top = start.hedging_level, plan.first.grid.high
        new_top = roof if top == roof else min(top - old + level, roof)
        x = np.unique(
            np.interp(
                plan.first.grid.x,
                [plan.first.grid.low, 0, old, top],
                [plan.first.grid.low, 0, level, new_top],
            )
        )
        if age is not None and start.service_age is not None:
            ages = np.interp(ages, [0, start.service_age, limit], [0, age, limit])
        own = rule.policy(model).in_place_of(problem.with_tol(_ITERATION_TOL))
        costs = []
        for times in (1, 2):
            tables = own.plant.tables(own.plant.axes[AGE].halved(ages, times), plan.law_accuracy)
            costs.append(solve_on(own, tables, Grid(x).refined(2**times)).cost)
            if monitor.out_of_time:
                raise TimeoutError
        return 2 * costs[1] - costs[0]

    # With no room for stock, the level is 0 and only the age is free.
    free = {
        key: (value, min(_GROWTH * value, _MARGIN * end))
        for (key, value), end in zip(start._asdict().items(), (roof, limit), strict=True)
        if value
    }

    def rule_at(logs: Floats) -> PlainRule:
        return start._replace(
            **{key: float(f"{v:.4g}") for key, v in zip(free, np.exp(logs), strict=True)}
        )

    rule = start
    if free:
        first = np.log([value for value, _ in free.values()])
        bounds = [(math.log(value / _SHRINKING), math.log(most)) for value, most in free.values()]
        simplex = np.vstack([first, first - _STEP * np.eye(first.size)])
        options = {
            "initial_simplex": simplex,
            "xatol": _PRECISION,
            "fatol": math.inf,
            "maxfev": _MOST_PRICES,
        }
        result = minimize(
            lambda logs: price(rule_at(logs)),
            first,
            method="Nelder-Mead",
            bounds=bounds,
            options=options,
        )
        rule = rule_at(result.x)
    ends = [0.0, *[roof] * (plan.first.grid.high == roof)] if start.hedging_level else []
    rivals = [rule, *(rule._replace(hedging_level=level) for level in ends)]
    return min((_Found(rival, price(rival), price) for rival in rivals), key=lambda own: own.cost)

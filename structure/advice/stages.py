"""The simplest rule that a person can follow at nearly the least cost, for a machine that ages."""

import math

from hjbsolve.base.quantities import Estimate
from hjbsolve.pricing.slabs import FixedPolicy
from hjbsolve.refinement.search import refine
from hjbsolve.results.solution_with_age import AgeingSolution
from hjbsolve.rules.rule import Rule
from hjbsolve.scheme.monitor import Monitor
from structure.advice.fitting import simple_rules

_SHAPES = (1, False), (1, True), (2, False), (2, True), (3, False), (3, True)  # simplest first
_NEAR = 0.01  # a rule with more clauses must save this share of the cost
_TOL, _MOST_NODES = 1e-3, 400_000


def followable_rule(solution: AgeingSolution) -> tuple[list[Rule], Estimate] | None:
    """It and its cost, unless no such rule keeps up with demand."""
    model, tried, near = solution.model, list[list[Rule]](), _NEAR * abs(solution.cost)
    best, least = None, Estimate(math.inf, 0.0)
    for shape in _SHAPES:
        if least.value <= solution.cost + near or (rule := simple_rules(solution, *shape)) in tried:
            continue
        tried.append(rule)
        given = FixedPolicy(model, rule)
        if given.runaway() is None:
            _, ladder = refine(given.problem(max(_TOL, solution.tol), Monitor()), _MOST_NODES)
            cost = Estimate(ladder.cost, ladder.errors.total)
            if cost.error <= _NEAR * abs(cost.value) + near and cost.value < least.value - near:
                best, least = rule, cost
    return (best, least) if best else None

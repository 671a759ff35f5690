"""The simplest rule that a person can follow at nearly the least cost, for a machine that ages."""

import math

from hjbsolve.ageing.search import refine
from hjbsolve.base.quantities import Estimate
from hjbsolve.results.ageing.solution import AgeingSolution
from hjbsolve.scheme.monitor import Monitor
from structure.advice.ageing.fitting import SimpleRule, simple_rule
from structure.advice.ageing.pricing import PricedPolicy
from structure.advice.ageing.spelling import stages_in_words
from structure.simulation.ageing.stages import combined

_SHAPES = (1, False), (1, True), (2, False), (2, True), (3, False), (3, True)  # simplest first
_NEAR = 0.01  # a rule with more clauses must save this share of the cost
_TOL, _MOST_NODES = 1e-3, 400_000


def followable_rule(solution: AgeingSolution) -> tuple[list[str], Estimate] | None:
    """Its words and its cost, unless no such rule keeps up with demand."""
    model, tried, near = solution.model, list[SimpleRule](), _NEAR * abs(solution.cost)
    best, least = None, Estimate(math.inf, 0.0)
    for shape in _SHAPES:
        if least.value <= solution.cost + near or (rule := simple_rule(solution, *shape)) in tried:
            continue
        tried.append(rule)
        given = PricedPolicy(model, combined(model, *rule))
        if given.runaway() is None:
            outcome = refine(given.problem(max(_TOL, solution.tol), Monitor()), _MOST_NODES)
            cost = Estimate(outcome.cost, outcome.errors.total)
            if cost.error <= _NEAR * abs(cost.value) + near and cost.value < least.value - near:
                best, least = rule, cost
    return best and (stages_in_words(model, *best), least)

"""Choose what to simulate for a model with age."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.trend import Trend
from hjbsolve.results.ageing.solution import AgeingSolution
from structure.simulation.ageing.computed import computed_stages
from structure.simulation.ageing.given import GivenPolicy
from structure.simulation.ageing.stages import Stages, staged
from structure.simulation.rules import Rule, threshold_rules


class AgePlan(NamedTuple):
    """A policy in words and in stages, its trend in deep backlog, and any solution behind it."""

    words: str
    stages: Sequence[Stages]
    trend: Trend
    solution: AgeingSolution | None = None


def plan_with_age(
    model: Model,
    policy: Any,
    rates: Sequence[float] | None,
    thresholds: Sequence[float] | None,
    take: Sequence[str] | None,
    service_age: float | None,
    solve: Callable[[], Any],
) -> AgePlan:
    """The arguments are those of `structure.simulate`."""
    if policy is not None and thresholds is not None:
        raise InputError("policy and thresholds are two different policies: give one of them.")
    if thresholds is not None:
        if rates is None and np.size(thresholds) > 1:
            raise InputError("With age, several thresholds need their rates: give one for each.")
        rates = [model.dynamics[0].max_rate] if rates is None else rates
        rules = threshold_rules(model, rates, thresholds)
        steps = (f"{rate:g} below {level:g}" for rate, level in zip(rates, thresholds, strict=True))
        words = f"the rate {', '.join(steps)}"
    elif isinstance(policy, Sequence) and all(isinstance(rule, Rule) for rule in policy):
        rules, words = tuple(policy), "the given rules"
    elif service_age is not None:
        raise InputError("service_age came alone: give the rule's hedging level with it.")
    else:
        return _computed(model, solve() if policy is None else policy)
    given = GivenPolicy(model, staged(model, rules, take, service_age))
    if (runaway := given.runaway()) is not None:
        raise InputError(
            "Under this policy the stock grows without bound: make or buy less at high stock."
            if runaway[0] > 0
            else "This policy cannot meet demand: in deep backlog, its mean output falls short by "
            f"{runaway[1]:.4g}. Give it a faster rate there, or another age for the service."
        )
    words += f", taking {', '.join(np.ravel(take))}" if take else ""
    words += "" if service_age is None else f", with the service from an age of {service_age:g}"
    return AgePlan(words, given.policy, given.trend(0))


def _computed(model: Model, solution: Any) -> AgePlan:
    if not isinstance(solution, AgeingSolution):
        raise InputError(
            "policy must be the solution of a model with age, or a Rule for each mode."
        )
    if solution.model != model:
        raise InputError("With age, a solution can be simulated only on the model that it solved.")
    words = "the computed policy of the finest grid"
    return AgePlan(words, computed_stages(solution), model.trend, solution)

"""The family ``rules``: the price of a given rule, against equation (42) in many digits."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

import mpmath as mp

from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from hjbsolve.pricing.price import price
from hjbsolve.rules.thresholds import threshold_rules
from structure.batch.machines import random_machine
from structure.theory.algorithm import algorithm1
from validation.family import Row
from validation.precise import DIGITS, cost_and_gaps
from validation.truth import AgainstTruth, Answer, Truth


@dataclass(frozen=True, kw_only=True)
class Rules(AgainstTruth):
    """Price random rules for the machines of confirm, and compare with equation (42)."""

    name = "rules"

    def keys(self, index: int) -> Keys:
        return random_machine(self.seed, index)[0]

    def rule(self, index: int, model: Model) -> tuple[list[float], list[float]]:
        """Rates in any order, and thresholds far and near."""
        random, demand = Random(f"rule:{self.seed}:{index}"), model.dynamics[0].demand
        fast = [rate for rate in model.rates or () if rate > demand * (1 + 1e-9)]
        rates = [*random.choices(fast, k=random.randint(0, 4)), algorithm1(model).rates[-1]]
        length = model.trend.excursion * 10 ** random.uniform(-2, 1.5)
        levels = {length * random.uniform(-1, 2) * (random.random() < 2 / 3) + 0.0 for _ in rates}
        return rates[-len(levels) :], sorted(levels, reverse=True)

    def answer(self, index: int, keys: Keys) -> Answer:
        model = Model(**keys)
        rules, began = threshold_rules(model, *self.rule(index, model))[0], time.process_time()
        cost, error = price(model, rules).cost
        return Answer("converged", cost, error, round(time.process_time() - began, 3))

    def truth(self, index: int, keys: Keys) -> Truth:
        model = Model(**keys)
        cost = equation_42(model, *self.rule(index, model))
        return Truth(cost, cost)

    def command(self, file_name: str, row: Row) -> str:
        rule = self.rule(row["point"], Model(**self.keys(row["point"])))
        rates, thresholds = (",".join(map(repr, numbers)) for numbers in rule)
        return f"hjbsolve evaluate {file_name} --rates {rates} --thresholds={thresholds}"


def equation_42(model: Model, rates: Sequence[float], thresholds: Sequence[float]) -> float:
    """The cost of policy (7), which holds the stock at the level that covers the demand."""
    levels = zip(model.rates or (), model.failure_rates or (), strict=True)
    held = next(failure for rate, failure in levels if rate >= model.dynamics[0].demand)
    with mp.workdps(DIGITS):
        return float(cost_and_gaps(model, rates, thresholds, mp.mpf(held))[0])

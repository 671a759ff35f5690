"""The family ``own-rule``: the solver's rule, priced by another method, must cost the optimum."""

import time
from dataclasses import dataclass

import numpy as np

from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from hjbsolve.pricing.price import price
from hjbsolve.scheme.monitor import Monitor
from structure.batch.machines import random_machine
from validation.ageing_plants import random_ageing_plant
from validation.attempts import solved
from validation.family import Row, option
from validation.plants import random_plant
from validation.real_units import real_plant
from validation.truth import Answer, Judged, Truth

_ONE_WITH_AGE_IN = 50


@dataclass(frozen=True, kw_only=True)
class OwnRule(Judged):
    """Price the solver's own rule, on plants of every class."""

    max_seconds: float | None = option(None, "for each solve and each price")

    name, sharp_truth = "own-rule", "with a solve that converged"

    def keys(self, index: int) -> Keys:
        if index % _ONE_WITH_AGE_IN == _ONE_WITH_AGE_IN - 1:
            return random_ageing_plant(self.seed, index // _ONE_WITH_AGE_IN)
        number, kind = divmod(index, 4)
        if kind == 0:
            return random_machine(self.seed, number)[0]
        if kind == 1:
            return real_plant(np.random.default_rng([self.seed, number]))
        return random_plant(self.seed, number, decisions=kind == 3)[0]

    def measure(self, index: int, row: Row) -> None:
        solution, _ = solved(Model(**self.keys(index)), max_seconds=self.max_seconds)
        began, monitor = time.process_time(), Monitor(max_seconds=self.max_seconds)
        priced = price(solution.model, solution.rules, solution.tol, monitor)
        answer = Answer(priced.status, *priced.cost, round(time.process_time() - began, 3))
        doubt = None if solution.status == "converged" else f"The solve ends {solution.status}."
        truth = Truth(
            solution.cost - solution.cost_error, solution.cost + solution.cost_error, doubt
        )
        self.judge(answer, truth, row)

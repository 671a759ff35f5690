"""The families that test `solve` against a truth."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hjbsolve.model.definition import Model
from structure.advice.evaluation import evaluate
from structure.batch.random_numbers import Keys
from validation.ageing_plants import sharp_ageing_plant
from validation.attempts import certified
from validation.family import Row, option
from validation.idle_age_plants import idle_age_plant
from validation.real_units import real_plant
from validation.renewal import ACCURACY, renewal_optimum
from validation.renewal_plants import renewal_plant
from validation.truth import Figure, SolveAgainstTruth, Truth

_PROVED = "proved to the default width"


@dataclass(frozen=True, kw_only=True)
class Renewal(SolveAgainstTruth):
    """Plants with age in which no stock can build, against renewal reward."""

    name = "renewal"

    def keys(self, index: int) -> Keys:
        return renewal_plant(np.random.default_rng([self.seed, index]))

    def truth(self, index: int, keys: Keys) -> Truth:
        cost = renewal_optimum(keys).cost
        return Truth(cost * (1 - ACCURACY), cost * (1 + ACCURACY))


@dataclass(frozen=True, kw_only=True)
class IdleAge(SolveAgainstTruth):
    """An age that changes nothing, against the proved bracket of the plant with no age."""

    name, sharp_truth = "idle-age", _PROVED

    def keys(self, index: int) -> Keys:
        return idle_age_plant(self.seed, index).with_age

    def truth(self, index: int, keys: Keys) -> Truth:
        return _bracket(idle_age_plant(self.seed, index).without)


@dataclass(frozen=True, kw_only=True)
class StockAndAge(SolveAgainstTruth):
    """Plants with stock and age, where the best plain rule must not beat the optimum."""

    name, sharp_truth = "stock-and-age", "with a rule priced to the tolerance"

    def keys(self, index: int) -> Keys:
        return sharp_ageing_plant(self.seed, index)

    def truth(self, index: int, keys: Keys) -> Truth:
        rule = evaluate(Model(**keys), tol=self.tol, max_seconds=self.max_seconds)
        upper = rule.cost + rule.cost_error if rule.measured else math.inf
        doubt = None if rule.status == "converged" else f"The plain rule ends {rule.status}."
        return Truth(0.0, upper, doubt)

    def command(self, file_name: str, row: Row) -> str:
        return f"hjbsolve evaluate {file_name} --tol {self.tol!r}"

    def figures(self, rows: Sequence[Row]) -> Iterator[Figure]:
        """Only a rule that comes close to the optimum can show a small error."""
        yield from super().figures(rows)
        priced = [row for row in rows if None not in (row["upper"], row["cost"])]
        close = sum(row["upper"] <= (1 + 10 * self.tol) * row["cost"] for row in priced)
        yield "with a rule within ten tolerances of the optimum", close


@dataclass(frozen=True, kw_only=True)
class RealUnits(SolveAgainstTruth):
    """One stock in a factory's units, with every key mixed, against its certificate."""

    tol: float = option(1e-6, "of the solves")

    name, sharp_truth = "real-units", _PROVED

    def keys(self, index: int) -> Keys:
        return real_plant(np.random.default_rng([self.seed, index]))

    def truth(self, index: int, keys: Keys) -> Truth:
        return _bracket(keys)

    def command(self, file_name: str, row: Row) -> str:
        unproved = row["outcome"] == "weak-truth"
        return f"hjbsolve certify {file_name}" if unproved else super().command(file_name, row)


def _bracket(keys: Keys) -> Truth:
    certificate, doubt = certified(Model(**keys))
    if certificate is None:
        return Truth(0.0, math.inf, doubt)
    return Truth(certificate.lower, certificate.upper, doubt)
